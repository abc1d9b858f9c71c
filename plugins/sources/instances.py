"""From the key `instances` to a list of cases."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rsflow import plugin as rs

MOST = 10_000_000


def cases_of(given: Any, noisy: bool) -> tuple[rs.Cases, list[str]]:
    """With a note on how they were found, if they come from files."""
    names, notes = None, []
    if isinstance(given, str | os.PathLike):
        items, note = _from_files(os.path.expanduser(os.fspath(given)))
        notes.append(note)
    elif isinstance(given, Mapping):
        names, items = list(rs.labelled(given)), list(given.values())
    elif hasattr(given, "columns") and hasattr(given, "to_dict"):
        rs.require(given.columns.is_unique, "Two columns of instances have the same name. Rename one.")
        items = given.to_dict("records")
    else:
        rs.require(
            isinstance(given, Iterable) and not isinstance(given, bytes),
            f"instances must be a list of cases, a glob or a table's path, not {given!r}. "
            "For cases that are numbered, give range(N).",
        )
        items = list(given)
    rs.require(0 < len(items) <= MOST, f"instances holds {len(items):,} cases. Give from 1 to {MOST:,}.")
    return rs.Cases(items, names, noisy), notes


def _from_files(text: str) -> tuple[list[Any], str]:
    """A table's rows; or the paths in a folder, or that a glob matches."""
    if os.path.isfile(text):
        from .tables.cases import read_cases

        rows = read_cases(Path(text))
        columns = f", with the columns {', '.join(map(str, rows[0]))}" if isinstance(rows[0], dict) else ""
        return rows, f"The instances are the {len(rows):,} rows of {text}{columns}."
    pattern = os.path.join(glob.escape(text), "*") if os.path.isdir(text) else text
    paths = sorted(glob.glob(pattern, recursive=True))
    if "**" in pattern:  # it matches each folder as well as what that holds
        paths = [path for path in paths if not os.path.isdir(path)] or paths
    rs.require(paths, f"instances={text} matches no file. Give a table's path, a folder, a glob or a list.")
    return paths, f"The instances are the {len(paths):,} paths that match {pattern}."
