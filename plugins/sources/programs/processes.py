"""Running a program so that neither it nor its children outlive the run, even if this process is killed."""

import glob
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from rsflow.plugin import RunFailed

from ..encodings import unicode_encoding_of

TAIL = 1 << 20  # bytes at the end of a program's output that are read for its last lines

# Bytes that a run may print and write to {outfile}, together. It is far more than is ever read, so that a
# program that says much and ends is not stopped, while one that never ends is within seconds.
MOST_OUTPUT = 4 << 30
LOOK_SECONDS = 0.05  # between looks at a running program's output, in which it can write about 100 MB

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


class PastLimit(RunFailed):
    """The program was stopped, since it took too long or wrote too much."""


@contextmanager
def finished(
    arguments: list[str], timeout: float, folder: str | None, launcher: list[str], outfile: str | None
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
        has_ended, stopped_because = threading.Event(), list[str]()

        def watch() -> None:
            deadline = time.monotonic() + timeout
            while not has_ended.wait(min(LOOK_SECONDS, deadline - time.monotonic())):
                cause = _excess_of_output([output, errors], outfile)
                if time.monotonic() >= deadline:
                    cause = f"timed out after {timeout:g} s (data.timeout)"
                if cause:
                    stopped_because.append(cause)
                    process.kill()
                    return

        watcher = threading.Thread(target=watch, daemon=True)  # wait(timeout) would notice the end late
        try:
            watcher.start()
            process.wait()
        finally:
            has_ended.set()
            process.kill()
            process.wait()
        watcher.join()
        was_stopped = stopped_because and process.returncode
        try:
            if was_stopped:
                raise NoResult(stopped_because[0])
            if process.returncode < 0:
                raise NoResult(f"was killed by signal {-process.returncode}")
            if process.returncode:
                raise NoResult(f"exited with status {process.returncode}")
            yield output
        except NoResult as cause:
            said = [line[:200] for line in filter(None, map(str.strip, text_in(errors, TAIL).splitlines()))]
            message = "\n  ".join([f"`{shlex.join(arguments)[:300]}` {cause}.", *said[-5:]])
            raise (PastLimit if was_stopped else RunFailed)(message) from None


def _excess_of_output(streams: list[IO[bytes]], outfile: str | None) -> str | None:
    """What is wrong, if the program has written too much so far."""
    size = sum(os.fstat(stream.fileno()).st_size for stream in streams)
    # The command or the program may have added a suffix.
    for path in glob.glob(glob.escape(outfile) + "*") if outfile else ():
        with suppress(OSError):
            size += os.path.getsize(path)
    if size > MOST_OUTPUT:
        limit = f"the limit of {MOST_OUTPUT / (1 << 30):g} GiB"
    elif size > TAIL and size > shutil.disk_usage(tempfile.gettempdir()).free:
        limit = f"the room that is left in {tempfile.gettempdir()} (TMPDIR)"
    else:
        return None
    return (
        f"was stopped, since what it printed{' or wrote to {outfile}' if outfile else ''} passed {limit}. "
        "If it is not stuck in a loop, have it say less, or write to a file of its own"
    )


def text_in(file: IO[bytes], most: int, encoding: str | None = None) -> str:
    """That of its last so many bytes. PowerShell writes UTF-16."""
    file.seek(0)
    encoding = encoding or unicode_encoding_of(file.read(TAIL))
    file.seek(max(0, file.seek(0, os.SEEK_END) - most))
    return file.read().decode(encoding, "replace").removeprefix("\ufeff").strip()
