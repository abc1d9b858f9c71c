"""standing.nc: the result so far of a selection that has not ended, with who wrote it and when.

Until it has a standing, a run keeps a small file that says it has started, so that what an earlier run left
in the folder is not taken for its own.
"""

import json
import os
import socket
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import RsflowError, WarningText
from ..support.files import write_text
from ..support.warner import stored_warnings, warning_attributes
from ..support.wording import duration
from . import storage
from .run_log import with_fewer_runs

VALUES_OF_RUNS = 100_000  # in the log of a standing that will soon be written again

Stamp = Mapping[str, Any]  # `as_of`, `writer` and `command`


def _stamp(running: bool, command: str) -> dict[str, str]:
    return {
        "as_of": datetime.now().astimezone().isoformat(" ", "seconds"),
        "writer": f"{os.getpid()}@{socket.gethostname()}" if running else "",
        "command": command,
    }


def stamped(dataset: xr.Dataset, running: bool, command: str) -> xr.Dataset:
    if running:
        dataset = with_fewer_runs(dataset, VALUES_OF_RUNS)
    return dataset.assign_attrs(_stamp(running, command))


def write_start(file: Path, running: bool, command: str) -> None:
    write_text(file, json.dumps(_stamp(running, command)))


def earlier_file(folder: Path) -> Path | None:
    """Return the folder's newest standing or result."""
    times = {}
    for name in "result.nc", "sweep.nc", storage.STANDING:
        with suppress(OSError):
            times[folder / name] = (folder / name).stat().st_mtime
    return max(times, key=times.__getitem__, default=None)


def latest(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load a folder's standing, or its result if that is newer. Erase a writer that is known to be gone."""
    folder = Path(path).expanduser()
    dataset = _standing_in(folder)
    if dataset is None:
        dataset = storage.load(folder)
    if _is_gone(dataset.attrs.get("writer", "")):
        return dataset.assign_attrs(writer="")
    return dataset


def _standing_in(folder: Path) -> xr.Dataset | None:
    if earlier_file(folder) == folder / storage.STANDING:
        try:
            return storage.load(folder / storage.STANDING)
        except RsflowError:
            if (folder / storage.STANDING).exists():  # else the selection has just ended, and removed it
                raise
    return None


def start_in(path: str | os.PathLike[str]) -> Stamp | None:
    """Return the stamp of the folder's last run, if that has no standing yet, or ended without one."""
    folder, starts = Path(path).expanduser(), []
    for file in folder.glob(storage.STARTS):
        with suppress(OSError, ValueError, KeyError):
            start = json.loads(file.read_bytes())
            if _is_gone(start["writer"]):
                start["writer"] = ""
            starts.append((bool(start["writer"]), file.stat().st_mtime, start))
    if not starts:
        return None
    *_, start = max(starts, key=lambda each: each[:2])
    # A second writer is refused, and must not hide the first.
    writer = ""
    with suppress(RsflowError):
        if (standing := _standing_in(folder)) is not None:
            writer = standing.attrs["writer"]
    if writer and not _is_gone(writer) and (_is_here(writer) or not start["writer"]):
        return None
    return start


def to_report(path: str | os.PathLike[str]) -> xr.Dataset:
    """Load as `latest` does, but mark an earlier run's result, or refuse it while a later run goes on."""
    start = start_in(path)
    if start is None:
        return latest(path)
    if start["writer"] or not earlier_file(Path(path).expanduser()):
        raise RsflowError(f"There is nothing to report in {path}. {state_of_start(start, path)}")
    dataset = latest(path)
    text = f"This is of an earlier run. A later one stopped with no standing, at {start['as_of']}."
    warnings = [WarningText("earlier-run", text), *stored_warnings(dataset.attrs)]
    return dataset.assign_attrs(warning_attributes(warnings))


def _is_here(writer: str) -> bool:
    return writer.partition("@")[2] == socket.gethostname()


def _is_gone(writer: str) -> bool:
    if not _is_here(writer) or os.name != "posix":
        return False
    pid = int(writer.partition("@")[0])
    with suppress(OSError):  # a killed process keeps its number until its parent has asked after it
        if Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z"):
            return True
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def state_of(dataset: xr.Dataset) -> str:
    """Say in a line whether the selection is still going."""
    stamp = dataset.attrs
    if "as_of" not in stamp:
        return "Finished."
    pid, _, host = stamp["writer"].partition("@")
    if not host:
        return f"Stopped. This is its standing at {_when(stamp)}. {_way_on(stamp)}"
    if _is_here(stamp["writer"]):
        return f"Running, as process {pid}. This is its standing at {_when(stamp)}."
    return f"Running on {host}, unless it has been killed since its standing at {_when(stamp)}."


def state_of_start(start: Stamp, path: str | os.PathLike[str]) -> str:
    """Say whether a run with no standing is still going, and where any earlier result is."""
    pid, _, host = start["writer"].partition("@")
    if not host:
        state = f"Stopped. It had no standing yet at {_when(start)}. {_way_on(start)}"
    elif _is_here(start["writer"]):
        state = f"Running, as process {pid}. It started at {_when(start)}, and has no standing yet."
    else:
        state = f"Running on {host} with no standing yet, unless it has been killed since {_when(start)}."
    if earlier := earlier_file(Path(path).expanduser()):
        return f"{state}\n{earlier} is an earlier run's. To see it, give that file in place of the folder."
    return state


def _when(stamp: Stamp) -> str:
    age = time.time() - datetime.fromisoformat(stamp["as_of"]).timestamp()
    return f"{stamp['as_of']}, {duration(max(1.0, age))} ago"


def _way_on(stamp: Stamp) -> str:
    command = stamp.get("command")
    if stamp.get("long_run"):
        return "Long runs have no journal, so it can only start again" + (
            f":\n  {command}" if command else "."
        )
    return f"To go on:\n  {command}" if command else "Run it again with the same out= to go on."
