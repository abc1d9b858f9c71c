"""One kind of evidence: the mean of independent runs.

`Evidence` in kinds.py says what each function gives, and interface.py makes bounds of those.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from .series.moments import LEAST_SIZE, Moments, fold, moments_for, share_for, size_of_best, skew_of_unusual
from .series.radii import (
    EXACT,
    FEW_RUNS,
    HIDDEN_SKEW,
    UP,
    Field,
    awaits_change,
    jump_to_allow,
    least_radius,
    radius,
    skew_to_allow,
    survey,
    wanted_for,
)
from .series.thresholds import Level, threshold
from .series.trends import Trend

SURVEY = 1.125  # the field is surveyed again once its runs have grown by this factor
PAIRS = 10**6  # the pairs whose differences are remembered; any others are worked out again
FIELD_FADES = 10  # differences after which the field's skew counts for half,
OUTPUTS_FADE = 30  # and that of the two systems' own outputs
CHANGES = 16  # over all systems, that tell how large a change can be
MOSTLY_CHANGES = 0.85  # of its steps: a series that changes so often repeats values only by chance
UNSEEN_SIZE = 3  # times their range: the largest value that a few differences are feared to hide
FEW_RUNS_IN_TREND = Trend._fields.index("few_runs")
LAST_DIGITS = 4 * sys.float_info.epsilon


class Means(rs.State):
    """The row of a system in a column is column k + system."""

    own: Moments
    differences: Moments  # `slots` rows for each compared row of `own`: that system less a partner
    partner: rs.Ints
    upwards: rs.Floats  # the radius of such a row,
    measured_at: rs.Ints  # and the survey at which that was worked out; -1 if the row has changed since
    field: Field
    matters: rs.Floats  # by column, the difference that matters; 0 if that is not known beforehand
    delta_share: float  # if above 0, what matters in the first column is this share of a system's size
    k: int
    slots: int
    last_look: float  # the runs at which a search's budget is spent; see `_radius_of_steady_difference`
    least_size: float = 0.0  # of a system, for that share
    runs: int = 0
    surveys: int = 0
    surveyed: int = 0  # the runs at the last survey


def means_for(problem: rs.Problem, matters: Sequence[float], paired_columns: int) -> Means:
    k, provides, columns = problem.k, problem.provides, len(matters)
    partners = 1 if problem.question.is_plain else k  # that a system is compared with in a stage
    slots = max(1, min(partners, PAIRS // k))
    # A simulator can be run on instead, but finished runs cannot.
    may_be_binary = np.full(columns, provides.available is not None)
    may_be_binary[0] |= provides.binary
    pairs = paired_columns * k * slots
    return Means(
        own=moments_for(columns * k),
        differences=moments_for(pairs),
        partner=np.zeros(pairs, np.int64),
        upwards=np.zeros(pairs),
        measured_at=np.zeros(pairs, np.int64),
        field=Field(
            own_skew=np.zeros(columns * k),
            skew=np.zeros(columns),
            largest_change=np.zeros(columns),
            range_is_known=np.zeros(columns, bool),
            is_exact=np.array([metric in provides.exact for metric in problem.metrics]),
            may_be_binary=may_be_binary,
            is_binary=(np.arange(columns) == 0) & (provides.binary and provides.available is not None),
            few_runs=FEW_RUNS if provides.available is None else 0,
        ),
        matters=np.array(matters, float),
        delta_share=share_for(problem),
        k=k,
        slots=slots,
        last_look=last_look_of(problem),
    )


def last_look_of(problem: rs.Problem) -> float:
    """The observations from which a search's budget has no room for another of each system."""
    if not (problem.searched and problem.max_samples and problem.basis == "heuristic"):
        return math.inf
    return float(problem.max_samples // problem.average - problem.k + 1)


@rs.deferred
def forget(means: Means) -> None:
    means.own.count[:] = 0
    means.partner[:] = -1
    means.runs = means.surveyed = 0


@rs.deferred
def take_in(means: Means, stats: rs.Stats, i: int) -> None:
    own, new = means.own, stats.count[i] - means.own.count[i]
    if means.delta_share and not means.runs:
        means.least_size = LEAST_SIZE * size_of_best(stats)
    means.runs += new
    if means.runs >= means.last_look:  # so that the remembered radii are worked out again
        means.surveyed = 0
    for column in range(means.matters.size):
        row, values = column * means.k + i, rs.observations(stats, i, column)
        had_changed = own.count[row] > 0 and own.changes[row] > 0
        matters = means.matters[column]
        if column == 0 and means.delta_share:
            matters = means.delta_share * max(abs(stats.total[i] / stats.count[i]), means.least_size)
        fold(own, row, values[values.size - new :], values[:0], matters)
        if own.changes[row] > 0 and not had_changed:  # news that cannot wait for the next survey
            means.surveyed = 0


@rs.compiled
def take_in_anew(means: Means, i: int, values: rs.Floats) -> None:
    """All the runs of a system, in place of those that it had. There is one column."""
    own = means.own
    had_changed = own.count[i] > 0 and own.changes[i] > 0
    means.runs, own.count[i] = means.runs + values.size - own.count[i], 0
    fold(own, i, values, values[:0], means.matters[0])
    if own.changes[i] > 0 and not had_changed:
        means.surveyed = 0


@rs.compiled
def take_in_pair_anew(means: Means, ours: rs.Floats, theirs: rs.Floats) -> None:
    """All the runs of the only two systems. Row 0 of `differences` becomes the first less the second."""
    take_in_anew(means, 0, ours)
    take_in_anew(means, 1, theirs)
    means.differences.count[0], means.surveyed = 0, 0
    fold(means.differences, 0, ours, theirs, means.matters[0])


@rs.deferred
def survey_if_due(means: Means) -> bool:
    if means.runs <= SURVEY * means.surveyed:
        return False
    means.surveys, means.surveyed = means.surveys + 1, means.runs
    for column in range(means.matters.size):
        survey(means.field, column, means.own, means.k)
    return True


@rs.deferred
def estimate(means: Means, column: int, i: int) -> float:
    return means.own.mean[column * means.k + i]


@rs.deferred
def sample_of(means: Means, column: int, i: int) -> tuple[int, float]:
    return means.own.count[i], means.own.deviation[column * means.k + i]


@rs.deferred
def independent_outputs(means: Means, i: int) -> float:
    return float(means.own.count[i])


@rs.deferred
def is_constant(means: Means, i: int) -> bool:
    return means.own.changes[i] == 0


@rs.deferred
def is_settled(means: Means, i: int) -> bool:
    return True


@rs.deferred
def own_jump(means: Means, column: int, i: int) -> float:
    return jump_to_allow(means.own, column * means.k + i, means.field.largest_change[column])


@rs.deferred
def radii(means: Means, column: int, i: int, t: float, far: float) -> tuple[float, float, float]:
    own, row = means.own, column * means.k + i
    if own_awaits_change(means, column, i):
        return np.inf, np.inf, np.inf
    skew, borrowed, deviation = own.skewness[row], means.field.skew[column], own.deviation[row]
    upwards = skew_to_allow(own, row, skew, borrowed, skew)
    downwards = skew_to_allow(own, row, -skew, -borrowed, -skew)
    jump, per_run = own_jump(means, column, i), 1 / own.count[row]
    least = least_radius(own, row, means.field)
    return (
        max(least, radius(t * t * per_run, deviation, upwards, jump)),
        max(least, radius(t * t * per_run, deviation, downwards, jump)),
        max(least, radius(far * far * per_run, deviation, downwards, jump)),
    )


@rs.deferred
def usual_radius(means: Means, i: int, t: float) -> float:
    """Downwards, with only the skew that the whole field shows."""
    own, column = means.own, 0
    if own_awaits_change(means, column, i):
        return np.inf
    skew, jump = max(0.0, -means.field.skew[column]), own_jump(means, column, i)
    return radius(t * t / own.count[i], own.deviation[i], skew, jump)


@rs.deferred
def without_round_off(difference: float, size: float) -> float:
    """0.1 + 0.2 is no better than 0.3."""
    return difference if abs(difference) > LAST_DIGITS * abs(size) else 0.0


@rs.deferred
def pair(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> int:
    """The row of `differences` that holds j less i, brought up to date."""
    slot = i % means.slots if means.slots > 1 else 0
    row = (column * means.k + j) * means.slots + slot
    if means.partner[row] != i or means.differences.count[row] < min(means.own.count[j], means.own.count[i]):
        _catch_up(means, stats, column, j, i, row)
    return row


@rs.deferred
def _catch_up(means: Means, stats: rs.Stats, column: int, j: int, i: int, row: int) -> None:
    if means.partner[row] != i:
        means.partner[row], means.differences.count[row] = i, 0
    old, shared = means.differences.count[row], min(means.own.count[j], means.own.count[i])
    ours, theirs = rs.observations(stats, j, column), rs.observations(stats, i, column)
    fold(means.differences, row, ours[old:shared], theirs[old:shared], means.matters[column])
    means.measured_at[row] = -1


@rs.deferred
def paired_error(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> float:
    differences, row = means.differences, pair(means, stats, column, j, i)
    return differences.deviation[row] / math.sqrt(differences.count[row]) if differences.changes[row] else 0.0


@rs.deferred
def paired_comparison(
    means: Means, stats: rs.Stats, column: int, j: int, i: int, level: Level
) -> tuple[float, float]:
    """The mean of j's runs less i's, over the replications that they share, and its radius upwards.

    The radius is remembered, so the level must always be the same.
    """
    row = pair(means, stats, column, j, i)
    if means.measured_at[row] != means.surveys:
        means.measured_at[row], means.upwards[row] = (
            means.surveys,
            paired_radius(means, column, j, i, row, level),
        )
    return without_round_off(means.differences.mean[row], estimate(means, column, i)), means.upwards[row]


@rs.deferred
def paired_comparisons(
    means: Means, stats: rs.Stats, systems: rs.Ints, i: int, level: Level, found: rs.Floats, radii: rs.Floats
) -> None:
    """`paired_comparison` in the first column, of each of these systems. Most are as they were last time."""
    partner, measured_at, upwards, survey = means.partner, means.measured_at, means.upwards, means.surveys
    runs, shared, mean = means.own.count, means.differences.count, means.differences.mean
    slots, slot, size = means.slots, i % means.slots, estimate(means, 0, i)
    for j in systems:
        row = j * slots + slot
        if partner[row] == i and shared[row] == min(runs[j], runs[i]) and measured_at[row] == survey:
            found[j], radii[j] = without_round_off(mean[row], size), upwards[row]
        elif j != i:
            found[j], radii[j] = paired_comparison(means, stats, 0, j, i, level)
    found[i] = radii[i] = 0.0


@rs.deferred
def paired_jump(means: Means, column: int, row: int) -> float:
    """A difference borrows the outputs' range only until it has shown its own, since most of theirs may be
    noise that the two systems share.
    """
    has_shown_range = 2 * means.differences.changes[row] >= CHANGES
    return jump_to_allow(
        means.differences, row, 0.0 if has_shown_range else means.field.largest_change[column]
    )


@rs.deferred
def paired_radius(means: Means, column: int, j: int, i: int, row: int, level: Level) -> float:
    differences, n = means.differences, means.differences.count[row]
    if n < EXACT and pair_awaits_change(means, column, j, i, row):
        return _radius_of_steady_difference(means, column, j, i, row, level)
    reach, telling = square(threshold(level.table, n)) / n, telling_runs(means, column, j, i, row)
    found = _radius_of_differences(means, column, j, i, row, reach, float(n))
    if telling < n:
        unseen = UNSEEN_SIZE * max(1.0, skew_of_unusual(differences, row, telling))  # more for a long tail
        most = reach / 2 * unseen * (differences.high[row] - differences.low[row])
        found = max(found, min(most, _radius_of_differences(means, column, j, i, row, reach, telling)))
    return found


@rs.deferred
def _radius_of_steady_difference(means: Means, column: int, j: int, i: int, row: int, level: Level) -> float:
    """For a difference that has never changed there is no bound, except in the race of a search.

    A search shares random numbers unasked, so such differences are common, and its budget may be too small
    to wait for them all to change. They get the noise that they would have had without sharing, which sends
    the runs to the nearest rivals first. Until the budget is spent, the bound stays above 0 and above delta,
    so that it can neither rule a rival out nor end the race. A rare event that their runs have missed by
    then goes unguarded, and the guarantee says so.
    """
    own, field, first, n = means.own, means.field, column * means.k, means.differences.count[row]
    if means.last_look == np.inf:
        return np.inf
    if awaits_change(own, first + j, n, field, column) or awaits_change(own, first + i, n, field, column):
        return np.inf
    deviation = math.sqrt(square(own.deviation[first + j]) + square(own.deviation[first + i]))
    found = max(threshold(level.table, n) / math.sqrt(n), field.few_runs / square(float(n))) * deviation
    if means.runs >= means.last_look:
        return found
    size = max(abs(own.mean[first + j]), abs(own.mean[first + i]))
    least_bound = max(2 * means.matters[column], 2 * means.delta_share * size, deviation / EXACT)
    return max(found, least_bound - means.differences.mean[row])


@rs.deferred
def _radius_of_differences(
    means: Means, column: int, j: int, i: int, row: int, reach: float, telling: float
) -> float:
    """`reach` is t^2 / n, and the allowances for few runs count only the `telling` ones."""
    differences, field = means.differences, means.field
    n, skew = differences.count[row], differences.skewness[row]
    # A few differences may not show the outputs' tails, which need not cancel.
    borrowed = abs(field.skew[column]) * FIELD_FADES / (FIELD_FADES + telling)
    of_outputs = max(field.own_skew[column * means.k + j], -field.own_skew[column * means.k + i])
    feared = max(skew, of_outputs * OUTPUTS_FADE / (OUTPUTS_FADE + telling))
    allowed = skew_to_allow(differences, row, skew, borrowed, feared)
    least = least_radius(differences, row, field)
    if telling < n:
        # The other runs divide the series' mean by `rarity`, and its deviation by the root of that, which
        # also multiplies its skewness.
        rarity = n / telling
        root = math.sqrt(rarity)
        wanted = wanted_for(max(feared / root, skew_of_unusual(differences, row, telling)))
        allowed += root * HIDDEN_SKEW * max(0.0, wanted / telling - 1)
        least *= rarity * root
    return max(least, radius(reach, differences.deviation[row], allowed, paired_jump(means, column, row)))


@rs.deferred
def telling_runs(means: Means, column: int, j: int, i: int, row: int) -> float:
    """The runs that tell how large a difference can be.

    Two systems may give the same output in most runs, as when they differ only on a day with a shortage. The
    sizes of the other differences are then a small sample, however many runs there are. If a share p of the
    runs are such, a share c = p (2 - p) of the steps are changes.
    """
    differences, has_sizes, first = means.differences, means.own.has_third_value, column * means.k
    n = differences.count[row]
    if not (differences.has_third_value[row] and (has_sizes[first + j] or has_sizes[first + i])):
        return float(n)
    share = max(1, differences.changes[row]) / (n - 1)
    return float(n) if share > MOSTLY_CHANGES else n * (1 - math.sqrt(1 - share))


@rs.deferred
def paired_radius_at(means: Means, stats: rs.Stats, j: int, i: int, level: Level) -> float:
    return paired_radius(means, 0, j, i, pair(means, stats, 0, j, i), level)


@rs.deferred
def own_awaits_change(means: Means, column: int, i: int) -> bool:
    row = column * means.k + i
    return awaits_change(means.own, row, means.own.count[row], means.field, column)


@rs.deferred
def pair_awaits_change(means: Means, column: int, j: int, i: int, row: int) -> bool:
    n, field, first = means.differences.count[row], means.field, column * means.k
    return (
        awaits_change(means.differences, row, n, field, column)
        or awaits_change(means.own, first + j, n, field, column)
        or awaits_change(means.own, first + i, n, field, column)
    )


@rs.deferred
def paired_awaits_change(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> bool:
    return pair_awaits_change(means, column, j, i, pair(means, stats, column, j, i))


@rs.deferred
def has_seldom_changed(means: Means, stats: rs.Stats, paired_columns: int, leader: int) -> bool:
    """Has some column changed too seldom to tell how large a change can be?

    One that has never changed has no bounds at all, and needs no other guard.
    """
    for column in range(means.matters.size):
        seen = 0
        for j in range(means.k):
            if column >= paired_columns:
                seen += means.own.changes[column * means.k + j]
            elif j != leader:
                seen += 2 * means.differences.changes[pair(means, stats, column, j, leader)]
        if 0 < seen < CHANGES:
            return True
    return False


# For forecasts


def own_trend(means: Means, column: int, side: int) -> Trend:
    found = np.zeros((len(Trend._fields), means.k))
    _own_trend(means, column, side, found)
    return Trend(*found)


@rs.deferred
def _own_trend(means: Means, column: int, side: int, found: rs.Floats) -> None:
    for i in range(means.k):
        jump, waits = own_jump(means, column, i), own_awaits_change(means, column, i)
        _note_trend(means, means.own, column * means.k + i, side, jump, waits, found[:, i])


def paired_trend(means: Means, stats: rs.Stats, column: int, i: int) -> Trend:
    found = np.zeros((len(Trend._fields), means.k))
    _paired_trend(means, stats, column, i, found)
    return Trend(*found)


@rs.deferred
def _paired_trend(means: Means, stats: rs.Stats, column: int, i: int, found: rs.Floats) -> None:
    for j in range(means.k):
        row = pair(means, stats, column, j, i)
        jump, waits = paired_jump(means, column, row), pair_awaits_change(means, column, j, i, row)
        _note_trend(means, means.differences, row, UP, jump, waits, found[:, j])
        rarity = means.differences.count[row] / telling_runs(means, column, j, i, row)
        found[FEW_RUNS_IN_TREND, j] *= rarity * math.sqrt(rarity)


@rs.deferred
def _note_trend(
    means: Means, m: Moments, row: int, side: int, jump: float, waits: bool, trend: rs.Floats
) -> None:
    """`trend` takes the fields of a Trend, in their order."""
    n, changes = m.count[row], m.changes[row]
    trend[0], trend[1] = n, m.deviation[row] if changes else 0.0
    trend[2], trend[3] = side * m.skewness[row], 1.0
    trend[4], trend[5] = changes / max(1, n - 1), jump
    trend[6], trend[7] = means.field.few_runs, EXACT if waits else 0
