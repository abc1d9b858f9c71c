"""The knowledge gradient, with independent normal beliefs (Frazier, Powell and Dayanik 2008).

A belief of variance v about a mean, and a run of variance l, give the mean a standard move of
s = v / sqrt(v + l). Run the system with the largest s f(-gap / s), where gap is its distance from the best of
the others and f(z) = z Phi(z) + phi(z). There is no prior: after n runs, v = l / n about the sample mean.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..parameters import FirstStage, budget_of

LOG_PEAK = -math.log(2 * math.pi) / 2  # of the normal density
FAR = 30.0  # deviations beyond which f is near underflow


class Kg(FirstStage):
    """Knowledge gradient: on a fixed budget, make the one run that most raises the expected best mean.

    budget: observations in all; by default 200 a system.
    """

    name = "kg"
    n0: int = 10
    budget: int | None = None

    assumes = rs.Assumes(delta=False)
    promise = rs.Promise(why="a fixed budget promises nothing")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        mean, move, log_move = np.zeros((3, problem.k))
        budget = budget_of(self.budget, problem, self.n0)
        return rs.Rule(
            step, Beliefs(mean=mean, move=move, log_move=log_move, n0=self.n0, budget=budget), updates=True
        )


class Beliefs(rs.State):
    mean: rs.Floats
    move: rs.Floats  # s
    log_move: rs.Floats
    n0: int
    budget: int
    spent: int = 0
    last: int = 0  # the system that was run


@rs.compiled
def log_f(z: float) -> float:
    """ln f(-z), for z of at least 0."""
    if z < FAR:
        return math.log(math.exp(LOG_PEAK - z * z / 2) - z * math.erfc(z / math.sqrt(2)) / 2)
    w = 1 / (z * z)
    return LOG_PEAK - z * z / 2 + math.log(w) + math.log1p(w * (-3 + w * (15 - 105 * w)))


@rs.compiled
def step(beliefs: Beliefs, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        return rs.first_stage(stats, request, beliefs.n0)
    changed = range(stats.count.size) if request.stage == 1 else range(beliefs.last, beliefs.last + 1)
    for i in changed:
        n = stats.count[i]
        beliefs.mean[i], beliefs.move[i] = stats.total[i] / n, math.sqrt(stats.variance[i] / (n * (n + 1.0)))
        beliefs.log_move[i] = math.log(beliefs.move[i])
    beliefs.spent = stats.count.sum() if request.stage == 1 else beliefs.spent + stats.batch_size
    beliefs.last = _most_valuable(beliefs)
    if beliefs.spent + stats.batch_size > beliefs.budget or beliefs.last < 0:
        return rs.choose(request, beliefs.mean)
    return rs.ask(request, beliefs.last, stats.batch_size)


@rs.compiled
def _most_valuable(beliefs: Beliefs) -> int:
    """-1 if no system varies. Of equals, the higher mean."""
    mean, move, log_move = beliefs.mean, beliefs.move, beliefs.log_move
    first = second = top = -np.inf
    for value in mean:
        if value > second:
            first, second = max(first, value), min(first, value)
    found = -1
    for i in range(mean.size):
        z = (first - (second if mean[i] == first else mean[i])) / move[i]
        # f(-z) <= phi(z), which spares most systems the logarithm.
        if move[i] > 0 and log_move[i] + LOG_PEAK - z * z / 2 >= top - 1e-9:
            value = log_move[i] + log_f(z)
            if value > top or (value == top and mean[i] > mean[found]):
                found, top = i, value
    return found
