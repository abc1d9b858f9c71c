"""All that a system's runs have given of one metric, where a run may give many values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .race import Floats, Ints

CHUNK = 2**18  # values that are kept in one array, or a run's if that has more

Runs = Floats | Sequence[float | Floats]  # a number for each run, or an array


class Chunk(NamedTuple):
    """Whole runs, end to end."""

    values: Floats
    sizes: Ints | None  # None if each run has one value

    def each_size(self) -> Ints:
        return np.ones(self.values.size, np.int64) if self.sizes is None else self.sizes

    def totals(self, terms: np.ndarray) -> Floats:
        """Return each run's total, given a term for each value."""
        if self.sizes is None:
            return np.asarray(terms, float)
        totals, has_values = np.zeros(self.sizes.size), self.sizes > 0
        totals[has_values] = np.add.reduceat(
            terms, (self.sizes.cumsum() - self.sizes)[has_values], dtype=float
        )
        return totals


class Values:
    """All that one system's runs have given of one metric."""

    def __init__(self, chunks: Sequence[Chunk] = ()) -> None:
        self.chunks = list(chunks)

    @property
    def count(self) -> int:
        """The number of values, over all runs."""
        return sum(chunk.values.size for chunk in self.chunks)

    @property
    def has_one_a_run(self) -> bool:
        """Did every run give exactly one value?"""
        return all(chunk.sizes is None for chunk in self.chunks)

    def sizes(self) -> Ints:
        """Return the number of values that each run gave."""
        return np.concatenate([chunk.each_size() for chunk in self.chunks])

    def totals(self, term: Callable[[Floats], np.ndarray] = np.asarray) -> Floats:
        """Return each run's sum of its values, or of some function of them."""
        return np.concatenate([chunk.totals(term(chunk.values)) for chunk in self.chunks])

    def some(self, most: int) -> Floats:
        """Return all the values, or about so many that are drawn from them. The draw is always the same."""
        if (count := self.count) <= most:
            return np.concatenate([np.zeros(0), *(chunk.values for chunk in self.chunks)])
        rng, arrays = np.random.default_rng(0), (chunk.values for chunk in self.chunks)
        return np.concatenate([rng.choice(values, round(most * values.size / count)) for values in arrays])

    def between(self, start: int, stop: int) -> "Values":
        """Return the values of a long run from position `start` up to, but not including, `stop`."""
        found = []
        for values, _ in self.chunks:
            if start < values.size and stop > 0:
                found.append(Chunk(values[max(0, start) : stop], None))
            start, stop = start - values.size, stop - values.size
        return Values(found)

    def add(self, runs: Runs) -> None:
        """Append runs: an array with one value for each, or a sequence with a float or an array for each."""
        if isinstance(runs, np.ndarray):
            return self._append(Chunk(runs.astype(float), None))
        sizes = np.array([1 if isinstance(run, float) else run.size for run in runs])
        for group in np.split(np.arange(sizes.size), np.flatnonzero(np.diff(sizes.cumsum() // CHUNK)) + 1):
            values = np.concatenate(runs[group[0] : group[-1] + 1], axis=None)
            self._append(Chunk(values, None if (sizes[group] == 1).all() else sizes[group]))

    def _append(self, new: Chunk) -> None:
        if not self.chunks or self.chunks[-1].values.size + new.values.size > CHUNK:
            return self.chunks.append(new)
        old = self.chunks[-1]
        are_single = old.sizes is None and new.sizes is None
        sizes = None if are_single else np.concatenate([old.each_size(), new.each_size()])
        self.chunks[-1] = Chunk(np.concatenate([old.values, new.values]), sizes)
