"""What percentiles and ratios share: each is bounded through the mean of a series of residuals.

A statistic is the value at which some function of a run has mean 0. At the estimate, that function gives
each run a residual. means.py bounds the residuals' mean, with all its allowances; or batch_means.py does, for
a long run's observations. That radius is the *reach*. A subclass turns a reach into the statistic's units.
A run that gave no value tells nothing of the statistic, so it is left out, and counts towards no bound.

On a noisy list, the residuals' true mean is that of the cases' own means, which lists.py bounds by the noise
alone once the cases have been repeated. A radius is the smaller of that one and the plain one.

Two systems' errors are joined on an ellipse. If f is a share of its reach, and g(f) how far that moves a
statistic, then U(j, i) adds the largest g_j(u) - g_i(v) with u^2 - 2 r u v + v^2 <= 1 - r^2, where r is the
correlation of their residuals. For straight g and r = 0 that is Welch's root. But a percentile of discrete
values moves in steps, and two steps can both be near.

Values and sides are as the source gave them here; columns.py applies the goal's sign.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rsflow import plugin as rs

from .. import kinds
from ..layers.lists import Passes, passes_of
from ..long_runs.batches import SLOTS
from ..series.radii import DOWN, UP
from ..series.thresholds import Level, threshold
from ..series.trends import Trend

CROWDS = 100  # runs in which a kind of run that is 1 in 30 shows, 97 times in 100
# A system is given up after so many runs, if a smaller share of them than this has given a value.
SELDOM_AFTER, SELDOM = 10_000, 1e-3
ANGLES = np.linspace(0, math.pi, 25)
QUARTER = np.cos(ANGLES[:13]).round(12)  # shares of a reach, from 1 to 0

Used = rs.Flags | slice  # the runs that gave a value


def for_series(problem: rs.Problem) -> rs.Problem:
    """Return the plain question about one series for each system, of which nothing is declared."""
    provides = replace(problem.provides, exact=(), binary=False, statistics=())
    return replace(problem, question=rs.Question(), provides=provides)


class Residuals:
    """One statistic of every system. It has a series of residuals for both sides, or one for each."""

    def __init__(
        self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int, series: int
    ) -> None:
        """`worse` is the side, UP or DOWN, that counts against a system."""
        self.estimand, self.matters, self.worse, self.k = statistic.estimand, matters, worse, problem.k
        self.is_long, self.is_paired = problem.provides.long_run, not problem.provides.independent_systems
        self.evidence = [kinds.evidence_for(for_series(problem), [0.0], 0)[0] for _ in range(series)]
        self.can_run_on, self.cases = problem.provides.available is None, problem.provides.cases
        rs.interpreted(self.forget)

    def forget(self) -> None:
        for kind in self.evidence:
            kinds.forget(kind)
        self.has_one_a_run = np.ones(self.k, bool)
        self.estimate = np.full(self.k, np.nan)  # NaN while there is none
        self.runs = np.zeros(self.k, np.int64)
        self.runs_with_values = np.zeros(self.k, np.int64)
        self.start = np.zeros(self.k, np.int64)  # the observations of a long run that are left out
        # Kept for pairing and for a list: each series about 0, with a residual of 0 for a run with no value
        self.series: dict[int, list[rs.Floats]] = {}
        self.known: list[dict[tuple[object, ...], Any]] = [{} for _ in range(self.k)]

    # For a subclass to write

    def estimate_of(self, parts: list[rs.Values]) -> float:
        """Return the estimate, or NaN if these values give none."""
        raise NotImplementedError

    def has_values(self, parts: list[rs.Values]) -> rs.Flags:
        """Tell for each run whether it gave a value."""
        return parts[0].sizes() > 0

    def residuals_of(self, i: int, parts: list[rs.Values], used: Used) -> tuple[float, list[rs.Floats]]:
        """Return the estimate; and each series of the runs that are used, the upward one first.

        There are no series if there is no estimate.
        """
        raise NotImplementedError

    def reach(self, i: int, side: int, level: Level) -> float:
        kind = self.evidence_on(side)
        t = threshold(level.table, kinds.sample_of(kind, 0, i)[0])
        return kinds.radii(kind, 0, i, t, t)[0 if side == UP else 1]

    def moved(self, i: int, reaches: rs.Floats) -> rs.Floats:
        """Return how far the statistic moves if the residuals' true mean is so much higher."""
        return reaches

    def slope(self, i: int) -> float:
        """Return how far a small reach moves the statistic, over that reach."""
        return 1.0

    def radius_in_passes(self, i: int, side: int, level: Level, reach: float) -> float:
        """Return the radius, given the reach that the noise of a list's later passes leaves."""
        raise NotImplementedError

    def unseen(self, i: int, side: int, level: Level) -> float:
        """Return the part of the reach that is for a kind of run not yet seen."""
        return 0.0

    def fewest_runs(self, i: int, side: int, level: Level) -> float:
        """Return the runs that a bound on this side needs, beyond what the residuals' evidence does."""
        return self._runs_for_crowds(i, side) * self.runs[i] / max(1, self.runs_with_values[i])

    def obstacle(self, i: int, level: Level) -> str:
        """Say what holds up its bounds, if that is more than noise."""
        name, runs, with_values = self.estimand.name, self.runs[i], self.runs_with_values[i]
        fewest = max(self.fewest_runs(i, side, level) for side in (UP, DOWN))
        if runs >= fewest:
            return ""
        cause = "a kind of run not yet seen could decide it"
        if 2 * with_values < runs:
            cause = f"only {with_values:,} of its {runs:,} runs gave a value"
        mend = "Make each run longer" if self._seldom_gives_values(i) else "Allow more runs"
        return f"has no bound on {name} before some {float(f'{fewest:.2g}'):,.0f} runs, since {cause}. {mend}"

    def _seldom_gives_values(self, i: int) -> bool:
        return self.runs[i] >= SELDOM_AFTER and self.runs_with_values[i] < min(CROWDS, SELDOM * self.runs[i])

    def is_hopeless(self, i: int, level: Level) -> bool:
        """Tell whether the obstacle has lasted too long to wait for."""
        return self._seldom_gives_values(i)

    # Taking in runs

    def load_kernels(self) -> None:
        kinds.take_in_anew(self.evidence[0], 0, np.zeros(2))

    def evidence_on(self, side: int) -> kinds.Compiled:
        return self.evidence[0 if side == UP else -1]

    def take_in(self, i: int, parts: list[rs.Values], start: int, runs: int) -> None:
        """Take in all of a system's values from `start` on. A new estimate changes every residual."""
        self.known[i], self.has_one_a_run[i] = {}, parts[0].has_one_a_run
        used: Used = slice(None) if self.is_long else self.has_values(parts)
        estimate, series = self.residuals_of(i, parts, used)
        if not series:
            used, series = slice(None), [np.zeros(runs - start)] * len(self.evidence)
        for kind, values in zip(self.evidence, series, strict=True):
            kinds.take_in_anew(kind, i, values)
        if self.is_paired:
            self.series[i] = [np.zeros(runs - start) for _ in series]
            for whole, values in zip(self.series[i], series, strict=True):
                whole[used] = (values - values.mean()) * whole.size / values.size
        self.estimate[i], self.runs[i], self.start[i] = estimate, runs, start
        self.runs_with_values[i] = start + series[0].size

    def survey_if_due(self) -> bool:
        if is_due := sum(kinds.survey_if_due(kind) for kind in self.evidence) > 0:
            self.known = [{} for _ in range(self.k)]
        return is_due

    # One system

    def _runs_for_crowds(self, i: int, side: int) -> float:
        """Return the runs to wait for, in case a rare bad run has many more values or a large denominator."""
        weights_differ = not self.estimand.pooled or not self.has_one_a_run[i]
        return CROWDS if side == self.worse and self.can_run_on and weights_differ else 0.0

    def _reach(self, i: int, side: int, level: Level) -> float:
        key = "reach", side, level.error
        if key not in self.known[i]:
            has_enough = self.runs_with_values[i] >= self._runs_for_crowds(i, side)
            has_bound = has_enough and not math.isnan(self.estimate[i])
            self.known[i][key] = np.array(self.reach(i, side, level) if has_bound else np.inf)
        return float(self.known[i][key])

    def curve(self, i: int, side: int, level: Level) -> rs.Floats:
        """Return how far it moves to this side at each share in QUARTER. The first is its radius."""
        key = "curve", side, level.error
        if key not in self.known[i]:
            reach = self._reach(i, side, level)
            is_finite = reach < np.inf
            self.known[i][key] = (
                side * self.moved(i, side * reach * QUARTER) if is_finite else QUARTER + np.inf
            )
        return self.known[i][key]

    def radius(self, i: int, side: int, level: Level) -> float:
        key = "radius", side, level.error
        if key not in self.known[i]:
            radius, passes = float(self.curve(i, side, level)[0]), self.passes(i, side)
            if passes and self._reach(i, side, level) < np.inf:
                # The estimate counts twice the cases of an unfinished pass, so their mean is not quite 0.
                reach = max(0.0, side * passes.mean + passes.radius(level, np.inf))
                if reach < np.inf:
                    radius = min(radius, self.radius_in_passes(i, side, level, reach))
            self.known[i][key] = radius
        return self.known[i][key]

    def passes(self, i: int, side: int) -> Passes | None:
        """Return its residuals' passes on this side, once it has repeated some cases of a noisy list."""
        if self.cases is None or self.runs[i] <= len(self.cases):
            return None
        if ("passes", side) not in self.known[i]:
            self.known[i]["passes", side] = passes_of(
                self.series[i][0 if side == UP else -1], len(self.cases)
            )
        return self.known[i]["passes", side]

    def noise_share(self, i: int, side: int) -> float:
        """Return the share of its standard error that is left once a list's repeats show their noise."""
        passes, error = self.passes(i, side), self.residual_error(i)
        return min(1.0, passes.error / error) if passes and passes.shows_noise and error else 1.0

    def residual_error(self, i: int) -> float:
        samples = (kinds.sample_of(kind, 0, i) for kind in self.evidence)
        return max(deviation / math.sqrt(max(1, n)) for n, deviation in samples)

    def error(self, i: int) -> float:
        """Return the estimate's standard error."""
        if ("error",) not in self.known[i]:
            error = math.nan if math.isnan(self.estimate[i]) else self.slope(i) * self.residual_error(i)
            self.known[i]["error",] = np.array(error)
        return float(self.known[i]["error",])

    # Two systems: j towards one side, and i towards the other

    def joined(self, j: int, i: int, side: int, level: Level) -> float:
        """Return the radius of their difference, if they are independent."""
        return float((self.curve(j, side, level) + self.curve(i, -side, level)[::-1]).max())

    def compared(self, j: int, i: int, side: int, level: Level) -> tuple[float, float]:
        """Return how far j is estimated to be to this side of i, and the paired radius."""
        radius = self.paired(j, i, side, level)
        if self.passes(j, side) and self.passes(i, -side):  # the sum holds whatever noise the two share
            radius = min(radius, self.radius(j, side, level) + self.radius(i, -side, level))
        return side * (self.estimate[j] - self.estimate[i]), radius

    def paired(self, j: int, i: int, side: int, level: Level) -> float:
        """Return the radius on their correlation's ellipse. No allowance is taken to cancel."""
        key = "paired", i, self.runs[i], side, level.error
        if key not in self.known[j]:
            radius = self.joined(j, i, side, level)
            if radius < np.inf and (correlation := self.correlation(j, i)):
                along = np.cos(ANGLES)
                across = correlation * along - math.sqrt(1 - correlation**2) * np.sin(ANGLES)
                both = self._allowing(j, side, level, along) + self._allowing(i, -side, level, -across)
                radius = max(0.0, min(radius, both.max())) if correlation > 0 else max(radius, both.max())
            self.known[j][key] = np.array(radius)
        return float(self.known[j][key])

    def _allowing(self, i: int, side: int, level: Level, shares: rs.Floats) -> rs.Floats:
        """Return how far it moves to this side at these shares of its plain reach, plus the allowances."""
        reach, n = self._reach(i, side, level), kinds.sample_of(self.evidence_on(side), 0, i)[0]
        plain = min(threshold(level.table, n) * self.residual_error(i), reach - self.unseen(i, side, level))
        moves = side * self.moved(i, side * (reach - max(0.0, plain) * (1 - shares)))
        return np.where(np.isfinite(moves), moves, 0.0)

    def correlation(self, j: int, i: int) -> float:
        """Return the two estimates' correlation, from their residuals over shared runs or batches."""
        start, stop = max(self.start[[j, i]]), min(self.runs[[j, i]])
        count = min(stop - start, SLOTS // 2) if self.is_long else stop - start
        if not self.is_paired or count < 3:
            return 0.0
        length = (stop - start) // count * count
        x, y = (
            np.sum(self.series[s], axis=0)[start - self.start[s] :][:length].reshape(count, -1).sum(axis=1)
            for s in (j, i)
        )
        x, y = x - x.mean(), y - y.mean()
        if not (spread := math.sqrt(x @ x) * math.sqrt(y @ y)):
            return 0.0
        shared = (stop - start) / math.sqrt(self.series[j][0].size * self.series[i][0].size)
        return float(np.clip(x @ y / spread, -1, 1)) * shared

    def paired_error(self, j: int, i: int) -> float:
        a, b = self.error(j), self.error(i)
        return math.sqrt((a - b) ** 2 + 2 * (1 - self.correlation(j, i)) * a * b)

    def awaits_change(self, i: int) -> bool:
        """Tell whether it lacks a bound because something that it is made from has never changed."""
        return False

    def pair_awaits_change(self, j: int, i: int) -> bool:
        return False

    def gains_from_runs_of_one(self) -> bool:
        """Tell whether runs that two paired systems do not share can narrow their finite radius."""
        return True

    # For forecasts

    def trend(self, side: int, level: Level) -> Trend:
        """Forecast each system's radius, in the statistic's units."""
        trend, systems = kinds.own_trend(self.evidence_on(side), 0, side), range(self.k)
        slopes = np.array([0.0 if math.isnan(self.estimate[i]) else self.slope(i) for i in systems])
        return trend._replace(
            runs=self.runs.astype(float),
            deviation=np.nan_to_num([self.error(i) * self.noise_share(i, side) for i in systems])
            * np.sqrt(self.runs),
            jump=slopes * trend.jump,
            fewest=np.maximum(trend.fewest + self.start, [self.fewest_runs(i, side, level) for i in systems]),
        )
