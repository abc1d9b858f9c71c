"""The forms that the data passes through: a grid of cells, a table with named columns, and the runs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require, unknown

from .cells import any_number, fold, is_word, text

HEAD_ROWS = 60
# A layout shows in the first columns, and judging thousands of them in Python would outlast the parse.
HEAD_COLUMNS = 30


@dataclass(frozen=True)
class Runs:
    """One label and one float64 array a system, and what the user should know about the reading."""

    labels: list[str]
    values: list[np.ndarray]
    notes: list[str]


@dataclass(frozen=True)
class Options:
    system: list[str]
    value: str | None
    replication: str | None
    paired: bool
    staged: bool
    header: bool | None
    decimal: str | None

    @property
    def columns(self) -> list[str]:
        return [name for name in (*self.system, self.value, self.replication) if name is not None]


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

    def body(self, start: int, width: int, labels: list[int], decimal: str) -> pd.DataFrame:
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

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def sample(self, column: int) -> list[object]:
        return [row.cells[column] for row in self.head if column < len(row.cells)]

    def used_columns(self) -> list[int]:
        return [c for c, name in enumerate(self.names) if name or any(map(text, self.sample(c)))]

    def holds_text(self, column: int) -> bool:
        cells = self.sample(column)
        return sum(map(is_word, cells)) > sum(any_number(cell) is not None for cell in cells)

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def describe(self, column: int) -> str:
        return f"column {self.name(column)!r}" if self.name(column) else f"column {column + 1}"

    def find(self, name: str, key: str) -> int:
        """The column that option `key` names, by its name or else by its number from 1."""
        found = [c for c, own in enumerate(self.names) if own == text(name)]
        found = found or [c for c, own in enumerate(self.names) if fold(own) == fold(name)]
        require(len(found) < 2, f"{len(found)} columns are named {name!r}. Give {key} a column number.")
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if self.has_header:
            raise unknown(f"{key} column", name, filter(None, self.names))
        raise RsflowError(
            f"{key} is {name!r}, but the table has no header. Give a column number, 1 to {len(self.names)}."
        )

    def lines(self, lines: Iterable[int]) -> str:
        """For example "line 4" or "lines 4, 9, 12"."""
        numbers = [str(line) for line in lines]
        return f"{self.unit}{'s' * (len(numbers) > 1)} {listing(numbers)}"

    def leave_out(self, lines: Sequence[int], reason: str) -> None:
        if len(lines):
            self.notes.append(f"Left out {self.lines(lines)}: {reason}.")

    def error(self, line: int, problem: str) -> RsflowError:
        return RsflowError(f"{self.unit.capitalize()} {line}: {problem}")

    def needs_columns(self, reason: str, other_mend: str = "") -> RsflowError:
        """The error for a long table whose system and value columns are not both known."""
        columns = listing([self.names[c] or str(c + 1) for c in self.used_columns()], most=HEAD_COLUMNS)
        return RsflowError(
            f"This looks like a long table, with a row a run: {reason}. "
            f"Set data.system= and data.value= from its columns: {columns}.{other_mend}"
        )


def listing(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
