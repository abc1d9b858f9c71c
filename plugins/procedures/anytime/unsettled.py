"""What becomes of a long run that does not settle. It has no bounds, so the race could never end with it in.

The marks are the contenders that have settled, and whose estimates meet any limits. A run is set aside once
it has long been behind all of them in a goal, or beyond a limit. That takes a short while if it is clearly
worsening, and PATIENCE if it only wanders; longer still if it could be part of the answer though it is
behind. The promise is then about the other systems, and says so.

One that keeps improving while it is ahead ends the selection, since nothing tells where it will stop. So
does a field in which all drift, and in the end any run that has neither settled nor been set aside.
"""

from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds import (
    IMPROVING,
    WANDERING,
    WORSENING,
    Bounds,
    InRange,
    LongRuns,
    Means,
    OnList,
    Statistics,
    Transformed,
    course_of,
    drifts,
    estimate,
    is_settled,
    last_steady_at,
    length_for_bounds,
    recent_range,
    runs_of,
)

# Observations, after which a run is given up:
DRIFT_SHOWS = 2**12  # if it is worsening, and behind;
PATIENCE = 2**17  # if it is behind, or improving and ahead, or all are worsening;
LONG_PATIENCE = (
    2**20
)  # if it could be part of the answer, or all drift and some may be working off their start;
NEVER = 2**23  # in any case.
LONGER = 8  # PATIENCE is at least so many times the length that the settled runs need

# Verdicts, from the weakest. HOPELESS ends the selection if it is every contender's, and STUCK if it is any.
GOES_ON, HOPELESS, STUCK, SET_ASIDE = range(4)


class Unsettled(rs.State):
    everyone: rs.Ints
    is_aside: rs.Flags  # by system
    floors: rs.Floats  # of the limits
    tolerated: rs.Floats  # the same, less their tolerances
    top: int
    are_finished: bool  # the runs cannot go on, so they are judged as they are
    left: int = 0  # the systems that are not aside
    # Of the marks:
    marks: int = 0  # how many
    worst: rs.Floats  # estimate, by compared column
    best: rs.Floats
    length: float = 0.0  # the longest that one must be for its bounds


def unsettled_for(problem: rs.Problem, bounds: Bounds) -> Unsettled:
    limits = problem.question.limits
    floors = np.array([limit.sign * limit.bound for limit in limits], float)
    return Unsettled(
        everyone=np.arange(problem.k),
        is_aside=np.zeros(problem.k, bool),
        floors=floors,
        tolerated=floors - [limit.tolerance for limit in limits],
        top=problem.question.top,
        worst=np.zeros(bounds.compared),
        best=np.zeros(bounds.compared),
        are_finished=problem.provides.available is not None,
    )


@rs.deferred
def take_back(unsettled: Unsettled) -> None:
    for i in range(unsettled.is_aside.size):
        unsettled.is_aside[i] = False
    unsettled.left = unsettled.is_aside.size


@rs.deferred
def _nothing_to_settle(
    runs: Means | OnList | InRange, unsettled: Unsettled, bounds: Bounds, request: rs.Request
) -> bool:
    return True


@rs.deferred
def _see_to_unsettled(runs: LongRuns, unsettled: Unsettled, bounds: Bounds, request: rs.Request) -> bool:
    contenders, is_aside = rs.survivors(request), unsettled.is_aside
    _find_marks(runs, unsettled, bounds, contenders)
    if not unsettled.marks:  # then those that have left the race will do
        _find_marks(runs, unsettled, bounds, unsettled.everyone)
    some_go = is_stuck = False
    all_are_hopeless = True
    for i in contenders:
        if is_settled(bounds, i) or runs_of(bounds, i) < 2 * last_steady_at(runs, i):
            all_are_hopeless = False
            continue
        verdict = _verdict_on(runs, unsettled, bounds, i)
        all_are_hopeless &= verdict == HOPELESS
        if verdict == SET_ASIDE and unsettled.left > 1:
            is_aside[i], unsettled.left, some_go = True, unsettled.left - 1, True
        elif verdict == SET_ASIDE or verdict == STUCK:
            is_stuck = True
    if some_go:
        _race_without(is_aside, request)
    return not (is_stuck or all_are_hopeless)


@rs.deferred
def _see_to_any(
    runs: Statistics | Transformed, unsettled: Unsettled, bounds: Bounds, request: rs.Request
) -> bool:
    return not runs.is_long or _see_to_unsettled(runs, unsettled, bounds, request)  # type: ignore[arg-type]


# (bounds.evidence, unsettled, bounds, request): set aside those that are due. Can the race still be finished?
can_go_on = rs.dispatched(_nothing_to_settle, _see_to_unsettled, _see_to_any)


@rs.deferred
def _find_marks(runs: LongRuns, unsettled: Unsettled, bounds: Bounds, systems: rs.Ints) -> None:
    worst, best = unsettled.worst, unsettled.best
    unsettled.marks, unsettled.length = 0, 0.0
    for i in systems:
        is_mark = last_steady_at(runs, i) == runs_of(bounds, i) and not unsettled.is_aside[i]
        for limit, floor in enumerate(unsettled.floors):
            is_mark &= estimate(bounds, bounds.compared + limit, i) >= floor
        if is_mark:
            for column in range(bounds.compared):
                value = estimate(bounds, column, i)
                worst[column] = min(worst[column], value) if unsettled.marks else value
                best[column] = max(best[column], value) if unsettled.marks else value
            unsettled.marks += 1
            unsettled.length = max(unsettled.length, length_for_bounds(runs, i))


@rs.deferred
def _verdict_on(runs: LongRuns, unsettled: Unsettled, bounds: Bounds, i: int) -> int:
    """Of a run that has not settled. The strongest verdict of its columns counts."""
    n, has_mark = runs_of(bounds, i), unsettled.marks > 0
    is_finished = unsettled.are_finished or bounds.needs.has_ended[i]
    drift_shows = is_finished or n >= max(DRIFT_SHOWS, unsettled.length)
    is_overdue = n >= max(PATIENCE, LONGER * unsettled.length)
    is_outclassed = unsettled.marks >= unsettled.top
    for column in range(bounds.compared):
        is_outclassed &= recent_range(runs, column, i)[1] < unsettled.worst[column]

    verdict = STUCK if n >= NEVER else GOES_ON
    for column in range(bounds.columns):
        course, (low, high) = course_of(runs, column, i), recent_range(runs, column, i)
        if column < bounds.compared:
            is_behind = has_mark and high < unsettled.worst[column]
            is_ahead = has_mark and low > unsettled.best[column]
        else:
            is_behind = high < unsettled.tolerated[column - bounds.compared]
            is_ahead = has_mark and low > unsettled.tolerated[column - bounds.compared]

        if course == WORSENING and ((is_behind and drift_shows) or (has_mark and n >= NEVER)):
            verdict = SET_ASIDE
        elif course == WANDERING and is_behind and is_overdue:
            if is_outclassed or column >= bounds.compared or n >= LONG_PATIENCE:
                verdict = SET_ASIDE
        elif course == IMPROVING and is_ahead and (is_overdue or is_finished):
            verdict = max(verdict, STUCK)
        elif (course == WORSENING and n >= PATIENCE) or (course == IMPROVING and n >= LONG_PATIENCE):
            verdict = max(verdict, GOES_ON if has_mark else HOPELESS)
    return verdict


@rs.deferred
def _race_without(is_aside: rs.Flags, request: rs.Request) -> None:
    """All the others are in again, since they may have left for being behind one that is now aside."""
    request.remaining = 0
    for i in range(is_aside.size):
        if not is_aside[i]:
            request.alive[request.remaining], request.left_at[i] = i, -1
            request.remaining += 1
        elif request.left_at[i] < 0:
            request.left_at[i] = request.stage
    if request.leader >= 0 and is_aside[request.leader]:
        request.leader = request.alive[0]


def variables(unsettled: Unsettled, bounds: Bounds, ending: rs.Ending) -> dict[str, Any]:
    """Of the runs that are still in when a selection is cut short, any that has not settled counts too."""
    is_waited_for = np.zeros(bounds.k, bool)
    if ending.status in ("running", "budget", "exhausted", "unsettled"):
        for i in rs.survivors(ending.request):
            is_waited_for[i] = not is_settled(bounds, i)
    found = unsettled.is_aside | is_waited_for
    return {"unsettled": found, "drift": drifts(bounds) * found}
