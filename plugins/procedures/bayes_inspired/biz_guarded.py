"""BIZ for unknown, unequal variances. docs/methods/biz_guarded.md has the evidence.

It is BIZ with a guarded variance for each of the m survivors, v = max(g S^2, H).

g. With a known variance, a boundary at height a is crossed with probability exp(-a). With an estimate on
   d degrees of freedom that becomes (1 + 2a / d)^(-d / 2), and multiplying the estimate by
   g = (d / 2a) (exp(2a / d) - 1) restores exp(-a).
H. Among many rivals, some have estimates that are far too small, and look like leaders. So no system is
   trusted to be quieter than H, the harmonic mean of the survivors' estimates.
a. BIZ eliminates at q <= c, which is ln(1 / c) below a leader but only ln(1 / (c (m - 1))) below the field.
   Where the estimates differ by no more than chance, H rules out false leaders, and the lesser will do.

Means are compared at a precision t = n / v to which every survivor has been raised, not at an average
precision, which a noisy system among quiet ones does not have.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import ceiling, exponentiate, share_of
from ..parameters import FirstStage
from .biz import Posterior, decided, eliminate, posterior_for, usable_variances

STRIDE = 32  # a few survivors advance by 1 / STRIDE of their run a stage: half the time, for 2% more runs


class BizGuarded(FirstStage):
    """BIZ with each estimated variance guarded against its error: the fewest runs for unknown variances."""

    name = "biz_guarded"
    n0: int = 10

    assumes = rs.Assumes()
    promise = rs.Promise("correct", "heuristic")

    def tolerated_skew(self, step: float) -> float:
        # A sample whose mean is off by delta has its variance off by the share skewness x step.
        return max(0.7, 0.2 / step)

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        self.first_dof(estimator)
        posterior = posterior_for(problem, share_of(problem.alpha, problem.k - 1))
        return rs.Rule(
            step, Guarded(posterior=posterior, variances=np.zeros(problem.k), n0=self.n0), updates=True
        )


class Guarded(rs.State):
    posterior: Posterior
    variances: rs.Floats  # by system
    n0: int
    precision: float = 0.0  # t


@rs.compiled
def guard(x: float) -> float:
    """g at x = 2a / d. Where x is small its series is quicker, and within 1e-8."""
    if abs(x) > 0.25:
        return math.expm1(min(x, 50.0)) / x
    return 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040))))))


@rs.compiled
def _floor_and_height(
    survivors: rs.Ints, variances: rs.Floats, dof: rs.Floats, c: float
) -> tuple[float, float]:
    m, inverses, total, degrees = survivors.size, 0.0, 0.0, 0.0
    for p in range(m):
        i = np.uint64(survivors[p])
        inverses, total, degrees = inverses + 1 / variances[i], total + variances[i], degrees + dof[i]
    # Chance alone puts the mean of the estimates above their harmonic mean by the share 2 / (d - 2).
    seen, by_chance = total * inverses / m**2 - 1, 2 / max(degrees / m - 2, 1e-9)
    alike = 1.0 if seen <= by_chance else by_chance / seen
    return m / inverses, -math.log(c) - alike * math.log(m - 1)


@rs.compiled
def step(state: Guarded, stats: rs.Stats, request: rs.Request) -> int:
    posterior, variances, alive, count = state.posterior, state.variances, request.alive, stats.count
    if request.stage == 0:
        posterior.target, state.precision = posterior.p_star, 0.0
        return rs.first_stage(stats, request, state.n0)
    if not usable_variances(stats, request, variances):
        return rs.choose(request, rs.means(stats, request))
    m, weights, dof, total = request.remaining, posterior.weights, stats.dof, stats.total
    floor, height = _floor_and_height(alive[:m], variances, dof, posterior.c)
    noisiest, spread, top = 0.0, 0.0, -np.inf  # the largest v / n, the sum of v, and the largest mean
    for p in range(m):
        i = np.uint64(alive[p])
        variance = max(floor, variances[i] * guard(2 * height / dof[i]))
        variances[i], weights[p] = variance, total[i] / count[i]
        noisiest, spread, top = max(noisiest, variance / count[i]), spread + variance, max(top, weights[p])
    state.precision = max(state.precision, 1 / noisiest)
    mass = exponentiate(weights, m, top, posterior.delta * state.precision)
    if decided(posterior, request, mass):
        return rs.choose(request, weights)
    eliminate(posterior, request, mass, m)
    state.precision += max(m / spread, state.precision / max(STRIDE, m))  # an observation each, or more
    while request.size == 0:
        for i in alive[: request.remaining]:
            # At most doubling, since an estimate that an outlier has raised falls again as data arrive.
            rs.ask(request, i, min(ceiling(variances[i] * state.precision) - count[i], count[i]))
        if request.size == 0:
            state.precision *= 1.05
    return rs.CONTINUE
