"""The rows of a text file or a sheet, before it is known where the table starts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ..findings import Finding


class Row(NamedTuple):
    line: int
    cells: Sequence[object]


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # those that are not blank
    unit: str
    findings: Sequence[Finding]
    separator: str | None = None

    def all_rows(self) -> list[Row]:
        return self.rows

    def body(self, start: int, width: int, numeric: Collection[int], decimal: str) -> pd.DataFrame:
        """The cells from line `start` on, indexed by line, in at least `width` columns numbered from 0.

        They stay as written, except that the `numeric` columns may come parsed, with `decimal` as the mark.
        """
        rows = [row for row in self.all_rows() if row.line >= start]
        width = max(width, *(len(row.cells) for row in rows))
        padded = [[*row.cells, *[None] * (width - len(row.cells))] for row in rows]
        return pd.DataFrame(padded, index=[row.line for row in rows], dtype=object)
