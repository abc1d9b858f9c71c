"""Rinott's two-stage procedure (Rinott 1978).

After a first stage, take max(n0, (h S / delta)^2) observations of each system in all, and select the
largest mean. It also gives multiple comparisons with the best (Nelson and Matejcik 1995).
"""

from typing import Any

from rsflow import plugin as rs

from ..arithmetic import ceiling
from ..constants import rinott_h
from ..parameters import FirstStage, steady_or_sample


class Rinott(FirstStage):
    """Rinott's two stages: simple and safe, with no elimination."""

    name = "rinott"

    assumes = rs.Assumes()
    promise = rs.Promise("good", "proved")

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        return ending.more_runs() | ending.comparisons_with_best()

    def own_estimator(self, problem: rs.Problem) -> str:
        return steady_or_sample(problem)

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        h = rinott_h(problem.k, self.first_dof(estimator), problem.alpha)
        return rs.Rule(step, TwoStages(n0=self.n0, per_variance=(h / problem.delta) ** 2))


class TwoStages(rs.State):
    n0: int
    per_variance: float  # (h / delta)^2


@rs.compiled
def step(state: TwoStages, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        return rs.first_stage(stats, request, state.n0)
    return finish(stats, request, state.per_variance)


@rs.deferred
def finish(stats: rs.Stats, request: rs.Request, per_variance: float) -> int:
    """Bring each survivor up to Rinott's sample size, in whole batches; once they all have it, choose."""
    m = stats.batch_size
    for i in request.alive[: request.remaining]:
        rs.ask(request, i, m * ceiling(per_variance * stats.variance[i] / m) - stats.count[i])
    return rs.CONTINUE if request.size else rs.choose(request, rs.means(stats, request))
