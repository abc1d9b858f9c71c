"""BIZ for unknown, unequal variances. docs/biz_guarded.md gives the reasoning and the evidence.

It differs from BIZ with estimated variances in two ways.

1. Each estimate is multiplied by the factor that a sequential test needs when its variance is estimated.
   With a known variance, a boundary at height a is crossed with probability exp(-a). With an estimate on
   d degrees of freedom that becomes (1 + 2a / d)^(-d / 2), and multiplying the estimate by
   g(d) = (d / 2a) (exp(2a / d) - 1) restores exp(-a). BIZ eliminates at q <= c, so a = ln(1 / c).
2. Means are compared at the precision of the least precise survivor, t = min n / v, not at an average.
"""

import math

import numpy as np

from rsflow.plugin import (
    CONTINUE,
    Assumes,
    Estimator,
    Floats,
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

from .biz import Posterior, decided, eliminate, posterior_for, usable_variances
from .common import FirstStage, ceiling, exponentiate, share_of

TABLE = 4096  # degrees of freedom up to which g is looked up; beyond, g = 1 + a / d to within 1e-4


class BizGuarded(FirstStage):
    """BIZ with each estimated variance guarded against its own error: the fewest runs for unknown variances."""

    name = "biz_guarded"
    n0: int = 10

    assumes = Assumes()
    promise = Promise("correct", "heuristic")

    def rule(self, problem: Problem, estimator: Estimator) -> Rule:
        c = share_of(problem.alpha, problem.k - 1)
        height = -math.log(c)
        x = 2 * height / np.arange(TABLE).clip(1)
        state = Guarded(
            posterior=posterior_for(problem, c),
            variances=np.zeros(problem.k),
            guard=np.expm1(x) / x,
            height=height,
            n0=self.n0,
        )
        return Rule(step, state, updates=True)


class Guarded(State):
    posterior: Posterior
    variances: Floats  # by system, guarded
    guard: Floats  # g, by degrees of freedom
    height: float
    n0: int


@compiled
def step(state: Guarded, stats: Stats, request: Request) -> int:
    posterior, variances, alive, count = state.posterior, state.variances, request.alive, stats.count
    if request.stage == 0:
        posterior.target = posterior.p_star
        return first_stage(stats, request, state.n0)
    if not usable_variances(stats, request, variances):
        return choose(request, means(stats, request))
    weights, guard, dof, total = posterior.weights, state.guard, stats.dof, stats.total
    noisiest, top = 0.0, -np.inf  # the largest v / n, and the largest mean
    for p in range(request.remaining):
        i = np.uint64(alive[p])
        variances[i] *= guard[np.uint64(dof[i])] if dof[i] < TABLE else 1 + state.height / dof[i]
        weights[p] = total[i] / count[i]
        noisiest, top = max(noisiest, variances[i] / count[i]), max(top, weights[p])
    mass = exponentiate(weights, request.remaining, top, posterior.delta / noisiest)
    if decided(posterior, request, mass):
        return choose(request, weights)
    eliminate(posterior, request, mass, request.remaining)

    # Raise the survivors to a precision at which they are about one observation each further on.
    observations, spread = 0, 0.0
    for i in alive[: request.remaining]:
        observations, spread = observations + count[i], spread + variances[i]
    least = np.inf
    for i in alive[: request.remaining]:
        least = min(least, count[i] / variances[i])
    precision = least + request.remaining / spread
    for i in alive[: request.remaining]:
        # In small steps, since each observation lowers the guard and may lower the estimate.
        ask(request, i, min(ceiling(variances[i] * precision) - count[i], 1 + count[i] // 8))
    return CONTINUE
