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
TRUST = 10  # differences after which the skew of the outputs themselves counts for half


class Evidence(rs.State):
    own: Moments
    differences: Moments  # of each system less its partner
    partner: rs.Ints
    one: rs.Floats  # thresholds for a bound that must hold of one system,
    many: rs.Floats  # and for one that must hold of all
    up: rs.Floats  # of the independent form, each system's radius upwards at the error `one`,
    down: rs.Floats  # downwards at the same,
    far_down: rs.Floats  # and downwards at the error `many`
    paired: bool
    skew: float = 0.0
    jump: float = 0.0
    runs: int = 0
    surveyed: int = 0


def evidence_for(k: int, paired: bool, one: float, many: float) -> Evidence:
    up, down, far_down = np.zeros((3, 0 if paired else k))
    return Evidence(
        own=moments_for(k),
        differences=moments_for(k if paired else 0),
        partner=np.zeros(k if paired else 0, np.int64),
        one=thresholds(many if paired else one),
        many=thresholds(many),
        up=up,
        down=down,
        far_down=far_down,
        paired=paired,
    )


@rs.compiled
def forget(e: Evidence) -> None:
    e.own.count[:] = 0
    e.partner[:] = -1
    e.runs = e.surveyed = 0


@rs.compiled
def update(e: Evidence, stats: rs.Stats, systems: rs.Ints) -> None:
    """Take in the new runs of these systems."""
    own, seen, count, k = e.own, e.own.count, stats.count, stats.count.size
    for i in systems:
        if count[i] > seen[i]:
            values = rs.observations(stats, i)
            e.runs += count[i] - seen[i]
            fold(own, i, values[values.size - (count[i] - seen[i]) :], values[:0])
            if not e.paired:
                _measure(e, i)
    if e.runs > SURVEY * e.surveyed or e.jump == 0:
        e.skew, e.jump, e.surveyed = field_skew(own, 0, k), field_jump(own, 0, k), e.runs
        for i in systems[: e.up.size]:
            _measure(e, i)


@rs.compiled
def _measure(e: Evidence, i: int) -> None:
    e.up[i], e.down[i] = alone(e, i, e.one, UP), alone(e, i, e.one, DOWN)
    e.far_down[i] = alone(e, i, e.many, DOWN)


@rs.compiled
def alone(e: Evidence, i: int, table: rs.Floats, side: int) -> float:
    """The radius of one system's own mean."""
    return radius(e.own, i, table, side, e.skew, e.jump)


@rs.compiled
def compare(e: Evidence, stats: rs.Stats, j: int, i: int) -> tuple[float, float]:
    """The estimate of mean j less mean i, and the radius that makes it an upper bound."""
    if not e.paired:
        a, b, far = e.up[j], e.down[i], e.far_down[i]
        return e.own.mean[j] - e.own.mean[i], math.sqrt(a * a + b * b) + (far - b) if far < np.inf else far
    row = pair(e, stats, j, i)
    skew = abs(e.skew) * TRUST / (TRUST + e.differences.count[row])
    return e.differences.mean[row], radius(e.differences, row, e.many, UP, skew, e.jump)


@rs.compiled
def pair(e: Evidence, stats: rs.Stats, j: int, i: int) -> int:
    """The row of `differences` that holds j less i, brought up to date."""
    differences = e.differences
    if e.partner[j] != i:
        e.partner[j], differences.count[j] = i, 0
    old, shared = differences.count[j], min(stats.count[j], stats.count[i])
    if shared > old:
        fold(differences, j, rs.observations(stats, j)[old:shared], rs.observations(stats, i)[old:shared])
    return j


@rs.compiled
def changes(e: Evidence, stats: rs.Stats, j: int, i: int) -> int:
    """How often the values that compare two systems have changed from one run to the next."""
    return e.differences.changes[pair(e, stats, j, i)] if e.paired else e.own.changes[j] + e.own.changes[i]
