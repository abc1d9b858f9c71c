"""A table as rsflow sees it: its first rows, and a line for each column."""

import pandas as pd

from rsflow.views import printable

from ..cells import HEAD_COLUMNS, text
from ..columns import Column
from ..frame import Frame

_ROWS, _WIDTH, _CELL = 4, 100, 24


def preview(frame: Frame) -> str:
    columns = frame.columns[: 2 * HEAD_COLUMNS]
    rows = pd.DataFrame({c.at: [_cut(c.key), *map(_cut, c.cells.head(_ROWS))] for c in columns})
    fitting = (rows.map(len).max() + 1).cumsum() <= _WIDTH
    rows = rows.loc[:, fitting] if fitting.all() else rows.loc[:, fitting].assign(more="...")
    kinds = pd.DataFrame(
        [
            (c.at + 1, printable(c.key), _kind(c), f"{c.counts.size:,}", _cut(next(iter(c.levels), "")))
            for c in columns
        ],
        columns=["", "column", "kind", "distinct", "example"],
    )
    with pd.option_context("display.unicode.east_asian_width", True, "display.max_colwidth", None):
        lines = [
            f"The first of its {len(frame.cells):,} rows:",
            rows.to_string(index=False, header=False),
            "",
            kinds.to_string(index=False),
        ]
    hidden = len(frame.columns) - len(columns)
    return "\n".join([*lines, f"and {hidden:,} more columns"] if hidden else lines)


def _kind(column: Column) -> str:
    if column.is_text or not column.first.size:
        return "text" if column.is_text else "empty"
    return "whole numbers" if column.is_whole else "numbers"


def _cut(cell: object) -> str:
    """In the middle, since names and paths often differ only at one end."""
    words = printable(text(cell))
    return words if len(words) <= _CELL else f"{words[: _CELL // 2]}…{words[1 - _CELL // 2 :]}"
