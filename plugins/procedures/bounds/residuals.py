"""What percentiles and ratios share: each is bounded through the mean of a series of residuals.

A statistic is the value at which some function of a run has mean 0. At the estimate, that function gives
each run a residual. means.py bounds the residuals' mean, with all its allowances; or long_runs.py does, for
a long run's observations. That radius is the *reach*. A subclass turns a reach into the statistic's units.

Two systems' errors are joined on an ellipse. If f is a share of its reach, and g(f) how far that moves a
statistic, then U(j, i) adds the largest g_j(u) - g_i(v) with u^2 - 2 r u v + v^2 <= 1 - r^2, where r is the
correlation of their residuals. For straight g and r = 0 that is Welch's root. But a percentile of discrete
values moves in steps, and two steps can both be near.

Values and sides are as the source gave them here; statistics.py applies the goal's sign.
"""

import math
from dataclasses import replace

import numpy as np

from rsflow import plugin as rs

from . import kinds
from .batches import SLOTS
from .radii import DOWN, UP
from .thresholds import Level, threshold
from .trends import Trend

CROWDS = 100  # runs in which a kind of run that is 1 in 30 shows, 97 times in 100
ANGLES = np.linspace(0, math.pi, 25)
QUARTER = np.cos(ANGLES[:13]).round(12)  # shares of a reach, from 1 to 0


class Residuals:
    """One statistic of every system. It has a series of residuals for both sides, or one for each."""

    def __init__(
        self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int, series: int
    ) -> None:
        """`worse` is the side, UP or DOWN, that counts against a system."""
        self.statistic, self.matters, self.worse, self.k = statistic, matters, worse, problem.k
        self.is_long, self.is_paired = problem.provides.long_run, not problem.provides.independent_systems
        provides = replace(problem.provides, exact=(), binary=False, statistics=())
        plain = replace(problem, question=rs.Question(), provides=provides)
        self.kinds = [kinds.evidence_for(plain, [0.0], 0)[0] for _ in range(series)]
        self.can_run_on = problem.provides.available is None
        rs.interpreted(self.forget)

    def forget(self) -> None:
        for kind in self.kinds:
            kinds.forget(kind)
        self.has_one_a_run = np.ones(self.k, bool)
        self.estimate = np.full(self.k, np.nan)  # NaN while there is none
        self.runs = np.zeros(self.k, np.int64)
        self.start = np.zeros(self.k, np.int64)  # the observations of a long run that are left out
        self.series: dict[int, rs.Floats] = {}  # kept for pairing
        self.known: list[dict[tuple[object, ...], rs.Floats]] = [{} for _ in range(self.k)]

    # For a subclass to write

    def estimate_of(self, parts: list[rs.Values]) -> float:
        """NaN if these values give none."""
        raise NotImplementedError

    def residuals_of(self, i: int, parts: list[rs.Values]) -> tuple[float, list[rs.Floats]]:
        """The estimate; and each series, the upward one first, unless there is no estimate."""
        raise NotImplementedError

    def reach(self, i: int, side: int, level: Level) -> float:
        kind = self.kind_for(side)
        t = threshold(level.table, kinds.sample_of(kind, 0, i)[0])
        return kinds.radii(kind, 0, i, t, t)[0 if side == UP else 1]

    def moved(self, i: int, reaches: rs.Floats) -> rs.Floats:
        """How far the statistic moves if the residuals' true mean is so much higher."""
        return reaches

    def slope(self, i: int) -> float:
        """The same for a small reach, over that reach."""
        return 1.0

    def unseen(self, i: int, side: int, level: Level) -> float:
        """The part of the reach that is for a kind of run not yet seen."""
        return 0.0

    def fewest_runs(self, i: int, side: int, level: Level) -> float:
        """Before which there is no bound on this side, beyond what the residuals' own kind needs."""
        return self._runs_for_crowds(i, side)

    def obstacle(self, i: int, level: Level) -> str:
        """What holds up its bounds, if that is more than noise."""
        fewest = max(self.fewest_runs(i, side, level) for side in (UP, DOWN))
        if self.runs[i] >= fewest:
            return ""
        return (
            f"has no bound on {self.statistic.name} before some {float(f'{fewest:.2g}'):,.0f} runs, "
            "since a kind of run not yet seen could decide it. Allow more runs"
        )

    def is_hopeless(self, i: int, level: Level) -> bool:
        """Has the obstacle lasted too long to wait for?"""
        raise NotImplementedError

    # Taking in runs

    def kind_for(self, side: int) -> kinds.Evidence:
        return self.kinds[0 if side == UP else -1]

    def take_in(self, i: int, parts: list[rs.Values], start: int, runs: int) -> None:
        """All of a system's values from `start` on. A new estimate changes every residual."""
        self.known[i], self.has_one_a_run[i] = {}, parts[0].has_one_a_run
        estimate, series = self.residuals_of(i, parts)
        series = series or [np.zeros(runs - start)] * len(self.kinds)
        for kind, values in zip(self.kinds, series, strict=True):
            kinds.take_in_anew(kind, i, values)
        if self.is_paired:
            self.series[i] = series[0] + series[-1]
        self.estimate[i], self.runs[i], self.start[i] = estimate, runs, start

    def survey_if_due(self) -> bool:
        if is_due := sum(kinds.survey_if_due(kind) for kind in self.kinds) > 0:
            self.known = [{} for _ in range(self.k)]
        return is_due

    # One system

    def _runs_for_crowds(self, i: int, side: int) -> float:
        """A rare bad run may have many more values too, or a far larger denominator, and so weigh more."""
        weights_differ = self.statistic.kind == "ratio" or not self.has_one_a_run[i]
        return CROWDS if side == self.worse and self.can_run_on and weights_differ else 0.0

    def _reach(self, i: int, side: int, level: Level) -> float:
        key = "reach", side, level.error
        if key not in self.known[i]:
            has_bound = not math.isnan(self.estimate[i]) and self.runs[i] >= self._runs_for_crowds(i, side)
            self.known[i][key] = np.array(self.reach(i, side, level) if has_bound else np.inf)
        return float(self.known[i][key])

    def curve(self, i: int, side: int, level: Level) -> rs.Floats:
        """How far the statistic moves to this side at each share in QUARTER. The first is its radius."""
        key = "curve", side, level.error
        if key not in self.known[i]:
            reach = self._reach(i, side, level)
            is_finite = reach < np.inf
            self.known[i][key] = (
                side * self.moved(i, side * reach * QUARTER) if is_finite else QUARTER + np.inf
            )
        return self.known[i][key]

    def radius(self, i: int, side: int, level: Level) -> float:
        return float(self.curve(i, side, level)[0])

    def residual_error(self, i: int) -> float:
        samples = (kinds.sample_of(kind, 0, i) for kind in self.kinds)
        return max(deviation / math.sqrt(max(1, n)) for n, deviation in samples)

    def error(self, i: int) -> float:
        """The estimate's standard error."""
        if ("error",) not in self.known[i]:
            error = math.nan if math.isnan(self.estimate[i]) else self.slope(i) * self.residual_error(i)
            self.known[i]["error",] = np.array(error)
        return float(self.known[i]["error",])

    # Two systems: j towards one side, and i towards the other

    def joined(self, j: int, i: int, side: int, level: Level) -> float:
        """The radius of their difference, if they are independent."""
        return float((self.curve(j, side, level) + self.curve(i, -side, level)[::-1]).max())

    def paired(self, j: int, i: int, side: int, level: Level) -> float:
        """The same under common random numbers. The allowances in a reach are not taken to cancel."""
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
        """How far it moves to this side at these shares of its plain reach, with all the allowances added."""
        reach, n = self._reach(i, side, level), kinds.sample_of(self.kind_for(side), 0, i)[0]
        plain = min(threshold(level.table, n) * self.residual_error(i), reach - self.unseen(i, side, level))
        moves = side * self.moved(i, side * (reach - max(0.0, plain) * (1 - shares)))
        return np.where(np.isfinite(moves), moves, 0.0)

    def correlation(self, j: int, i: int) -> float:
        """Of the two estimates. It goes by their residuals over the runs that they share, or by batches."""
        start, stop = max(self.start[[j, i]]), min(self.runs[[j, i]])
        count = min(stop - start, SLOTS // 2) if self.is_long else stop - start
        if not self.is_paired or count < 3:
            return 0.0
        length = (stop - start) // count * count
        x, y = (
            self.series[s][start - self.start[s] :][:length].reshape(count, -1).sum(axis=1) for s in (j, i)
        )
        x, y = x - x.mean(), y - y.mean()
        if not (spread := math.sqrt(x @ x) * math.sqrt(y @ y)):
            return 0.0
        shared = (stop - start) / math.sqrt(self.series[j].size * self.series[i].size)
        return float(np.clip(x @ y / spread, -1, 1)) * shared

    def paired_error(self, j: int, i: int) -> float:
        a, b = self.error(j), self.error(i)
        return math.sqrt((a - b) ** 2 + 2 * (1 - self.correlation(j, i)) * a * b)

    # For forecasts

    def trend(self, side: int, level: Level) -> Trend:
        """Of each system, in the statistic's units."""
        trend, systems = kinds.own_trend(self.kind_for(side), 0, side), range(self.k)
        slopes = np.array([0.0 if math.isnan(self.estimate[i]) else self.slope(i) for i in systems])
        return trend._replace(
            runs=self.runs.astype(float),
            deviation=np.nan_to_num([self.error(i) for i in systems]) * np.sqrt(self.runs),
            jump=slopes * trend.jump,
            fewest=np.maximum(trend.fewest + self.start, [self.fewest_runs(i, side, level) for i in systems]),
        )

    def width(self, i: int, level: Level) -> float:
        return self.radius(i, UP, level) + self.radius(i, DOWN, level)
