"""Running a program so that neither it nor its children outlive the run, even if this process is killed."""

import codecs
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

TAIL = 1 << 20  # bytes of a program's output that are read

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


def output_of(arguments: list[str], timeout: float, folder: str | None, result: str | None = None) -> str:
    """The end of what the program prints, or of the file that it is to write its result to."""
    # Files, not pipes: a child that inherits a pipe would keep it open after the program has ended.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors, _process_group() as group:
        try:
            process = subprocess.Popen(
                arguments,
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
        text, code = _tail(output), process.returncode
        if result:
            text = ""
            with suppress(OSError), open(result, "rb") as file:
                text = _tail(file)
        if code == 0 and text:
            return text
        if late.is_set():
            cause = f"timed out after {timeout:g} s (data.timeout)"
        elif code < 0:
            cause = f"was killed by signal {-code}"
        else:
            cause = (
                f"exited with status {code}"
                if code
                else "wrote nothing to {outfile}"
                if result
                else "printed nothing"
            )
        said = [line[:200] for line in filter(None, map(str.strip, _tail(errors).splitlines()))][-5:]
        raise RunFailed("\n  ".join([f"`{shlex.join(arguments)[:300]}` {cause}.", *said]))


def _tail(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL))
    data = file.read()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes files
    return data.decode("utf-16" if wide else "utf-8-sig", "replace").strip()
