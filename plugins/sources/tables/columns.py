"""What a column's values show about its role."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from . import numbers, vocabulary
from .cells import factorised, fold, text
from .table import Table

PROBE = 2000  # rows that show a column's kind


class Column:
    def __init__(self, table: Table, at: int, cells: pd.Series, decimal: str) -> None:
        self.at, self.cells, self.decimal = at, cells, decimal
        self.written, self.described, self.key = table.name(at), table.describe(at), table.key(at)
        self.name = fold(self.written)

    def named(self, pattern: re.Pattern[str]) -> bool:
        return pattern.fullmatch(self.name) is not None

    @cached_property
    def _probe(self) -> np.ndarray:
        return numbers.parse(self.cells.iloc[:PROBE].to_frame(), self.decimal)[:, 0]

    @cached_property
    def first(self) -> np.ndarray:
        """The numbers among its first rows."""
        return self._probe[np.isfinite(self._probe)]

    @cached_property
    def numbers(self) -> np.ndarray:
        return numbers.parse(self.cells.to_frame(), self.decimal)[:, 0]

    @cached_property
    def is_text(self) -> bool:
        return bool(np.isinf(self._probe).sum() > self.first.size)

    @property
    def is_whole(self) -> bool:
        return not self.is_text and bool((self.first % 1 == 0).all())

    @cached_property
    def is_measured(self) -> bool:
        """Fractions that seldom repeat."""
        return not (self.is_text or self.is_whole) and np.unique(self.first).size > 0.8 * self.first.size

    @cached_property
    def _factorised(self) -> tuple[np.ndarray, pd.Index]:
        codes, levels = factorised(self.cells)
        if self.cells.dtype.kind not in "iuf" and len(levels) <= PROBE:
            merged, levels = pd.factorize(pd.Series([text(level) or None for level in levels], dtype=object))
            codes = np.append(merged, -1)[codes]
        return codes, levels

    @property
    def codes(self) -> np.ndarray:
        """By row, the position of its level; -1 for a blank."""
        return self._factorised[0]

    @property
    def levels(self) -> list[str]:
        return [text(level) for level in self._factorised[1][:PROBE]]

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes + 1)[1:]

    @property
    def varies(self) -> bool:
        return self.is_measured or self.counts.size > 1

    @cached_property
    def has_levels(self) -> bool:
        """Whether it takes several values, and each of them again."""
        return not self.is_measured and self.counts.size > 1 and self.counts.min() > 1

    def is_balanced(self, least: float = 1.0) -> bool:
        return self.has_levels and self.counts.min() >= least * self.counts.max()

    @property
    def is_regular(self) -> bool:
        """Whether equal values come in blocks or in a cycle."""
        codes = self.codes[self.codes >= 0]
        return bool((np.diff(codes) >= 0).all() or (codes == np.arange(codes.size) % self.counts.size).all())

    @cached_property
    def grid(self) -> np.ndarray:
        """Its distinct numbers, if they are evenly spaced; else empty."""
        distinct = np.unique(self.first)
        return distinct if distinct.size > 2 and is_even(distinct) else distinct[:0]

    @property
    def counts_runs(self) -> bool:
        return self.named(vocabulary.REPLICATION) and not self.is_measured


def is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=1e-6, atol=0))


def columns_of(table: Table, body: pd.DataFrame, decimal: str, but: list[int]) -> list[Column]:
    """Those that have a name or hold anything, and have no role yet."""
    return [Column(table, c, body[c], decimal) for c in table.used_columns() if c not in but]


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
