"""What a kind of evidence must give, and the functions that pass each call on to the right kind."""

import math
from collections.abc import Sequence
from typing import Protocol, TypeAlias

from rsflow import plugin as rs

from . import means
from .long_runs import batch_means, steady_state
from .long_runs.steady_state import LongRuns
from .means import Means
from .series.radii import UP
from .series.thresholds import Level, threshold
from .series.trends import Trend


class Evidence(Protocol):
    """The operations behind every bound. Larger is better, and a pair is always j less i.

    Compiled code cannot call a method. So callers use this module's function of the same name, and a
    compiled kind has functions that take its state in place of `self`. A `Layer` has the methods themselves.
    """

    def forget(self) -> None:
        """Start anew."""

    def take_in(self, stats: rs.Stats, i: int) -> None:
        """Take in a system's new runs."""

    def survey_if_due(self) -> bool:
        """Look over all systems if it is time to, and return whether every radius may have changed."""

    def has_seldom_changed(self, stats: rs.Stats, paired_columns: int, leader: int) -> bool:
        """Tell whether the first stage must go on, to see how large a change can be."""

    def sample_of(self, column: int, i: int) -> tuple[int, float]:
        """Return the count and the deviation of the independent values behind a standard error."""

    def independent_outputs(self, i: int) -> float:
        """Return the number of independent outputs that the estimate in the first column is worth."""

    def radii(self, column: int, i: int, t: float, far: float) -> tuple[float, float, float]:
        """Return the radii upwards and downwards at the threshold t, and downwards at `far`."""

    def own_radius(self, column: int, i: int, side: int, level: Level) -> float:
        """Return the radius of one system on one side."""

    def usual_radius(self, i: int, t: float) -> float:
        """Return a measure of a system's luck in the first column. It is no bound."""

    def is_constant(self, i: int) -> bool:
        """Tell whether a system's output in the first column has never changed."""

    def own_awaits_change(self, column: int, i: int) -> bool:
        """Tell whether a system lacks a bound because its output has never changed."""

    def is_settled(self, i: int) -> bool:
        """Tell whether a system's latest outputs seem to have one mean."""

    def delta_for_share(self, i: int, share: float, lead: float) -> float:
        """Return the U(j, i) that makes j's lead at most this share of the best value, with no bound on that.

        The best is j, or has a U against i of at most the same or of `lead`. Return 0 if it takes that bound.
        """

    def refuse_if_hopeless(self, column: int, i: int) -> None:
        """Raise if no further runs would narrow a system's bounds."""

    def joined_radius(self, column: int, j: int, i: int, up: float, down: float, luck: float) -> float:
        """Return the radius of an independent pair, from j's upwards, i's downwards and i's `luck`."""

    def room_for_radii(self, column: int, j: int, i: int, room: float) -> float:
        """Return the room that such a radius has, on the scale of `radii`."""

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        """Return a pair's difference and its radius upwards. The level must always be the same."""

    def paired_comparisons(
        self, stats: rs.Stats, systems: rs.Ints, i: int, level: Level, found: rs.Floats, radii: rs.Floats
    ) -> None:
        """Fill in those two for each of these systems against i, in the first column."""

    def paired_radius_at(self, stats: rs.Stats, j: int, i: int, level: Level) -> float:
        """Return a pair's radius in the first column, at any level."""

    def paired_error(self, stats: rs.Stats, column: int, j: int, i: int) -> float:
        """Return the standard error of a pair's difference, or 0 if that has never changed."""

    def paired_awaits_change(self, stats: rs.Stats, column: int, j: int, i: int) -> bool:
        """Tell whether a pair lacks a bound because its difference has never changed."""

    def bottleneck_system(self, column: int, j: int, i: int, radius: float) -> int:
        """Return the system whose runs alone would narrow this paired radius, or -1 if it takes both."""

    def own_trend(self, column: int, side: int) -> Trend:
        """Forecast each system's radius on this side."""

    def paired_trend(self, stats: rs.Stats, column: int, i: int) -> Trend:
        """Forecast the radius upwards of each system less i."""


Compiled: TypeAlias = Means | LongRuns


def evidence_for(
    problem: rs.Problem, matters: Sequence[float], paired_columns: int
) -> tuple[Compiled, rs.Ints, rs.Floats]:
    """Return the evidence, and its arrays of each system's count and of the estimates by column k + system.

    `matters` has each column's smallest difference that matters, or 0 if that is not known beforehand.
    """
    if problem.provides.long_run:
        runs = steady_state.long_runs_for(problem, matters, paired_columns)
        return runs, runs.batches.count, runs.mean
    independent = means.means_for(problem, matters, paired_columns)
    return independent, independent.own.count, independent.own.mean


forget = rs.dispatched(means.forget, steady_state.forget)
take_in = rs.dispatched(means.take_in, steady_state.take_in)
take_in_anew = rs.dispatched(means.take_in_anew, steady_state.take_in_anew)  # for a series of residuals
survey_if_due = rs.dispatched(means.survey_if_due, steady_state.survey_if_due)
has_seldom_changed = rs.dispatched(means.has_seldom_changed, batch_means.has_seldom_changed)
sample_of = rs.dispatched(means.sample_of, batch_means.sample_of)
independent_outputs = rs.dispatched(means.independent_outputs, batch_means.independent_outputs)
radii = rs.dispatched(means.radii, batch_means.radii)
usual_radius = rs.dispatched(means.usual_radius, batch_means.usual_radius)
is_constant = rs.dispatched(means.is_constant, batch_means.is_constant)
own_awaits_change = rs.dispatched(means.own_awaits_change, batch_means.own_awaits_change)
is_settled = rs.dispatched(means.is_settled, batch_means.is_settled)
paired_comparison = rs.dispatched(means.paired_comparison, batch_means.paired_comparison)
paired_comparisons = rs.dispatched(means.paired_comparisons, batch_means.paired_comparisons)
paired_radius_at = rs.dispatched(means.paired_radius_at, batch_means.paired_radius_at)
paired_error = rs.dispatched(means.paired_error, batch_means.paired_error)
paired_awaits_change = rs.dispatched(means.paired_awaits_change, batch_means.paired_awaits_change)


@rs.dispatched
@rs.deferred
def own_radius(evidence: Compiled, column: int, i: int, side: int, level: Level) -> float:
    t = threshold(level.table, sample_of(evidence, column, i)[0])
    upwards, downwards, _ = radii(evidence, column, i, t, t)
    return upwards if side == UP else downwards


@rs.dispatched
@rs.deferred
def delta_for_share(evidence: Compiled, i: int, share: float, lead: float) -> float:
    return 0.0


@rs.dispatched
@rs.deferred
def refuse_if_hopeless(evidence: Compiled, column: int, i: int) -> None:
    """Do nothing, since more runs always narrow a mean's bounds."""


@rs.dispatched
@rs.deferred
def joined_radius(
    evidence: Compiled, column: int, j: int, i: int, up: float, down: float, luck: float
) -> float:
    return math.sqrt(up * up + down * down) + luck


@rs.dispatched
@rs.deferred
def room_for_radii(evidence: Compiled, column: int, j: int, i: int, room: float) -> float:
    return room


@rs.dispatched
@rs.deferred
def bottleneck_system(evidence: Compiled, column: int, j: int, i: int, radius: float) -> int:
    return -1


def own_trend(evidence: Compiled | Evidence, column: int, side: int) -> Trend:
    if isinstance(evidence, LongRuns):
        return batch_means.own_trend(evidence, column, side)
    if isinstance(evidence, Means):
        return means.own_trend(evidence, column, side)
    return evidence.own_trend(column, side)


def paired_trend(evidence: Compiled | Evidence, stats: rs.Stats, column: int, i: int) -> Trend:
    if isinstance(evidence, LongRuns):
        return batch_means.paired_trend(evidence, stats, column, i)
    if isinstance(evidence, Means):
        return means.paired_trend(evidence, stats, column, i)
    return evidence.paired_trend(stats, column, i)
