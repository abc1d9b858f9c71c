"""delta as a number, or as a share of a best mean that is itself known only within bounds."""

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from ..bounds import (
    DOWN,
    UP,
    Bounds,
    Level,
    bound,
    estimate,
    independent_runs_of,
    level_for,
    narrow_bound,
    runs_of,
    shrinkage,
)
from .budget import Budget

HOPELESS = 1e7  # runs of one system, over the square of the share
SIZED = 0.1  # of the best mean: a radius that is not worth narrowing for delta's sake


class Delta(rs.State):
    sizing: Level
    share: float  # 0 if delta is a number
    fixed: float  # that number; 0 if there is none
    has_budget: bool  # which will end the selection in any case


def delta_for(problem: rs.Problem, budget: Budget) -> Delta:
    return Delta(
        sizing=level_for(budget["sizing" if problem.delta_share else "comparing"].error),
        share=problem.delta_share,
        fixed=problem.delta if problem.has_delta and not problem.delta_share else 0.0,
        has_budget=problem.has_budget,
    )


@rs.deferred
def delta_at(delta: Delta, bounds: Bounds, chosen: rs.Ints, within: float) -> float:
    """A share is of the least size that the best mean can have.

    That mean is no lower than any of the chosen, and no more than `within` above the highest of them.
    """
    if not delta.share:
        return delta.fixed
    if not chosen.size:
        return 0.0
    low = high = -np.inf
    for i in chosen:
        low = max(low, bound(bounds, 0, i, DOWN, delta.sizing))
        high = max(high, bound(bounds, 0, i, UP, delta.sizing))
    return delta.share * max(0.0, low, -(high + within))


@rs.deferred
def refuse_share_of_nothing(delta: Delta, bounds: Bounds, best: int) -> None:
    """`best` is the likeliest to be so. Without this, a best mean of 0 would be sampled for ever."""
    if (
        delta.share
        and not delta.has_budget
        and independent_runs_of(bounds, best) > HOPELESS * square(delta.share)
    ):
        if bound(bounds, 0, best, DOWN, delta.sizing) <= 0 <= bound(bounds, 0, best, UP, delta.sizing):
            raise rs.RsflowError(
                "The best mean cannot be told from 0, so a share of it is no use. Give delta as a number."
            )


@rs.deferred
def narrow_size(delta: Delta, bounds: Bounds, stats: rs.Stats, best: int) -> None:
    """A clear best among the top few needs runs for no other reason. It gets no more than the others."""
    if delta.share and runs_of(bounds, best) < stats.count.max():
        mean = estimate(bounds, 0, best)
        radius = abs(bound(bounds, 0, best, DOWN if mean > 0 else UP, delta.sizing) - mean)
        factor = shrinkage(radius, SIZED * abs(mean))
        if factor > 1:
            narrow_bound(bounds, 0, best, factor)
