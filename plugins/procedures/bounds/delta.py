"""delta as a number, or as a share of a best mean that is itself known only within a bound."""

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from .evidence import Evidence, alone
from .radii import DOWN, UP
from .thresholds import thresholds

SIZING = 0.1  # the part of alpha that bounds the best mean itself
HOPELESS = 1e7  # runs of one system


class Delta(rs.State):
    sizing: rs.Floats  # thresholds for the size of a mean
    share: float
    fixed: float  # 0 if there is none
    endless: bool  # no budget will end the selection


def delta_for(problem: rs.Problem) -> tuple[Delta, float]:
    """With the alpha that is left for the comparisons."""
    share = problem.delta_share
    delta = Delta(
        sizing=thresholds(SIZING * problem.alpha / (2 * problem.k)) if share else np.zeros(0),
        share=share,
        fixed=problem.delta if problem.has_delta else 0.0,
        endless=not (problem.max_samples or problem.max_seconds or problem.provides.available is not None),
    )
    return delta, problem.alpha * (1 - SIZING if share else 1)


@rs.deferred
def delta_at(delta: Delta, e: Evidence, leader: int, within: float) -> float:
    """A share is of the least size that the best mean can have."""
    if not delta.share:
        return delta.fixed
    mean = e.own.mean[leader]
    size = abs(mean) - alone(e, 0, leader, delta.sizing, DOWN if mean > 0 else UP)
    if size <= 0 < within and delta.endless and e.own.count[leader] > HOPELESS * square(delta.share):
        raise rs.RsflowError(
            "The best mean cannot be told from 0, so a share of it is no use. Give delta as a number."
        )
    return delta.share * max(0.0, size - within if mean < 0 else size)
