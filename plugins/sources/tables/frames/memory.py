"""Python data as a frame: a DataFrame, a 2-D array or a mapping of labels to values."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require

from ..cells import fold, text
from ..frame import Frame
from ..options import Options
from ..vocabulary import REPLICATION, SYSTEM
from .lists import unfolded

_KINDS = "Give a path, a DataFrame, a 2-D array (replications by systems) or a mapping of labels to values."
MOST_UNLISTED = 10_000_000  # values of a range or an iterator, which take no memory until they are listed


def as_frame(origin: object, options: Options) -> Frame:
    if isinstance(origin, list) and origin and all(isinstance(record, Mapping) for record in origin):
        origin = pd.json_normalize(origin)
    if isinstance(origin, pd.Series) and origin.index.dtype.kind not in "iu":
        origin = origin.to_frame("value" if origin.name is None else origin.name)
    if isinstance(origin, pd.DataFrame):
        names, cells = _with_index(origin, options)
        return unfolded(replace(framed(names, cells), has_index=len(names) > origin.shape[1]), options.values)
    if isinstance(origin, Mapping):
        names, cells = _from_mapping(origin)
    else:
        cells = _from_array(origin)
        names = [""] * cells.shape[1]
    return replace(framed(names, cells), holds_only_runs=True)


def framed(names: list[str], cells: pd.DataFrame) -> Frame:
    require(cells.size, "The data holds no runs.")
    return Frame(names, cells.set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, len(cells) + 1)))


def _with_index(frame: pd.DataFrame, options: Options) -> tuple[list[str], pd.DataFrame]:
    """The index becomes columns unless it merely numbers the rows."""
    index = frame.index
    names = [", ".join(map(text, name)) if isinstance(name, tuple) else text(name) for name in frame.columns]
    name = fold(index.name)
    matters = name in map(fold, options.named) or REPLICATION.fullmatch(name) or SYSTEM.fullmatch(name)
    if REPLICATION.fullmatch(fold(frame.columns.name)):  # as pivot leaves it, with a system in each row
        names, matters = names if options.columns else [f"run {at}" for at in range(len(names))], True
        index = index.rename(index.name or "system") if index.nlevels == 1 else index
    if index.dtype.kind in "iufM" and not matters and (index.is_unique or not name):
        return names, frame
    levels = pd.DataFrame({at: index.get_level_values(at) for at in range(index.nlevels)})
    return [*map(text, index.names), *names], pd.concat([levels, frame.reset_index(drop=True)], axis=1)


def _from_mapping(mapping: Mapping[object, object]) -> tuple[list[str], pd.DataFrame]:
    columns = {}
    for position, (label, values) in enumerate(mapping.items()):
        if (
            not isinstance(values, Iterable)
            or isinstance(values, str | Mapping)
            or getattr(values, "ndim", 1) != 1
        ):
            raise RsflowError(
                f"The runs of {label!r} are not a list. Map each label to a flat list of numbers."
            )
        columns[position] = pd.Series(values if type(values) is np.ndarray else _listed(values))
    return [text(label) or repr(label) for label in mapping], pd.DataFrame(columns)


def _from_array(origin: object) -> pd.DataFrame:
    if isinstance(origin, list | tuple):
        origin = [_listed(row) if isinstance(row, range) else row for row in origin]
    try:
        array = np.asanyarray(origin)
    except ValueError:
        raise RsflowError(f"The rows have unequal lengths. {_KINDS}") from None
    require(array.ndim > 0, f"Cannot read runs from {type(origin).__name__}. {_KINDS}")
    require(array.ndim == 2, f"The array is {array.ndim}-D. {_KINDS}")
    return pd.DataFrame(array)


def _listed(values: Iterable[object]) -> list[object]:
    if isinstance(values, range | Iterator):
        too_many = f"A range or an iterator is past the limit of {MOST_UNLISTED:,} values. Give fewer."
        require(not (isinstance(values, range) and values[MOST_UNLISTED:]), too_many)
        values = list(islice(values, MOST_UNLISTED + 1))
        require(len(values) <= MOST_UNLISTED, too_many)
    return values.tolist() if isinstance(values, np.ma.MaskedArray) else list(values)
