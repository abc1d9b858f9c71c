"""Whether systems meet the limits on their other metrics. Larger is better, so each limit is a floor.

A system is ruled out once an upper bound is below a floor. It is admitted once each lower bound is no more
than the tolerance below its floor. One or the other must come, wherever the true means lie.
"""

import math
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds import (
    DOWN,
    UP,
    Bounds,
    Level,
    bound,
    estimate,
    is_settled,
    level_for,
    narrow_bound,
    retire,
    shrinkage,
)
from .budget import Budget

# Of a tolerance or of delta: so small a miss or gain may be round-off, as in 1.1 * 3 <= 3.3.
NEGLIGIBLE = 1e-3
MOST_GROWTH = 10  # of a system's runs in a forecast, since the radius of a few runs falls faster than usual


class Limits(rs.State):
    floors: rs.Floats  # less what is negligible
    tolerated: rs.Floats  # less the tolerance
    ruling_out: Level
    admitting: Level
    beyond: rs.Ints  # by system: the limit that it was shown to miss, from 1; else 0
    is_aside: rs.Flags  # by system: its long run never settled, so it is out too
    is_adrift: rs.Flags  # its long run has not settled for now, so it cannot be admitted
    is_tolerable: rs.Flags  # by system and limit, whether that has been shown
    first_column: int


def limits_for(problem: rs.Problem, budget: Budget, is_aside: rs.Flags) -> Limits:
    limits = problem.question.limits
    floors = np.array([limit.sign * limit.bound for limit in limits], float)
    tolerances = np.array([limit.tolerance for limit in limits], float)
    negligible = np.maximum(NEGLIGIBLE * tolerances, [4 * math.ulp(floor) for floor in floors])
    return Limits(
        floors=floors - np.minimum(negligible, tolerances / 4),
        tolerated=floors - tolerances,
        ruling_out=level_for(budget["ruling out" if limits else "comparing"].error),
        admitting=level_for(budget["admitting" if limits else "comparing"].error),
        beyond=np.zeros(problem.k, np.int64),
        is_aside=is_aside,
        is_adrift=np.zeros(problem.k, bool),
        is_tolerable=np.zeros((problem.k, len(limits)), bool),
        first_column=max(1, len(problem.question.goals)),
    )


@rs.deferred
def unsettle(limits: Limits) -> None:
    limits.beyond[:] = 0
    limits.is_adrift[:] = False
    limits.is_tolerable[:] = False


@rs.deferred
def settle(limits: Limits, bounds: Bounds) -> bool:
    """Is any system left? What has been shown once stays so, since the bounds hold at all times.

    But a long run that was admitted, and has since left its course, must be admitted again.
    """
    some_left = False
    for i in range(limits.beyond.size):
        limits.is_adrift[i] = not is_settled(bounds, i)
        for c in range(limits.floors.size):
            column, floor = limits.first_column + c, limits.floors[c]
            if is_out(limits, i):
                break
            if (
                estimate(bounds, column, i) < floor
                and bound(bounds, column, i, UP, limits.ruling_out) < floor
            ):
                limits.beyond[i] = 1 + c
                retire(bounds, i)
            elif limits.is_adrift[i] or not limits.is_tolerable[i, c]:
                limits.is_tolerable[i, c] = (
                    bound(bounds, column, i, DOWN, limits.admitting) >= limits.tolerated[c]
                )
        some_left |= not is_out(limits, i)
    return some_left


@rs.deferred
def is_out(limits: Limits, i: int) -> bool:
    return limits.beyond[i] > 0 or limits.is_aside[i]


@rs.deferred
def is_admitted(limits: Limits, i: int) -> bool:
    for c in range(limits.floors.size):
        if not limits.is_tolerable[i, c]:
            return False
    return not (is_out(limits, i) or limits.is_adrift[i])


@rs.deferred
def shrinkage_to_meet(limits: Limits, bounds: Bounds, i: int, level: Level) -> float:
    """The factor by which its radii must shrink to show that it meets every limit, with no tolerance."""
    factor = 0.0
    for c in range(limits.floors.size):
        column = limits.first_column + c
        value = estimate(bounds, column, i)
        radius = value - bound(bounds, column, i, DOWN, level)
        factor = max(factor, shrinkage(radius, value - limits.floors[c]))
    return factor


@rs.deferred
def are_admitted(limits: Limits, systems: rs.Ints) -> bool:
    for i in systems:
        if not is_admitted(limits, i):
            return False
    return True


@rs.deferred
def _miss(limits: Limits, bounds: Bounds, c: int, i: int) -> float:
    """How far its estimate is below a floor, in tolerances."""
    below = limits.floors[c] - estimate(bounds, limits.first_column + c, i)
    return below / (limits.floors[c] - limits.tolerated[c])


@rs.deferred
def is_likely(limits: Limits, bounds: Bounds, i: int) -> bool:
    """Is it nearer to being admitted than to being ruled out?"""
    for c in range(limits.floors.size):
        if not limits.is_tolerable[i, c] and _miss(limits, bounds, c, i) > 0.5:
            return False
    return not is_out(limits, i)


@rs.deferred
def nearest(limits: Limits, bounds: Bounds) -> int:
    """The system whose worst miss is the least. One that is ruled out counts only if all are."""
    found, least, all_out = -1, np.inf, True
    for i in range(limits.beyond.size):
        all_out &= is_out(limits, i)
    for i in range(limits.beyond.size):
        worst = -np.inf
        for c in range(limits.floors.size):
            worst = max(worst, _miss(limits, bounds, c, i))
        if (found < 0 or worst < least) and (all_out or not limits.beyond[i]) and not limits.is_aside[i]:
            found, least = i, worst
    return found


@rs.deferred
def end_infeasible(limits: Limits, bounds: Bounds, request: rs.Request) -> int:
    request.leader, request.chosen, request.within = nearest(limits, bounds), 0, np.nan
    return rs.INFEASIBLE


@rs.deferred
def work_to_admit(limits: Limits, bounds: Bounds, i: int) -> None:
    """Note the runs that would admit a likely system."""
    if limits.is_adrift[i]:
        narrow_bound(bounds, 0, i, np.inf)
    for c in range(limits.floors.size):
        if not limits.is_tolerable[i, c]:
            column = limits.first_column + c
            value = estimate(bounds, column, i)
            radius = value - bound(bounds, column, i, DOWN, limits.admitting)
            narrow_bound(bounds, column, i, shrinkage(radius, value - limits.tolerated[c]))


@rs.deferred
def runs_to_admit(limits: Limits, bounds: Bounds, i: int, runs: int) -> float:
    """Roughly the further runs that would admit a likely system, which has had so many."""
    factor = 1.0
    for c in range(limits.floors.size):
        if not limits.is_tolerable[i, c]:
            value = estimate(bounds, limits.first_column + c, i)
            radius = value - bound(bounds, limits.first_column + c, i, DOWN, limits.admitting)
            factor = max(factor, shrinkage(radius, value - limits.tolerated[c]))
    return runs * (min(factor * factor, MOST_GROWTH) - 1)


@rs.deferred
def work_to_rule_out(limits: Limits, bounds: Bounds, i: int, otherwise: float) -> bool:
    """Note the runs that would rule it out, unless its estimates meet the limits or another way is quicker.

    That way must shrink a radius by the factor `otherwise`.
    """
    least, quickest = np.inf, 0
    for c in range(limits.floors.size):
        column = limits.first_column + c
        value = estimate(bounds, column, i)
        if value < limits.floors[c]:
            radius = bound(bounds, column, i, UP, limits.ruling_out) - value
            factor = shrinkage(radius, limits.floors[c] - value)
            if factor < least:
                least, quickest = factor, column
    if least == np.inf or least > otherwise:
        return False
    narrow_bound(bounds, quickest, i, least)
    return True


def still_in(limits: Limits) -> rs.Flags:
    return (limits.beyond == 0) & ~limits.is_aside


def variables(limits: Limits, bounds: Bounds, problem: rs.Problem) -> dict[str, Any]:
    if not problem.question.limits:
        return {}
    low, high = np.empty((2, *limits.is_tolerable.shape))
    _fill_bounds(limits, bounds, low, high)
    is_floor = np.array([limit.sign > 0 for limit in problem.question.limits])
    return {
        "beyond": limits.beyond.copy(),
        "admitted": limits.is_tolerable.all(axis=1) & still_in(limits) & ~limits.is_adrift,
        "limit_low": np.where(is_floor, low, -high),
        "limit_high": np.where(is_floor, high, -low),
    }


@rs.deferred
def _fill_bounds(limits: Limits, bounds: Bounds, low: rs.Floats, high: rs.Floats) -> None:
    """By system and limit: the lower bounds, which admit, and the upper ones, which rule out."""
    for i in range(limits.beyond.size):
        for c in range(limits.floors.size):
            low[i, c] = bound(bounds, limits.first_column + c, i, DOWN, limits.admitting)
            high[i, c] = bound(bounds, limits.first_column + c, i, UP, limits.ruling_out)
