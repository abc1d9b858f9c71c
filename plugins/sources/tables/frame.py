"""A table as it was saved: named columns of cells, with no meaning yet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rsflow.plugin import Export, RsflowError, require, unknown

from .cells import fold, text
from .columns import Column
from .findings import Finding, counted, listing

LINES_A_FILE = 10**10  # where files are joined, a row's index is its file's number times this, plus its line


@dataclass(frozen=True, eq=False)
class Frame:
    names: Sequence[str]  # "" for a column without a name
    cells: pd.DataFrame  # its columns are numbered from 0, and its index holds the lines of the file
    findings: Sequence[Finding] = ()
    origin: str = "the data"
    unit: str = "row"  # or "line"
    separator: str | None = None
    decimal: str = "."  # the mark that most of its first cells show
    is_editable: bool = False  # it is a text file or a sheet, in which a person may have typed
    holds_only_runs: bool = False  # it is an array or a mapping, so nothing is inferred
    has_index: bool = False  # its first column was a DataFrame's index
    export: Export | None = None
    files: Sequence[str] = ()  # if it joins several,
    file_column: int | None = None  # and the column that names them
    list_column: int | None = None  # if its values came in lists, the column that numbers those,
    has_inner_lists: bool = False  # and whether they stood in other lists

    @cached_property
    def has_header(self) -> bool:
        return any(self.names[: self.file_column])

    @cached_property
    def columns(self) -> list[Column]:
        """Those that have a name or hold anything."""
        every = (self.column(at) for at in range(len(self.names)) if at != self.list_column)
        return [c for c in every if c.name or c.first.size or c.counts.size]

    def column(self, at: int) -> Column:
        return Column(
            at,
            self.names[at],
            self._keys[at],
            self.cells[at],
            self.decimal,
            self.has_header and not self.names[at],
        )

    @cached_property
    def _keys(self) -> list[str]:
        repeats = pd.Index(self.names).duplicated(keep=False)
        return [name if name and not repeats[at] else str(at + 1) for at, name in enumerate(self.names)]

    def take(self, rows: np.ndarray) -> "Frame":
        return replace(self, cells=self.cells.iloc[rows])

    def with_findings(self, *findings: Finding) -> "Frame":
        return replace(self, findings=[*self.findings, *findings])

    def columns_named(self, name: str) -> list[int]:
        found = [at for at, own in enumerate(self.names) if own == text(name)]
        return found or [at for at, own in enumerate(self.names) if fold(own) == fold(name)]

    def paths_to(self, name: str) -> list[int]:
        """The columns whose path ends in this name; or else the longest whose path is an end of it."""
        ends = [at for at, own in enumerate(self.names) if name.endswith(f".{own}")]
        ends.sort(key=lambda at: len(self.names[at]))
        return [at for at, own in enumerate(self.names) if own.endswith(f".{name}")] or ends[-1:]

    def find(self, name: str, key: str) -> int:
        """The column that option `key` names, by its name, its number from 1, or the end of its path."""
        found = self.columns_named(name)
        require(len(found) < 2, f"{len(found)} columns are named {name!r}. Give {key} a column number.")
        if not found and name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        found = found or self.paths_to(name)
        require(len(found) < 2, f"{key}={name} could be {listing([self.names[c] for c in found])}. Give one.")
        if found:
            return found[0]
        if self.has_header:
            raise unknown(f"{key} column", name, [column.key for column in self.columns])
        raise RsflowError(
            f"{key} is {name!r}, but the table has no header. Give a column number, 1 to {len(self.names)}."
        )

    def lines(self, lines: Sequence[int] | np.ndarray) -> str:
        """For example "line 4" or "lines 4, 9, 12"."""
        numbers = [str(line) for line in lines[:8]]
        if self.files:
            numbers = [f"{line % LINES_A_FILE} of {self.files[line // LINES_A_FILE]}" for line in lines[:8]]
        more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
        return f"{self.unit}{'s' if len(lines) > 1 else ''} {', '.join(numbers)}{more}"

    def leaving_out(self, lines: Sequence[int] | np.ndarray, reason: str) -> list[Finding]:
        if not len(lines):
            return []
        brief = f"{counted(len(lines), self.unit)} ({reason.partition(',')[0]})"
        return [Finding(note=f"Left out {self.lines(lines)}: {reason}.", left_out=brief)]

    def error(self, line: int, problem: str) -> RsflowError:
        place = self.lines([line])
        return RsflowError(f"{place[0].upper()}{place[1:]}: {problem}")
