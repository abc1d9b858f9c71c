"""A table as rsflow sees it: its first rows, and a line for each column."""

import pandas as pd

from rsflow.views import printable

from ..cells import HEAD_COLUMNS, text
from ..columns import Column
from ..frame import Frame

_ROWS, _WIDTH, _CELL = 4, 100, 24


def preview(frame: Frame) -> str:
    columns = frame.columns[: 2 * HEAD_COLUMNS]
    telling = sorted(columns, key=lambda c: not c.varies)  # which come first, if not all will fit
    rows = pd.DataFrame({c.at: [_cut(c.key), *map(_cut, c.cells.head(_ROWS))] for c in telling})
    fits = (rows.map(len).max() + 1).cumsum() <= _WIDTH
    rows = rows.loc[:, fits].sort_index(axis=1).assign(more="" if fits.all() else "...")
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
    lines += [f"and {hidden:,} more columns"] if hidden else []
    return "\n".join(line.rstrip() for line in "\n".join(lines).split("\n"))


def _kind(column: Column) -> str:
    if column.is_text or not column.first.size:
        return "text" if column.is_text else "empty"
    return "whole numbers" if column.is_whole else "numbers"


def _cut(cell: object) -> str:
    """In the middle, since names and paths often differ only at one end."""
    words = printable(text(cell))
    return words if len(words) <= _CELL else f"{words[: _CELL // 2]}…{words[1 - _CELL // 2 :]}"
