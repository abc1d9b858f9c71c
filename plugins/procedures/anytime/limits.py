"""Whether systems meet the limits on their other metrics.

A system is `beyond` once a mean's upper bound is below its limit, and `within` a limit once the lower bound
is no more than the tolerance below it. One or the other must come, wherever the true mean lies.
"""

import numpy as np

from rsflow import plugin as rs

from ..bounds.evidence import Evidence, alone
from ..bounds.radii import DOWN, UP
from ..bounds.sampling import Needs, grown
from ..bounds.thresholds import thresholds


class Limits(rs.State):
    floors: rs.Floats  # larger is better in every column
    tolerances: rs.Floats
    ruling_out: rs.Floats  # thresholds
    admitting: rs.Floats
    beyond: rs.Ints  # by system: the limit that it was shown to miss, from 1; else 0
    within: rs.Flags  # by system and limit


def limits_for(problem: rs.Problem, ruling_out: float, admitting: float) -> Limits:
    limits = problem.question.limits
    return Limits(
        floors=np.array([limit.sign * limit.bound for limit in limits], float),
        tolerances=np.array([limit.tolerance for limit in limits], float),
        ruling_out=thresholds(ruling_out) if limits else np.zeros(0),
        admitting=thresholds(admitting) if limits else np.zeros(0),
        beyond=np.zeros(problem.k, np.int64),
        within=np.zeros((problem.k, len(limits)), bool),
    )


@rs.deferred
def _margin(limits: Limits, e: Evidence, c: int, i: int) -> float:
    return e.own.mean[(1 + c) * e.k + i] - limits.floors[c]


@rs.deferred
def settle(limits: Limits, e: Evidence) -> None:
    """What has been shown once stays so, since the bounds hold at all times."""
    for i in range(e.k):
        for c in range(limits.floors.size):
            if not limits.beyond[i]:
                margin = _margin(limits, e, c, i)
                if margin < 0 and margin + alone(e, 1 + c, i, limits.ruling_out, UP) < 0:
                    limits.beyond[i] = 1 + c
                elif not limits.within[i, c]:
                    lowest = margin - alone(e, 1 + c, i, limits.admitting, DOWN)
                    limits.within[i, c] = lowest >= -limits.tolerances[c]


@rs.deferred
def is_admitted(limits: Limits, i: int) -> bool:
    for c in range(limits.floors.size):
        if not limits.within[i, c]:
            return False
    return not limits.beyond[i]


@rs.deferred
def is_likely(limits: Limits, e: Evidence, i: int) -> bool:
    """Is it nearer to being admitted than to being ruled out?"""
    for c in range(limits.floors.size):
        if not limits.within[i, c] and _margin(limits, e, c, i) < -limits.tolerances[c] / 2:
            return False
    return not limits.beyond[i]


@rs.deferred
def nearest(limits: Limits, e: Evidence) -> int:
    """The system whose worst miss is the fewest tolerances. One that is ruled out counts only if all are."""
    found, least, all_out = 0, np.inf, limits.beyond.all()
    for i in range(e.k):
        miss = -np.inf
        for c in range(limits.floors.size):
            miss = max(miss, -_margin(limits, e, c, i) / limits.tolerances[c])
        if miss < least and (all_out or not limits.beyond[i]):
            found, least = i, miss
    return found


@rs.deferred
def to_rule_out(limits: Limits, e: Evidence, i: int) -> float:
    """The factor by which a radius must shrink to rule it out; infinite if its means meet the limits."""
    least = np.inf
    for c in range(limits.floors.size):
        margin = _margin(limits, e, c, i)
        if margin < 0:
            least = min(least, alone(e, 1 + c, i, limits.ruling_out, UP) / -margin)
    return least


@rs.deferred
def to_admit(limits: Limits, e: Evidence, i: int) -> float:
    """The same to admit a likely system; 0 if it is admitted."""
    most = 0.0
    for c in range(limits.floors.size):
        if not limits.within[i, c]:
            room = _margin(limits, e, c, i) + limits.tolerances[c]
            most = max(most, alone(e, 1 + c, i, limits.admitting, DOWN) / room)
    return most


@rs.deferred
def shrink(needs: Needs, stats: rs.Stats, i: int, factor: float) -> None:
    needs.runs[i] = max(needs.runs[i], grown(stats.count[i], factor, 1.0))
