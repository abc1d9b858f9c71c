"""Cells that hold lists, as in JSON: a row for each item of those that lead to the values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..frame import Frame


def unfolded(frame: Frame, values: Sequence[str]) -> Frame:
    """Lists of one shape go side by side. A column's number is that which it has with no value named."""
    cells, has_inner_lists, lists = frame.cells.set_axis(frame.names, axis=1), False, None
    wanted, opened = [value for value in values if not value.isdecimal() or value in cells], list(cells)
    # Only what a list has brought out is unfolded further: lists side by side would be crossed.
    while cells.columns.is_unique and (found := _next_list(cells, opened, wanted)):
        (name, first_item), cells = found, cells.reset_index(drop=True)
        if isinstance(first_item, dict):
            lengths = cells[name].map(_length)
            beside = [c for c in opened if c in wanted and cells[c].map(_length).equals(lengths)]
            cells, lists = cells.explode([name, *beside], ignore_index=True), None
            inner = pd.json_normalize([item if isinstance(item, dict) else {} for item in cells.pop(name)])
            inner = inner.add_prefix(f"{name}.")
            cells, opened = pd.concat([cells, inner], axis=1), list(inner)
        else:
            has_inner_lists |= _length(first_item) > 0
            named = [other for other in opened if other in wanted and cells[other].map(_length).any()]
            if len(named) > 1:  # each metric's values, which need not be as many
                longest = cells[named].map(_length).max(axis=1)
                cells = cells.assign(**{other: list(map(_padded, cells[other], longest)) for other in named})
            shapes = (
                cells[opened].astype(object).map(lambda cell: _length(cell) and (len(cell), _length(cell[0])))
            )
            opened = [other for other in opened if shapes[other].equals(shapes[name])]
            cells = cells.explode(opened)
            lists = cells.index
    names = list(cells.columns)
    cells = cells.set_axis(range(len(names)), axis=1).set_axis(pd.RangeIndex(1, len(cells) + 1))
    if lists is None:
        return replace(frame, names=names, cells=cells)
    cells[len(names)] = lists
    return replace(
        frame,
        names=[*names, "list"],
        cells=cells.infer_objects(),
        list_column=len(names),
        has_inner_lists=has_inner_lists,
    )


def _next_list(cells: pd.DataFrame, among: list[str], values: Sequence[str]) -> tuple[str, Any] | None:
    """Its column and its first item. With no value named, it must hold most of a row's numbers."""
    head = cells.head(100).select_dtypes(exclude="number")
    firsts = {
        name: each
        for name, column in head.items()
        if name in among
        for each in list(filter(_length, column))[:1]
    }
    if values:
        firsts = {
            name: each
            for name, each in firsts.items()
            if any(_leads_to(name, each[0], v, cells) for v in values)
        }
    if not firsts:
        return None
    of_records = [name for name in firsts if values and isinstance(firsts[name][0], dict)]
    name = max(of_records or firsts, key=lambda name: _numbers_in(firsts[name]))
    is_wanted = values or _numbers_in(firsts[name]) > cells.shape[1] - head.shape[1]
    return (name, firsts[name][0]) if is_wanted else None


def _length(cell: Any) -> int:
    return len(cell) if isinstance(cell, list | tuple | np.ndarray) else 0


def _padded(cell: Any, length: int) -> list[Any]:
    return [*(cell if _length(cell) else ()), *[None] * (length - _length(cell))]


def _numbers_in(cell: Any) -> int:
    if isinstance(cell, dict):
        cell = list(cell.values())
    return sum(map(_numbers_in, cell)) if _length(cell) else isinstance(cell, int | float | np.number)


def _leads_to(name: str, item: Any, value: str, cells: pd.DataFrame) -> bool:
    """A column of that very name comes before one whose path merely ends in it."""
    if value in cells:
        return name == value and not isinstance(item, dict)
    paths = pd.json_normalize({name: item}).columns
    return any(f".{path}." in f".{value}." or f".{path}".endswith(f".{value}") for path in paths)
