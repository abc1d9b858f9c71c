"""Running a program so that neither it nor its children outlive the run, even if this process is killed."""

import os
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from rsflow.plugin import RunFailed

from ..encodings import PROBE, wide_encoding

TAIL = 1 << 20  # bytes at the end of a program's output that are read for its last lines

# It leads the program's process group, and kills the group if its input closes: as it does when we die.
KEEPER = ["/bin/sh", "-c", "read _; kill -9 0"]


@contextmanager
def _process_group() -> Iterator[int | None]:
    """A group that exists before the program does, so that there is no moment at which it is unwatched."""
    if os.name != "posix":
        yield None
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        KEEPER, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
    ) as keeper:
        try:
            yield keeper.pid
        finally:
            with suppress(OSError):
                os.killpg(keeper.pid, signal.SIGKILL)


class NoResult(RunFailed):
    """Its text says what the program did, as in "printed nothing"."""


@contextmanager
def finished(
    arguments: list[str], timeout: float, folder: str | None, launcher: list[str]
) -> Iterator[IO[bytes]]:
    """Run the program, and give the file of what it printed. A NoResult gets its command and its errors."""
    # Files, not pipes: a child that inherits a pipe would keep it open after the program has ended.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors, _process_group() as group:
        try:
            process = subprocess.Popen(
                [*launcher, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=folder,
                process_group=group,
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise RunFailed(f"cannot start {arguments[0]}: {cause}. Check data.command.") from None
        late = threading.Event()

        def stop() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), stop)  # wait(timeout) would poll
        try:
            timer.start()
            process.wait()
        finally:
            timer.cancel()
            process.kill()
            process.wait()
        try:
            if late.is_set() and process.returncode:
                raise NoResult(f"timed out after {timeout:g} s (data.timeout)")
            if process.returncode < 0:
                raise NoResult(f"was killed by signal {-process.returncode}")
            if process.returncode:
                raise NoResult(f"exited with status {process.returncode}")
            yield output
        except NoResult as cause:
            said = [line[:200] for line in filter(None, map(str.strip, text_in(errors, TAIL).splitlines()))]
            raise RunFailed("\n  ".join([f"`{shlex.join(arguments)[:300]}` {cause}.", *said[-5:]])) from None


def text_in(file: IO[bytes], most: int, encoding: str | None = None) -> str:
    """That of its last so many bytes. PowerShell writes UTF-16."""
    file.seek(0)
    encoding = encoding or wide_encoding(file.read(PROBE)) or "utf-8"
    file.seek(max(0, file.seek(0, os.SEEK_END) - most))
    return file.read().decode(encoding, "replace").removeprefix("\ufeff").strip()
