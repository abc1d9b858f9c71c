"""One factor of a search, and its levels."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import require
from ..support.sizes import length_of, listed
from ..support.systems import label_of
from .spans import MAX_LEVELS, MAX_MAGNITUDE, Steps, span_in

MAX_FACTORS = 100
LARGEST = 1e200  # of a level that counts as a number, so that sums of them stay finite
MAX_CHOICES = 1000  # each is one step from all the others

Positions = NDArray[np.int64]
Numbers = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Factor:
    """A factor's levels. A design gives each factor the position of one of them, from 0."""

    name: str
    levels: Sequence[Any]  # as the simulator gets them; ascending, if they are ordered
    is_ordered: bool  # the levels are numbers; otherwise they are a choice

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def _table(self) -> Numbers | None:
        """The levels as floats; or None if they are evenly spaced, and may be too many to list."""
        if isinstance(self.levels, range | Steps):
            return None
        return np.array(self.levels if self.is_ordered else range(len(self)), float)

    def telling_numbers(self) -> Numbers | None:
        """Return enough of the levels to show their size and their finest step; None for a choice."""
        if not self.is_ordered:
            return None
        return self.numbers([0, min(1, len(self) - 1), len(self) - 1]) if self._table is None else self._table

    def numbers(self, positions: ArrayLike) -> Numbers:
        """Return the levels at these positions, as floats. Those of a choice are the positions themselves."""
        if self._table is not None:
            return self._table[np.asarray(positions)]
        return self.levels[0] + float(self.levels.step) * np.asarray(positions)  # type: ignore[attr-defined]

    def positions(self, numbers: ArrayLike) -> Numbers:
        """Return where these numbers lie among the levels, with fractions: -1 or len(self) if far outside."""
        numbers, table = np.asarray(numbers, float), self._table
        if table is None:
            return np.clip((numbers - self.levels[0]) / float(self.levels.step), -1, len(self))  # type: ignore[attr-defined]
        return np.interp(numbers, table, np.arange(len(self)), left=-1, right=len(self))

    def position_of(self, level: Any) -> int:
        """Return the position of one of the choices, or of the level nearest to a number."""
        if not self.is_ordered:
            return list(map(label_of, self.levels)).index(label_of(level))
        return int(np.clip(np.rint(self.positions(level)), 0, len(self) - 1))


def factors_of(given: Any) -> tuple[Factor, ...]:
    """Read the key `factors` for a search."""
    require(
        isinstance(given, Mapping) and given,
        "factors maps each factor to its levels, such as {beds: [40, 45], share: {low: 0, high: 1}}.",
    )
    require(
        len(given) <= MAX_FACTORS,
        f"A search takes at most {MAX_FACTORS} factors, not {len(given):,}. Fix some of them in the model.",
    )
    return tuple(_factor(str(name), levels) for name, levels in given.items())


def is_finite_number(value: Any) -> bool:
    return isinstance(value, Real) and bool(abs(value) <= LARGEST)  # type: ignore[operator]


def _factor(name: str, given: Any) -> Factor:
    if span := span_in(given):
        return Factor(name, span.levels(), is_ordered=True)
    if isinstance(given, range):
        require(given, f"{name} has no levels: {given} is empty.")
        require(
            length_of(given) <= MAX_LEVELS and max(abs(given[0]), abs(given[-1])) <= MAX_MAGNITUDE,
            f"{name} is past the limits, {MAX_LEVELS:,} levels of at most 1e15. Give a larger step or unit.",
        )
        return Factor(name, given if given.step > 0 else given[::-1], is_ordered=True)
    require(
        isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping),
        f"Give the levels of {name} as a list, or a span: in a config {{low: 2, high: 30, step: 1}}, and in "
        "Python range(2, 31) or rsflow.between(2, 30).",
    )
    levels = [each.item() if isinstance(each, np.generic) else each for each in listed(given, "levels")]
    require(levels, f"{name} has no levels. Give it some, or leave it out.")
    if all(is_finite_number(each) for each in levels):
        return Factor(name, sorted(set(levels)), is_ordered=True)
    require(
        len(levels) <= MAX_CHOICES,
        f"{name} is a choice among {len(levels):,} levels, and the limit is {MAX_CHOICES:,}. Give fewer.",
    )
    require(
        len(set(map(label_of, levels))) == len(levels),
        f"Two levels of {name} print alike. Give each a name, and have the model look it up.",
    )
    return Factor(name, sorted(levels, key=label_of) if isinstance(given, Set) else levels, is_ordered=False)
