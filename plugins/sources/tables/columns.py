"""What one column's cells show, whatever its role."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from . import numbers, vocabulary
from .cells import bare_number, factorised, fold, is_missing, is_summary, text

PROBE = 2000  # rows that show a column's kind


@dataclass(frozen=True, eq=False)
class Column:
    at: int
    name: str  # "" if it has none
    key: str  # as an option would name it
    cells: pd.Series
    decimal: str
    lacks_a_name: bool  # though the table has a header

    @property
    def described(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.at + 1}"

    def named(self, *patterns: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(fold(self.name)) for pattern in patterns)

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN for a gap, and infinity for a word."""
        return numbers.of_cells(self.cells, self.decimal)

    @cached_property
    def _probe(self) -> np.ndarray:
        return numbers.of_cells(self.cells.iloc[:PROBE], self.decimal)

    @cached_property
    def first(self) -> np.ndarray:
        """The numbers among its first rows."""
        return self._probe[np.isfinite(self._probe)]

    @cached_property
    def is_text(self) -> bool:
        return bool(np.isinf(self._probe).sum() > self.first.size)

    @cached_property
    def is_whole(self) -> bool:
        return not self.is_text and bool((self.first % 1 == 0).all())

    @cached_property
    def is_measured(self) -> bool:
        """Fractions that seldom repeat."""
        return not (self.is_text or self.is_whole) and np.unique(self.first).size > 0.8 * self.first.size

    @cached_property
    def codes(self) -> np.ndarray:
        """By row, the position of its level; -1 for a blank. In a column of numbers, 1 and 1.0 are one."""
        codes, levels = factorised(self.cells)
        if self.cells.dtype.kind in "iuf" or len(levels) > PROBE:
            return codes
        merged = pd.factorize(pd.Series([self._meaning(text(level)) for level in levels], dtype=object))[0]
        return np.append(merged, -1)[codes]

    def _meaning(self, cell: str) -> str | float | None:
        if self.is_text:
            return cell or None
        number = bare_number(cell, self.decimal)
        if number and len(number) < 16:  # a longer seed would lose its last digits
            return float(number)
        return None if is_missing(cell) else cell

    @cached_property
    def levels(self) -> list[str]:
        """The first of them, as they are written."""
        codes = pd.Series(self.codes).drop_duplicates()
        return [text(cell) for cell in self.cells.iloc[codes.index[codes >= 0][:PROBE]]]

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes + 1)[1:]

    @property
    def varies(self) -> bool:
        return (self.is_measured and self.first.size > 1) or self.counts.size > 1

    @property
    def recurs(self) -> bool:
        """Whether it takes several values, and most rows have one that another row has too."""
        return not self.is_measured and 1 < self.counts.size <= self.counts.sum() / 1.5

    @property
    def has_levels(self) -> bool:
        """Whether it takes several values, and each of them again."""
        return self.recurs and self.counts.min() > 1

    @property
    def is_balanced(self) -> bool:
        return self.has_levels and np.ptp(self.counts) == 0

    @property
    def counts_runs(self) -> bool:
        """By its name. One called `replications` may instead say how many there were."""
        is_a_count = self.name.endswith("s") and not (self.first <= 1).any()
        return self.named(vocabulary.REPLICATION) and not (self.is_measured or is_a_count)

    @property
    def names_runs(self) -> bool:
        """As `Run 1` and `Run 2` do."""
        return self.is_text and all(
            vocabulary.ONE_RUN.fullmatch(fold(level)) or is_summary(level) for level in self.levels
        )

    @property
    def is_status(self) -> bool:
        """A column named `state` may instead be a place."""
        if not self.named(vocabulary.STATUS) or self.is_measured:
            return False
        return fold(self.name) != "state" or any(
            vocabulary.SUCCESS.fullmatch(fold(level)) for level in self.levels
        )

    def repeats_within(self, groups: np.ndarray) -> bool:
        return self.recurs and distinct(groups, self.codes) <= groups.size / 1.5

    def varies_within(self, groups: np.ndarray) -> bool:
        one = np.empty(groups.max() + 1, self.codes.dtype)
        one[groups] = self.codes
        return bool((one[groups] != self.codes).any())


def combined(*codes: np.ndarray) -> np.ndarray:
    """One code, from 0 and not much beyond the number of rows, for each combination."""
    key = codes[0]
    for more in codes[1:]:
        key = key * np.int64(more.max() + 2)
        key += more
        key += 1
        if key.max() > 4 * key.size:
            key = pd.factorize(key)[0]
    return key


def distinct(*codes: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(combined(*codes))))


def is_sorted(values: np.ndarray) -> bool:
    """Strictly, up or down."""
    return values.size >= 3 and abs(np.sign(np.diff(values)).sum()) == values.size - 1


def counts_up(values: np.ndarray) -> bool:
    """By ones, from 0 or 1."""
    return values.size > 0 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_spaced(levels: np.ndarray) -> bool:
    """Whether these rising numbers, three or more, are evenly spaced or grow by one factor."""
    steps = [np.diff(levels), *([np.diff(np.log(levels))] if (levels > 0).all() else [])]
    return levels.size >= 3 and any(np.allclose(each, each[0], rtol=1e-6, atol=0) for each in steps)


def is_sweep(values: np.ndarray) -> bool:
    """Whether they all differ and are spaced so, for longer than runs would be by chance."""
    levels = np.unique(values)
    could_be_counts = np.ptp(levels) < 4 * levels.size and not is_sorted(values) if levels.size else True
    return levels.size == values.size >= (6 if could_be_counts else 4) and is_spaced(levels)


def decimals_of(values: np.ndarray) -> int:
    """The most that any of them has, up to 9."""
    values = values[np.isfinite(values)]
    return next((d for d in range(9) if np.allclose(values.round(d), values, rtol=0, atol=1e-10)), 9)
