"""BIZ, the Bayes-inspired indifference-zone procedure (Frazier 2014).

Survivor x has the posterior probability q(x), proportional to exp(delta Y(x) / sigma^2), where Y is its
running sum. While the smallest q is at most c, that system leaves and the target P, which starts at
1 - alpha, is divided by 1 - q. The procedure stops when the largest q reaches P. With c = 0 nobody leaves:
that is the procedure of Bechhofer, Kiefer and Sobel (1968).

With unequal variances v (Toscano-Palmerin and Frazier 2015), q is proportional to exp(delta b mean), where
b = sum(n) / sum(v) over the survivors, and observations are kept proportional to v.
"""

import numpy as np

from rsflow import plugin as rs

from ...heap import heapify, pop
from ..arithmetic import ceiling, dismiss, exponentiate, gather_totals, share_of
from ..parameters import FirstStage

MAX_K_UNEQUAL = 100_000  # b changes at each elimination, which costs k^2 in all
PATIENCE = 100  # stages for which the leaders must agree exactly to count as tied


class Biz(FirstStage):
    """BIZ: sequential elimination by posterior probability, with a tight bound for any k.

    c: the elimination threshold; by default its largest valid value, 1 - (1 - alpha)^(1 / (k - 1)).
    n0: the first stage under estimator=sample. Estimated variances lose the guarantee: see biz_guarded.
    """

    name = "biz"
    c: float | None = None
    n0: int = 10

    assumes = rs.Assumes(variances="known", or_estimated=True)
    promise = rs.Promise("correct", "proved")

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        if estimator is None or not estimator.known:
            return rs.Promise(
                why="with estimated variances BIZ is a heuristic that misses its probability; "
                "biz_guarded keeps it"
            )
        return self.promise if problem.provides.equal_variances else self.promise.at_most("asymptotic")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        largest = share_of(problem.alpha, problem.k - 1)
        rs.require(
            self.c is None or 0 <= self.c <= largest,
            f"procedure.c must be from 0 to {largest:.6g} here, not {self.c}.",
        )
        posterior = posterior_for(problem, largest if self.c is None else self.c)
        if estimator.known and problem.provides.equal_variances:
            return rs.Rule(step, posterior)
        rs.require(
            problem.k <= MAX_K_UNEQUAL,
            f"With unequal variances {self.name} takes at most {MAX_K_UNEQUAL:,} systems. Try biz_guarded.",
        )
        state = Unequal(
            posterior=posterior, variances=np.zeros(problem.k), n0=0 if estimator.known else self.n0
        )
        return rs.Rule(step_unequal, state, updates=True)


class Posterior(rs.State):
    weights: rs.Floats  # of the survivors, proportional to q, and 1 for the leader
    doomed: rs.Floats  # a heap of the weights that may be eliminated,
    positions: rs.Ints  # and their positions
    stays: rs.Flags
    delta: float
    c: float
    p_star: float
    target: float = 0.0
    agreeing: int = 0


def posterior_for(problem: rs.Problem, c: float) -> Posterior:
    k = problem.k
    return Posterior(
        weights=np.zeros(k),
        doomed=np.zeros(k),
        positions=np.zeros(k, np.int64),
        stays=np.ones(k, bool),
        delta=problem.delta,
        c=c,
        p_star=1 - problem.alpha,
    )


@rs.compiled
def step(posterior: Posterior, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        posterior.target, posterior.agreeing = posterior.p_star, 0
        return rs.take(request, 1)
    if stats.variance[0] == 0:
        return rs.choose(request, rs.means(stats, request))
    top = gather_totals(stats, request, posterior.weights)
    total = exponentiate(posterior.weights, request.remaining, top, posterior.delta / stats.variance[0])
    if decided(posterior, request, total):
        return rs.choose(request, posterior.weights)
    eliminate(posterior, request, total, request.remaining)
    return rs.take(request, 1)


@rs.compiled
def decided(posterior: Posterior, request: rs.Request, total: float) -> bool:
    """Has the leader reached the target? Or have leaders that always agree reached it together?"""
    if posterior.c == 0:  # otherwise the rest leave, and the engine sees the tie
        leaders = 0
        weights = posterior.weights
        for p in range(request.remaining):
            leaders += weights[p] == 1
        posterior.agreeing = posterior.agreeing + 1 if leaders >= posterior.target * total else 0
    return 1 >= posterior.target * total or posterior.agreeing > PATIENCE


@rs.compiled
def eliminate(posterior: Posterior, request: rs.Request, total: float, at_most: int) -> int:
    """Remove the worst survivor while its q is at most c, and return how many left.

    The total only falls as they leave, so none can leave that is not under the threshold at the start.
    """
    weights, doomed = posterior.weights, posterior.doomed
    positions, stays = posterior.positions, posterior.stays
    threshold, size, left, mass, largest = posterior.c * total, 0, 0, 0.0, 0.0
    for p in range(request.remaining):
        if weights[p] <= threshold:
            doomed[size], positions[size] = weights[p], p
            size, mass, largest = size + 1, mass + weights[p], max(largest, weights[p])
    at_most = min(at_most, request.remaining - 1)
    if size <= at_most and largest <= posterior.c * (total - mass):  # as usual, all leave in whatever order
        posterior.target *= total / (total - mass)
        left = size
    else:
        heapify(doomed, positions, size)
        while left < min(size, at_most) and doomed[0] <= posterior.c * total:
            posterior.target /= 1 - doomed[0] / total
            total -= doomed[0]
            pop(doomed, positions, size - left)
            left += 1
    if left:
        dismiss(request, positions[size - left : size], stays)
    return left


class Unequal(rs.State):
    posterior: Posterior
    variances: rs.Floats  # by system
    n0: int  # 0 if the variances are known


@rs.compiled
def step_unequal(state: Unequal, stats: rs.Stats, request: rs.Request) -> int:
    posterior, variances, alive, count = state.posterior, state.variances, request.alive, stats.count
    if request.stage == 0:
        posterior.target, posterior.agreeing = posterior.p_star, 0
        if state.n0:
            return rs.first_stage(stats, request, state.n0)
        average = stats.variance.mean()
        # In proportion from the start, or b overrates a noisy system's one observation.
        for i in range(count.size):
            rs.ask(request, i, max(1, ceiling(stats.variance[i] / average)))
        return rs.CONTINUE
    if not usable_variances(stats, request, variances):
        return rs.choose(request, rs.means(stats, request))
    first = True
    while request.remaining > 1:
        observations, spread, top = 0, 0.0, -np.inf
        for p in range(request.remaining):
            i = alive[p]
            posterior.weights[p] = stats.total[i] / count[i]
            observations, spread = observations + count[i], spread + variances[i]
            top = max(top, posterior.weights[p])
        total = exponentiate(
            posterior.weights, request.remaining, top, posterior.delta * observations / spread
        )
        if first and decided(posterior, request, total):
            return rs.choose(request, posterior.weights)
        first = False
        if not eliminate(posterior, request, total, 1):
            break
    z = alive[0]
    # The least n / v; among equals the least v, so that labels do not matter.
    for i in alive[: request.remaining]:
        behind = count[z] * variances[i] - count[i] * variances[z]
        if behind > 0 or (behind == 0 and variances[i] < variances[z]):
            z = i
    for i in alive[: request.remaining]:
        rs.ask(request, i, ceiling(variances[i] * (count[z] + 1) / variances[z]) - count[i])
    return rs.CONTINUE


@rs.compiled
def usable_variances(stats: rs.Stats, request: rs.Request, variances: rs.Floats) -> bool:
    """Copy the survivors' variances. False if all are zero.

    An estimate of zero may be chance, and would end a system's sampling: it gets the others' average.
    """
    total, positive = 0.0, 0
    for i in request.alive[: request.remaining]:
        variances[i] = stats.variance[i]
        total, positive = total + variances[i], positive + (variances[i] > 0)
    if 0 < positive < request.remaining:
        for i in request.alive[: request.remaining]:
            if variances[i] == 0:
                variances[i] = total / positive
    return positive > 0
