"""One kind of evidence: the mean of independent runs.

A kind gives each system's estimate and its radius, and the same for two systems' paired difference.
interface.py makes bounds of those.
"""

import math
import sys
from collections.abc import Sequence

import numpy as np

from rsflow import plugin as rs

from .moments import Moments, changes_in, fold, moments_for
from .radii import Field, radius, skewness, survey
from .thresholds import Level, threshold

SURVEY = 1.125  # the field is surveyed again once its runs have grown by this factor
PAIRS = 10**6  # the pairs whose differences are remembered; any others are worked out again
FIELD_FADES = 10  # differences after which the field's skew counts for half,
OUTPUTS_FADE = 30  # and that of the two systems' own outputs
CHANGES = 16  # over all systems, that tell how large a change can be
NEGLIGIBLE = 1e-4  # of the difference that matters: a smaller step is no change
LAST_DIGITS = 4 * sys.float_info.epsilon


class Means(rs.State):
    """The row of a system in a column is column k + system."""

    own: Moments
    differences: Moments  # `slots` rows for each compared row of `own`: that system less a partner
    partner: rs.Ints
    field: Field
    matters: rs.Floats  # by column, the difference that matters; 0 if that is not known beforehand
    is_exact: rs.Flags  # by column, as declared
    k: int
    slots: int
    runs: int = 0
    surveyed: int = 0  # the runs at the last survey


def means_for(
    k: int, matters: Sequence[float], is_exact: Sequence[bool], paired_columns: int, partners: int
) -> Means:
    """A system is compared with so many `partners` in a stage."""
    columns, slots = len(matters), max(1, min(partners, PAIRS // k))
    return Means(
        own=moments_for(columns * k),
        differences=moments_for(paired_columns * k * slots),
        partner=np.zeros(paired_columns * k * slots, np.int64),
        field=Field(
            skew=np.zeros(columns), largest_change=np.zeros(columns), range_is_known=np.zeros(columns, bool)
        ),
        matters=np.array(matters, float),
        is_exact=np.array(is_exact, bool),
        k=k,
        slots=slots,
    )


@rs.deferred
def forget(means: Means) -> None:
    means.own.count[:] = 0
    means.partner[:] = -1
    means.runs = means.surveyed = 0


@rs.deferred
def take_in(means: Means, stats: rs.Stats, i: int) -> None:
    """The new runs of a system."""
    own, new = means.own, stats.count[i] - means.own.count[i]
    means.runs += new
    for column in range(means.matters.size):
        row, values = column * means.k + i, rs.observations(stats, i, column)
        had_changed = own.count[row] > 0 and own.changes[row] > 0
        fold(own, row, values[values.size - new :], values[:0], NEGLIGIBLE * means.matters[column])
        if own.changes[row] > 0 and not had_changed:  # news that cannot wait for the next survey
            means.surveyed = 0


@rs.deferred
def survey_if_due(means: Means) -> bool:
    """If so, every radius may have changed."""
    if means.runs <= SURVEY * means.surveyed:
        return False
    means.surveyed = means.runs
    for column in range(means.matters.size):
        survey(means.field, column, means.own, means.k, means.is_exact[column])
    return True


@rs.deferred
def estimate(means: Means, column: int, i: int) -> float:
    return means.own.mean[column * means.k + i]


@rs.deferred
def deviation(means: Means, column: int, i: int) -> float:
    """The estimate's standard error, times the root of the system's runs."""
    return math.sqrt(means.own.variance[column * means.k + i])


@rs.deferred
def own_radius(means: Means, column: int, i: int, side: int, t: float) -> float:
    """`t` is the threshold for this system's runs."""
    row = column * means.k + i
    skew = side * skewness(means.own, row)
    return radius(means.own, row, t, means.field, column, skew, side * means.field.skew[column], skew)


@rs.deferred
def without_round_off(difference: float, size: float) -> float:
    """0.1 + 0.2 is no better than 0.3."""
    return difference if abs(difference) > LAST_DIGITS * abs(size) else 0.0


@rs.deferred
def paired(means: Means, stats: rs.Stats, column: int, j: int, i: int, level: Level) -> tuple[float, float]:
    """The mean of j's runs less i's, over the replications that they share, and its radius upwards."""
    own, differences, row = means.own, means.differences, pair(means, stats, column, j, i)
    n, skew = differences.count[row], skewness(differences, row)
    # A few differences may not show the outputs' tails, which need not cancel.
    borrowed = abs(means.field.skew[column]) * FIELD_FADES / (FIELD_FADES + n)
    of_outputs = max(skewness(own, column * means.k + j), -skewness(own, column * means.k + i))
    feared = max(skew, of_outputs * OUTPUTS_FADE / (OUTPUTS_FADE + n))
    upwards = radius(differences, row, threshold(level.table, n), means.field, column, skew, borrowed, feared)
    return without_round_off(differences.mean[row], estimate(means, column, i)), upwards


@rs.deferred
def paired_estimate(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> tuple[float, float]:
    """The same mean, and its deviation."""
    row = pair(means, stats, column, j, i)
    difference = without_round_off(means.differences.mean[row], estimate(means, column, i))
    return difference, math.sqrt(means.differences.variance[row])


@rs.deferred
def pair(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> int:
    """The row of `differences` that holds j less i, brought up to date."""
    differences, slot = means.differences, i % means.slots if means.slots > 1 else 0
    row = (column * means.k + j) * means.slots + slot
    if means.partner[row] != i:
        means.partner[row], differences.count[row] = i, 0
    old, shared = differences.count[row], min(means.own.count[j], means.own.count[i])
    if shared > old:
        ours, theirs = rs.observations(stats, j, column), rs.observations(stats, i, column)
        fold(differences, row, ours[old:shared], theirs[old:shared], NEGLIGIBLE * means.matters[column])
    return row


@rs.deferred
def own_changes(means: Means, column: int, i: int) -> int:
    return changes_in(means.own, column * means.k + i)


@rs.deferred
def paired_changes(means: Means, stats: rs.Stats, column: int, j: int, i: int) -> int:
    return changes_in(means.differences, pair(means, stats, column, j, i))


def counts(means: Means) -> rs.Ints:
    return means.own.count[: means.k].copy()


def estimates_and_deviations(means: Means) -> tuple[rs.Floats, rs.Floats]:
    """Of all systems at once, by column and system."""
    return means.own.mean.reshape(-1, means.k).copy(), np.sqrt(means.own.variance).reshape(-1, means.k)
