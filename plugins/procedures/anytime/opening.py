"""How every question's step opens: it takes in the new runs, sees to the first stage, and to long runs
that do not settle.
"""

from rsflow import plugin as rs

from ..bounds import Bounds, bounds_for, forget, has_seldom_changed, take_in
from .budget import Budget
from .unsettled import Unsettled, can_go_on, take_back, unsettled_for

NO_RUNS, FIRST_STAGE, RACING, STUCK = range(4)
FIRST_ROUND = 3  # runs of each system
WAIT_FOR_CHANGES = 300  # runs in all, for which the first stage goes on if outputs seldom change
ALL = 2**36  # more runs than any table holds


class Opening(rs.State):
    bounds: Bounds
    unsettled: Unsettled
    n0: int
    last_case: int  # the runs that use up a list; else 0
    is_long: bool  # each system is one long run
    from_table: bool  # the runs are finished and cost nothing, so all are read at once
    phase: int = NO_RUNS


def opening_for(problem: rs.Problem, budget: Budget, paired: bool, n0: int) -> Opening:
    if problem.max_samples:
        n0 = min(n0, problem.max_samples // (problem.k * problem.average))
    n0 = min(n0, problem.provides.last_case or n0)
    comparing = budget["comparing"]
    bounds = bounds_for(problem, paired, comparing.error, comparing.error_per_system or comparing.error)
    return Opening(
        bounds=bounds,
        unsettled=unsettled_for(problem, bounds),
        n0=n0,
        last_case=problem.provides.last_case or 0,
        is_long=problem.provides.long_run,
        from_table=problem.provides.available is not None,
    )


@rs.deferred
def open_step(opening: Opening, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Return the phase. Unless that is RACING, no system may leave: end with `status_outside_race`.

    Only these systems can have new runs. The survivors may change.
    """
    if request.stage == 0:
        forget(opening.bounds)
        take_back(opening.unsettled)
        rs.take(request, ALL if opening.from_table else min(opening.n0, FIRST_ROUND))
        opening.phase = NO_RUNS
    else:
        take_in(opening.bounds, stats, systems)
        more = _first_runs(opening, stats, request)
        if more:
            rs.take(request, more)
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
def _first_runs(opening: Opening, stats: rs.Stats, request: rs.Request) -> int:
    """The runs that every system needs next; 0 once the first stage is over."""
    if opening.from_table or opening.phase == RACING:
        return 0
    fewest = stats.count.min()
    if fewest < opening.n0:  # in rounds, so that a selection that is stopped here has looked at every system
        return min(opening.n0 - fewest, fewest, opening.bounds.needs.most_of_each)
    leader = max(0, request.leader)
    is_used_up = 0 < opening.last_case <= stats.count[leader]
    if fewest * stats.count.size < WAIT_FOR_CHANGES and not is_used_up:
        if has_seldom_changed(opening.bounds, stats, leader):
            return max(1, fewest // 4)
    return 0
