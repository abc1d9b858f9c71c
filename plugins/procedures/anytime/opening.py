"""How every question's step opens: it takes in the new runs, sees to the first stage, and to long runs
that do not settle.
"""

import sys

from rsflow import plugin as rs

from ..bounds import (
    Bounds,
    allow_length,
    bounds_for,
    forget,
    has_seldom_changed,
    length_before_bounds,
    take_in,
)
from .budget import Budget
from .unsettled import Unsettled, can_go_on, take_back, unsettled_for

NO_RUNS, FIRST_STAGE, RACING, STUCK = range(4)
FIRST_ROUND = 3  # runs of each system
WAIT_FOR_CHANGES = 300  # runs in all, for which the first stage goes on if outputs seldom change
LONG_FIRST_STAGE = 8192  # quick noise can hide a slow cycle or a rare spell from a shorter run
TIGHT = 0.5  # a first stage that would take more than this share of a budget may leave the race too little
ALL = 2**36  # more runs than any table holds


class Opening(rs.State):
    bounds: Bounds
    unsettled: Unsettled
    n0: int
    last_case: int  # the runs that use up a list; else 0
    is_long: bool  # each system is one long run
    from_table: bool  # the runs are finished and cost nothing, so all are read at once
    most_samples: int  # that the budget allows, of all long runs together
    races_early: bool  # an open race comes before the rest of the first stage, though nobody leaves yet
    first_bounds_at: int  # the length at which such a race can start; else 0
    phase: int = NO_RUNS


def opening_for(
    problem: rs.Problem, budget: Budget, paired: bool, n0: int, looks_once: bool = False
) -> Opening:
    races_early = n0 == LONG_FIRST_STAGE and _is_budget_tight(problem)
    if problem.max_samples:
        n0 = min(n0, problem.max_samples // (problem.k * problem.average))
    n0 = min(n0, problem.provides.last_case or n0)
    comparing = budget["comparing"]
    bounds = bounds_for(
        problem, paired, comparing.error, comparing.error_per_system or comparing.error, looks_once
    )
    return Opening(
        bounds=bounds,
        unsettled=unsettled_for(problem, bounds),
        n0=n0,
        last_case=problem.provides.last_case or 0,
        is_long=problem.provides.long_run,
        from_table=problem.provides.available is not None and not races_early,
        most_samples=problem.max_samples // problem.average if problem.max_samples else sys.maxsize,
        races_early=races_early,
        first_bounds_at=length_before_bounds(problem) if races_early else 0,
    )


def _is_budget_tight(problem: rs.Problem) -> bool:
    """Could the usual first stage of long runs spend what a race for the best needs to reach delta?"""
    provides, has_delta = problem.provides, problem.has_delta or problem.delta_share > 0
    if not (provides.long_run and problem.max_samples and problem.question.is_plain and has_delta):
        return False
    most_samples = problem.max_samples // problem.average
    if provides.available is not None and provides.available.sum() <= most_samples:
        return False
    return problem.k * LONG_FIRST_STAGE > TIGHT * most_samples


@rs.deferred
def open_step(opening: Opening, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Return the phase. Unless that is RACING, no system may leave: end with `status_outside_race`.

    Only these systems can have new runs. The survivors may change.
    """
    if request.stage == 0:
        forget(opening.bounds)
        take_back(opening.unsettled)
        opening.bounds.needs.has_ended[:] = False
        rs.take(request, ALL if opening.from_table else min(opening.n0, FIRST_ROUND))
        opening.phase = NO_RUNS
    else:
        if opening.is_long:
            _note_ends(opening.bounds, stats, systems)
        take_in(opening.bounds, stats, systems)
        if _ask_for_first_stage(opening, stats, request):
            opening.phase = FIRST_STAGE
        elif not can_go_on(opening.bounds.evidence, opening.unsettled, opening.bounds, request):
            opening.phase = STUCK
        else:
            opening.phase = RACING
    return opening.phase


@rs.deferred
def status_outside_race(phase: int) -> int:
    """Unless a run that never settles has ended it, the next runs have been asked for."""
    return rs.UNSETTLED if phase == STUCK else rs.CONTINUE


@rs.deferred
def _note_ends(bounds: Bounds, stats: rs.Stats, systems: rs.Ints) -> None:
    """Note the long runs that have given all their observations."""
    for i in systems:
        if stats.count[i] == stats.available[i]:
            bounds.needs.has_ended[i] = True
            allow_length(bounds.evidence, stats.count[i])


@rs.deferred
def _ask_for_first_stage(opening: Opening, stats: rs.Stats, request: rs.Request) -> bool:
    """Ask for its next round. Return False once it is over."""
    if opening.from_table or opening.phase == RACING:
        return False
    if opening.is_long:
        _lengthen_shortest_runs(opening, stats, request)
    else:
        more = _first_runs(opening, stats, request)
        if more:
            rs.take(request, more)
    return request.size > 0


@rs.deferred
def _lengthen_shortest_runs(opening: Opening, stats: rs.Stats, request: rs.Request) -> None:
    """Ask for up to twice their length. A long run that has ended has had its first stage."""
    needs, shortest = opening.bounds.needs, opening.n0
    if stats.count.sum() >= opening.most_samples:
        return
    for i in rs.survivors(request):
        if not needs.has_ended[i]:
            shortest = min(shortest, stats.count[i])
    length = min(opening.n0, 2 * shortest, shortest + needs.most_of_each)
    if shortest < opening.first_bounds_at:
        length = min(length, opening.first_bounds_at)
    for i in rs.survivors(request):
        if not needs.has_ended[i]:
            rs.ask(request, i, length - stats.count[i])


@rs.deferred
def _first_runs(opening: Opening, stats: rs.Stats, request: rs.Request) -> int:
    """The independent runs that every system needs next; 0 once the first stage is over."""
    fewest = stats.count.min()
    if fewest < opening.n0:  # in rounds, so that a selection that is stopped here has looked at every system
        return min(opening.n0 - fewest, fewest, opening.bounds.needs.most_of_each)
    leader = max(0, request.leader)
    is_used_up = 0 < opening.last_case <= stats.count[leader]
    if fewest * stats.count.size < WAIT_FOR_CHANGES and not is_used_up:
        if has_seldom_changed(opening.bounds, stats, leader):
            return max(1, fewest // 4)
    return 0
