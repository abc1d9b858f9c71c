"""Timing a program, with its processor time and its peak memory. This file is also run as a script.

A process inherits its parent's peak memory, so a program that Python started would seem as large as Python.
Here a shell starts it, stopped. The shell then becomes this script, which lets it go and waits for it.
"""

import sys
import time

METRICS = "seconds", "cpu_seconds", "peak_mb"
BYTES = 1 if sys.platform == "darwin" else 1024  # in the unit of ru_maxrss
# The program's words are only ever in "$@", so the shell reads nothing in them.
SHELL = """
rsflow_python=$1 rsflow_script=$2 rsflow_report=$3; shift 3
/bin/sh -c 'kill -STOP $$; exec "$@"' sh "$@" &
exec "$rsflow_python" -I -S "$rsflow_script" $! "$rsflow_report"
"""


def launcher(report: str) -> list[str]:
    """What goes before a program's words, to have its figures written to this file."""
    return ["/bin/sh", "-c", SHELL, "sh", sys.executable, __file__, report]


def figures_in(report: str) -> dict[str, float]:
    with open(report) as file:
        return dict(zip(METRICS, map(float, file.read().split()), strict=True))


def _watch(program: int, report: str) -> None:
    # These are what os and signal wrap. Importing those would double the time that this script takes.
    import _signal as signal
    import posix as os

    os.waitpid(program, os.WUNTRACED)
    start = time.perf_counter()
    os.kill(program, signal.SIGCONT)
    _, status, usage = os.wait4(program, 0)
    seconds = time.perf_counter() - start
    with open(report, "w") as file:
        print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * BYTES / 10**6, file=file)
    if (code := os.waitstatus_to_exitcode(status)) < 0:  # end as it did
        if -code != signal.SIGKILL:
            signal.signal(-code, signal.SIG_DFL)
        os.kill(os.getpid(), -code)
    sys.exit(code)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), sys.argv[2])
