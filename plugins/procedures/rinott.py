"""Rinott's two-stage procedure (Rinott 1978).

After a first stage, take max(n0, (h S / delta)^2) observations of each system in all, and select the
largest mean. It also gives multiple comparisons with the best (Nelson and Matejcik 1995).
"""

from rsflow.plugin import (
    CONTINUE,
    Assumes,
    Estimator,
    Problem,
    Promise,
    Request,
    Rule,
    State,
    Stats,
    ask,
    choose,
    compiled,
    first_stage,
    means,
)

from .common import FirstStage, ceiling, steady_or_sample
from .constants import rinott_h


class Rinott(FirstStage):
    """Rinott's two stages: simple and safe, with no elimination."""

    name = "rinott"

    assumes = Assumes()
    promise = Promise("good", "proved")
    two_stage = mcb = True

    def own_estimator(self, problem: Problem) -> str:
        return steady_or_sample(problem)

    def rule(self, problem: Problem, estimator: Estimator) -> Rule:
        h = rinott_h(problem.k, self.first_dof(estimator), problem.alpha)
        return Rule(step, TwoStages(n0=self.n0, per_variance=(h / problem.delta) ** 2))


class TwoStages(State):
    n0: int
    per_variance: float  # (h / delta)^2


@compiled
def step(state: TwoStages, stats: Stats, request: Request) -> int:
    if request.stage == 0:
        return first_stage(stats, request, state.n0)
    return finish(stats, request, state.per_variance)


@compiled
def finish(stats: Stats, request: Request, per_variance: float) -> int:
    """Bring each survivor up to Rinott's sample size, in whole batches; once they all have it, choose."""
    m = stats.batch_size
    for i in request.alive[: request.remaining]:
        ask(request, i, m * ceiling(per_variance * stats.variance[i] / m) - stats.count[i])
    return CONTINUE if request.size else choose(request, means(stats, request))
