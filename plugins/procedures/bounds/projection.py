"""The runs that a bound is likely to need in all, if the true values were such and such.

Taking the estimates as true would mislead: the leader has been lucky, and may not be the best. So a forecast
draws true values that the runs make plausible, and asks what each draw would cost.

A radius is taken to fall as t s / sqrt(n). What the allowances add to it fades as 1 / n, as an estimate's
luck does. The answers are counts of runs, by system, and are infinite where no count would do.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rsflow import plugin as rs

from . import means
from .interface import Bounds, compare_all
from .radii import EXACT
from .thresholds import Level, thresholds_at

SETTLED = 200  # runs at which a plain threshold has levelled off
SHRINK = 0.7  # the steps in which the radius of the system that others are held against is tried


class Series(NamedTuple):
    """What is known of some estimates, and of their radii on one side."""

    runs: rs.Ints
    deviation: rs.Floats
    radius: rs.Floats
    luck: rs.Floats  # by how much the estimate errs on that side


class Projection:
    def __init__(self, bounds: Bounds, stats: rs.Stats, leader: int) -> None:
        self.bounds, self.stats, self.leader = bounds, stats, leader
        self.runs = means.counts(bounds.means)
        self.estimates, self.deviations = means.estimates_and_deviations(bounds.means)
        self.noise = self.deviations**2 / self.runs  # the variances of the estimates
        self.compared: dict[tuple[int, int], rs.Floats] = {}
        for column in range(bounds.compared if bounds.paired else 0):
            difference, _, deviation = self._against(column, leader)
            self.estimates[column] = self.estimates[column, leader] + difference
            self.noise[column] = deviation**2 / np.minimum(self.runs, self.runs[leader])

    def _against(self, column: int, i: int) -> rs.Floats:
        if (column, i) not in self.compared:
            self.compared[column, i] = compare_all(self.bounds, self.stats, column, i)
        return self.compared[column, i]

    def plausible(self, systems: rs.Ints, least_spreads: list[float], draws: int) -> Iterator[rs.Floats]:
        """True values by column and system. Any but these systems keep their estimates."""
        rng, estimates, noise = np.random.default_rng(0), self.estimates[:, systems], self.noise[:, systems]
        centres, errors = np.swapaxes([*map(_posterior, estimates, noise, least_spreads)], 0, 1)
        for _ in range(draws):
            truth = self.estimates.copy()
            truth[:, systems] = centres + errors * rng.standard_normal(centres.shape)
            yield truth

    def runs_to_bound(
        self, truth: rs.Floats, column: int, radii: rs.Floats, side: int, level: Level, mark: float
    ) -> rs.Floats:
        """For each system's own bound, which now has one of these radii, to come in to the mark."""
        luck = side * (self.estimates[column] - truth[column])
        own = Series(self.runs, self.deviations[column], radii, luck)
        return _runs_to_fit(own, side * (mark - truth[column]), level, aim=0.0)

    def runs_to_compare(
        self, truth: rs.Floats, column: int, rivals: rs.Ints, i: int, allowed: Any, instead: Any = np.inf
    ) -> rs.Floats:
        """For each rival's U(j, i) to be down to what is allowed, unless it can leave in `instead` runs."""
        room = allowed + truth[column, i] - truth[column, rivals]
        luck = self.estimates[column] - truth[column]
        wanted = self.runs.astype(float)
        if self.bounds.paired:
            _, radius, deviation = self._against(column, i)[:, rivals]
            shared = np.minimum(self.runs[rivals], self.runs[i])
            pairs = Series(shared, deviation, radius, luck[rivals] - luck[i])
            needed = _runs_to_fit(pairs, room, self.bounds.per_pair, aim=0.0)
            wanted[rivals], wanted[i] = np.minimum(needed, instead), needed[needed <= instead].max(initial=0)
        else:
            wanted[rivals], wanted[i] = self._split(column, rivals, i, room, luck, instead)
        return np.maximum(wanted, self.runs)

    def _split(
        self, column: int, rivals: rs.Ints, i: int, room: rs.Floats, luck: rs.Floats, instead: Any
    ) -> tuple[rs.Floats, float]:
        """The cheapest way to share the room. As i's radii shrink, the cost falls and then rises."""
        bounds, aim, first = self.bounds, self.bounds.aim[column], column * self.bounds.k
        theirs = Series(
            self.runs[rivals], self.deviations[column, rivals], bounds.up[first + rivals], luck[rivals]
        )
        own = Series(self.runs[[i]], self.deviations[column, [i]], bounds.far_down[[first + i]], np.zeros(1))
        b, far = bounds.down[first + i], own.radius[0]
        if far == np.inf:
            b = far = float(thresholds_at(bounds.per_pair, SETTLED) * own.deviation[0] / np.sqrt(own.runs[0]))
        cheapest, least = (np.full(rivals.size, np.inf), np.inf), np.inf
        for share in SHRINK ** np.arange(60 if far > 0 else 1):
            own_runs = _runs_to_fit(own, np.array([share * far]), bounds.per_pair, aim)[0]
            for_both = (room + luck[i] * self.runs[i] / own_runs - share * (far - b)).clip(0)
            for_rival = np.sqrt((for_both**2 - (share * b) ** 2).clip(0))
            needed = np.minimum(_runs_to_fit(theirs, for_rival, bounds.per_system, aim), instead)
            if (cost := needed.sum() + own_runs) > least:
                break
            cheapest, least = (needed, own_runs), cost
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


def _runs_to_fit(series: Series, room: rs.Floats, level: Level, aim: float) -> rs.Floats:
    """The count at which each radius, and its estimate's luck, fit into the room."""
    n, deviation, radius, luck = series
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        effect = np.where(deviation > 0, aim / deviation, 0.0)
        now, count = thresholds_at(level, n, effect), np.full(n.shape, float(SETTLED))
        for _ in range(2 if aim else 1):  # a tuned threshold depends on the count that is sought
            t = np.minimum(thresholds_at(level, count, effect), thresholds_at(level, SETTLED))
            settled = t * deviation
            # The large threshold of a few runs is soon gone.
            eased = np.where(radius < np.inf, radius * np.minimum(1, t / now), settled / np.sqrt(n))
            fading = n * (eased + luck) - settled * np.sqrt(n)
            root = (settled + np.sqrt(np.maximum(0, settled**2 + 4 * fading * room))) / (2 * room)
            count = np.where(room > 0, np.maximum(n, root**2), np.inf)
    unchanged = (radius == np.inf) & (now < np.inf)
    return np.where(radius + luck <= room, n, np.where(unchanged, np.maximum(count, EXACT), count))
