"""The mean of outputs in a known range. Its bounds are those of bets.py, proved for any distribution."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rsflow import plugin as rs

from .. import kinds
from ..series.radii import UP
from ..series.thresholds import Level
from ..series.trends import Trend
from .base import Layer
from .bets import SHARES, Bettor, InPasses, OnceThrough, stakes_for

ABOVE, BELOW = -1, -2  # in place of a second system: the bettor on a system's own mean, on that side


class InRange(Layer):
    """The columns that have a range. The estimates, and all of any other column, are those of `inner`."""

    def __init__(
        self, problem: rs.Problem, inner: Any, estimates: rs.Floats, matters: Sequence[float]
    ) -> None:
        super().__init__(problem, inner, estimates)
        provides = problem.provides
        self.ranges = {  # as the rule sees them
            column: sorted(self.signs[column] * end for end in problem.ranges[name])
            for column, name in enumerate(problem.metrics)
            if name in problem.ranges and name not in provides.exact
        }
        self.has_all_ranges = problem.is_free_of_shape and not provides.statistics
        self.cases, self.last_case = len(provides.cases or ()), provides.last_case
        self.new_bettor = OnceThrough if self.last_case else InPasses if self.cases else Bettor
        most_runs = self.last_case or (math.inf if provides.available is None else provides.available.max())
        self.stakes = {
            column: stakes_for(matters[column] / (high - low), most_runs)
            for column, (low, high) in self.ranges.items()
        }
        self.bettors: dict[tuple[int, int, int], Bettor] = {}  # by column and two systems

    def forget(self) -> None:
        kinds.forget(self.inner)
        self.bettors = {}

    def take_in(self, stats: rs.Stats, i: int) -> None:
        """A selection has held each run against its range, but a study has not."""
        super().take_in(stats, i)
        for column in self.ranges:
            known = self.problem.ranges[self.problem.metrics[column]]
            values = rs.observations(stats, i, column)
            rs.require(
                not known.excludes(self.signs[column] * values).any(),
                f"System {self.problem.labels[i]} gave an output outside output_range, which is {known}. "
                "Give a range that holds every possible output, or leave it out.",
            )

    def _shortfall(
        self,
        key: tuple[int, int, int],
        runs: int,
        width: float,
        below_top: Callable[[], rs.Floats],
        level: Level,
    ) -> float:
        """The least by which a series' mean is below the highest value that it can take."""
        if key not in self.bettors:
            self.bettors[key] = self.new_bettor(self.stakes[key[0]], width, self.cases)
        bettor = self.bettors[key]
        if bettor.taken < runs:
            bettor.take_in(below_top().clip(0, width))
        return bettor.bound(level.error)

    def own_radius(self, column: int, i: int, side: int, level: Level) -> float:
        runs = self.stats.count[i]
        if column not in self.ranges or runs == self.last_case:
            return kinds.own_radius(self.inner, column, i, side, level)
        (low, high), values = self.ranges[column], rs.observations(self.stats, i, column)
        end, key = (high, (column, i, ABOVE)) if side == UP else (low, (column, i, BELOW))
        shortfall = self._shortfall(key, runs, high - low, lambda: side * (end - values), level)
        return max(0.0, side * (end - self.estimates[column * self.k + i]) - shortfall)

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        difference, radius = kinds.paired_comparison(self.inner, stats, column, j, i, level)
        if column in self.ranges:
            radius = self._paired_radius(column, j, i, difference, level)
        return difference, radius

    def paired_radius_at(self, stats: rs.Stats, j: int, i: int, level: Level) -> float:
        if 0 not in self.ranges:
            return kinds.paired_radius_at(self.inner, stats, j, i, level)
        difference, _ = kinds.paired_comparison(self.inner, stats, 0, j, i, level)
        return self._paired_radius(0, j, i, difference, level)

    def _paired_radius(self, column: int, j: int, i: int, difference: float, level: Level) -> float:
        (low, high), runs = self.ranges[column], self.shared_runs(j, i)
        if runs == self.last_case:
            return 0.0
        top = high - low
        shortfall = self._shortfall(
            (column, j, i), runs, 2 * top, lambda: top - self.differences(column, j, i), level
        )
        return max(0.0, top - shortfall - difference)

    # A known range allows for any change that has not been seen.

    def has_seldom_changed(self, stats: rs.Stats, paired_columns: int, leader: int) -> bool:
        return not self.has_all_ranges and kinds.has_seldom_changed(self.inner, stats, paired_columns, leader)

    def own_awaits_change(self, column: int, i: int) -> bool:
        return column not in self.ranges and kinds.own_awaits_change(self.inner, column, i)

    def paired_awaits_change(self, stats: rs.Stats, column: int, j: int, i: int) -> bool:
        return column not in self.ranges and kinds.paired_awaits_change(self.inner, stats, column, j, i)

    # For forecasts

    def own_trend(self, column: int, side: int) -> Trend:
        return self._trend(kinds.own_trend(self.inner, column, side), column, 0.5)

    def paired_trend(self, stats: rs.Stats, column: int, i: int) -> Trend:
        return self._trend(kinds.paired_trend(self.inner, stats, column, i), column, 1.0)

    def _trend(self, trend: Trend, column: int, reach: float) -> Trend:
        """A value not yet seen may be about `reach` times the range's width from the mean."""
        if column not in self.ranges:
            return trend
        (low, high), none = self.ranges[column], np.zeros(self.k)
        jump = np.full(self.k, reach * (high - low) / SHARES[0])
        return trend._replace(skew=none, hides_skew=none, jump=jump, few_runs=none, fewest=none)
