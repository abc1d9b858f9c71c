"""Upper bounds on one system's mean less another's, from all the runs so far.

Paired: the radius of the differences of their shared replications, at the error `many`.
Independent: with a the rival's radius upwards and b the other's downwards, both at the error `one`, it is
    Welch's sqrt(a^2 + b^2). The other may be the luckiest of many: add what b grows by at the error `many`.
"""

import math

import numpy as np

from rsflow import plugin as rs

from .moments import Moments, fold, moments_for
from .radii import DOWN, UP, field_jump, field_skew, radius
from .thresholds import thresholds

SURVEY = 1.125  # the field is surveyed again once its runs have grown by this factor
PAIRS = 10**6  # the pairs whose differences are remembered; any others are worked out again
TRUST = 10  # differences after which the skew of the outputs themselves counts for half


class Evidence(rs.State):
    """The row of a system in a column is column k + system. The first `goals` columns are compared."""

    own: Moments
    differences: Moments  # `slots` rows for each of `own`: that system less a partner
    partner: rs.Ints
    one: rs.Floats  # thresholds for a bound that must hold of one system,
    many: rs.Floats  # and for one that must hold of all
    up: rs.Floats  # of the independent form, each row's radius upwards at the error `one`,
    down: rs.Floats  # downwards at the same,
    far_down: rs.Floats  # and downwards at the error `many`
    skew: rs.Floats  # by column, the field's
    jump: rs.Floats
    paired: bool
    k: int
    goals: int
    slots: int
    runs: int = 0
    surveyed: int = 0


def evidence_for(problem: rs.Problem, paired: bool, one: float, many: float) -> Evidence:
    k, question = problem.k, problem.question
    goals, columns = max(1, len(question.goals)), 1 + len(question.others)
    slots = 1 if question.is_plain else max(1, min(k, PAIRS // k))
    pairs = goals * k * slots if paired else 0
    up, down, far_down = np.zeros((3, 0 if paired else goals * k))
    return Evidence(
        own=moments_for(columns * k),
        differences=moments_for(pairs),
        partner=np.zeros(pairs, np.int64),
        one=thresholds(many if paired else one),
        many=thresholds(many),
        up=up,
        down=down,
        far_down=far_down,
        skew=np.zeros(columns),
        jump=np.zeros(columns),
        paired=paired,
        k=k,
        goals=goals,
        slots=slots,
    )


def error_of_one(alpha: float, others: int) -> float:
    """The error for a system that is held against so many others: all of it for one, half in the limit."""
    return alpha * (1 + others**-0.25) / 2


@rs.deferred
def forget(e: Evidence) -> None:
    e.own.count[:] = 0
    e.partner[:] = -1
    e.runs = e.surveyed = 0


@rs.deferred
def update(e: Evidence, stats: rs.Stats, systems: rs.Ints) -> None:
    """Take in the new runs of these systems."""
    own, seen, count, k, blind = e.own, e.own.count, stats.count, e.k, False
    measured = 0 if e.paired else e.goals
    for i in systems:
        new = count[i] - seen[i]
        if new:
            e.runs += new
            for column in range(e.skew.size):
                values = rs.observations(stats, i, column)
                fold(own, column * k + i, values[values.size - new :], values[:0])
                blind |= e.jump[column] == 0 and own.changes[column * k + i] > 0
            for column in range(measured):
                _measure(e, column, i)
    if e.runs > SURVEY * e.surveyed or blind:
        e.surveyed = e.runs
        for column in range(e.skew.size):
            first, end = column * k, (column + 1) * k
            e.skew[column], e.jump[column] = field_skew(own, first, end), field_jump(own, first, end)
        for column in range(measured):
            for i in systems:
                _measure(e, column, i)


@rs.deferred
def _measure(e: Evidence, column: int, i: int) -> None:
    row = column * e.k + i
    e.up[row], e.down[row] = alone(e, column, i, e.one, UP), alone(e, column, i, e.one, DOWN)
    e.far_down[row] = alone(e, column, i, e.many, DOWN)


@rs.deferred
def alone(e: Evidence, column: int, i: int, table: rs.Floats, side: int) -> float:
    """The radius of one system's own mean."""
    return radius(e.own, column * e.k + i, table, side, e.skew[column], e.jump[column])


@rs.deferred
def compare(e: Evidence, stats: rs.Stats, column: int, j: int, i: int) -> tuple[float, float]:
    """The estimate of mean j less mean i, and the radius that makes it an upper bound."""
    if j == i:
        return 0.0, 0.0
    if e.paired:
        row = pair(e, stats, column, j, i)
        return e.differences.mean[row], _paired_radius(e, column, row, e.many)
    rival, other = column * e.k + j, column * e.k + i
    a, b, far = e.up[rival], e.down[other], e.far_down[other]
    width = math.sqrt(a * a + b * b) + (far - b) if far < np.inf else far
    return e.own.mean[rival] - e.own.mean[other], width


@rs.deferred
def _paired_radius(e: Evidence, column: int, row: int, table: rs.Floats) -> float:
    skew = abs(e.skew[column]) * TRUST / (TRUST + e.differences.count[row])
    return radius(e.differences, row, table, UP, skew, e.jump[column])


def spread(e: Evidence, stats: rs.Stats, j: int, i: int, table: rs.Floats) -> float:
    """The radius of mean j less mean i in the first column, at another error, for any pair alike."""
    if e.paired:
        return _paired_radius(e, 0, pair(e, stats, 0, j, i), table)
    return math.hypot(alone(e, 0, j, table, UP), alone(e, 0, i, table, DOWN))


@rs.deferred
def pair(e: Evidence, stats: rs.Stats, column: int, j: int, i: int) -> int:
    """The row of `differences` that holds j less i, brought up to date."""
    differences, row = e.differences, (column * e.k + j) * e.slots + (i % e.slots if e.slots > 1 else 0)
    if e.partner[row] != i:
        e.partner[row], differences.count[row] = i, 0
    old, shared = differences.count[row], min(stats.count[j], stats.count[i])
    if shared > old:
        ours, theirs = rs.observations(stats, j, column), rs.observations(stats, i, column)
        fold(differences, row, ours[old:shared], theirs[old:shared])
    return row


@rs.deferred
def changes(e: Evidence, stats: rs.Stats, column: int, j: int, i: int) -> int:
    """How often the values that compare two systems have changed from one run to the next."""
    if e.paired:
        return e.differences.changes[pair(e, stats, column, j, i)]
    return e.own.changes[column * e.k + j] + e.own.changes[column * e.k + i]


@rs.deferred
def score(e: Evidence, stats: rs.Stats, column: int, scores: rs.Floats) -> None:
    """Means that can be compared: paired ones are differences from the system with the most runs."""
    anchor = int(stats.count.argmax())
    for j in range(e.k):
        scores[j] = compare(e, stats, column, j, anchor)[0] if e.paired else e.own.mean[column * e.k + j]
