"""Counting, drawing and listing the designs that meet the linear rules.

A design is a path that picks a level of one factor after another. Paths whose rules have the same running
sums have the same future, so they are counted together, as in dynamic programming for a knapsack. Where that
still leaves too many steps, a weighted sample of them goes on, and the count is an estimate (Knuth 1975).
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .factors import Factor, Numbers, Positions
from .rules import Rules

MOST_SUMS = 2_000_000  # running sums that are worked out, over all factors: a third of a second's work
FEWEST_STEPS = 2000  # that a sample keeps for one factor


class Reach:
    """Which levels of a factor leave every linear rule within reach of the factors that are still open."""

    def __init__(self, factors: Sequence[Factor], rules: Rules) -> None:
        self.factors, self.weights = factors, rules.weights
        ends = (
            np.array([factor.numbers([0, len(factor) - 1]) for factor in factors]).T[:, None] * self.weights
        )
        self.least, self.most = ends.min(axis=0), ends.max(axis=0)  # by rule and factor
        self.slack, self.floors, self.ceilings = rules.slack, rules.floors, rules.ceilings
        self.ruled = np.flatnonzero(self.weights.any(axis=0))  # the factors that some rule names

    def levels(self, j: int, sums: Numbers, still_open: Positions) -> tuple[Positions, Positions]:
        """Return the first and last such position of factor j, for each row of the rules' sums so far."""
        own, factor = self.weights[:, j] != 0, self.factors[j]
        room = np.array(
            [
                self.floors[own] - self.most[own][:, still_open].sum(axis=1) - sums[:, own],
                self.ceilings[own] - self.least[own][:, still_open].sum(axis=1) - sums[:, own],
            ]
        )
        room /= self.weights[own, j]
        is_rising = self.weights[own, j] > 0
        low, high = np.where(is_rising, room, room[::-1])
        first = np.ceil(factor.positions(low.max(axis=1))).clip(0, None)
        last = np.floor(factor.positions(high.min(axis=1))).clip(None, len(factor) - 1)
        return first.astype(np.int64), last.astype(np.int64)


class _Layer(NamedTuple):
    """The steps of one factor, in the order of the states that they lead to."""

    origins: Positions  # the state before each step
    positions: Positions  # the level that it picks
    paths: Numbers  # the paths that end with it, in proportion
    starts: Positions  # by state, its first step; and one past the last


class Lattice:
    """The designs that meet the linear rules: `count` of them, which is an estimate unless `is_exact`."""

    def __init__(self, reach: Reach) -> None:
        self.reach, self.is_exact, self.layers = reach, True, list[_Layer]()
        self.free = [j for j in range(len(reach.factors)) if j not in reach.ruled]
        self._rng = np.random.default_rng(0)  # the count is the same for every seed
        sums, paths, scale = np.zeros((1, len(reach.weights))), np.ones(1), 1
        for at, j in enumerate(reach.ruled):
            if paths.size:
                sums, paths = self._add_layer(j, sums, paths, reach.ruled[at + 1 :])
            if paths.sum() > 2**53:  # too many to count one by one in a float
                paths, scale, self.is_exact = paths / 2**40, scale * 2**40, False
        count = math.ceil(Fraction(paths.sum()) * scale)
        self.count = count * math.prod(len(reach.factors[j]) for j in self.free)

    def _add_layer(self, j: int, sums: Numbers, paths: Numbers, rest: Positions) -> tuple[Numbers, Numbers]:
        """Extend the states by factor j. Return the new states' sums, and the paths to each."""
        reach = self.reach
        first, last = reach.levels(j, sums, rest)
        widths = (last - first + 1).clip(0, None)
        most = max(FEWEST_STEPS, MOST_SUMS // (reach.ruled.size * len(reach.weights)))
        if widths.sum() <= most:
            origins, offsets = _spread(widths)
            paths = paths[origins]
        else:
            # Evenly over the states: those with few paths so far may have the most ahead of them.
            picks = self._rng.integers(widths.sum(), size=most)
            origins = np.searchsorted(widths.cumsum(), picks, side="right")
            offsets = picks - (widths.cumsum() - widths)[origins]
            paths, self.is_exact = paths[origins] * widths.sum() / most, False
        positions = first[origins] + offsets
        sums = sums[origins] + np.outer(reach.factors[j].numbers(positions), reach.weights[:, j])

        is_live = reach.weights[:, rest].any(axis=1)  # a rule that has had all its factors is met
        keys = np.rint(sums[:, is_live] / np.maximum(reach.slack[is_live], 1e-300))
        order = np.lexsort([positions, *keys.T])
        is_new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))[: order.size]
        starts = np.flatnonzero(is_new)
        self.layers.append(
            _Layer(origins[order], positions[order], paths[order], np.append(starts, order.size))
        )
        return sums[order[starts]], np.bincount(is_new.cumsum() - 1, paths[order]).astype(float)

    def sample(self, count: int, rng: np.random.Generator) -> Positions:
        """Draw designs, each as likely as any other, by following paths backwards."""
        designs = np.zeros((count, len(self.reach.factors)), np.int64)
        for j in self.free:
            designs[:, j] = rng.integers(len(self.reach.factors[j]), size=count)
        states = np.zeros(count, np.int64)
        for j, layer, shares in zip(
            self.reach.ruled[::-1], self.layers[::-1], self._shares[::-1], strict=True
        ):
            steps = np.searchsorted(shares, states + rng.random(count), side="right")
            steps = steps.clip(layer.starts[states], layer.starts[states + 1] - 1)
            designs[:, j], states = layer.positions[steps], layer.origins[steps]
        return designs

    @cached_property
    def _shares(self) -> list[Numbers]:
        """For each layer, the running total of the steps' shares of their own state's paths."""
        found = []
        for layer in self.layers:
            totals = np.add.reduceat(layer.paths, layer.starts[:-1]).clip(1e-300, None)
            found.append((layer.paths / totals.repeat(np.diff(layer.starts))).cumsum())
        return found

    def listed(self) -> Positions:
        """Return all the designs, in the order of a grid. The count must be exact, and small."""
        designs, states = np.zeros((1, len(self.reach.factors)), np.int64), np.zeros(1, np.int64)
        for j, layer in zip(self.reach.ruled[::-1], self.layers[::-1], strict=True):
            rows, offsets = _spread(np.diff(layer.starts)[states])
            steps = layer.starts[states][rows] + offsets
            designs, states = designs[rows], layer.origins[steps]
            designs[:, j] = layer.positions[steps]
        for j in self.free:
            rows, positions = _spread(np.full(len(designs), len(self.reach.factors[j])))
            designs = designs[rows]
            designs[:, j] = positions
        return designs[np.lexsort(designs.T[::-1])]


def _spread(widths: Positions) -> tuple[Positions, Positions]:
    """Return each pair of a row and an offset below that row's width."""
    rows = np.arange(widths.size).repeat(widths)
    return rows, np.arange(rows.size) - (widths.cumsum() - widths)[rows]
