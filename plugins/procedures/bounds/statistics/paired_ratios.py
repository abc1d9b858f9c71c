"""Two systems' ratios under common random numbers, compared run by run as their means would be.

Over the runs that the two share, each run has the residuals of ratios.py, one for each system. Their
difference is a paired series like any other. So means.py bounds it, with all its guards, and lists.py narrows
that on a list. Fieller's inequality then allows for the denominator of either system. The difference of the
numerators is watched too, since a denominator that varies would hide that it has seldom changed. So is that
of the denominators, for the same reason.

The shared runs may be too few to show a rare heavy run that one system has met since. So until each has
CROWDS values among them, the bound is also at least that of residuals.py, which rests on all their runs.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rsflow import plugin as rs

from .. import means
from ..layers.lists import first_pass_radius, passes_of, tail_mass, within_cases
from ..series.moments import ROUND_OFF
from ..series.radii import UP
from ..series.thresholds import Level, threshold
from .ratios import Ratio, fieller, second_moments, tail_power_of
from .residuals import CROWDS, for_series


class Side(NamedTuple):
    """One of two systems, over the runs that they share."""

    x: rs.Floats
    y: rs.Floats

    @property
    def has_values(self) -> rs.Flags:
        return (self.x != 0) | (self.y != 0)

    def at(self, runs: rs.Flags) -> "Side":
        return Side(self.x[runs], self.y[runs])

    def weights(self) -> rs.Floats:
        """Return each run's denominator over their mean, less 1."""
        return self.y / self.y.mean() - 1

    def linearised(self) -> rs.Floats:
        """Return the ratio plus each run's residual."""
        return self.x / self.y.mean() - self.x.sum() / self.y.sum() * self.weights()


class PairedRatio(Ratio):
    def __init__(self, problem: rs.Problem, statistic: rs.Statistic, matters: float, worse: int) -> None:
        super().__init__(problem, statistic, matters, worse)
        # Each holds the two systems that were compared last.
        two = replace(for_series(problem), k=2)
        self.of_residuals, self.of_numerators, self.of_denominators = (
            means.means_for(two, [matters], 1) for _ in range(3)
        )
        self.denominator_is_noisy = (
            not self.estimand.pooled and statistic.metrics[1] not in problem.provides.exact
        )
        self.watches_denominator = False  # of the pair that was taken in last

    def load_kernels(self) -> None:
        super().load_kernels()
        means.take_in_pair_anew(self.of_residuals, np.zeros(2), np.zeros(2))

    def gains_from_runs_of_one(self) -> bool:
        return False

    def compared(self, j: int, i: int, side: int, level: Level) -> tuple[float, float]:
        key = "compared", i, self.runs[i], side, level.error
        if key not in self.known[j]:
            self.known[j][key] = self._compared(j, i, side, level)
        return self.known[j][key]

    def _compared(self, j: int, i: int, side: int, level: Level) -> tuple[float, float]:
        of_all_runs = side * (self.estimate[j] - self.estimate[i])
        if (shared := self._shared(j, i)) is None:
            return of_all_runs, np.inf
        ours, theirs = shared
        difference, radius = self._of_shared_runs(ours, theirs, side, level)
        if self.radius(j, side, level) + self.radius(i, -side, level) == np.inf:
            radius = np.inf
        elif min(ours.has_values.sum(), theirs.has_values.sum()) < CROWDS:
            radius = max(radius, of_all_runs + self.paired(j, i, side, level) - difference)
        return difference, radius

    def _shared(self, j: int, i: int) -> tuple[Side, Side] | None:
        """Return both over the runs that they share, or None if either has no ratio there."""
        runs = min(self.runs[j], self.runs[i])
        if runs < 2:
            return None
        ours, theirs = (Side(*(part[:runs] for part in self.sides[each])) for each in (j, i))
        return (ours, theirs) if ours.y.sum() and theirs.y.sum() else None

    def _of_shared_runs(self, ours: Side, theirs: Side, side: int, level: Level) -> tuple[float, float]:
        series = side * (ours.linearised() - theirs.linearised())
        difference, radius = series.mean(), self._as_independent_runs(ours, theirs, side, level)
        if self.cases is None:
            return difference, radius
        runs, cases = series.size, len(self.cases)
        if runs <= cases:
            power = max(tail_power_of(*ours, side), tail_power_of(*theirs, -side))
            return difference, first_pass_radius(radius, tail_mass(series, power), runs, self.cases, level)
        passes, noise = passes_of(series, cases), within_cases(series, cases)
        weights = [within_cases(each.weights(), cases) for each in (ours, theirs)]
        of_noise = _with_denominators(passes.radius(level, np.inf), noise, weights)
        of_all = radius * math.sqrt(passes.runs / passes.worth)
        return passes.mean, min(of_all, of_noise)

    def _as_independent_runs(self, ours: Side, theirs: Side, side: int, level: Level) -> float:
        ours, theirs = self._take_in_pair(ours, theirs, side)
        if self._awaits_change():
            return np.inf
        radius = means.paired_radius(self.of_residuals, 0, 0, 1, 0, level)
        if self.of_residuals.differences.changes[0]:
            series = side * (ours.linearised() - theirs.linearised())
            radius = _with_denominators(radius, series - series.mean(), [ours.weights(), theirs.weights()])
        # A numerator that both systems share, such as the work that each is timed on, says nothing of how far
        # they can differ. Its range would only make the shared noise cost runs.
        shares_numerator = self.of_residuals.differences.changes[0] and _are_same(ours.x, theirs.x)
        jump = 0.0  # in the numerator's units
        if self.watches_numerator and not shares_numerator:
            jump = means.paired_jump(self.of_numerators, 0, 0)
        if self.watches_denominator:
            ratio = max(abs(each.x.sum() / each.y.sum()) for each in (ours, theirs))
            jump = max(jump, ratio * means.paired_jump(self.of_denominators, 0, 0))
        if jump and radius < np.inf:
            runs, denominator = ours.x.size, min(abs(ours.y.mean()), abs(theirs.y.mean()))
            radius = max(radius, threshold(level.table, runs) ** 2 / (2 * runs) * jump / denominator)
        return radius

    def _take_in_pair(self, ours: Side, theirs: Side, side: int) -> tuple[Side, Side]:
        """Fill the series that are watched from the runs in which either has values. Return those."""
        used = ours.has_values | theirs.has_values
        ours, theirs = ours.at(used), theirs.at(used)
        # Under a share, the first difference stands for what matters, as it does for two means.
        matters = (
            self.matters_at(theirs.x.sum() / theirs.y.sum()) if self.estimand.transform else self.matters
        )
        self.of_residuals.matters[0] = matters
        self.of_numerators.matters[0] = matters * abs(ours.y.mean())
        means.take_in_pair_anew(self.of_residuals, side * ours.linearised(), side * theirs.linearised())
        means.take_in_pair_anew(self.of_numerators, ours.x, theirs.x)
        for pair in self.of_residuals, self.of_numerators:
            means.survey_if_due(pair)
        # A denominator that is fixed, such as a shift's hours, or shared, such as its demand, is no symptom.
        self.watches_denominator = (
            self.denominator_is_noisy
            and bool(np.ptp(ours.y) and np.ptp(theirs.y))
            and not _are_same(ours.y, theirs.y)
        )
        if self.watches_denominator:
            size = abs(ours.x.mean())
            self.of_denominators.matters[0] = matters * ours.y.mean() ** 2 / size if size else 0.0
            means.take_in_pair_anew(self.of_denominators, ours.y, theirs.y)
            means.survey_if_due(self.of_denominators)
        return ours, theirs

    def _awaits_change(self) -> bool:
        """Tell whether the pair that was taken in last lacks a bound for want of a change."""
        watched = [self.of_residuals, self.of_numerators] if self.watches_numerator else [self.of_residuals]
        if self.watches_denominator:
            watched.append(self.of_denominators)
        return any(means.pair_awaits_change(pair, 0, 0, 1, 0) for pair in watched)

    def pair_awaits_change(self, j: int, i: int) -> bool:
        if (shared := self._shared(j, i)) is None:
            return False
        self._take_in_pair(*shared, UP)
        return self._awaits_change()

    def paired_error(self, j: int, i: int) -> float:
        if (shared := self._shared(j, i)) is None:
            return math.nan
        series = shared[0].linearised() - shared[1].linearised()
        if self.cases is not None and series.size > len(self.cases):
            if (passes := passes_of(series, len(self.cases))).shows_noise:
                return passes.error
        return series.std(ddof=1) / math.sqrt(series.size)


def _with_denominators(reach: float, residuals: rs.Floats, weights: list[rs.Floats]) -> float:
    """Return the larger of Fieller's radii, since either system's ratio may be the one that is off."""
    return max(fieller(reach, UP, *second_moments(residuals, each)) for each in weights)


def _are_same(ours: rs.Floats, theirs: rs.Floats) -> bool:
    """Tell whether they are equal in every run, but for round-off as from summing in another order."""
    return np.allclose(ours, theirs, rtol=ROUND_OFF, atol=0)
