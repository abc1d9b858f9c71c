"""The two-stage procedure of Dudewicz and Dalal (1975), on batches of one long run (Goldsman 1985).

With S^2 the variance of a batch mean, take n = max(n0 + 1, (h S / delta)^2) batches in all. Select the
largest weighted mean, whose weights make its variance the same known multiple of the unknown one.
"""

import math
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import ceiling
from ..constants import dudewicz_dalal_h
from ..parameters import FirstStage, steady_or_sample


class DudewiczDalal(FirstStage):
    """Dudewicz and Dalal's two stages, on replications or on one long run a system."""

    name = "dudewicz_dalal"
    n0: int = 10

    assumes = rs.Assumes()
    promise = rs.Promise("good", "proved")

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        return ending.more_runs()

    def own_estimator(self, problem: rs.Problem) -> str:
        return steady_or_sample(problem)

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        h = dudewicz_dalal_h(problem.k, self.first_dof(estimator), problem.alpha)
        return rs.Rule(
            step, Weighted(scores=np.zeros(problem.k), n0=self.n0, per_variance=(h / problem.delta) ** 2)
        )


class Weighted(rs.State):
    scores: rs.Floats  # the first stage's sums, and in the end the weighted means
    n0: int
    per_variance: float  # (h / delta)^2


@rs.compiled
def first_weight(n0: int, n: int, needed: float) -> float:
    """W such that W^2 / n0 + (1 - W)^2 / (n - n0) = 1 / needed, where needed = (h S / delta)^2."""
    if needed == 0:  # no weights will do, and with no variance any mean is exact
        return n0 / n
    return n0 / n * (1 + math.sqrt(max(0.0, 1 - n / n0 * (1 - (n - n0) / needed))))


@rs.compiled
def step(state: Weighted, stats: rs.Stats, request: rs.Request) -> int:
    n0, m = state.n0, stats.batch_size
    if request.stage == 0:
        return rs.first_stage(stats, request, n0)
    for i in range(stats.count.size):
        needed = state.per_variance * stats.variance[i] / m
        n = max(n0 + 1, ceiling(needed))
        if request.stage == 1:
            state.scores[i] = stats.total[i]
            rs.ask(request, i, (n - n0) * m)
        else:
            first, second = state.scores[i] / (n0 * m), (stats.total[i] - state.scores[i]) / ((n - n0) * m)
            state.scores[i] = second + first_weight(n0, n, needed) * (first - second)
    return rs.CONTINUE if request.stage == 1 else rs.choose(request, state.scores)
