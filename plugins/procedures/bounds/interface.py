"""Estimates, bounds and comparisons, whatever the kind of evidence. Larger is better in every column.

A comparison is an upper bound U(j, i) on the value of j less that of i: their difference, plus a radius.

Paired: the radius of the differences of their shared replications, at the error for a pair.
Independent: with a the radius of j upwards and b that of i downwards, both at the error for a system, it is
    Welch's sqrt(a^2 + b^2). i may be the luckiest of many, so add what b grows by at the error for a pair.
"""

import math
from functools import partial
from typing import cast

import numpy as np

from rsflow import plugin as rs

from . import kinds
from .kinds import Compiled, Evidence
from .layers.base import find_in
from .layers.lists import OnList
from .layers.ranges import InRange
from .means import Means, without_round_off
from .sampling import CAUTION, Needs, grown, needs_for, note_runs, request_noted, shrinkage
from .series.radii import DOWN, UP
from .series.thresholds import Level, level_for, level_for_one_look, tuned_threshold
from .statistics.columns import Statistics
from .statistics.transformed import Transformed

SLIGHT = 0.25  # a radius that is this share of another adds only 3% to the radius of their difference


class Bounds(rs.State):
    """The first `compared` columns are those in which systems are held against each other."""

    evidence: Compiled | Evidence
    runs: rs.Ints  # by system, which the evidence keeps up,
    estimates: rs.Floats  # as it does these, by column k + system
    needs: Needs
    per_system: Level
    per_pair: Level
    # Of the independent form, by column k + system:
    up: rs.Floats  # a
    down: rs.Floats  # b
    far_down: rs.Floats  # b at the error for a pair
    caution: rs.Floats  # by system, what is held against it in choosing a leader
    aim: rs.Floats  # by compared column, the delta that its thresholds are tuned to; 0 if they are not
    aim_share: float  # the first of those as a share of the best value, if it is given so
    paired: bool
    k: int
    columns: int
    compared: int


def load_kernels(bounds: Bounds, stats: rs.Stats) -> None:
    """Compile what statistics need before any run, so that it does not count towards max_seconds."""
    if statistics := find_in(bounds.evidence, Statistics):
        statistics.load_kernels(stats)


def is_plain_python(problem: rs.Problem) -> bool:
    """Tell whether its evidence has a layer, so that whatever reads the bounds must be interpreted."""
    return bool(problem.provides.statistics or problem.ranges) or problem.provides.cases is not None


def bounds_for(
    problem: rs.Problem,
    paired: bool,
    error_per_pair: float,
    error_per_system: float,
    looks_once: bool = False,
) -> Bounds:
    """With `looks_once`, they are narrower, and hold only at a stop that their estimates did not pick."""
    k, question = problem.k, problem.question
    first = problem.delta if problem.has_delta and not problem.delta_share else 0.0
    deltas = [first, *(np.nan_to_num(goal.delta) for goal in question.goals[1:])]
    matters = [*deltas, *(limit.tolerance for limit in question.limits)]
    # A proof needs thresholds that do not depend on the runs, and finished runs do not end where delta would.
    # Nor is a long run's deviation known well enough to tune them by: a lucky run would end the race early.
    may_tune = not (paired or problem.provides.long_run) and problem.provides.available is None
    # The same holds of a statistic's, unless it is a mean on another scale.
    is_transformed = [bool(each and each.estimand.transform) for each in problem.statistics]
    may_tune &= all(is_transformed[at] or not problem.statistics[at] for at in range(len(deltas)))
    tuned = may_tune and not looks_once and (any(deltas) or problem.delta_share > 0)
    level_at = level_for_one_look if looks_once else partial(level_for, tuned=tuned)
    radii = 0 if paired else len(deltas) * k
    per_system = level_at(error_per_pair if paired else error_per_system)
    per_pair, paired_columns = level_at(error_per_pair), len(deltas) if paired else 0
    # What matters on another scale depends on the value, so `Transformed` fills that in later.
    known = [0.0 if is_other else size for size, is_other in zip(matters, is_transformed, strict=True)]
    plain, runs, estimates = kinds.evidence_for(problem, known, paired_columns)
    evidence: Compiled | Evidence = plain
    if problem.provides.cases is not None:
        evidence = OnList(problem, cast(Means, plain), problem.provides.cases)
        estimates = evidence.estimates
    if problem.ranges:
        evidence = InRange(problem, evidence, estimates, matters)
    if problem.provides.statistics:
        statistics = Statistics(problem, evidence, runs, estimates, matters, per_system, per_pair)
        evidence = Transformed(problem, statistics, plain.matters) if any(is_transformed) else statistics
        estimates = evidence.estimates
    return Bounds(
        evidence=evidence,
        runs=runs,
        estimates=estimates,
        needs=needs_for(problem),
        per_system=per_system,
        per_pair=per_pair,
        up=np.zeros(radii),
        down=np.zeros(radii),
        far_down=np.zeros(radii),
        caution=np.zeros(0 if paired else k),
        aim=np.array(deltas) if tuned else np.zeros(len(deltas)),
        aim_share=problem.delta_share if tuned else 0.0,
        paired=paired,
        k=k,
        columns=len(matters),
        compared=len(deltas),
    )


# Taking in runs


@rs.deferred
def forget(bounds: Bounds) -> None:
    kinds.forget(bounds.evidence)
    bounds.needs.is_retired[:] = False


@rs.deferred
def take_in(bounds: Bounds, stats: rs.Stats, systems: rs.Ints) -> None:
    """Take in the new runs of these systems."""
    for i in systems:
        if stats.count[i] > runs_of(bounds, i):
            kinds.take_in(bounds.evidence, stats, i)
            if not bounds.paired:
                _measure(bounds, i)
    if kinds.survey_if_due(bounds.evidence) and not bounds.paired:
        if bounds.aim_share:
            best = -np.inf
            for i in systems:
                best = max(best, estimate(bounds, 0, i))
            bounds.aim[0] = bounds.aim_share * abs(best)
        for i in systems:
            _measure(bounds, i)


@rs.deferred
def _measure(bounds: Bounds, i: int) -> None:
    for column in range(bounds.compared):
        n, deviation = kinds.sample_of(bounds.evidence, column, i)
        effect = bounds.aim[column] / deviation if deviation > 0 else 0.0
        near, far = tuned_threshold(bounds.per_system, n, effect), tuned_threshold(bounds.per_pair, n, effect)
        row = column * bounds.k + i
        bounds.up[row], bounds.down[row], bounds.far_down[row] = kinds.radii(
            bounds.evidence, column, i, near, far
        )
        if column == 0:
            bounds.caution[i] = CAUTION * kinds.usual_radius(bounds.evidence, i, far)


@rs.deferred
def runs_of(bounds: Bounds, i: int) -> int:
    """Return a system's count of runs, or of the observations of its long run."""
    return bounds.runs[i]


@rs.deferred
def independent_runs_of(bounds: Bounds, i: int) -> float:
    """Return a system's count of runs; or, of a long run, the independent observations that it is worth."""
    return kinds.independent_outputs(bounds.evidence, i)


@rs.deferred
def has_seldom_changed(bounds: Bounds, stats: rs.Stats, leader: int) -> bool:
    """Tell whether some column has changed too seldom to show how large a change can be."""
    return kinds.has_seldom_changed(bounds.evidence, stats, bounds.compared if bounds.paired else 0, leader)


def awaiting_change(bounds: Bounds, stats: rs.Stats, leader: int) -> rs.Flags:
    """Return the systems that lack a bound because an output, or its paired difference, has never changed."""
    found = np.zeros(bounds.k, bool)
    _find_unchanged(bounds, stats, leader, found)
    return found


@rs.deferred
def _find_unchanged(bounds: Bounds, stats: rs.Stats, leader: int, found: rs.Flags) -> None:
    for column in range(bounds.columns):
        for j in range(bounds.k):
            if not bounds.paired or column >= bounds.compared:
                found[j] |= runs_of(bounds, j) > 2 and kinds.own_awaits_change(bounds.evidence, column, j)
            elif j != leader and min(runs_of(bounds, j), runs_of(bounds, leader)) > 2:
                found[j] |= kinds.paired_awaits_change(bounds.evidence, stats, column, j, leader)


# One system


@rs.deferred
def estimate(bounds: Bounds, column: int, i: int) -> float:
    return bounds.estimates[column * bounds.k + i]


@rs.deferred
def is_settled(bounds: Bounds, i: int) -> bool:
    """Tell whether a long run's latest observations seem to have one mean. Independent runs always are."""
    return kinds.is_settled(bounds.evidence, i)


@rs.deferred
def bound(bounds: Bounds, column: int, i: int, side: int, level: Level) -> float:
    """Return a bound on the value of one system, from above (UP) or from below (DOWN)."""
    return estimate(bounds, column, i) + side * kinds.own_radius(bounds.evidence, column, i, side, level)


@rs.deferred
def delta_for_share(bounds: Bounds, stats: rs.Stats, chosen: rs.Ints, share: float) -> float:
    """Return the U against each chosen system that is within this share of the best; 0 if none is known."""
    least = np.inf
    for i in chosen:
        least = min(least, kinds.delta_for_share(bounds.evidence, i, share, 0.0))
        for j in chosen:
            if least > 0:
                difference, radius = compare(bounds, stats, 0, j, i)
                least = min(least, kinds.delta_for_share(bounds.evidence, i, share, difference + radius))
    return least


# Two systems


@rs.deferred
def compare(bounds: Bounds, stats: rs.Stats, column: int, j: int, i: int) -> tuple[float, float]:
    """Return the estimate of j's value less i's, and the radius that makes it U(j, i)."""
    if j == i:
        return 0.0, 0.0
    if bounds.paired:
        return kinds.paired_comparison(bounds.evidence, stats, column, j, i, bounds.per_pair)
    rival, other = column * bounds.k + j, column * bounds.k + i
    a, b, far = bounds.up[rival], bounds.down[other], bounds.far_down[other]
    radius = kinds.joined_radius(bounds.evidence, column, j, i, a, b, far - b) if far < np.inf else far
    value = estimate(bounds, column, i)
    return without_round_off(estimate(bounds, column, j) - value, value), radius


@rs.deferred
def compare_each(
    bounds: Bounds, stats: rs.Stats, systems: rs.Ints, i: int, differences: rs.Floats, radii: rs.Floats
) -> None:
    """Fill in `compare` in the first column, for each of these systems against i."""
    if bounds.paired:
        kinds.paired_comparisons(bounds.evidence, stats, systems, i, bounds.per_pair, differences, radii)
    else:
        for j in systems:
            differences[j], radii[j] = compare(bounds, stats, 0, j, i)


def compare_all(bounds: Bounds, stats: rs.Stats, column: int, i: int) -> tuple[rs.Floats, rs.Floats]:
    """Return every system's difference from i, and its radius."""
    differences, radii = np.zeros((2, bounds.k))
    _compare_all(bounds, stats, column, i, differences, radii)
    return differences, radii


@rs.deferred
def _compare_all(
    bounds: Bounds, stats: rs.Stats, column: int, i: int, differences: rs.Floats, radii: rs.Floats
) -> None:
    for j in range(bounds.k):
        differences[j], radii[j] = compare(bounds, stats, column, j, i)


def compare_at(bounds: Bounds, stats: rs.Stats, j: int, i: int, level: Level) -> float:
    """Return U(j, i) in the first column at another level, which is the error for a pair in both forms."""
    if bounds.paired:
        return compare(bounds, stats, 0, j, i)[0] + kinds.paired_radius_at(
            bounds.evidence, stats, j, i, level
        )
    high, low = estimate(bounds, 0, j), estimate(bounds, 0, i)
    return (
        high - low + math.hypot(bound(bounds, 0, j, UP, level) - high, low - bound(bounds, 0, i, DOWN, level))
    )


@rs.deferred
def are_twins(bounds: Bounds, stats: rs.Stats, j: int, i: int) -> bool:
    """Tell whether they have given the same output in every run."""
    if compare(bounds, stats, 0, j, i)[0] != 0:
        return False
    if bounds.paired:
        return kinds.paired_error(bounds.evidence, stats, 0, j, i) == 0
    return kinds.is_constant(bounds.evidence, j) and kinds.is_constant(bounds.evidence, i)


# Putting systems in order. No bound's validity depends on it.


@rs.deferred
def score(bounds: Bounds, stats: rs.Stats, column: int, scores: rs.Floats) -> None:
    """Fill in the differences from the system with the most runs, which paired systems can be ranked by."""
    anchor = int(stats.count.argmax())
    for j in range(bounds.k):
        scores[j] = compare(bounds, stats, column, j, anchor)[0]


@rs.deferred
def furthest_ahead(
    bounds: Bounds, stats: rs.Stats, systems: rs.Ints, leader: int, differences: rs.Floats
) -> int:
    """Return the system that should lead, given the differences from the leader in the first column.

    A lucky few runs should not take the lead. So a wider radius counts against a system; or, where they are
    paired, one with fewer runs must be ahead by a standard error.
    """
    found, furthest = leader, 0.0
    for j in systems:
        lead = differences[j]
        if not bounds.paired:
            wider = bounds.caution[j] - bounds.caution[leader]
            if math.isfinite(wider):
                lead -= wider
        elif lead > furthest and runs_of(bounds, j) < runs_of(bounds, leader):
            lead -= kinds.paired_error(bounds.evidence, stats, 0, j, leader)
        if lead > furthest:
            found, furthest = j, lead
    return found


# The runs that would narrow a bound


@rs.deferred
def narrow_bound(bounds: Bounds, column: int, i: int, factor: float) -> None:
    """Note the runs that would shrink a system's own radii by this factor."""
    kinds.refuse_if_hopeless(bounds.evidence, column, i)
    note_runs(bounds.needs, i, grown(runs_of(bounds, i), factor))


@rs.deferred
def narrow_comparison(bounds: Bounds, column: int, j: int, i: int, radius: float, room: float) -> None:
    """Note the runs that would shrink the radius of U(j, i) to fit this room."""
    needs = bounds.needs
    kinds.refuse_if_hopeless(bounds.evidence, column, j)
    kinds.refuse_if_hopeless(bounds.evidence, column, i)
    if bounds.paired:
        alone = kinds.bottleneck_system(bounds.evidence, column, j, i, radius)
        if alone >= 0:
            narrow_bound(bounds, column, alone, shrinkage(radius, room))
        else:
            shared = grown(min(runs_of(bounds, j), runs_of(bounds, i)), shrinkage(radius, room))
            note_runs(needs, j, shared)
            note_runs(needs, i, shared)
        return
    rival, other = column * bounds.k + j, column * bounds.k + i
    a, b, far = bounds.up[rival], bounds.down[other], bounds.far_down[other]
    if radius == np.inf:
        if a == np.inf:
            narrow_bound(bounds, column, j, a)
        if far == np.inf:
            narrow_bound(bounds, column, i, far)
    elif needs.has_ended[j] != needs.has_ended[i]:
        # The run that has ended is asked too, so that the selection ends once the other can add no more.
        if needs.has_ended[j] or a > SLIGHT * far:
            narrow_bound(bounds, column, j, shrinkage(radius, room))
        if needs.has_ended[i] or far > SLIGHT * a:
            narrow_bound(bounds, column, i, shrinkage(radius, room))
    elif a == 0:
        needs.spares[i] = np.inf
    else:
        needs.spares[i] += _runs_spared(runs_of(bounds, j), a, b, far)
        for_both = kinds.room_for_radii(bounds.evidence, column, j, i, room) - (far - b)
        for_rival = math.sqrt(for_both * for_both - b * b) if for_both > b else 0.0
        narrow_bound(bounds, column, j, shrinkage(a, for_rival))


@rs.deferred
def _runs_spared(runs: int, a: float, b: float, far: float) -> float:
    """Return the runs that j is spared for each share that is added to those of i, in the independent form.

    That is the slope of U(j, i) in ln n(i), over its slope in ln n(j), times n(j).
    """
    return runs * (math.sqrt(a * a + b * b) * (far - b) + b * b) / (a * a)


@rs.deferred
def is_cheaper_to_run(bounds: Bounds, column: int, i: int, j: int) -> bool:
    """Tell whether a run of i would narrow U(j, i) more than one of j. Paired systems run together."""
    if bounds.paired:
        return False
    rival, other = column * bounds.k + j, column * bounds.k + i
    a, b, far = bounds.up[rival], bounds.down[other], bounds.far_down[other]
    return (
        0 < a < np.inf and far < np.inf and _runs_spared(runs_of(bounds, j), a, b, far) > runs_of(bounds, i)
    )


@rs.deferred
def retire(bounds: Bounds, i: int) -> None:
    """Note that no more of this system's runs will be needed."""
    bounds.needs.is_retired[i] = True


@rs.deferred
def ask_for_runs(bounds: Bounds, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Request the runs that have been noted for these systems."""
    return request_noted(bounds.needs, stats, request, systems)
