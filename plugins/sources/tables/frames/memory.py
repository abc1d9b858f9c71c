"""Python data as a table: a DataFrame, a 2-D array or a mapping of labels to values."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require

from ..cells import fold, text
from ..table import HEAD_ROWS, Options, Row, Table
from ..vocabulary import REPLICATION, SYSTEM

_KINDS = "Give a path, a DataFrame, a 2-D array (replications by systems) or a mapping of labels to values."


def as_table(origin: object, options: Options) -> Table:
    if isinstance(origin, list) and origin and all(isinstance(record, Mapping) for record in origin):
        origin = pd.json_normalize(origin)
    if isinstance(origin, pd.Series) and origin.index.dtype.kind not in "iu":
        origin = origin.to_frame("value" if origin.name is None else origin.name)
    if isinstance(origin, pd.DataFrame):
        if (
            options.value in list(origin)
            and origin[options.value].head(1).map(pd.api.types.is_list_like).any()
        ):
            origin = origin.explode(options.value).reset_index(drop=origin.index.names == [None])
        names, frame = _with_index(origin, options)
    elif isinstance(origin, Mapping):
        names, frame = _from_mapping(origin)
    else:
        frame = _from_array(origin)
        names = [""] * frame.shape[1]
    require(frame.size, "The data holds no runs.")
    table = from_frame(names, frame, numbered=False)
    table.all_systems = not isinstance(origin, pd.DataFrame)
    table.indexed = isinstance(origin, pd.DataFrame) and len(names) > origin.shape[1]
    return table


def from_frame(names: list[str], frame: pd.DataFrame, numbered: bool) -> Table:
    """`numbered`: its index holds the lines of a file."""
    frame = frame.set_axis(range(len(names)), axis=1)
    frame = frame if numbered else frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    top = frame.head(HEAD_ROWS)
    head = [Row(line, list(cells)) for line, cells in zip(top.index, top.to_numpy(object), strict=True)]
    return Table(names, head, lambda labels, decimal: frame)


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
    try:
        array = np.asanyarray(origin)
    except ValueError:
        raise RsflowError(f"The rows have unequal lengths. {_KINDS}") from None
    require(array.ndim > 0, f"Cannot read runs from {type(origin).__name__}. {_KINDS}")
    require(array.ndim == 2, f"The array is {array.ndim}-D. {_KINDS}")
    return pd.DataFrame(array)


def _listed(values: Iterable[object]) -> list[object]:
    return values.tolist() if isinstance(values, np.ma.MaskedArray) else list(values)
