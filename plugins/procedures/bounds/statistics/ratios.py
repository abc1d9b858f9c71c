"""One kind of evidence: the ratio R of two means, x over y. A pooled mean is one: of runs' sums and counts.

A run's residual is (x - R y) / mean y. A ratio R + d is ruled out where the mean of x - (R + d) y is too
many of its own deviations from 0 (Fieller 1954). With e the residuals, w = y / mean y, and c the square of
the residuals' reach over their variance, that is where

    d^2 > c (var e - 2 d cov(e, w) + d^2 var w).

So the allowances in the reach carry over, and there is no bound while mean y could be 0, at c var w >= 1.

A denominator that varies makes the residuals vary, and would hide from means.py that x has seldom changed.
So x is watched too: the ratio has no bound while the mean of x would have none, and allows for x's rare jump.
"""

import math
from collections.abc import Iterable

import numpy as np

from rsflow import plugin as rs

from .. import kinds, means
from ..layers.lists import first_pass_radius, tail_mass, tail_power, within_cases
from ..long_runs.batches import SLOTS
from ..series.moments import LEAST_SIZE
from ..series.radii import EXACT
from ..series.thresholds import Level, threshold
from .residuals import Residuals, Used, for_series

NO_DENOMINATOR = 10_000  # runs, after which a system whose denominator's mean could be 0 is given up,
LONG_NO_DENOMINATOR = 2**22  # or observations of a long run
# On another scale, the difference that is taken to matter where none is given. A logarithm may be near 0
# whatever its value's round-off, so its own size cannot tell round-off from a change.
LEAST_THAT_MATTERS = 1e-4


def fieller(reach: float, side: int, variance: float, covariance: float, weights_variance: float) -> float:
    """Return the root d on this side, given the reach of the residuals e, var e, cov(e, w) and var w."""
    if reach == np.inf or not variance:
        return reach
    c = reach * reach / variance
    room, lean = 1 - c * weights_variance, -side * c * covariance
    return (lean + math.sqrt(lean * lean + room * reach * reach)) / room if room > 0 else np.inf


def second_moments(e: rs.Floats, w: rs.Floats) -> tuple[float, float, float]:
    """Return var e, cov(e, w) and var w, of two series about 0."""
    dof = max(1, e.size - 1)
    return float(e @ e) / dof, float(e @ w) / dof, float(w @ w) / dof


def tail_power_of(x: rs.Floats, y: rs.Floats, side: int) -> float:
    """Return the power of the heavier of the parts' tails that would move their ratio to this side."""
    return max(tail_power(side * np.sign(y.sum()) * x), tail_power(-side * np.sign(x.sum()) * y))


class Ratio(Residuals):
    def __init__(self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int) -> None:
        self.numerators = means.means_for(for_series(problem), [0.0], 0)
        # A long run's observations have their own guards.
        self.watches_numerator = not (
            problem.provides.long_run or statistic.metrics[0] in problem.provides.exact
        )
        super().__init__(problem, statistic, matters, worse, series=1)
        # A finished table is spared some guards against round-off, as series/moments.py explains.
        self.is_guarded = self.can_run_on or statistic.estimand.transform is not None
        is_ranked = statistic.name == problem.metrics[0]
        self.delta_share = problem.delta_share if is_ranked and self.is_guarded else 0.0
        self.least_size = 0.0
        # By system: of the residuals e and the weights w, over single runs or a long run's batches
        self.units = np.zeros(self.k, np.int64)
        self.variance, self.covariance, self.weights_variance = np.zeros((3, self.k))
        self.denominator = np.ones(self.k)  # the size of its mean

    def forget(self) -> None:
        super().forget()
        means.forget(self.numerators)
        self.sides: dict[int, tuple[rs.Floats, rs.Floats]] = {}  # x and y of every run, kept like `series`

    def survey_if_due(self) -> bool:
        if is_due := means.survey_if_due(self.numerators):
            self.known = [{} for _ in range(self.k)]
        return super().survey_if_due() or is_due

    def find_least_size(self, parts_by_system: Iterable[list[rs.Values]]) -> None:
        """Under a share, take a system's least size from the first stage, as series/moments.py explains."""
        if self.delta_share and not self.estimand.transform:
            estimates = [self.estimate_of(parts) for parts in parts_by_system]
            best = max((-self.worse * each for each in estimates if math.isfinite(each)), default=0.0)
            self.least_size = LEAST_SIZE * abs(best)

    def matters_at(self, ratio: float) -> float:
        """Return the difference that matters near this ratio, on the ratio's scale; 0 if none is known."""
        if not (transform := self.estimand.transform):
            return self.matters or self.delta_share * max(abs(ratio), self.least_size)
        size = self.matters or self.delta_share * abs(transform.inverse(ratio))
        return min(1.0, float(size / transform.slope(ratio)))  # a few runs can be far below the true value

    def estimate_of(self, parts: list[rs.Values]) -> float:
        x, y = self.estimand.sums(parts)
        return x.sum() / y.sum() if y.sum() else math.nan

    def has_values(self, parts: list[rs.Values]) -> rs.Flags:
        x, y = self.estimand.sums(parts)
        return (x != 0) | (y != 0)

    def residuals_of(self, i: int, parts: list[rs.Values], used: Used) -> tuple[float, list[rs.Floats]]:
        x, y = self.estimand.sums(parts)
        if self.is_paired and not self.is_long:
            self.sides[i] = x, y
        x, y = x[used], y[used]
        if not y.sum():
            return math.nan, []
        matters = self.matters_at(x.sum() / y.sum())
        if self.estimand.transform and not matters:
            matters = LEAST_THAT_MATTERS
        self.evidence[0].matters[0] = matters
        self.numerators.matters[0] = matters * abs(y.mean()) if self.is_guarded else 0.0
        if self.watches_numerator:
            means.take_in_anew(self.numerators, i, x)
        ratio, weights, self.denominator[i] = x.sum() / y.sum(), y / y.mean(), abs(y.mean())
        residuals = x / y.mean() - ratio * weights
        n = self.units[i] = min(x.size, SLOTS // 2) if self.is_long else x.size
        e, w = (each[: x.size // n * n].reshape(n, -1).mean(axis=1) for each in (residuals, weights - 1))
        self.variance[i], self.covariance[i], self.weights_variance[i] = second_moments(e, w)
        return ratio, [ratio + residuals]  # about the ratio, by which round-off is told from a change

    def reach(self, i: int, side: int, level: Level) -> float:
        reach = super().reach(i, side, level)
        if reach == np.inf or self._could_divide_by_0(i, level) or self.awaits_change(i):
            return np.inf
        if not kinds.is_constant(self.evidence[0], i):
            reach = fieller(reach, side, self.variance[i], self.covariance[i], self.weights_variance[i])
        if self.watches_numerator:
            n, jump = int(self.units[i]), means.own_jump(self.numerators, 0, i)
            reach = max(reach, threshold(level.table, n) ** 2 / (2 * n) * jump / self.denominator[i])
        if self.cases is not None and self.runs[i] < len(self.cases):
            tail = tail_mass(self.series[i][0], tail_power_of(*self.sides[i], side))
            reach = first_pass_radius(reach, tail, int(self.runs[i]), self.cases, level)
        return reach

    def radius_in_passes(self, i: int, side: int, level: Level, reach: float) -> float:
        y, cases = self.sides[i][1], len(self.cases or ())
        e, w = within_cases(self.series[i][0], cases), within_cases(y / y.mean(), cases)
        return fieller(reach, side, *second_moments(e, w))

    def fewest_runs(self, i: int, side: int, level: Level) -> float:
        return max(super().fewest_runs(i, side, level), EXACT if self.awaits_change(i) else 0)

    def awaits_change(self, i: int) -> bool:
        is_watched = self.watches_numerator and not math.isnan(self.estimate[i])
        return is_watched and means.own_awaits_change(self.numerators, 0, i)

    def _could_divide_by_0(self, i: int, level: Level) -> bool:
        n, spread = int(self.units[i]), self.weights_variance[i]
        return math.isnan(self.estimate[i]) or (spread > 0 and threshold(level.table, n) ** 2 * spread >= n)

    def obstacle(self, i: int, level: Level) -> str:
        name, metrics = self.estimand.name, self.estimand.metrics
        if not self._could_divide_by_0(i, level):
            if not self.estimand.pooled and self.awaits_change(i):
                return (
                    f"has the same {metrics[0]} in every run, so {name} has no bound before {EXACT} runs. "
                    f"If {metrics[0]} cannot vary, say so with exact={metrics[0]!r} (data.exact)"
                )
            return super().obstacle(i, level)
        if self.estimand.pooled:
            return f"has given too few values of {metrics[0]} to bound {name}. If it never will, leave it out"
        return (
            f"has a mean {metrics[1]} that cannot be told from 0, so {name} has no bound. "
            f"If that mean is 0, leave the system out, or rank on {metrics[0]} with a limit on {metrics[1]}"
        )

    def is_hopeless(self, i: int, level: Level) -> bool:
        is_late = self.runs[i] >= (LONG_NO_DENOMINATOR if self.is_long else NO_DENOMINATOR)
        return bool(is_late and self._could_divide_by_0(i, level)) or super().is_hopeless(i, level)
