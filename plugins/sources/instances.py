"""From the key `instances` to a list of cases, and from a case to what a function is handed."""

import glob
import io
import itertools
import os
import pickle
from collections.abc import Iterable, Mapping, Sized
from pathlib import Path
from typing import Any, NamedTuple

from rsflow import plugin as rs

MOST = 10_000_000
MOST_COPIED = 2**24  # bytes of an array
OF_PLAIN_DATA = {"builtins", "collections", "datetime", "decimal", "fractions", "numpy", "pandas", "pathlib"}


class Found(NamedTuple):
    items: list[Any]
    names: list[str] | None = None
    notes: list[str] = []  # on how they were found, if they come from files
    warnings: list[str] = []


def cases_in(given: Any, as_written: bool) -> Found:
    """`as_written` is for a program, which should get a table's cells as they stand."""
    if isinstance(given, str | os.PathLike):
        found = _from_files(os.path.expanduser(os.fspath(given)), as_written)
    elif isinstance(given, Mapping):
        found = Found(list(given.values()), list(rs.labelled(given)))
    elif hasattr(given, "columns") and hasattr(given, "reset_index"):
        from .tables.cases import rows_of

        found = Found(rows_of(given))
    elif isinstance(given, Iterable) and not isinstance(given, bytes) and getattr(given, "ndim", 1) > 0:
        too_many = f"There are too many instances: the limit is {MOST:,}. Give fewer."
        rs.require(not isinstance(given, Sized) or len(given) <= MOST, too_many)
        found = Found(list(itertools.islice(given, MOST + 1)))  # it may be endless
        rs.require(len(found.items) <= MOST, too_many)
    else:
        raise rs.RsflowError(
            f"instances must be a list of cases, a glob or a file's path, not {str(given)[:60]}. "
            "For cases that are numbered, give range(N)."
        )
    rs.require(
        0 < len(found.items) <= MOST, f"instances holds {len(found.items):,} cases. Give 1 to {MOST:,}."
    )
    return found


def _from_files(text: str, as_written: bool) -> Found:
    """What a file holds; or the paths in a folder, or that a glob matches."""
    if os.path.isfile(text):
        from .tables.cases import read_cases

        rows, warnings = read_cases(Path(text), as_written)
        columns = f", with the columns {', '.join(map(str, rows[0]))}" if isinstance(rows[0], dict) else ""
        return Found(rows, None, [f"The instances are the {len(rows):,} rows of {text}{columns}."], warnings)
    pattern = os.path.join(glob.escape(text), "*") if os.path.isdir(text) else text
    paths = sorted(glob.glob(pattern, recursive=True))
    if "**" in pattern:  # it matches each folder as well as what that holds
        paths = [path for path in paths if not os.path.isdir(path)] or paths
    rs.require(paths, f"instances={text} matches no file. Give a file's path, a folder, a glob or a list.")
    return Found(paths, None, [f"The instances are the {len(paths):,} paths that match {pattern}."])


class _PlainPickler(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        module = getattr(item, "__module__", None) if callable(item) else type(item).__module__
        size = getattr(item, "nbytes", 0)
        if str(module).partition(".")[0] not in OF_PLAIN_DATA or (
            isinstance(size, int) and size > MOST_COPIED
        ):
            raise pickle.PicklingError
        return NotImplemented


def own_copy(instance: Any) -> Any:
    """Of plain data, so that a run may change it. Other objects, and large arrays, are not copied."""
    if isinstance(instance, int | float | str | os.PathLike):
        return instance
    try:
        _PlainPickler(file := io.BytesIO(), protocol=4).dump(instance)
    except Exception:
        return instance
    return pickle.loads(file.getvalue())
