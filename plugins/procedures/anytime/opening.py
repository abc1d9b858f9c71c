"""How every question's step opens: it takes in the new runs, and sees to the first stage."""

from rsflow import plugin as rs

from ..bounds import Bounds, bounds_for, forget, has_seldom_changed, take_in
from .budget import Budget

NO_RUNS, FIRST_STAGE, RACING = range(3)
FIRST_ROUND = 3  # runs of each system
WAIT_FOR_CHANGES = 300  # runs in all, for which the first stage goes on if outputs seldom change
ALL = 2**36  # more runs than any table holds


class Opening(rs.State):
    bounds: Bounds
    n0: int
    from_table: bool  # the runs are finished and cost nothing, so all are read at once
    phase: int = NO_RUNS


def opening_for(problem: rs.Problem, budget: Budget, paired: bool, n0: int) -> Opening:
    if problem.max_samples:
        n0 = min(n0, problem.max_samples // (problem.k * problem.average))
    comparing = budget["comparing"]
    return Opening(
        bounds=bounds_for(problem, paired, comparing.error, comparing.error_per_system or comparing.error),
        n0=n0,
        from_table=problem.provides.available is not None,
    )


@rs.deferred
def open_step(opening: Opening, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Return the phase. Unless that is RACING, the next runs have been asked for, and no system may leave.

    Only these systems can have new runs.
    """
    if request.stage == 0:
        forget(opening.bounds)
        rs.take(request, ALL if opening.from_table else min(opening.n0, FIRST_ROUND))
        opening.phase = NO_RUNS
    else:
        take_in(opening.bounds, stats, systems)
        more = _first_runs(opening, stats, request)
        if more:
            rs.take(request, more)
        opening.phase = FIRST_STAGE if more else RACING
    return opening.phase


@rs.deferred
def _first_runs(opening: Opening, stats: rs.Stats, request: rs.Request) -> int:
    """The runs that every system needs next; 0 once the first stage is over."""
    if opening.from_table or opening.phase == RACING:
        return 0
    fewest = stats.count.min()
    if fewest < opening.n0:  # in rounds, so that a selection that is stopped here has looked at every system
        return min(opening.n0 - fewest, fewest)
    if fewest * stats.count.size < WAIT_FOR_CHANGES:
        if has_seldom_changed(opening.bounds, stats, max(0, request.leader)):
            return max(1, fewest // 4)
    return 0
