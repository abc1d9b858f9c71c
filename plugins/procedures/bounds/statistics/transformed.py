"""A mean that is taken on another scale, such as that of logarithms, with bounds in the metric's own units.

`inner` bounds the mean m of the transformed values, and the value is F(m), with F the increasing inverse. A
bound on one system goes through F as it is. A pair's bound u on m(j) - m(i) is worth F(m + u) - F(m), which
depends on the true m of i. So U(j, i) takes the worse end of i's own bounds.

On the scale of logarithms, a share of the best value is one difference, whatever m is. So that share is
taken at the same end, and cancels it. That matters where cases differ by orders of magnitude, since m is then
known far less well than a difference is.
"""

import math
from typing import cast

import numpy as np

from rsflow import plugin as rs

from ..layers.base import Layer
from ..means import last_look_of
from ..sampling import CAUTION
from ..series.radii import DOWN, UP
from ..series.thresholds import Level
from ..series.trends import Trend
from .columns import NO_ESTIMATE, Statistics
from .ratios import LEAST_THAT_MATTERS, Ratio

FARTHEST = 100.0  # a longer radius on the inner scale counts as none, since F could overflow
FORESEEN = 1.0  # the longest that a forecast expects the leader's own radius to be, when the race ends


class Transformed(Layer):
    def __init__(self, problem: rs.Problem, inner: Statistics, matters: rs.Floats) -> None:
        """`matters` is where the evidence of the runs' figures keeps each column's difference that does."""
        super().__init__(problem, inner, np.zeros(inner.estimates.size))
        found = {at: each.estimand.transform for at, each in enumerate(problem.statistics) if each}
        self.transforms = {at: transform for at, transform in found.items() if transform}
        self.matters = matters
        self.at_start = np.full((matters.size, self.k), np.nan)  # each system's mean in its first runs
        self.has_share = problem.delta_share > 0
        self.last_look = last_look_of(problem)
        self.ends: dict[tuple[int, int, float], list[float]] = {}  # by column, system and error

    def take_in(self, stats: rs.Stats, i: int) -> None:
        if not self.inner.runs[i]:
            self._take_in_first_runs(stats, i)
        else:
            self.inner.take_in(stats, i)
        self._update(i)

    def _take_in_first_runs(self, stats: rs.Stats, i: int) -> None:
        """Say what matters on the inner scale, since a series fixes what counts as round-off as it starts."""
        if not self.inner.runs.any():
            self.at_start[:] = np.nan
        ratios = {at: cast(Ratio, self.inner.residuals[at]) for at in self.transforms}
        for at, ratio in ratios.items():
            self.at_start[at, i] = mean = np.nan_to_num(ratio.estimate_of(stats.pooled.of(at, i)))
            self.matters[at] = ratio.matters_at(mean) or LEAST_THAT_MATTERS
        self.inner.take_in(stats, i)
        for at, ratio in ratios.items():  # for the differences, which start later: near the best value
            self.matters[at] = ratio.matters_at(
                self.signs[at] * np.nanmax(self.signs[at] * self.at_start[at])
            )

    def survey_if_due(self) -> bool:
        if is_due := self.inner.survey_if_due():
            for i in range(self.k):
                self._update(i)
        return is_due

    def _update(self, i: int) -> None:
        self.ends, self.estimates[i :: self.k] = {}, self.inner.estimates[i :: self.k]
        for column in range(len(self.signs)):
            if self._is_transformed(column, i):
                self.estimates[column * self.k + i] = self._value(column, self._mean(column, i))

    # Between the two scales. Larger is better on both.

    def _is_transformed(self, column: int, *systems: int) -> bool:
        return column in self.transforms and all(self._mean(column, i) != NO_ESTIMATE for i in systems)

    def _mean(self, column: int, i: int) -> float:
        return self.inner.estimates[column * self.k + i]

    def _value(self, column: int, mean: float) -> float:
        return self.signs[column] * float(self.transforms[column].inverse(self.signs[column] * mean))

    def _slope(self, column: int, i: int) -> float:
        if not self._is_transformed(column, i):
            return 1.0
        return float(self.transforms[column].slope(self.signs[column] * self._mean(column, i)))

    def _moved(self, column: int, mean: float, by: float) -> float:
        """Return how far the value moves if this mean does."""
        return self._value(column, mean + by) - self._value(column, mean)

    def _ends_of(self, column: int, i: int, level: Level) -> list[float]:
        """Return the two bounds on a system's mean; or none, if either is missing."""
        if (key := (column, i, level.error)) not in self.ends:
            reaches = [side * self.inner.own_radius(column, i, side, level) for side in (DOWN, UP)]
            is_bounded = max(map(abs, reaches)) <= FARTHEST
            self.ends[key] = [self._mean(column, i) + reach for reach in reaches] if is_bounded else []
        return self.ends[key]

    def _upper(self, column: int, i: int, lead: float, level: Level) -> float:
        """Return the most that this lead over i can be worth in the metric's units."""
        ends = self._ends_of(column, i, level) if lead < math.inf else []
        return max((self._moved(column, end, lead) for end in ends), default=math.inf)

    def _compared(self, column: int, i: int, lead: float, radius: float, level: Level) -> tuple[float, float]:
        """Turn a paired rival's lead over i, and its radius, into the metric's units."""
        difference = self._moved(column, self._mean(column, i), lead)
        return difference, self._upper(column, i, lead + radius, level) - difference

    # One system

    def sample_of(self, column: int, i: int) -> tuple[int, float]:
        count, deviation = self.inner.sample_of(column, i)
        return count, self._slope(column, i) * deviation

    def radii(self, column: int, i: int, t: float, far: float) -> tuple[float, float, float]:
        """Leave them on the inner scale, since they share out the runs, and that is where the noise is."""
        up, down, far_down = self.inner.radii(column, i, t, far)
        if column in self.transforms:  # a comparison that has no bound must show whose runs it lacks
            up = up if up <= FARTHEST else math.inf
            far_down = far_down if self._ends_of(column, i, self.inner.near) else math.inf
        return up, down, far_down

    def own_radius(self, column: int, i: int, side: int, level: Level) -> float:
        radius = self.inner.own_radius(column, i, side, level)
        if column not in self.transforms or radius == math.inf:
            return radius
        return side * self._moved(column, self._mean(column, i), side * radius)

    def usual_radius(self, i: int, t: float) -> float:
        """Convert the part that is held against it, so that the systems keep the order of their means."""
        radius = self.inner.usual_radius(i, t)
        if not self._is_transformed(0, i) or radius == math.inf:
            return radius
        return -self._moved(0, self._mean(0, i), -CAUTION * radius) / CAUTION

    def delta_for_share(self, i: int, share: float, lead: float) -> float:
        ends = self._ends_of(0, i, self.inner.near) if 0 in self.transforms else []
        if not ends or not self.transforms[0].is_logarithm or self.signs[0] * share >= 1:
            return 0.0
        size = max(abs(self._value(0, end)) for end in ends)
        of_rival = share / (1 - self.signs[0] * share) * size
        return of_rival if self.signs[0] > 0 else max(0.0, min(of_rival, share * (size - lead)))

    def recent_range(self, column: int, i: int) -> tuple[float, float]:
        low, high = self.inner.recent_range(column, i)
        if column not in self.transforms:
            return low, high
        return self._value(column, low), self._value(column, high)

    # Two systems: j less i

    def joined_radius(self, column: int, j: int, i: int, up: float, down: float, luck: float) -> float:
        radius = self.inner.joined_radius(column, j, i, up, down, luck)
        if not self._is_transformed(column, j, i):
            return radius
        lead = self._mean(column, j) - self._mean(column, i)
        return self._upper(column, i, lead + radius, self.inner.near) - self._difference(column, j, i)

    def room_for_radii(self, column: int, j: int, i: int, room: float) -> float:
        if not self._is_transformed(column, j, i):
            return room
        sign, upper = self.signs[column], self._difference(column, j, i) + room
        ends = np.array(self._ends_of(column, i, self.inner.near))
        reached = sign * self.transforms[column].forward(
            self.transforms[column].inverse(sign * ends) + sign * upper
        )
        return (reached - ends).min() - (self._mean(column, j) - self._mean(column, i))

    def _difference(self, column: int, j: int, i: int) -> float:
        return self.estimates[column * self.k + j] - self.estimates[column * self.k + i]

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        lead, radius = self.inner.paired_comparison(stats, column, j, i, level)
        if not self._is_transformed(column, j, i):
            return lead, radius
        difference, radius = self._compared(column, i, lead, radius, level)
        is_too_soon = self.last_look < math.inf and stats.count.sum() < self.last_look
        if is_too_soon and self.inner.paired_awaits_change(stats, column, j, i):
            # A search's stand-in must stay above delta, but `matters` is delta only near the best first runs.
            of_share = self.delta_for_share(i, self.problem.delta_share, 0.0)
            radius = max(radius, 2 * max(self.inner.residuals[column].matters, of_share) - difference)
        return difference, radius

    def paired_radius_at(self, stats: rs.Stats, j: int, i: int, level: Level) -> float:
        radius = self.inner.paired_radius_at(stats, j, i, level)
        if not self._is_transformed(0, j, i):
            return radius
        lead, _ = self.inner.paired_comparison(stats, 0, j, i, self.inner.far)
        return self._compared(0, i, lead, radius, level)[1]

    def paired_error(self, stats: rs.Stats, column: int, j: int, i: int) -> float:
        return self._slope(column, i) * self.inner.paired_error(stats, column, j, i)

    # For forecasts and the result

    def own_trend(self, column: int, side: int) -> Trend:
        return _scaled(self.inner.own_trend(column, side), self._slopes(column))

    def paired_trend(self, stats: rs.Stats, column: int, i: int) -> Trend:
        """Scale it as `_upper` does, at the worse end of i's bounds; unless a share cancels that."""
        slope = self._slope(column, i)
        if self._is_transformed(column, i) and not (column == 0 and self.has_share):
            mean = self._mean(column, i)
            ends = np.clip(self._ends_of(column, i, self.inner.near), mean - FORESEEN, mean + FORESEEN)
            slope = float(self.transforms[column].slope(self.signs[column] * ends).max(initial=slope))
        return _scaled(self.inner.paired_trend(stats, column, i), slope)

    def _slopes(self, column: int) -> rs.Floats:
        return np.array([self._slope(column, i) for i in range(self.k)])

    def in_own_units(self, summary: rs.Summary, leader: int, paired_columns: int) -> rs.Summary:
        """Convert the errors and the paths of a summary, which are those of `inner`."""
        for at, transform in self.transforms.items():
            errors, their_errors, slopes = summary.errors[at], summary.difference_errors[at], self._slopes(at)
            if at < paired_columns:  # a rival's value is the leader's plus their difference
                values = self.signs[at] * (summary.means[at, leader] + summary.differences[at])
                theirs = transform.slope(transform.forward(values))
                their_errors[:] = np.hypot(theirs * their_errors, (theirs - slopes[leader]) * errors[leader])
            else:
                their_errors[:] = np.hypot(slopes * errors, slopes[leader] * errors[leader])
            errors *= slopes
            their_errors[leader] = 0.0
        if 0 not in self.transforms:
            return summary
        inverse = self.transforms[0].inverse
        return summary._replace(paths=[{n: inverse(m) for n, m in path.items()} for path in summary.paths])


def _scaled(trend: Trend, slopes: float | rs.Floats) -> Trend:
    return trend._replace(deviation=slopes * trend.deviation, jump=slopes * trend.jump)
