"""The space of designs: some factors, and the rules that their levels must meet."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import require
from ..support.systems import label_of
from .factors import Factor, Numbers, Positions, factors_of
from .lattice import Lattice, Reach
from .rules import require_a_choice, rules_of

# For each factor, the position of its level. Several designs are the rows of an array.
Design = tuple[int, ...]

MOST_TESTED = 100_000  # designs that are put to the functions among the rules, to count those that pass
ENOUGH_PASSES = 1000  # for an estimate to within about 3%
PROJECTIONS = 8  # rounds of moving a point towards each rule that it breaks
ORDERS = 4  # in which the factors are rounded, until one meets the rules
LONGEST_SWAP = 12  # steps of one factor, to find a swap that keeps a total whose parts have unequal steps


class Space:
    """The designs that a search may try. They are never listed, unless they are few.

    A design is a tuple with the position of each factor's level, and methods take arrays with a design in
    each row.

    Args:
        factors: As `select` takes them.
        rules: As `subject_to` takes them.

    Attributes:
        factors: Each has a `name`, its `levels`, and `is_ordered`, which is false for a choice.
        sizes: The number of levels of each factor.
        count: The number of designs that meet the rules. It is an estimate unless `is_counted`.
    """

    def __init__(self, factors: Mapping[str, Any], rules: Any = None) -> None:
        self.factors: Sequence[Factor] = factors_of(factors)
        self.names = [factor.name for factor in self.factors]
        self.sizes = np.array([len(factor) for factor in self.factors])
        self.rules = rules_of(rules, {factor.name: factor.telling_numbers() for factor in self.factors})
        self._reach = Reach(self.factors, self.rules)
        self._lattice = Lattice(self._reach)
        self.count, self.is_counted = self._lattice.count, self._lattice.is_exact
        self._found: Positions | None = None  # designs that are known to pass the functions
        if self.rules.tests and self.count:
            self._count_passes()
        require(
            self.count > 1 or self.is_counted,
            f"A wide sample found no designs that meet subject_to: {'; '.join(self.rules.texts):.300}. "
            "Loosen a rule, give narrower or coarser factors, or write a function's totals as linear rules.",
        )
        require_a_choice(self.count, self.rules)

    def _count_passes(self) -> None:
        if self.is_counted and self.count <= MOST_TESTED:
            self._found = self._allowed(self._lattice.listed())
            self.count = len(self._found)
            return
        rng, found, tested = np.random.default_rng(0), np.zeros((0, len(self.factors)), np.int64), 0
        while len(found) < ENOUGH_PASSES and tested < MOST_TESTED:
            found = np.vstack([found, self._allowed(self._lattice.sample(ENOUGH_PASSES, rng))])
            tested += ENOUGH_PASSES
        self._found, self.is_counted = np.unique(found, axis=0), False
        self.count = round(self.count * Fraction(len(found), tested)) if len(self._found) > 1 else 0

    def values(self, design: Sequence[int]) -> dict[str, Any]:
        """Return a design as the simulator gets it: each factor's level, by its name."""
        return {factor.name: factor.levels[at] for factor, at in zip(self.factors, design, strict=True)}

    def label(self, design: Sequence[int]) -> str:
        """Return the label that a design has in a grid, such as "beds=40, triage=early"."""
        return label_of(self.values(design))

    def allows(self, designs: ArrayLike) -> NDArray[np.bool_]:
        """Tell, for each design, whether it is within the levels and meets every rule."""
        rows = self._rows(designs).astype(np.int64)
        is_allowed = np.asarray(((rows >= 0) & (rows < self.sizes)).all(axis=1))
        is_allowed[is_allowed] = ~self.rules.broken_by(self._numbers(rows[is_allowed])).any(axis=1)
        for at in np.flatnonzero(is_allowed) if self.rules.tests else ():
            values = self.values(rows[at].tolist())
            is_allowed[at] = all(test(values) for test in self.rules.tests)
        return is_allowed

    def sample(self, count: int, rng: np.random.Generator) -> Positions:
        """Draw so many designs at random, evenly from those that meet the rules. Some may be alike."""
        if self._found is None:
            return self._lattice.sample(count, rng)
        drawn = self._allowed(self._lattice.sample(0 if self.is_counted else 4 * count, rng))[:count]
        return np.vstack([drawn, rng.choice(self._found, count - len(drawn))])

    def listed(self) -> Positions:
        """Return all the designs. Call it only if `is_counted`, and the count is small."""
        return self._lattice.listed() if self._found is None else self._found

    def nearest(self, points: ArrayLike, rng: np.random.Generator) -> tuple[Positions, NDArray[np.bool_]]:
        """Return a design near each point, and whether it meets the rules. Some may not, so offer spares.

        A point has a position for each factor, which may be a fraction or out of range.
        """
        points = self._rows(points).clip(0, self.sizes - 1)
        if self._reach.ruled.size:
            points = self._towards_the_rules(points)
        designs, lacking = np.rint(points).astype(np.int64), np.arange(len(points))
        for _ in range(ORDERS):
            designs[lacking] = self._rounded(points[lacking], rng.permutation(self._reach.ruled))
            lacking = lacking[self.rules.broken_by(self._numbers(designs[lacking])).any(axis=1)]
            if not lacking.size:
                break
        return designs, self.allows(designs)

    def _rounded(self, points: Numbers, order: Positions) -> Positions:
        """Round one factor after another, so that the last in a total take up what is left over."""
        designs, sums = np.rint(points).astype(np.int64), np.zeros((len(points), len(self.rules.weights)))
        for at, j in enumerate(order):
            first, last = self._reach.levels(j, sums, order[at + 1 :])
            designs[:, j] = designs[:, j].clip(first, last).clip(0, self.sizes[j] - 1)
            sums += np.outer(self.factors[j].numbers(designs[:, j]), self.rules.weights[:, j])
        return designs

    def _towards_the_rules(self, points: Numbers) -> Numbers:
        """Move each point onto the linear rules that it breaks, by the least share of the factors' ranges."""
        rules, ruled, numbers = self.rules, self._reach.ruled, np.zeros_like(points)
        low, high = self._numbers(np.array([0 * self.sizes, self.sizes - 1]))
        for j in ruled:
            below = points[:, j].astype(np.int64)
            start, end = self.factors[j].numbers([below, (below + 1).clip(None, self.sizes[j] - 1)])
            numbers[:, j] = start + (end - start) * (points[:, j] - below)
        for _ in range(PROJECTIONS):
            for weights, bound, is_total in zip(
                rules.weights, rules.bounds, np.isfinite(rules.floors), strict=True
            ):
                excess = (numbers @ weights - bound).clip(None if is_total else 0, np.inf)
                moves = -np.outer(excess, weights * (high - low) ** 2)
                moves[np.where(moves < 0, numbers <= low, numbers >= high)] = 0  # it is at its end already
                effect = moves @ weights
                scale = np.divide(-excess, effect, out=np.zeros_like(effect), where=effect != 0)
                numbers = (numbers + scale[:, None] * moves).clip(low, high)
        for j in ruled:
            points[:, j] = self.factors[j].positions(numbers[:, j]).clip(0, self.sizes[j] - 1)
        return points

    def neighbours(self, design: Sequence[int]) -> Positions:
        """Return the designs that are one step from this one.

        A step moves one factor to its next level, or to another choice. Where a linear rule forbids that, as
        a fixed total does, it is a swap: one other factor moves as little as makes room.
        """
        centre, found = np.array(design), []
        for j, factor in enumerate(self.factors):
            if not factor.is_ordered:
                found.append(_with(centre, j, np.delete(np.arange(len(factor)), centre[j])))
                continue
            for direction in -1, 1:
                positions = centre[j] + direction * np.arange(1, LONGEST_SWAP + 1)
                steps = _with(centre, j, positions[(positions >= 0) & (positions < len(factor))])
                numbers = self._numbers(steps)
                is_broken = self.rules.broken_by(numbers[:1]).any(axis=0)
                partners = np.flatnonzero(self.rules.weights[is_broken].any(axis=0))
                found += [steps[:1], *(self._swap(steps, numbers, i) for i in partners if i != j)]
        return self._allowed(np.unique(np.vstack(found), axis=0))

    def _swap(self, steps: Positions, numbers: Numbers, i: int) -> Positions:
        """Return the first of these steps that factor i can make room for, with that move; or no row."""
        sums = numbers @ self.rules.weights.T - np.outer(numbers[:, i], self.rules.weights[:, i])
        first, last = self._reach.levels(i, sums, np.zeros(0, np.int64))
        swaps = steps.copy()
        swaps[:, i] = steps[:, i].clip(first, last)
        return swaps[first <= last][:1]

    def _rows(self, designs: ArrayLike) -> Numbers:
        return np.asarray(designs, float).reshape(-1, len(self.factors))

    def _numbers(self, designs: Positions) -> Numbers:
        """Return the levels of the factors that the linear rules name, and 0 for the others."""
        numbers = np.zeros(designs.shape)
        for j in self._reach.ruled:
            numbers[:, j] = self.factors[j].numbers(designs[:, j])
        return numbers

    def _allowed(self, designs: Positions) -> Positions:
        return designs[self.allows(designs)]


def _with(design: Positions, j: int, positions: Positions) -> Positions:
    """Return a copy of the design for each of these positions of factor j."""
    designs = np.tile(design, (len(positions), 1))
    designs[:, j] = positions
    return designs
