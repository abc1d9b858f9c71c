"""The runs that a bound is likely to need in all, if the true values were such and such.

Taking the estimates as true would mislead: the leader has been lucky, and may not be the best. So a forecast
draws true values that the runs make plausible, and asks what each draw would cost.

An estimate's luck fades as 1 / n. The answers are counts of runs, by system, and are infinite where no count
would do.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from rsflow import plugin as rs

from . import kinds
from .interface import Bounds, compare_all
from .series.radii import DOWN, UP
from .series.thresholds import Level
from .series.trends import Trend

SETTLED = 200  # runs at which a plain threshold has levelled off
GROWTHS = 2.0 ** np.arange(60)  # that are tried for the runs of the system that others are held against


class Projection:
    def __init__(self, bounds: Bounds, stats: rs.Stats, leader: int) -> None:
        self.bounds = bounds
        self.own_trend = cache(partial(kinds.own_trend, bounds.evidence))
        self.paired_trend = cache(partial(kinds.paired_trend, bounds.evidence, stats))
        self.estimates = bounds.estimates.reshape(-1, bounds.k).copy()
        self.runs = self.own_trend(0, UP).runs
        self.deviations = np.array([self.own_trend(c, UP).deviation for c in range(len(self.estimates))])
        self.noise = self.deviations**2 / self.runs  # the variances of the estimates
        for column in range(bounds.compared if bounds.paired else 0):
            differences, _ = compare_all(bounds, stats, column, leader)
            against_leader = self.paired_trend(column, leader)
            self.estimates[column] = self.estimates[column, leader] + differences
            self.noise[column] = against_leader.deviation**2 / against_leader.runs

    def plausible(self, systems: rs.Ints, least_spreads: list[float], draws: int) -> Iterator[rs.Floats]:
        """True values by column and system. Any but these systems keep their estimates."""
        rng, estimates, noise = np.random.default_rng(0), self.estimates[:, systems], self.noise[:, systems]
        centres, errors = np.swapaxes([*map(_posterior, estimates, noise, least_spreads)], 0, 1)
        for _ in range(draws):
            truth = self.estimates.copy()
            truth[:, systems] = centres + errors * rng.standard_normal(centres.shape)
            yield truth

    def runs_to_bound(self, truth: rs.Floats, column: int, side: int, level: Level, mark: float) -> rs.Floats:
        """For each system's own bound to come in to the mark."""
        luck = side * (self.estimates[column] - truth[column])
        return _runs_to_fit(self.own_trend(column, side), luck, side * (mark - truth[column]), level, aim=0.0)

    def runs_to_compare(
        self, truth: rs.Floats, column: int, rivals: rs.Ints, i: int, allowed: Any, instead: Any = np.inf
    ) -> rs.Floats:
        """For each rival's U(j, i) to be down to what is allowed, unless it can leave in `instead` runs."""
        room = allowed + truth[column, i] - truth[column, rivals]
        luck = self.estimates[column] - truth[column]
        wanted = self.runs.copy()
        if self.bounds.paired:
            pairs = self.paired_trend(column, i).of(rivals)
            needed = _runs_to_fit(pairs, luck[rivals] - luck[i], room, self.bounds.per_pair, aim=0.0)
            wanted[rivals], wanted[i] = np.minimum(needed, instead), needed[needed <= instead].max(initial=0)
        else:
            wanted[rivals], wanted[i] = self._split(column, rivals, i, room, luck, instead)
        return np.maximum(wanted, self.runs)

    def _split(
        self, column: int, rivals: rs.Ints, i: int, room: rs.Floats, luck: rs.Floats, instead: Any
    ) -> tuple[rs.Floats, float]:
        """The cheapest way to share the room. As i is given more runs, the cost falls and then rises."""
        bounds, aim = self.bounds, self.bounds.aim[column]
        theirs, own = self.own_trend(column, UP).of(rivals), self.own_trend(column, DOWN).of([i])
        counts = own.runs * GROWTHS
        with np.errstate(invalid="ignore"):
            nears = own.radius(counts, own.thresholds(bounds.per_system, counts, aim))
            fars = own.radius(counts, own.thresholds(bounds.per_pair, counts, aim))
        cheapest, least = (np.full(rivals.size, np.inf), np.inf), np.inf
        for count, b, far in zip(counts, nears, fars, strict=True):
            if count > least:
                break
            if far < np.inf:
                for_both = (room + luck[i] * self.runs[i] / count - (far - b)).clip(0)
                for_rival = np.sqrt((for_both**2 - b**2).clip(0))
                needed = _runs_to_fit(theirs, luck[rivals], for_rival, bounds.per_system, aim)
                needed = np.minimum(needed, instead)
                if (cost := needed.sum() + count) > least:
                    break
                cheapest, least = (needed, count), cost
        return cheapest


def _posterior(estimates: rs.Floats, noise: rs.Floats, least_spread: float) -> tuple[rs.Floats, rs.Floats]:
    """Means and deviations, under a normal prior that is fitted to the estimates themselves."""
    prior = max(least_spread**2, estimates.var())
    for _ in range(20):  # the likelihood's fixed point; unlike the moments', it is not misled by the sampling
        weights = prior / (prior + noise)
        centre = np.average(estimates, weights=weights)
        prior = max(least_spread**2, np.average((estimates - centre) ** 2 - noise, weights=weights**2))
    # Add a standard error, since a few estimates show little of the prior.
    prior += np.median(noise) * np.sqrt(2 / max(1, estimates.size - 1))
    trust = prior / (prior + noise)
    return centre + trust * (estimates - centre), np.sqrt(trust * noise)


def _runs_to_fit(trend: Trend, luck: rs.Floats, room: rs.Floats, level: Level, aim: float) -> rs.Floats:
    """The count at which each radius, and what is left of its estimate's luck, fit into the room.

    The threshold and the luck depend on the count that is sought, so it is found in a few steps.
    """
    n, has_room = trend.runs, room > 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        fits = trend.radius(n, trend.thresholds(level, n, aim)) + luck <= room
        luck_fades = np.where(has_room, 2 * n * luck / room, 0.0)  # by then it takes half of the room
        count = np.fmax(SETTLED, np.fmax(n, luck_fades))
        for step in range(3):
            t = trend.thresholds(level, count, aim)
            found = np.fmax(n, trend.runs_for(np.fmax(room - luck * n / count, room / 8), t))
            found = np.where(has_room & (found < np.inf), np.fmax(found, luck_fades / 2), count)
            count = np.sqrt(count * found) if step else found
    return np.where(fits, n, np.where(has_room, count, np.inf))
