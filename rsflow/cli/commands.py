"""The commands, and what the process does with errors and signals."""

import atexit
import gc
import json
import math
import os
import shlex
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from types import FrameType

from ..errors import Blanks, RsflowError, RunFailed, require, word_advice
from ..version import __version__
from .blanks import asked, command_with, is_terminal

HELP = """\
rsflow finds the best of k simulated systems, with a stated probability.

  rsflow data=python data.simulate=model.py:run data.systems=[2,3,4] delta=0.5
  rsflow data=command 'data.command=./model {system} {seed}' data.systems=[4,5] delta=1
  rsflow data=table data.path=runs.csv data.system=scenario data.value=wait goal=min
  rsflow search=auto data=flowline max_samples=3000   search factors, then race
  rsflow procedure=biz data=slippage k=1000      measure a procedure
  rsflow -m procedure=biz,kn k=10,100,1000       sweep
  rsflow experiment=malone2005                   reproduce a paper

  rsflow status DIR                   the standing of a running or killed selection
  rsflow report DIR [analyzer=...]    pictures and an HTML report of that, or of a result
  rsflow list [NAME]                  the components, a whole stage, or the keys of one
  rsflow check NAME [key=value ...]   test a procedure, or a search
  rsflow replay SYSTEM N key=value... make replication N of a system again

Keys: data, estimator, procedure, analyzer, search   the stages
      delta   the smallest difference that matters    goal   max or min
      alpha   1 - the promised probability (0.05)     out    the run's folder
      k, macroreps, seed, crn, workers, executor, journal, max_samples, plugins
--cfg job only shows the config. Own YAML: --config-dir DIR, --config-name NAME.
All keys: docs/config.md."""


def main(arguments: list[str] | None = None) -> int:
    if arguments is None:
        arguments = sys.argv[1:]
        # Collecting among the libraries' objects, at import and at exit, is a sixth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        _catch_signals()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
        return status
    except (RsflowError, RunFailed) as error:
        word_advice(error, lambda keys: command_with(arguments, keys))
        if isinstance(error, Blanks) and is_terminal():
            return main(filled) if (filled := asked(error, arguments)) else 1
        print(f"rsflow: {error}", file=sys.stderr)
        is_printed = getattr(error, "result", None) is not None  # as a finished answer is
        if (standing := getattr(error, "standing", None)) and not is_printed:
            from ..views import text

            print(f"\n{text(standing)}", file=sys.stderr)
        return 1
    except MemoryError:
        print("rsflow: Out of memory. Lower k, macroreps or procedure.n0.", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interruption:
        print(_standing(interruption, arguments), file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _catch_signals() -> None:
    """SIGTERM, a batch system's way of asking, is like Ctrl-C. A repeat must not cut off the standing."""
    last, first = -math.inf, math.inf

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal last, first
        first = min(first, time.monotonic())
        if _must_finish(frame):
            if time.monotonic() - first > 2 and last < first:
                os.write(2, b"rsflow: Interrupted while compiling. No finished run is lost.\n")
                os._exit(130)
            again = threading.Timer(0.05, os.kill, (os.getpid(), number))
            again.daemon = True
            again.start()
        elif time.monotonic() - last > 3:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in signal.SIGINT, signal.SIGTERM:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


def _must_finish(frame: FrameType | None) -> bool:
    """The compiler and our own imports cannot be left half way: the standing needs them again."""
    names = [each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame)] if frame else []
    if {"rsflow.support.user_code", "rsflow.runs.calling.job"} & set(names):  # a user's code, which may hang
        return False
    return any(name.startswith(("numba.", "llvmlite.", "importlib.")) for name in names)


def _dispatch(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments) or arguments[:1] == ["help"]:
        print(HELP)
        return 0
    if arguments == ["--version"]:
        print(__version__)
        return 0
    commands = {"list": _list, "check": _check, "status": _status, "report": _report, "replay": _replay}
    if arguments and arguments[0] in commands:
        return commands[arguments[0]](arguments[1:])
    if any(argument.partition("=")[0] in ("--cfg", "-c") for argument in arguments):
        return _cfg(arguments)
    from ..workflows.dispatch import run_arguments

    result = run_arguments(arguments, print, always_store=True, forewarn=_forewarn)
    return int("gap" in result and bool((result["gap"] != "").all()))


def _forewarn(warning: str) -> None:
    print(f"rsflow: Warning: {warning}", file=sys.stderr, flush=True)


def _cfg(arguments: list[str]) -> int:
    from .job_config import job_config

    print(job_config(arguments), end="")
    return 0


def _split(arguments: list[str], count: int, usage: str) -> tuple[list[str], dict[str, object]]:
    """So many plain words, and the keys after them."""
    from ..config.composition import composer_for

    require(len(arguments) >= count, f"Usage: rsflow {usage}")
    return arguments[:count], composer_for(arguments[count:]).given


def _list(arguments: list[str]) -> int:
    from .listing import listing

    names, given = _split(arguments, int("=" not in arguments[0]), "list [NAME]") if arguments else ([], {})
    print(listing(given.get("plugins") or (), *names))  # type: ignore[arg-type]
    return 0


def _check(arguments: list[str]) -> int:
    from ..testing import checks

    (name,), given = _split(arguments, 1, "check NAME [plugins=[my_rule.py]] [procedure.KEY=VALUE]")
    passed = True
    for outcome in checks(name, given):
        print(outcome, flush=True)
        passed &= outcome.passed
    print(f"{name} {'passes' if passed else 'FAILS'}.")
    return int(not passed)


def _status(arguments: list[str]) -> int:
    from ..results.standing import latest, start_in, state_of, state_of_start
    from ..views import printable, text

    require(len(arguments) == 1, "Usage: rsflow status DIR")
    if start := start_in(arguments[0]):
        print(*map(printable, state_of_start(start, arguments[0]).splitlines()), sep="\n")
        return 0
    result = latest(arguments[0])
    print(*map(printable, state_of(result).splitlines()), text(result), sep="\n")
    return 0


def _report(arguments: list[str]) -> int:
    from ..results.standing import to_report
    from ..support.files import prepare
    from ..workflows.pipeline import analyze, analyzers_of

    (path,), given = _split(arguments, 1, "report DIR [analyzer=[plots,export]] [out=DIR]")
    for key in given:
        require(
            key.partition(".")[0] in ("analyzer", "plugins", "out"),
            f"report simulates nothing, so it takes no {key}.",
        )
    result = to_report(path)
    folder = prepare(str(given.get("out") or (path if Path(path).is_dir() else Path(path).parent)))
    analyze(result, folder, analyzers_of(given, ("summary", "report")), print)
    return 0


def _replay(arguments: list[str]) -> int:
    from ..api import replay_config
    from ..config.composition import composer_for

    require(
        len(arguments) > 2 and arguments[1].isdecimal(),
        "Usage: rsflow replay SYSTEM REPLICATION, then the keys of the run.",
    )
    output = replay_config(composer_for(arguments[2:]).compose(), arguments[0], int(arguments[1]))
    print(
        json.dumps(output, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
    )
    return 0


def _standing(interruption: KeyboardInterrupt, arguments: list[str]) -> str:
    lines = ["\nInterrupted."]
    if standing := getattr(interruption, "standing", None):
        from ..views import text

        lines.append(text(standing))
    if resume := getattr(interruption, "resume", None):
        kept = [argument for argument in arguments if argument.partition("=")[0] not in resume]
        again = shlex.join(["rsflow", *kept, *(f"{key}={value}" for key, value in resume.items())])
        lines.append(f"\nAll finished work is saved. To resume:\n{again}")
    return "\n".join(lines)
