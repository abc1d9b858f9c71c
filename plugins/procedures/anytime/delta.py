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
    delta_for_share,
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
    to_meet_limits: rs.Floats  # by system, of the top few: `shrinkage_to_meet`, at most 1 once it meets them


def delta_for(problem: rs.Problem, budget: Budget) -> Delta:
    is_sized = "sizing" in budget  # one system has no use for a share
    return Delta(
        sizing=level_for(budget["sizing" if is_sized else "comparing"].error),
        share=problem.delta_share if is_sized else 0.0,
        fixed=problem.delta if problem.has_delta and not problem.delta_share else 0.0,
        has_budget=problem.has_budget,
        to_meet_limits=np.zeros(problem.k),
    )


@rs.deferred
def delta_at(delta: Delta, bounds: Bounds, stats: rs.Stats, chosen: rs.Ints, within: float) -> float:
    """A share is of the least size that the best mean can have, among the systems that meet any limits."""
    if not delta.share:
        return delta.fixed
    if not chosen.size:
        return 0.0
    # The second rests only on U(j, i) for j among the true top and i outside it, which the promise needs too.
    return max(
        delta.share * _least_size(delta, bounds, chosen, within),
        delta_for_share(bounds, stats, chosen, delta.share),
    )


@rs.deferred
def _least_size(delta: Delta, bounds: Bounds, chosen: rs.Ints, within: float) -> float:
    """Return a lower bound on the best mean's distance from 0, in every case where delta matters.

    It matters only if some chosen system is not truly among the top, and is below the best. The best is then
    either chosen too, or at most `within` above that system. Either way it is at most `within` above some
    chosen system, and no lower than that one. So the least of their sizes serves.

    The best is also no lower than any system that meets the limits. That is not so of every chosen system,
    since one may miss a limit within its tolerance, and be far above the best.
    """
    least, surely_reached = np.inf, 0.0
    for i in chosen:
        low, high = bound(bounds, 0, i, DOWN, delta.sizing), bound(bounds, 0, i, UP, delta.sizing)
        least = min(least, max(0.0, low, -(high + within)))
        if delta.to_meet_limits[i] <= 1:
            surely_reached = max(surely_reached, low)
    return max(least, surely_reached)


@rs.deferred
def refuse_share_of_nothing(delta: Delta, bounds: Bounds, chosen: rs.Ints) -> None:
    """Without this, a best mean of 0 would be sampled for ever. The likeliest best is first in `chosen`."""
    if (
        delta.share
        and not delta.has_budget
        and independent_runs_of(bounds, chosen[0]) > HOPELESS * square(delta.share)
        and _least_size(delta, bounds, chosen, 0.0) == 0
    ):
        raise rs.RsflowError(
            "The best mean cannot be told from 0, so a share of it is no use. Give delta as a number."
        )


@rs.deferred
def narrow_size(delta: Delta, bounds: Bounds, stats: rs.Stats, chosen: rs.Ints) -> None:
    """A clear best among the top few needs runs for no other reason. It gets no more than the others.

    The chosen come best first, and are run down to the first that is shown to meet the limits. One that is
    right at a limit may never be shown to meet it, so that is tried only where those runs look enough.
    """
    if not delta.share:
        return
    most = stats.count.max()
    for i in chosen:
        runs, to_meet_limits = runs_of(bounds, i), delta.to_meet_limits[i]
        if runs < most:
            mean = estimate(bounds, 0, i)
            radius = abs(bound(bounds, 0, i, DOWN if mean > 0 else UP, delta.sizing) - mean)
            factor = shrinkage(radius, SIZED * abs(mean))
            if runs * square(to_meet_limits) <= most:
                factor = max(factor, to_meet_limits)
            if factor > 1:
                narrow_bound(bounds, 0, i, factor)
        if to_meet_limits <= 1:
            return
