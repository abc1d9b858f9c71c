"""Running a program so that neither it nor its children outlive the run, even if this process is killed."""

import atexit
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import IO

from rsflow.plugin import RunFailed

TAIL = 1 << 20  # bytes of a program's output that are read

# Told of each process group as it starts (+) and ends (-), it kills what is left when its input closes.
WATCHDOG = """
import os, signal, sys
groups = set()
for line in sys.stdin:
    (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
for group in groups:
    try:
        os.killpg(group, signal.SIGKILL)
    except OSError:
        pass
"""

_watchdogs: dict[int, subprocess.Popen[bytes]] = {}
_starting = threading.Lock()


def _watchdog() -> IO[bytes]:
    with _starting:
        if os.getpid() not in _watchdogs:
            quiet = subprocess.DEVNULL
            dog = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", WATCHDOG],
                0,
                stdin=subprocess.PIPE,
                stdout=quiet,
                stderr=quiet,
                start_new_session=True,
            )
            _watchdogs[os.getpid()] = dog
            atexit.register(dog.communicate)
    pipe = _watchdogs[os.getpid()].stdin
    assert pipe is not None
    return pipe


def last_line(arguments: list[str], timeout: float, folder: str | None) -> str:
    """The last line that is not blank in the program's output."""
    watchdog = _watchdog()
    # Files, not pipes: a child that inherits a pipe would keep it open after the program has ended.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        try:
            process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=folder,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise RunFailed(
                f"cannot start {arguments[0]}: {getattr(error, 'strerror', error)}. Check data.command."
            ) from None
        late = threading.Event()

        def stop() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(min(timeout, threading.TIMEOUT_MAX), stop)  # wait(timeout) would poll
        try:
            with suppress(OSError):
                watchdog.write(b"+%d\n" % process.pid)
            timer.start()
            process.wait()
        finally:
            timer.cancel()
            _kill(process)
            process.wait()
            with suppress(OSError):
                watchdog.write(b"-%d\n" % process.pid)
        lines, code = _lines(output), process.returncode
        if code == 0 and lines:
            return lines[-1]
        if late.is_set():
            cause = f"timed out after {timeout:g} s (data.timeout)"
        else:
            cause = (
                f"was killed by signal {-code}"
                if code < 0
                else f"exited with status {code}"
                if code
                else "printed nothing"
            )
        raise RunFailed(
            "\n  ".join(
                [f"`{shlex.join(arguments)[:300]}` {cause}.", *(line[:200] for line in _lines(errors)[-5:])]
            )
        )


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()


def _lines(file: IO[bytes]) -> list[str]:
    file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL))
    return [line.strip() for line in file.read().decode("utf-8-sig", "replace").splitlines() if line.strip()]
