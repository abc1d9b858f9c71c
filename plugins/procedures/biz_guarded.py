"""BIZ for unknown, unequal variances. docs/biz_guarded.md gives the reasoning and the evidence.

It differs from BIZ with estimated variances in three ways.

1. Each estimate is multiplied by the factor that a sequential test needs when its variance is estimated.
   With a known variance, a boundary at height a is crossed with probability exp(-a). With an estimate on
   d degrees of freedom that becomes (1 + 2a / d)^(-d / 2), and multiplying the estimate by
   g(d) = (d / 2a) (exp(2a / d) - 1) restores exp(-a). BIZ eliminates at q <= c, so a = ln(1 / c).
2. Means are compared at a precision t = n / v to which every survivor has been raised, not at an average
   precision, which a noisy system among quiet ones does not have.
3. The factor is exact for a frozen estimate. Updating it shakes the posterior a little, and a tenth of
   alpha is held in reserve for that.
"""

import dataclasses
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

RESERVE = 0.1
GROWTH = 1 / 32  # long races take stages of this share of their length: half the time, 2% more observations
TABLE = 4096  # degrees of freedom up to which g is looked up; beyond, g = 1 + a / d to within 1e-4


class BizGuarded(FirstStage):
    """BIZ with each estimated variance guarded against its own error: the fewest runs for unknown variances."""

    name = "biz_guarded"
    n0: int = 10

    assumes = Assumes()
    promise = Promise("correct", "heuristic")

    def rule(self, problem: Problem, estimator: Estimator) -> Rule:
        problem = dataclasses.replace(problem, alpha=problem.alpha * (1 - RESERVE))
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
    precision: float = 0.0  # n / v that every survivor is being raised to


@compiled
def step(state: Guarded, stats: Stats, request: Request) -> int:
    posterior, variances, alive, count = state.posterior, state.variances, request.alive, stats.count
    if request.stage == 0:
        posterior.target, state.precision = posterior.p_star, 0.0
        return first_stage(stats, request, state.n0)
    if not usable_variances(stats, request, variances):
        return choose(request, means(stats, request))
    weights, guard, dof, total = posterior.weights, state.guard, stats.dof, stats.total
    noisiest, spread, top = 0.0, 0.0, -np.inf  # the largest v / n, the sum of v, and the largest mean
    for p in range(request.remaining):
        i = np.uint64(alive[p])
        share = 1 / count[i]
        variance = variances[i] * (guard[np.int64(dof[i])] if dof[i] < TABLE else 1 + state.height / dof[i])
        variances[i], weights[p] = variance, total[i] * share
        noisiest, spread, top = max(noisiest, variance * share), spread + variance, max(top, weights[p])
    state.precision = max(state.precision, 1 / noisiest)
    mass = exponentiate(weights, request.remaining, top, posterior.delta * state.precision)
    if decided(posterior, request, mass):
        return choose(request, weights)
    state.precision += max(
        request.remaining / spread, state.precision * GROWTH
    )  # an observation each, or more
    eliminate(posterior, request, mass, request.remaining)
    while request.size == 0:
        for i in alive[: request.remaining]:
            # At most doubling, since an estimate that an outlier has raised falls again as data arrive.
            ask(request, i, min(ceiling(variances[i] * state.precision) - count[i], count[i]))
        if request.size == 0:
            state.precision *= 1.05
    return CONTINUE
