"""The mean over a fixed list of N cases: the bounds of means.py, narrowed as the list is used up.

Each case once. With a share f of the list run, the mean's standard error is sqrt(1 - f) times that of
    independent runs. A rare case is another matter: K of them are all unseen with probability (1 - f)^K, as
    they would be after -N ln(1 - f) independent runs. So a radius is multiplied by f / -ln(1 - f), which is
    the larger factor of the two. At the end of the list it is 0.
A long tail. Among solvers' run times, the few hardest cases can outweigh all the others. A solver that is
    quicker on the rest then looks better, and the differences show no skew; but its own outputs show the
    tail. So a radius first grows by ln(1 / error) times what such a tail would add to the differences' mean.
A noisy list. The first pass cannot tell the cases' spread from the noise, so only that allowance shrinks.
    From the second on, the estimate is the mean of the cases' own means, which only the noise moves. Each run
    less its case's mean in the earlier passes measures that noise.

None of this is proved. docs/methods/lists.md has the evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from rsflow import plugin as rs

from .. import kinds
from ..means import Means, without_round_off
from ..series.moments import ROUND_OFF
from ..series.radii import DOWN, EXACT, UP, radius
from ..series.thresholds import Level, threshold
from ..series.trends import Trend
from .base import Layer

LIGHT_POWER, MOST_POWER = 0.2, 0.9  # the bounds of means.py allow for a tail up to the first


class Passes(NamedTuple):
    """A series of more runs than there are cases."""

    mean: float  # of the cases' means
    runs: int
    worth: float  # the runs whose plain mean would hold as much noise
    repeats: int  # the runs after the first pass
    deviation: float  # of the noise
    skew: float  # that is feared of it, on either side

    @property
    def shows_noise(self) -> bool:
        """Are there enough repeats for `error` to be worth showing? A bound needs many more."""
        return self.repeats > 10

    @property
    def error(self) -> float:
        return self.deviation / math.sqrt(self.worth)

    def radius(self, level: Level, otherwise: float) -> float:
        """`otherwise` is the radius of the plain mean, which serves until a rare loss would have shown."""
        plain = otherwise * math.sqrt(self.runs / self.worth)
        if self.repeats < EXACT or not self.deviation:  # if nothing has ever changed, means.py sees to that
            return plain
        t = threshold(level.table, int(self.repeats / (1 + self.skew**2 / 3)))
        return min(plain, radius(t * t / self.worth, self.deviation, self.skew, 0.0))


def passes_of(values: rs.Floats, cases: int) -> Passes:
    """Two runs of a case cannot show which way its noise leans, so heavy tails stand for skew.

    They show too where a few cases hold most of the noise, or where it seldom strikes. Noise that has not
    struck yet is allowed for by one more residual, of the least step between two values.
    """
    passes = -(-values.size // cases)
    table = np.full((passes, cases), np.nan)
    table.flat[: values.size] = values - values[0]
    counts, earlier = np.isfinite(table).sum(axis=0), np.arange(1, passes)[:, None]
    mean = values[0] + (np.nansum(table, axis=0) / counts).mean()
    # Helmert's, which are uncorrelated and have the noise's variance
    residuals = (table[1:] - table[:-1].cumsum(axis=0) / earlier) * np.sqrt(earlier / (earlier + 1))
    steps = np.diff(np.unique(values[: 2 * cases + 1000]))
    steps = steps[steps > ROUND_OFF * abs(values).max()]
    residuals = np.append(residuals.ravel()[: values.size - cases], steps.min() if steps.size else 0.0)
    deviation = math.sqrt(residuals @ residuals / (residuals.size - 1))
    kurtosis = ((residuals / deviation) ** 4).sum() / (residuals.size - 1) if deviation else 0.0
    worth = cases**2 / (1 / counts).sum()
    return Passes(mean, values.size, worth, values.size - cases, deviation, math.sqrt(max(0.0, kurtosis - 3)))


def within_cases(values: rs.Floats, cases: int) -> rs.Floats:
    """Each value of a noisy list less the mean of its case."""
    case = np.arange(values.size) % cases
    return values - (np.bincount(case, values) / np.bincount(case))[case]


def narrowing(runs: int, cases: int) -> float:
    """Where each case is run once."""
    return runs / cases / -math.log1p(-runs / cases) if 0 < runs < cases else float(runs < cases)


def first_pass_radius(plain: float, tail: float, runs: int, cases: rs.Cases, level: Level) -> float:
    """Given the radius of independent runs, and the `tail_mass` of the series."""
    if runs == len(cases):
        return plain if cases.noisy else 0.0
    factor, for_tail = narrowing(runs, len(cases)), -math.log(level.error) * tail
    return (plain if cases.noisy else factor * plain) + factor * for_tail


def tail_power(outputs: rs.Floats) -> float:
    """Hill's (1975) estimate from the highest few, measured from the lowest, plus its standard error.

    At 1 a tail would have no mean. Normal outputs give 0.2 or less, and lognormal ones 0.5 or more.
    """
    heights = np.sort(outputs - outputs.min())
    highest = heights[heights > ROUND_OFF * abs(outputs).max()][-1 - _in_tail(outputs.size) :]
    if highest.size < 2:
        return 0.0
    return min(MOST_POWER, np.log(highest[1:] / highest[0]).mean() * (1 + (highest.size - 1) ** -0.5))


def tail_mass(values: rs.Floats, power: float) -> float:
    """What a tail of this power would add to their mean, beyond the few that are furthest from the median.

    What a light tail would add is left out.
    """
    distances, count = np.sort(abs(values - np.median(values))), min(_in_tail(values.size), values.size - 1)
    mean_excess = max(0.0, power / (1 - power) - LIGHT_POWER / (1 - LIGHT_POWER))
    return count / values.size * distances[-1 - count] * mean_excess


def _in_tail(runs: int) -> int:
    return max(3, math.isqrt(runs))


class OnList(Layer):
    def __init__(self, problem: rs.Problem, inner: Means, cases: rs.Cases) -> None:
        super().__init__(problem, inner, np.zeros(inner.own.mean.size))
        self.list, self.cases, self.noisy = cases, len(cases), cases.noisy
        self.runs = inner.own.count
        self.passes: dict[tuple[int, int, int], Passes] = {}  # by column and two systems; or one, and -1
        self.tails: dict[tuple[int, int, int, int], tuple[int, float]] = {}  # with the runs behind each

    def forget(self) -> None:
        kinds.forget(self.inner)
        self.passes, self.tails = {}, {}

    def take_in(self, stats: rs.Stats, i: int) -> None:
        super().take_in(stats, i)
        for column, row in enumerate(range(i, self.estimates.size, self.k)):
            if passes := self._passes(column, i):
                self.estimates[row] = passes.mean
            elif self.has_run_all(i):  # to the last digit, so that the order cannot break a tie
                self.estimates[row] = math.fsum(rs.observations(stats, i, column)) / self.cases
            else:
                self.estimates[row] = self.inner.own.mean[row]

    def has_run_all(self, i: int) -> bool:
        """So that its value is known exactly."""
        return not self.noisy and self.runs[i] == self.cases

    def _passes(self, column: int, j: int, i: int = -1) -> Passes | None:
        """Of j, or of j less i. None in the first pass."""
        runs, key = self.runs[j] if i < 0 else self.shared_runs(j, i), (column, j, i)
        if runs <= self.cases:
            return None
        if key not in self.passes or self.passes[key].runs != runs:
            self.passes[key] = passes_of(self._series(column, j, i), self.cases)
        return self.passes[key]

    def _series(self, column: int, j: int, i: int) -> rs.Floats:
        return rs.observations(self.stats, j, column) if i < 0 else self.differences(column, j, i)

    def _narrowed(self, plain: float, level: Level, column: int, side: int, j: int, i: int = -1) -> float:
        """The radius of j on this side, or of j less i upwards, given that of independent runs."""
        runs = self.runs[j] if i < 0 else self.shared_runs(j, i)
        if passes := self._passes(column, j, i):
            return passes.radius(level, plain)
        has_tail = runs < self.cases and plain < math.inf
        if has_tail and i >= 0 and kinds.paired_awaits_change(self.inner, self.stats, column, j, i):
            return plain  # it stands in for a bound in a search, and must stay too wide to end the race
        tail = self._tail_mass(runs, column, side, j, i) if has_tail else 0.0
        return first_pass_radius(plain, tail, runs, self.list, level)

    def _tail_mass(self, runs: int, column: int, side: int, j: int, i: int) -> float:
        key = column, side, j, i
        if key not in self.tails or self.tails[key][0] != runs:
            sides = [(j, side)] if i < 0 else [(j, UP), (i, DOWN)]
            power = max(tail_power(way * rs.observations(self.stats, of, column)[:runs]) for of, way in sides)
            self.tails[key] = runs, tail_mass(self._series(column, j, i), power)
        return self.tails[key][1]

    def own_radius(self, column: int, i: int, side: int, level: Level) -> float:
        return self._narrowed(kinds.own_radius(self.inner, column, i, side, level), level, column, side, i)

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        difference, plain = kinds.paired_comparison(self.inner, stats, column, j, i, level)
        own = self.estimates[column * self.k + i]
        if passes := self._passes(column, j, i):
            if kinds.paired_awaits_change(self.inner, stats, column, j, i):
                plain += max(0.0, difference - passes.mean)  # a search's stand-in was sized for `difference`
            difference = without_round_off(passes.mean, own)
        elif self.has_run_all(j) and self.has_run_all(i):
            difference = without_round_off(self.estimates[column * self.k + j] - own, own)
        return difference, self._narrowed(plain, level, column, UP, j, i)

    def paired_radius_at(self, stats: rs.Stats, j: int, i: int, level: Level) -> float:
        return self._narrowed(kinds.paired_radius_at(self.inner, stats, j, i, level), level, 0, UP, j, i)

    def own_awaits_change(self, column: int, i: int) -> bool:
        return not self.has_run_all(i) and kinds.own_awaits_change(self.inner, column, i)

    def paired_awaits_change(self, stats: rs.Stats, column: int, j: int, i: int) -> bool:
        is_exact = self.has_run_all(j) and self.has_run_all(i)
        return not is_exact and kinds.paired_awaits_change(self.inner, stats, column, j, i)

    # For forecasts and the result

    def standard_error(self, independent: float, column: int, j: int, i: int = -1) -> float:
        """Of j, or of j less i, given what it would be with independent runs."""
        runs = self.runs[j] if i < 0 else min(self.runs[j], self.runs[i])
        if not self.noisy:
            return independent * math.sqrt(1 - runs / self.cases) if runs < self.cases else 0.0
        passes = self._passes(column, j, i) if runs and j != i else None
        return passes.error if passes and passes.shows_noise else independent

    def own_trend(self, column: int, side: int) -> Trend:
        return self._with_noise(kinds.own_trend(self.inner, column, side), column, -1)

    def paired_trend(self, stats: rs.Stats, column: int, i: int) -> Trend:
        return self._with_noise(kinds.paired_trend(self.inner, stats, column, i), column, i)

    def _with_noise(self, trend: Trend, column: int, i: int) -> Trend:
        for j in range(self.k):
            if (passes := self._passes(column, j, i)) and passes.deviation < trend.deviation[j]:
                trend.deviation[j], trend.skew[j], trend.jump[j] = passes.deviation, passes.skew, 0.0
        return trend
