"""The forms that the data passes through: a grid of cells, a table with named columns, and the runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import Export, RsflowError, require, unknown

from .cells import any_number, fold, is_word, text, without_percent

HEAD_ROWS = 60
# A layout shows in the first columns, and judging thousands of them in Python would outlast the parse.
HEAD_COLUMNS = 30


LINES_A_FILE = 10**10  # where files are joined, a row's index is its file's number times this, plus its line


@dataclass(frozen=True)
class Runs:
    """One label and one float64 array a system, and what the user should know about the reading."""

    labels: list[str]
    values: list[np.ndarray]
    notes: list[str]
    warnings: list[str]
    reading: str
    caveat: str
    export: Export | None
    seed_counts: dict[str, int]  # by label, how many seeds its runs have; empty if no column shows them
    arrays: list[list[np.ndarray]] | None = (
        None  # by system and run, if rows are pooled; `values` then only tell runs apart
    )


@dataclass
class Options:
    """The keys of docs/tables.md, and what the question needs of the runs."""

    system: Sequence[str] = ()
    value: str | None = None
    columns: Sequence[str] = ()
    replication: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    step: str | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    paired: bool = False  # position r of every system's runs is the same replication
    staged: bool = False  # and some systems may share further replications after those that all have
    long_run: bool = False
    may_be_exact: bool = False  # one of several metrics, which `read_metrics` checks for copies together
    pools: bool = False  # a run's rows are its values,
    beside_pooled: bool = False  # or they are another metric's

    def __post_init__(self) -> None:
        require(self.decimal in (None, ".", ","), f"data.decimal is {self.decimal!r}. Set it to '.' or ','.")
        self.system, self.columns = (
            [x] if isinstance(x, str) else x or () for x in (self.system, self.columns)
        )
        self.where = self.where or {}

    @property
    def named(self) -> list[str]:
        names = *self.system, self.value, self.replication, *self.columns, *self.where
        return [name for name in names if name is not None]


@dataclass(frozen=True)
class Roles:
    """Columns by position. In a wide table `values` are the systems; with systems in rows, the runs."""

    layout: Literal["long", "wide", "rows"]
    system: list[int]
    values: list[int]
    replication: Sequence[int] = ()  # the one that was given
    counters: Sequence[int] = ()  # of a wide table: others that number its rows


class Row(NamedTuple):
    line: int
    cells: Sequence[object]


@dataclass
class Grid:
    """The rows of a file or a sheet, before anything is known about them."""

    rows: list[Row]
    unit: str
    notes: list[str]
    separator: str | None = None

    def all_rows(self) -> list[Row]:
        return self.rows

    def body(self, start: int, width: int, labels: Sequence[int], decimal: str) -> pd.DataFrame:
        """The cells from line `start` on, indexed by line, in at least `width` columns numbered from 0.

        The `labels` columns stay as written. Any other may come parsed, with `decimal` as its mark.
        """
        rows = [row for row in self.rows if row.line >= start]
        width = max(width, *(len(row.cells) for row in rows))
        padded = [[*row.cells, *[None] * (width - len(row.cells))] for row in rows]
        return pd.DataFrame(padded, index=[row.line for row in rows], dtype=object)


@dataclass
class Table:
    """Named columns, their first rows, and a way to load them all once their roles are known."""

    names: list[str]  # "" for a column without a name
    head: list[Row]
    load: Callable[[list[int], str], pd.DataFrame]  # as Grid.body, given `labels` and `decimal`
    unit: str = "row"
    notes: list[str] = field(default_factory=list)
    separator: str | None = None
    all_systems: bool = False  # an array or a mapping holds nothing but runs, so nothing is inferred
    indexed: bool = False  # its first column was a DataFrame's index
    origin: str = "the data"
    export: Export | None = None
    files: list[str] = field(default_factory=list)  # if it joins several
    file_column: int | None = None
    named_by_files: bool = False  # they have no header of their own
    fixed: list[int] = field(default_factory=list)  # columns of which data.where keeps one level
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    reduction: str = ""  # how a run's rows became one value
    seed_counts: dict[str, int] = field(default_factory=dict)  # as in `Runs`
    arrays: list[np.ndarray] | None = None  # by run, if rows are pooled; a run's value is then its place here

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def sample(self, column: int) -> list[object]:
        return [row.cells[column] for row in self.head if column < len(row.cells)]

    def used_columns(self) -> list[int]:
        return [c for c, name in enumerate(self.names) if name or any(map(text, self.sample(c)))]

    def holds_text(self, column: int) -> bool:
        cells = self.sample(column)
        if 2 * len(set(map(text, cells))) > len(cells):  # else 10% is a label
            cells = list(map(without_percent, cells))
        return sum(map(is_word, cells)) > sum(any_number(cell) is not None for cell in cells)

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def describe(self, column: int) -> str:
        return f"column {self.name(column)!r}" if self.name(column) else f"column {column + 1}"

    def key(self, column: int) -> str:
        """As an option would name it."""
        return name if (name := self.name(column)) and self.names.count(name) == 1 else str(column + 1)

    def columns_named(self, name: str) -> list[int]:
        found = [c for c, own in enumerate(self.names) if own == text(name)]
        return found or [c for c, own in enumerate(self.names) if fold(own) == fold(name)]

    def paths_to(self, name: str) -> list[int]:
        return [c for c, own in enumerate(self.names) if own.endswith(f".{name}") or name.endswith(f".{own}")]

    def find(self, name: str, key: str) -> int:
        """The column that option `key` names, by its name, its number from 1, or the end of its path."""
        found = self.columns_named(name)
        require(len(found) < 2, f"{len(found)} columns are named {name!r}. Give {key} a column number.")
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        paths = self.paths_to(name)
        require(len(paths) < 2, f"{key}={name} could be {listing([self.names[c] for c in paths])}. Give one.")
        if paths:
            return paths[0]
        if self.has_header:
            raise unknown(f"{key} column", name, filter(None, self.names))
        raise RsflowError(
            f"{key} is {name!r}, but the table has no header. Give a column number, 1 to {len(self.names)}."
        )

    def lines(self, lines: Sequence[int]) -> str:
        """For example "line 4" or "lines 4, 9, 12"."""
        numbers = [str(line) for line in lines[:8]]
        if self.files:
            numbers = [f"{line % LINES_A_FILE} of {self.files[line // LINES_A_FILE]}" for line in lines[:8]]
        more = f" and {len(lines) - 8:,} more" if len(lines) > 8 else ""
        return f"{self.unit}{'s' * (len(lines) > 1)} {', '.join(numbers)}{more}"

    def leave_out(self, lines: Sequence[int], reason: str) -> None:
        if len(lines):
            self.notes.append(f"Left out {self.lines(lines)}: {reason}.")
            self.left_out.append(
                f"{len(lines):,} {self.unit}{'s' * (len(lines) > 1)} ({reason.partition(',')[0]})"
            )

    def leave_out_column(self, column: int, reason: str) -> None:
        self.notes.append(f"Left out {self.describe(column)}: {reason}.")
        self.left_out.append(self.describe(column))

    def error(self, line: int, problem: str) -> RsflowError:
        place = self.lines([line])
        return RsflowError(f"{place[0].upper()}{place[1:]}: {problem}")


def listing(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
