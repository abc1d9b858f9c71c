"""standing.nc: the result so far of a selection that has not ended, with who wrote it and when."""

import os
import socket
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import xarray as xr

from ..errors import RsflowError, require
from ..support.wording import duration
from . import storage


def stamped(dataset: xr.Dataset, running: bool) -> xr.Dataset:
    writer = f"{os.getpid()}@{socket.gethostname()}" if running else ""
    return dataset.assign_attrs(as_of=datetime.now().astimezone().isoformat(" ", "seconds"), writer=writer)


def latest(path: str | os.PathLike[str]) -> xr.Dataset:
    """A folder's standing, unless its result is newer. A writer that is known to be gone is erased."""
    folder = Path(path).expanduser()
    with suppress(OSError, RsflowError):  # the selection may end, and remove it, at any moment
        written = (folder / storage.STANDING).stat().st_mtime
        if not any(file.stat().st_mtime >= written for file in folder.glob("result.nc")):
            dataset = storage.load(folder / storage.STANDING)
            return dataset.assign_attrs(writer="") if _is_gone(dataset.attrs["writer"]) else dataset
    require(
        any(folder.glob("*.nc")) or not (folder / "journal.sqlite").exists(),
        f"The selection in {folder} has no standing yet. It saves one when a run ends, after a second.",
    )
    return storage.load(folder)


def _is_gone(writer: str) -> bool:
    pid, _, host = writer.partition("@")
    if host != socket.gethostname() or os.name != "posix":
        return False
    try:
        os.kill(int(pid), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def state_of(dataset: xr.Dataset) -> str:
    """Whether it is still going, in a line."""
    if "as_of" not in dataset.attrs:
        return "Finished."
    as_of, (pid, _, host) = dataset.attrs["as_of"], dataset.attrs["writer"].partition("@")
    age = f"{as_of}, {duration(max(1.0, time.time() - datetime.fromisoformat(as_of).timestamp()))} ago"
    if not host:
        command = dataset.attrs.get("command")
        return f"Stopped. This is its standing at {age}. " + (
            f"To go on:\n  {command}" if command else "Run it again with the same out= to go on."
        )
    if host == socket.gethostname():
        return f"Running, as process {pid}. This is its standing at {age}."
    return f"Running on {host}, unless it has been killed since its standing at {age}."
