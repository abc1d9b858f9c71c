"""The rows of a text file or a sheet, before it is known where the table starts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import require

from ..cells import HEAD_COLUMNS, fold, is_word, text
from ..findings import Finding
from ..frame import Frame
from ..numbers import decimal_mark, of_block
from ..options import Options
from . import limits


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

    def body(self, start: int, width: int, as_written: Collection[int], decimal: str) -> pd.DataFrame:
        """The cells from line `start` on, indexed by line, in at least `width` columns numbered from 0.

        Any but those `as_written` may come parsed, with `decimal` as the mark.
        """
        rows = [row for row in self.all_rows() if row.line >= start]
        width = max(width, *(len(row.cells) for row in rows))
        widest = max(rows, key=lambda row: len(row.cells))
        cells = sum(len(row.cells) for row in rows)
        limits.check_shape(len(rows), width, cells, f"{self.unit.capitalize()} {widest.line}")
        padded = [[*row.cells, *[None] * (width - len(row.cells))] for row in rows]
        return pd.DataFrame(padded, index=[row.line for row in rows], dtype=object)

    def frame(self, names: list[str], head: list[Row], options: Options, most_cells: int) -> Frame:
        """The frame that starts with these rows. Unless `most_cells` is 0, no row has a number beyond it."""
        require(head, f"There are no runs below {self.unit} {self.rows[-1].line}. Check data.path.")
        width = max(len(names), *(len(row.cells) for row in head))
        firsts = [
            [row.cells[at] for row in head if at < len(row.cells)] for at in range(min(width, HEAD_COLUMNS))
        ]
        decimal = options.decimal or decimal_mark(sum(firsts, []), self.separator).decimal
        labels = set(map(fold, (*options.system, *options.where)))
        as_written = {at for at, name in enumerate(names) if fold(name) in labels}
        for at, cells in enumerate(firsts):
            if str(at + 1) in labels or could_be_labels(cells) or decimal_mark(cells, self.separator).unclear:
                as_written.add(at)
        body = self.body(head[0].line, width, as_written, decimal)
        names = names + [""] * (body.shape[1] - len(names))
        frame = Frame(
            names,
            body,
            self.findings,
            unit=self.unit,
            separator=self.separator,
            decimal=decimal,
            is_editable=True,
        )
        if self.separator and 0 < most_cells < len(names):
            _refuse_overhang(frame, most_cells)
        return frame


def could_be_labels(cells: Sequence[object]) -> bool:
    """A column's first cells repeat, or are words."""
    return 2 * len(set(map(text, cells))) <= len(cells) or all(map(is_word, cells))


def _refuse_overhang(frame: Frame, width: int) -> None:
    """A number beyond the last column means that a stray separator has moved or cut the row's cells."""
    is_long = np.isfinite(of_block(frame.cells.iloc[:, width:], ".")).any(axis=1)
    for line, first in frame.cells[0][is_long].items():
        if not text(first).startswith("# "):
            raise frame.error(
                line,
                f"there are more cells than the table's {width} columns. "
                "Quote any cell that holds the separator, or check data.separator.",
            )
