"""What an `out` folder holds already: whose files those are, and which of them a new result must not destroy.

No netCDF file is opened here, since a damaged one can crash the library that reads it.
"""

import itertools
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import require

FOLDER = "earlier"
DATASETS = "result.nc", "sweep.nc"
DERIVED = "config.yaml", "summary.json"  # from the dataset. A user's own files may well have these names.
HEAD_BYTES = 1 << 20  # of a netCDF file, within which the names of its attributes lie


def refuse_others_files(folder: Path) -> None:
    """Before any work: a folder may hold an earlier result, but not a user's own file of the same name."""
    summary = _summary_in(folder)
    if _is_ours(summary) or (summary is None and _has_been_used(folder)):
        return
    for name in DERIVED:
        require(
            not os.path.exists(folder / name),
            f"{folder / name} was not written by rsflow, and would be replaced. "
            "Give out= a folder of its own.",
        )


def places_to_keep(file: Path, digest: str) -> dict[Path, Path]:
    """Return a free path for each file that would be lost by saving a dataset with this digest as `file`."""
    folder, summary = file.parent, _summary_in(file.parent)
    names = [] if _is_ours(summary) else list(DERIVED)
    is_repeat = _is_ours(summary) and summary.get("digest") == digest
    if file.name != "sweep.nc" and not is_repeat:  # a sweep's jobs stay, and it is only a view of those
        names.insert(0, file.name)
    threatened = [folder / name for name in names if os.path.isfile(folder / name)]
    if not threatened:
        return {}
    taken = {path.name.partition("-")[0] for path in (folder / FOLDER).glob("*")}
    number = next(number for number in itertools.count(1) if str(number) not in taken)
    # Under other names, so that a search for every result.nc still finds one for each folder.
    return {path: folder / FOLDER / f"{number}-{path.name}" for path in threatened}


def _summary_in(folder: Path) -> Any:
    """Return what summary.json holds, or None if it is missing or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        return json.loads((folder / "summary.json").read_bytes())
    return None


def _is_ours(summary: Any) -> bool:
    return isinstance(summary, dict) and {"format_version", "kind"} <= summary.keys()


def _has_been_used(folder: Path) -> bool:
    """Judge whether rsflow has saved a result here, where there is no readable summary.json to say so."""
    if os.path.exists(folder / "summary.json"):
        return any(os.path.exists(folder / name) for name in (*DATASETS, "journal.sqlite"))
    for name in DATASETS:
        with suppress(OSError), open(folder / name, "rb") as file:
            if b"rsflow_version" in file.read(HEAD_BYTES):
                return True
    return False
