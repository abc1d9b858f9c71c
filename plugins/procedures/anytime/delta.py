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
    may_miss_limit: rs.Flags  # by system, of the top few: it has not been shown to meet the limits strictly


def delta_for(problem: rs.Problem, budget: Budget) -> Delta:
    return Delta(
        sizing=level_for(budget["sizing" if problem.delta_share else "comparing"].error),
        share=problem.delta_share,
        fixed=problem.delta if problem.has_delta and not problem.delta_share else 0.0,
        has_budget=problem.has_budget,
        may_miss_limit=np.zeros(problem.k, bool),
    )


@rs.deferred
def delta_at(delta: Delta, bounds: Bounds, chosen: rs.Ints, within: float) -> float:
    """A share is of the least size that the best mean can have, among the systems that meet any limits."""
    if not delta.share:
        return delta.fixed
    if not chosen.size:
        return 0.0
    low, high = _bounds_on_best(delta, bounds, chosen)
    return delta.share * max(0.0, low, -(high + within))


@rs.deferred
def _bounds_on_best(delta: Delta, bounds: Bounds, chosen: rs.Ints) -> tuple[float, float]:
    """Return a lower bound on the best mean, and the highest upper bound of the chosen systems.

    The best mean is no lower than that of a system that meets the limits. A chosen system may miss one within
    its tolerance, and so be far above the best. But the lowest of the chosen always serves: if the best is
    below them all, then they keep the promise at any delta.
    """
    lowest, low, high = np.inf, -np.inf, -np.inf
    for i in chosen:
        own = bound(bounds, 0, i, DOWN, delta.sizing)
        lowest = min(lowest, own)
        if not delta.may_miss_limit[i]:
            low = max(low, own)
        high = max(high, bound(bounds, 0, i, UP, delta.sizing))
    return max(lowest, low), high


@rs.deferred
def refuse_share_of_nothing(delta: Delta, bounds: Bounds, chosen: rs.Ints) -> None:
    """Without this, a best mean of 0 would be sampled for ever. The likeliest best is first in `chosen`."""
    if (
        delta.share
        and not delta.has_budget
        and independent_runs_of(bounds, chosen[0]) > HOPELESS * square(delta.share)
    ):
        low, high = _bounds_on_best(delta, bounds, chosen)
        if low <= 0 <= high:
            raise rs.RsflowError(
                "The best mean cannot be told from 0, so a share of it is no use. Give delta as a number."
            )


@rs.deferred
def narrow_size(delta: Delta, bounds: Bounds, stats: rs.Stats, chosen: rs.Ints) -> None:
    """A clear best among the top few needs runs for no other reason. It gets no more than the others.

    The chosen come best first. Each is run until it is shown to meet the limits, down to the first that does.
    """
    if not delta.share:
        return
    for i in chosen:
        if runs_of(bounds, i) < stats.count.max():
            mean = estimate(bounds, 0, i)
            radius = abs(bound(bounds, 0, i, DOWN if mean > 0 else UP, delta.sizing) - mean)
            factor = np.inf if delta.may_miss_limit[i] else shrinkage(radius, SIZED * abs(mean))
            if factor > 1:
                narrow_bound(bounds, 0, i, factor)
        if not delta.may_miss_limit[i]:
            return
