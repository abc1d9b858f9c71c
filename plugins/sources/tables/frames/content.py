"""Offering a file to the readers of particular tools' exports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from rsflow.plugin import Content, Export, RsflowError, require

from .. import numbers
from ..cells import fold, is_word, text
from ..table import HEAD_COLUMNS, Grid, Options, Table
from .header import table_under
from .memory import from_frame


@dataclass
class Saved:
    """The `Content` that readers see."""

    options: Options
    plain: Callable[[], Table]  # how it is read if no reader knows it
    grid: Grid | None = None
    document: Any = None

    @cached_property
    def table(self) -> Table:
        return self.plain()

    @cached_property
    def head(self) -> list[list[str]]:
        if self.grid:
            return [list(map(text, row.cells)) for row in self.grid.rows]
        try:
            return [self.table.names]
        except RsflowError:  # a reader may yet understand the document
            return [[]]

    def rows(self) -> list[list[str]]:
        if self.grid:
            return [list(map(text, row.cells)) for row in self.grid.all_rows()]
        return [*self.head, *self.frame().map(text).to_numpy(object).tolist()]

    def frame(self, header: int = 0) -> pd.DataFrame:
        return named_frame(table_under(self.grid, header) if self.grid else self.table, self.options)


def named_frame(table: Table, options: Options) -> pd.DataFrame:
    """Before the roles are known: whatever could name a system stays as it is written."""
    samples = {c: list(map(text, table.sample(c))) for c in range(min(len(table.names), HEAD_COLUMNS))}
    labels = [
        c for c, cells in samples.items() if 2 * len(set(cells)) <= len(cells) or all(map(is_word, cells))
    ]
    others = [c for c in samples if c not in labels]
    body = table.load(labels, numbers.decimal_mark(table, others, options.decimal))
    if table.names[-1]:  # JaamSim leaves its last column unnamed
        numbers.refuse_overhang(table, body)
    return body.iloc[:, : len(table.names)].set_axis(table.names, axis=1)


def recognised(saved: Saved, readers: Sequence[Callable[[Content], Export | None]]) -> Table | None:
    """None too if the options name one of the file's own columns that the reader has reshaped away."""
    options, grid = saved.options, saved.grid
    export = None if options.header is False else next(filter(None, (read(saved) for read in readers)), None)
    if export is None:
        return None
    for name, reason in export.withheld.items():
        require(not any(fold(each).endswith(fold(name)) for each in options.named), reason)
    own = {fold(name) for name in saved.head[0]} - {fold(name) for name in export.runs.columns}
    if options.columns or own & set(map(fold, options.named)):
        return None
    require(len(export.runs), f"This {export.tool} holds no runs. Check data.path.")
    by_line = export.runs.index.is_unique and export.runs.index.dtype.kind == "i" and export.runs.index[0] > 0
    table = from_frame(list(map(text, export.runs.columns)), export.runs, numbered=by_line)
    if grid:
        table.unit, table.separator, table.notes = grid.unit if by_line else "row", grid.separator, grid.notes
    table.export = export
    table.left_out += export.left_out
    table.warnings += export.warnings
    return table
