"""Many continuations of a race at once, each on true values of its own, with runs that cost nothing.

Every array has a row for each continuation and a column for each system. A stage's runs are drawn as one
normal sum, and the radii follow their trends. The methods mirror those of interface.py and sampling.py.
Radii may be 0 or infinite, so the caller turns off numpy's warnings of that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rsflow import plugin as rs

from .. import kinds
from ..interface import Bounds, compare_all
from ..layers.base import find_in
from ..layers.lists import OnList
from ..means import FIELD_FADES, OUTPUTS_FADE
from ..sampling import MOST, UNBOUNDED
from ..series.radii import DOWN, EXACT, UP
from ..series.thresholds import Level
from ..series.trends import Trend
from . import plausible

MOST_SYSTEMS = 256  # beyond which a sample of them stands for all
FEWEST_DRAWS, MOST_DRAWS, CELLS = 60, 160, 1600  # between those, the draws times the systems come to this
LEAST_SPREAD = 0.1  # the true means are taken to spread by at least this share of what matters
LEAST_GROWTH = 0.08  # of a system's runs in a stage; the race's own finer steps would only take longer


class Comparison(NamedTuple):
    """U(j, i) is the difference plus the radius. j and i count through the rows."""

    column: int
    j: rs.Ints
    i: rs.Ints
    difference: rs.Floats
    radius: rs.Floats
    parts: tuple[rs.Floats, ...]  # a, b and far, in the independent form

    @property
    def upper(self) -> rs.Floats:
        return self.difference + self.radius


class _Series(NamedTuple):
    """What the runs show of each system's series, and what is true of it in each draw."""

    shown: Trend
    variance: rs.Floats
    skew: rs.Floats

    def after(self, runs: rs.Floats, rng: np.random.Generator) -> "_Series":
        """Return what it shows once it has so many runs.

        The new ones bring it nearer to the truth, but not steadily. A race tends to end when its deviations
        and skews happen to look small, which is sooner than their averages would let it.
        """
        shown, old = self.shown, self.shown.runs
        total = np.maximum(runs, old)
        more, typical = total - old, self.skew * plausible.shown_share(total)
        noise = plausible.variance_noise(typical)
        squares = old * shown.deviation**2 + self.variance * noise * rng.standard_gamma(more / noise)
        added = total * typical - old * self.skew * plausible.shown_share(old)
        added += np.sqrt(more * plausible.skew_noise(typical)) * rng.standard_normal(more.shape)
        skew = np.where(shown.hides_skew > 0, (old * shown.skew + added) / total, shown.skew)
        return self._replace(shown=shown._replace(runs=total, deviation=np.sqrt(squares / total), skew=skew))


class Rehearsal:
    """`order` has all the systems, those that matter most first, and the leader first of all.

    `matters` has each column's smallest difference that matters.
    """

    def __init__(self, bounds: Bounds, stats: rs.Stats, order: rs.Ints, matters: Sequence[float]) -> None:
        self.bounds, self.rng = bounds, np.random.default_rng(0)
        self.aims = np.where(bounds.aim > 0, matters[: bounds.compared], 0.0)
        self.systems, self.stands_for = _sample(order)
        # A sample shows only as much of the field as so many systems of equal weight would (Kish's size).
        self.weights = self.stands_for * self.stands_for.sum() / (self.stands_for**2).sum()
        size, leader = self.systems.size, int(order[0])
        self.shape = int(np.clip(CELLS // size, FEWEST_DRAWS, MOST_DRAWS)), size
        self.everyone = np.arange(np.prod(self.shape)).reshape(self.shape)
        self.runs = self.spread(kinds.own_trend(bounds.evidence, 0, UP).runs)
        self.list = find_in(bounds.evidence, OnList)
        self.most_runs = self.list.cases if self.list and not self.list.noisy else np.inf
        if self.list:  # Until a case has been repeated, any share of the deviation may be noise.
            share = plausible.evenly(self.shape[0], self.rng)
            self.noise_shares = np.where(self.runs > self.list.cases, 1.0, share)
        self.wanted, self.spares = np.zeros((2, *self.shape))
        self.values = np.array([self.spread(row) for row in bounds.estimates.reshape(-1, bounds.k)])
        self.own: dict[int, _Series] = {}  # by column, upwards
        self.downwards: dict[int, Trend] = {}  # the same on the other side, as it was at the start
        self.pairs: dict[int, _Series] = {}  # by paired column: each system less the leader
        self.variances = np.zeros_like(self.values)  # of a run, less what paired systems share
        for column in range(bounds.columns):
            self._draw_own(column)
            if bounds.paired and column < bounds.compared and size > 1:
                self._draw_pairs(stats, column, leader)
        self.truth = np.array([self._draw_truth(column, each) for column, each in enumerate(matters)])

    def spread(self, by_system: Any) -> Any:
        """Return a row for each draw, of the values of the systems that take part."""
        return np.tile(by_system[self.systems], (self.shape[0], 1))

    # The true values

    def _drawn(self, trend: Trend, weights: rs.Floats) -> _Series:
        skew = plausible.skews(trend, weights, self.shape[0], self.rng)
        variance = plausible.variances(trend, skew, weights, self.rng)
        return _Series(trend.of(self.everyone % self.shape[1]), variance, skew)

    def _draw_own(self, column: int) -> None:
        up, down = (kinds.own_trend(self.bounds.evidence, column, side) for side in (UP, DOWN))
        self.own[column] = self._drawn(up.of(self.systems), self.weights)
        self.downwards[column] = Trend(*map(self.spread, down))
        self.variances[column] = self.own[column].variance

    def _draw_pairs(self, stats: rs.Stats, column: int, leader: int) -> None:
        """The leader has no difference from itself, so a copy of its nearest rival's holds its place."""
        trend = kinds.paired_trend(self.bounds.evidence, stats, column, leader).of(self.systems)
        trend = trend.of([1, *range(1, self.shape[1])])
        self.pairs[column] = self._drawn(trend, np.append(0.0, self.weights[1:]))
        self.variances[column] = _unshared(self.pairs[column].variance)
        differences, _ = compare_all(self.bounds, stats, column, leader)
        self.values[column] = self.values[column, 0, 0] + self.spread(differences)

    def _draw_truth(self, column: int, matters: float) -> rs.Floats:
        estimates, noise = self.values[column, 0], self.variances[column] / self.runs
        return plausible.pooled(estimates, noise, self.weights, LEAST_SPREAD * matters, self.rng)

    def allow_ties(self, column: int, marks: rs.Floats, matters: float) -> None:
        """Let the systems nearest to each draw's mark be tied, as far as the runs allow."""
        noise = self.variances[column] / self.runs + (1e-6 * matters) ** 2
        self.truth[column] = plausible.with_ties(
            self.truth[column], self.values[column, 0], noise, marks, self.rng
        )

    @property
    def has_seen_noise(self) -> bool:
        """Has each column that needs it shown how large a change can be?"""
        series = [self.pairs.get(column, self.own[column]) for column in range(self.bounds.columns)]
        return all(each.variance.any() or not (each.shown.runs < each.shown.fewest).any() for each in series)

    # Bounds

    def _trend(self, column: int, side: int) -> Trend:
        up, down = self.own[column].shown, self.downwards[column]
        if side == UP:
            return up
        skew = np.where(up.hides_skew > 0, -up.skew, down.skew)
        return down._replace(runs=up.runs, deviation=up.deviation, skew=skew)

    def _field_skew(self, column: int) -> rs.Floats:
        """Return a column, as `survey` finds it."""
        shown = self.own[column].shown
        total, runs = (shown.runs * shown.skew) @ self.stands_for, shown.runs @ self.stands_for
        return (np.sign(total) * np.maximum(0.0, abs(total) - np.sqrt(6 * runs)) / runs)[:, None]

    def errors(self, column: int | slice) -> rs.Floats:
        """Return the standard errors of the estimates."""
        return self._on_list(np.sqrt(self.variances[column] / self.runs), self.runs)

    def radius(self, column: int, side: int, level: Level) -> rs.Floats:
        """Return each system's own radius."""
        return self._radius(self._trend(column, side), level, 0.0, side * self._field_skew(column))

    def _radius(self, trend: Trend, level: Level, aim: float, *skews: rs.Floats) -> rs.Floats:
        return self._on_list(trend.radius(level, aim, *skews), trend.runs)

    def _on_list(self, radius: rs.Floats, runs: rs.Floats) -> rs.Floats:
        """Narrow it as layers/lists.py does."""
        if not self.list:
            return radius
        if self.list.noisy:
            return radius * np.where(runs >= self.list.cases + EXACT, self.noise_shares, 1.0)
        used = runs / self.list.cases
        return np.where(used < 1, radius * used / -np.log1p(-used), 0.0)

    def compare(self, column: int, j: rs.Ints, i: rs.Ints) -> Comparison:
        """j and i are taken from `everyone`, and either may be a column."""
        near, far, aim = self.bounds.per_system, self.bounds.per_pair, self.aims[column]
        up, down = self._trend(column, UP).of(j), self._trend(column, DOWN).of(i)
        field = self._field_skew(column)
        parts: tuple[rs.Floats, ...] = ()
        if column in self.pairs:
            trend = self._difference(column, j, i)
            borrowed = abs(field) * FIELD_FADES / (FIELD_FADES + trend.runs)
            of_outputs = np.maximum(0.0, np.maximum(up.skew, down.skew))
            feared = of_outputs * OUTPUTS_FADE / (OUTPUTS_FADE + trend.runs)
            radius = self._radius(trend, far, 0.0, borrowed, feared)
        else:
            parts = a, b, c = (
                self._radius(up, near, aim, field),
                self._radius(down, near, aim, -field),
                self._radius(down, far, aim, -field),
            )
            radius = np.where(c < np.inf, np.sqrt(a * a + b * b) + c - b, c)
        difference = self.values[column].take(j) - self.values[column].take(i)
        return Comparison(column, j, i, difference, np.where(j == i, 0.0, radius), parts)

    def _difference(self, column: int, j: rs.Ints, i: rs.Ints) -> Trend:
        """Only the differences from the first leader are known. Two other systems take the mean of theirs."""
        shown, size = self.pairs[column].shown, self.shape[1]
        ours, theirs = np.where(j % size, j, i), np.where(i % size, i, j)
        trend = shown.of(ours)
        return trend._replace(
            runs=np.minimum(self.runs.take(j), self.runs.take(i)),
            deviation=np.sqrt((trend.deviation**2 + shown.deviation.take(theirs) ** 2) / 2),
            skew=np.where((j % size == 0) & (trend.hides_skew > 0), -trend.skew, trend.skew),
        )

    # The runs that would narrow them

    def narrow_bound(self, which: rs.Flags, factor: rs.Floats) -> None:
        """Note the runs that would shrink these systems' own radii by this factor."""
        self.wanted = np.maximum(self.wanted, which * _grown(self.runs, factor))

    def narrow_comparison(self, comparison: Comparison, which: rs.Flags, allowed: Any) -> None:
        """Note the runs that would bring these bounds down to what is allowed."""
        if not which.any():
            return
        arrays = allowed - comparison.difference, comparison.j, comparison.i, comparison.radius
        room, j, i, radius, *parts = (each[which] for each in np.broadcast_arrays(*arrays, *comparison.parts))
        wanted, runs = self.wanted.reshape(-1), self.runs.reshape(-1)
        if not parts:
            shared = _grown(np.minimum(runs[j], runs[i]), shrinkages(radius, room))
            np.maximum.at(wanted, j, shared)
            np.maximum.at(wanted, i, shared)
            return
        a, b, far = parts
        spared = np.where(a > 0, runs[j] * (np.sqrt(a * a + b * b) * (far - b) + b * b) / (a * a), np.inf)
        for_both = room - (far - b)
        for_rival = np.where(for_both > b, np.sqrt(for_both**2 - b**2), 0.0)
        is_bounded = radius < np.inf
        spared = np.where(is_bounded, spared * self.stands_for[j % self.shape[1]], 0.0)
        np.add.at(self.spares.reshape(-1), i, spared)
        needs_runs = np.where(is_bounded, a > 0, a == np.inf)
        np.maximum.at(wanted, j, needs_runs * _grown(runs[j], shrinkages(a, for_rival)))
        np.maximum.at(wanted, i, (far == np.inf) * _grown(runs[i], far))

    def run_noted(self, goes_on: rs.Flags, still_in: rs.Flags) -> None:
        """Make the runs that have been noted, in the draws that go on."""
        growth = (np.sqrt(self.spares / self.runs) - 1).clip(LEAST_GROWTH, 2 * MOST)
        spared = (self.spares > self.runs) * (self.runs + np.maximum(1, np.floor(self.runs * growth)))
        wanted = np.maximum(self.wanted, spared)
        if self.bounds.needs.in_rounds:
            wanted = still_in * wanted.max(axis=1, keepdims=True)
        self.run_to(goes_on * wanted)

    def run_to(self, counts: Any) -> None:
        """Bring each system up to its count."""
        more = np.maximum(0.0, np.minimum(counts, self.most_runs) - self.runs)
        noise = np.sqrt(more * self.variances) * self.rng.standard_normal(self.values.shape)
        self.runs = self.runs + more
        self.values += (more * (self.truth - self.values) + noise) / self.runs
        for series in self.own, self.pairs:
            series.update({column: each.after(self.runs, self.rng) for column, each in series.items()})
        self.wanted[:] = self.spares[:] = 0.0


def shrinkages(radius: rs.Floats, room: rs.Floats) -> rs.Floats:
    """`shrinkage` for arrays."""
    factor = np.where(radius < np.inf, radius / room, UNBOUNDED)
    return np.where(room > 0, factor, np.where((room == 0) & (radius == 0), 1.0, np.inf))


def _grown(runs: rs.Floats, factor: rs.Floats) -> rs.Floats:
    return runs + np.maximum(1, np.floor(runs * (factor**2 - 1).clip(LEAST_GROWTH, MOST)))


def _unshared(against_leader: rs.Floats) -> rs.Floats:
    """Split the variances of the differences from the leader, which is first, into one for each system.

    The leader is given half of the least, as it would have if all were equally correlated.
    """
    leaders = against_leader[:, 1:].min(axis=1, keepdims=True) / 2
    return np.hstack([leaders, against_leader[:, 1:] - leaders])


def _sample(order: rs.Ints) -> tuple[rs.Ints, rs.Floats]:
    """Return some systems, and how many each stands for. The first stand alone, and then ever more rarely."""
    if order.size <= MOST_SYSTEMS:
        return order, np.ones(order.size)
    steps = np.arange(MOST_SYSTEMS + 1)
    edges = steps + np.round((order.size - MOST_SYSTEMS) * (steps / MOST_SYSTEMS) ** 4).astype(int)
    return order[(edges[:-1] + edges[1:]) // 2], np.diff(edges).astype(float)
