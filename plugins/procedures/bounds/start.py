"""The first runs, before any bound is acted on."""

from rsflow import plugin as rs

from .evidence import Evidence, changes, forget

CHANGES, PATIENCE = 16, 300  # the first stage goes on until values have changed so often, or for so many runs
ALL = 2**36  # more runs than any table holds
EXACT = 100  # runs without a change that make a metric exact; an event of 1 run in 20 shows in 99.4% of such


class Start(rs.State):
    n0: int
    finished: bool  # the runs are in a table and cost nothing, so all are read at once


def start_for(problem: rs.Problem, n0: int) -> Start:
    afforded = (problem.max_samples or 2**62) // (problem.k * problem.average)
    return Start(n0=min(n0, afforded), finished=problem.provides.available is not None)


@rs.deferred
def begin(start: Start, e: Evidence, request: rs.Request) -> int:
    forget(e)
    return rs.take(request, ALL if start.finished else min(start.n0, 3))


@rs.deferred
def still_to_take(start: Start, e: Evidence, stats: rs.Stats, leader: int) -> int:
    """The runs that every system needs next; 0 once the first stage is over."""
    if start.finished or e.runs >= max(PATIENCE, start.n0 * e.k):
        return 0
    fewest = stats.count.min()
    if fewest < start.n0:  # in rounds, so that a selection that is stopped here has looked at every system
        return min(start.n0 - fewest, fewest)
    for column in range(e.skew.size):
        if _seldom_changed(e, stats, column, leader):
            return max(1, fewest // 4)
    return 0


@rs.deferred
def _seldom_changed(e: Evidence, stats: rs.Stats, column: int, leader: int) -> bool:
    """Then nothing tells yet how large a rare change can be."""
    own, seen, rows = e.own, 0, slice(column * e.k, (column + 1) * e.k)
    # Beside metrics that vary, one that is a constant of each system's own is exact, like a head count.
    if own.changes.any() and not own.changes[rows].any() and own.mean[rows].min() < own.mean[rows].max():
        return e.runs < EXACT
    for j in range(e.k):
        if not e.paired or column >= e.goals:
            seen += own.changes[column * e.k + j]
        elif j != leader:
            seen += 2 * changes(e, stats, column, j, leader)
    return seen < CHANGES


@rs.deferred
def is_blind(e: Evidence) -> bool:
    """During the first stage: has some metric shown nothing yet that would scale its bounds?"""
    return not e.jump.all()
