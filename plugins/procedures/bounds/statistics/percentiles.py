"""One kind of evidence: a percentile, pooled over all the values of all runs.

It is the least value that has a share p of all values at or below it. Its bounds are the pooled values at the
shares p + reach and p - reach (Woodruff 1952), so ties need no care, and delta stays in the values' units.

One value a run. The count of runs below the true percentile is binomial, which gives the reach for any
    distribution (ranks.py).
Many values a run. They may be correlated, so the run is the unit: its residual is its count of values above
    the estimate, less the count that the pooled share would give it. Downwards, ties count as above.
    That alone fails when whole runs are bad, since a kind of run not yet seen can hold the whole tail.
    With t the threshold, such a kind can have a probability of t^2 / 2n, and lie wholly on one side. So a
    reach is at least p t^2 / 2n upwards, and (1 - p) t^2 / 2n downwards. Where runs differ in size, n is
    Kish's (1965) effective count, since the unseen kind may be as large as those that hold most values.
A long run. An observation's residual is whether it is above the estimate.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..series.radii import DOWN, UP
from ..series.thresholds import Level, threshold
from .ranks import MARGIN, Ordered, unlikely_at_one_look, unlikely_count
from .residuals import Residuals, Used

NO_VALUES = 1000  # runs, after which a system that has given none is given up
# A percentile whose bounds stay on the two sides of a gap is given up after so many runs,
AT_A_JUMP = 10_000
NEAR_THE_JUMP = 0.05  # once its reach is down to this share of its tail.


def _unlikely(n: int, chance: float, level: Level) -> int:
    return (unlikely_at_one_look if level.is_for_one_look else unlikely_count)(n, chance, level.error)


class Percentile(Residuals):
    def __init__(self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int) -> None:
        super().__init__(problem, statistic, matters, worse, series=2)
        self.share, self.tail = statistic.share, min(statistic.share, 1 - statistic.share)
        self.needs_proof = problem.basis != "heuristic"

    def forget(self) -> None:
        super().forget()
        self.ordered: dict[int, Ordered] = {}
        self.effective_runs = np.ones(self.k)

    def estimate_of(self, parts: list[rs.Values]) -> float:
        ordered = Ordered(parts[0], (self.share - MARGIN, self.share + MARGIN))
        return ordered.at(np.array([self.share]))[0] if ordered.count else math.nan

    def residuals_of(self, i: int, parts: list[rs.Values], used: Used) -> tuple[float, list[rs.Floats]]:
        (values,) = parts
        rs.require(
            self.has_one_a_run[i] or not self.needs_proof,
            f"{self.estimand.name} has a proof for one value a run, and these runs have other counts. "
            "Leave basis out.",
        )
        if not values.count:
            return math.nan, []
        likely = MARGIN + 6 * self.residual_error(i)  # as the last runs had it
        self.ordered[i] = Ordered(values, (self.share - likely, self.share + likely))
        estimate = self.ordered[i].at(np.array([self.share]))[0]
        counts = [values.totals(lambda each: each > estimate), values.totals(lambda each: each >= estimate)]
        if values.has_one_a_run:
            self.effective_runs[i] = values.count
            return estimate, counts
        sizes, counts = values.sizes()[used], [count[used] for count in counts]
        self.effective_runs[i] = values.count**2 / np.square(sizes, dtype=float).sum()
        shares = [count.sum() / values.count for count in counts]
        return estimate, [
            s + (count - s * sizes) / sizes.mean() for s, count in zip(shares, counts, strict=True)
        ]

    def _within(self, side: int) -> float:
        """Return the share of the values that are not beyond the percentile on this side."""
        return self.share if side == UP else 1 - self.share

    def reach(self, i: int, side: int, level: Level) -> float:
        if self.has_one_a_run[i] and not self.is_long:
            n, within = int(self.runs[i]), self._within(side)
            return (_unlikely(n, within, level) - 0.5) / n - within
        return max(super().reach(i, side, level), self.unseen(i, side, level))

    def unseen(self, i: int, side: int, level: Level) -> float:
        t = threshold(level.table, int(self.runs_with_values[i]))
        return 0.0 if self.is_long else self._within(side) * t * t / (2 * self.effective_runs[i])

    def radius_in_passes(self, i: int, side: int, level: Level, reach: float) -> float:
        return side * self.moved(i, np.array([side * max(reach, self.unseen(i, side, level))]))[0]

    def moved(self, i: int, reaches: rs.Floats) -> rs.Floats:
        return self.ordered[i].at(self.share + reaches) - self.estimate[i]

    def slope(self, i: int) -> float:
        count = self.ordered[i].count
        step = max(2 * self.residual_error(i), 1 / count)
        shares = np.clip([self.share - step, self.share + step], 0.5 / count, 1.0)
        low, high = self.ordered[i].at(shares)
        return (high - low) / max(shares[1] - shares[0], 1 / count)

    def fewest_runs(self, i: int, side: int, level: Level) -> float:
        """Return the runs before which the bound lies beyond all the values."""
        if self.is_long:
            return 0.0
        within, runs = self._within(side), 1.0
        for _ in range(4):
            t = threshold(level.table, max(10, int(runs)))
            runs = within * t * t / (2 * (1 - within))
        while self.has_one_a_run[i] and _unlikely(int(runs), within, level) > int(runs):
            runs = 1 + 1.05 * runs
        return max(runs * self.runs[i] / self.effective_runs[i], super().fewest_runs(i, side, level))

    def obstacle(self, i: int, level: Level) -> str:
        name, (metric,) = self.estimand.name, self.estimand.metrics
        if math.isnan(self.estimate[i]):
            return f"has given no value of {metric}, so it has no {name}. If it never will, leave it out"
        if too_few := super().obstacle(i, level):
            return too_few + (", or ask for a percentile nearer the middle" if self.tail < 0.05 else "")
        if self._is_at_a_jump(i, level):
            low, high = (self.estimate[i] + side * self.radius(i, side, level) for side in (DOWN, UP))
            return (
                f"has its {name} at a jump from {low:.6g} to {high:.6g}: "
                f"about {100 * self.share:.6g}% of its values lie below that, so runs cannot tell the side. "
                "Ask for a percentile a little to one side"
            )
        return ""

    def _is_at_a_jump(self, i: int, level: Level) -> bool:
        """Tell whether, despite a small reach, a gap keeps its bounds further apart than matters."""
        up, down = (self.reach(i, side, level) for side in (UP, DOWN))
        if max(up, down) > NEAR_THE_JUMP * self.tail:
            return False
        steps = np.diff(self.moved(i, np.linspace(-down, up, 25)))
        return bool(steps.max() > max(self.matters, steps.sum() / 2))

    def is_hopeless(self, i: int, level: Level) -> bool:
        if math.isnan(self.estimate[i]):
            return bool(self.runs[i] >= NO_VALUES)
        is_stuck = self.runs[i] >= AT_A_JUMP and self._is_at_a_jump(i, level)
        return is_stuck or super().is_hopeless(i, level)
