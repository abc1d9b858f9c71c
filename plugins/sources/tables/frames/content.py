"""Offering a file to the readers of particular tools' exports, and reading it plainly if none knows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsflow.plugin import Content, Export, RsflowError, require

from .. import numbers
from ..cells import HEAD_COLUMNS, HEAD_ROWS, fold, text
from ..findings import Finding
from ..frame import Frame
from ..options import Options
from ..values import decimal_of
from . import documents, memory
from .grid import Grid, could_be_labels
from .header import find_frame, under

Readers = Sequence[Callable[[Content], Export | None]]


@dataclass(frozen=True)
class Saved:
    """The `Content` that readers see."""

    opened: object  # a Grid, a Document or Python data
    options: Options

    @property
    def document(self) -> Any:
        return self.opened.value if isinstance(self.opened, documents.Document) else None

    @cached_property
    def head(self) -> list[list[str]]:
        if isinstance(self.opened, Grid):
            return [list(map(text, row.cells)) for row in self.opened.rows]
        try:
            return [list(self._plain.names)]
        except RsflowError:  # a reader may yet understand the document
            return [[]]

    def rows(self) -> list[list[str]]:
        if isinstance(self.opened, Grid):
            return [list(map(text, row.cells)) for row in self.opened.all_rows()]
        return [*self.head, *self.frame().map(text).to_numpy(object).tolist()]

    def frame(self, header: int = 0) -> pd.DataFrame:
        if isinstance(self.opened, Grid):
            return with_numbers(under(self.opened, header, self.options), self.options)
        return with_numbers(self._plain, self.options)

    @cached_property
    def _plain(self) -> Frame:
        if isinstance(self.opened, Grid):
            return find_frame(self.opened, self.options)
        if isinstance(self.opened, documents.Document):
            return documents.as_frame(self.opened, self.options)
        return memory.as_frame(self.opened, self.options)

    def read(self, readers: Readers) -> Frame:
        """Plainly too if the options name one of the file's own columns that the reader has reshaped away."""
        options = self.options
        export = (
            None if options.header is False else next(filter(None, (read(self) for read in readers)), None)
        )
        if export is None:
            return self._plain
        for name, reason in export.withheld.items():
            require(not any(fold(each).endswith(fold(name)) for each in options.named), reason)
        own = set(map(fold, self.head[0])) - set(map(fold, export.runs.columns))
        if options.columns or own & set(map(fold, options.named)):
            return self._plain
        require(len(export.runs), f"This {export.tool} holds no runs. Check data.path.")
        frame = replace(memory.framed(list(map(text, export.runs.columns)), export.runs), export=export)
        if isinstance(grid := self.opened, Grid):
            frame, lines = replace(frame, separator=grid.separator, findings=grid.findings), export.runs.index
            if lines.is_unique and lines.dtype.kind == "i" and lines[0] > 0:
                frame = replace(frame, cells=frame.cells.set_axis(lines), unit=grid.unit)
        left_out = [Finding(left_out=words) for words in export.left_out]
        return frame.with_findings(*left_out, *(Finding(warning=words) for words in export.warnings))


def with_numbers(frame: Frame, options: Options) -> pd.DataFrame:
    """Its cells under their names. Measurements become numbers; what could name a system stays as written."""
    cells = frame.cells.copy(deep=False)
    if frame.is_editable:
        heads = cells.iloc[:HEAD_ROWS, :HEAD_COLUMNS]
        labels = [
            at for at in heads if could_be_labels(heads[at].tolist()) or frame.names[at] in options.system
        ]
        others = [at for at in cells if at not in labels]
        decimal, _ = decimal_of(frame, others, options.decimal)
        for at in (at for at in others if cells[at].dtype.kind not in "iuf"):
            values = numbers.of_cells(cells[at], decimal, percent=False)
            if not (np.abs(values) >= 1e15).any():  # a word, or a seed that would lose its last digits
                cells[at] = values if (values % 1 != 0).any() else values.astype(np.int64)
    return cells.set_axis(frame.names, axis=1)
