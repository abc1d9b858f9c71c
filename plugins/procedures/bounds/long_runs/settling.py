"""What the questions may know of long runs' warm-ups, and of those that have not settled."""

import numpy as np

from rsflow import plugin as rs

from ..means import Means
from . import steady_state
from .batch_means import DOWNWARDS, UPWARDS, fears_of
from .steady_state import LongRuns, recent


@rs.deferred
def _any_length_will_do(runs: Means, length: int) -> None:
    pass


# (evidence, length): a long run has ended at this length, which may be less than bounds usually wait for
allow_length = rs.dispatched(steady_state.allow_length, _any_length_will_do)


@rs.dispatched
@rs.deferred
def last_steady_at(runs: LongRuns, i: int) -> int:
    """Return the last count at which it was settled, and long enough for that to mean something; else 0."""
    return runs.steady_at[i]


@rs.dispatched
@rs.deferred
def length_for_bounds(runs: LongRuns, i: int) -> float:
    """Return the observations that a settled run needs, for bounds on both sides of the outputs that vary."""
    length = 0.0
    for column in range(runs.matters.size):
        if runs.jump[column * runs.k + i] > 0:
            length = max(
                length, fears_of(runs, column, i, UPWARDS)[0], fears_of(runs, column, i, DOWNWARDS)[0]
            )
    return runs.warmup[i] + length


@rs.dispatched
@rs.deferred
def course_of(runs: LongRuns, column: int, i: int) -> int:
    """Return SETTLED, WANDERING, WORSENING or IMPROVING."""
    return runs.course[column * runs.k + i]


@rs.dispatched
@rs.deferred
def recent_range(runs: LongRuns, column: int, i: int) -> tuple[float, float]:
    """Return the worst and the best that it has been, over the last three quarters of its run."""
    low, high = np.inf, -np.inf
    for value in recent(runs, column * runs.k + i, i):
        low, high = min(low, value), max(high, value)
    return low, high
