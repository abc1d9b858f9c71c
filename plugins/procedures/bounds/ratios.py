"""One kind of evidence: the ratio R of two means, x over y. A pooled mean is one: of runs' sums and counts.

A run's residual is (x - R y) / mean y. A ratio R + d is ruled out where the mean of x - (R + d) y is too
many of its own deviations from 0 (Fieller 1954). With e the residuals, w = y / mean y, and c the square of
the residuals' reach over their variance, that is where

    d^2 > c (var e - 2 d cov(e, w) + d^2 var w).

So the allowances in the reach carry over, and there is no bound while mean y could be 0, at c var w >= 1.
"""

import math

import numpy as np

from rsflow import plugin as rs

from . import kinds
from .batches import SLOTS
from .residuals import Residuals
from .thresholds import Level, threshold

NO_DENOMINATOR = 10_000  # runs, after which a system whose denominator's mean could be 0 is given up,
LONG_NO_DENOMINATOR = 2**22  # or observations of a long run


class Ratio(Residuals):
    def __init__(self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int) -> None:
        super().__init__(problem, statistic, matters, worse, series=1)
        self.kinds[0].matters[0] = matters
        # By system: of the residuals e and the weights w, over single runs or a long run's batches
        self.units = np.zeros(self.k, np.int64)
        self.variance, self.covariance, self.weights_variance = np.zeros((3, self.k))

    def _sides_of(self, parts: list[rs.Values]) -> tuple[rs.Floats, rs.Floats]:
        return parts[0].totals(), parts[1].totals() if len(parts) == 2 else parts[0].sizes().astype(float)

    def estimate_of(self, parts: list[rs.Values]) -> float:
        x, y = self._sides_of(parts)
        return x.sum() / y.sum() if y.sum() else math.nan

    def residuals_of(self, i: int, parts: list[rs.Values]) -> tuple[float, list[rs.Floats]]:
        x, y = self._sides_of(parts)
        if not y.sum():
            return math.nan, []
        ratio, weights = x.sum() / y.sum(), y / y.mean()
        residuals = x / y.mean() - ratio * weights
        n = self.units[i] = min(x.size, SLOTS // 2) if self.is_long else x.size
        e, w = (each[: x.size // n * n].reshape(n, -1).mean(axis=1) for each in (residuals, weights - 1))
        self.variance[i], self.covariance[i], self.weights_variance[i] = (
            a @ b / max(1, n - 1) for a, b in ((e, e), (e, w), (w, w))
        )
        return ratio, [ratio + residuals]  # about the ratio, by which round-off is told from a change

    def reach(self, i: int, side: int, level: Level) -> float:
        reach = super().reach(i, side, level)
        if reach == np.inf or self._could_divide_by_0(i, level):
            return np.inf
        if kinds.is_constant(self.kinds[0], i) or not self.variance[i]:
            return reach
        c = reach * reach / self.variance[i]
        room, lean = 1 - c * self.weights_variance[i], -side * c * self.covariance[i]
        return (lean + math.sqrt(lean * lean + room * reach * reach)) / room if room > 0 else np.inf

    def _could_divide_by_0(self, i: int, level: Level) -> bool:
        n, spread = int(self.units[i]), self.weights_variance[i]
        return math.isnan(self.estimate[i]) or (spread > 0 and threshold(level.table, n) ** 2 * spread >= n)

    def obstacle(self, i: int, level: Level) -> str:
        name, metrics = self.statistic.name, self.statistic.metrics
        if not self._could_divide_by_0(i, level):
            return super().obstacle(i, level)
        if self.statistic.kind == "mean":
            return f"has given too few values of {metrics[0]} to bound {name}. If it never will, leave it out"
        return (
            f"has a mean {metrics[1]} that cannot be told from 0, so {name} has no bound. "
            f"If that mean is 0, leave the system out, or rank on {metrics[0]} with a limit on {metrics[1]}"
        )

    def is_hopeless(self, i: int, level: Level) -> bool:
        is_late = self.runs[i] >= (LONG_NO_DENOMINATOR if self.is_long else NO_DENOMINATOR)
        return bool(is_late and self._could_divide_by_0(i, level))
