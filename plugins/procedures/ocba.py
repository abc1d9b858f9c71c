"""Optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000).

A system's share of the budget is S^2 / (its distance from the leader)^2, and the leader's is
S sqrt(the sum of share^2 / S^2). The shares are worked out again after every increment.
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
    require,
)

from .common import FirstStage, budget_of


class Ocba(FirstStage):
    """OCBA: spend a fixed budget where it most raises the chance of a correct selection.

    budget: observations in all; by default 200 a system.
    increment: observations between allocations; by default the larger of 10 and k / 2.
    """

    name = "ocba"
    n0: int = 10
    budget: int | None = None
    increment: int | None = None

    assumes = Assumes(delta=False)
    promise = Promise(why="a fixed budget promises nothing")

    def rule(self, problem: Problem, estimator: Estimator) -> Rule:
        require(
            self.increment is None or self.increment >= 1,
            f"procedure.increment must be at least 1, not {self.increment}.",
        )
        budget, increment = (
            budget_of(self.budget, problem, self.n0),
            self.increment or max(10, problem.k // 2),
        )
        return Rule(
            step,
            Allocation(shares=np.zeros(problem.k), n0=self.n0, budget=budget, increment=increment),
            updates=True,
        )


class Allocation(State):
    shares: Floats
    n0: int
    budget: int
    increment: int


@compiled
def allocate(averages: Floats, variances: Floats, shares: Floats) -> bool:
    """Fill `shares`, which add up to 1. False if no observation could change the answer."""
    leader, squares = averages.argmax(), 0.0
    for i in range(averages.size):
        # A rival level with the leader gets a share that is large but finite.
        gap = max((averages[leader] - averages[i]) ** 2, 1e-12 * (variances[i] + variances[leader]), 1e-150)
        shares[i] = variances[i] / gap if i != leader else 0.0
        squares += shares[i] / gap
    shares[leader] = math.sqrt(variances[leader] * squares) if squares else variances[leader]
    total = shares.sum()
    for i in range(averages.size if total else 0):
        shares[i] /= total
    return total > 0


@compiled
def step(state: Allocation, stats: Stats, request: Request) -> int:
    if request.stage == 0:
        return first_stage(stats, request, state.n0)
    averages, spent, owed = means(stats, request), stats.count.sum(), state.shares
    more = min(state.increment, state.budget - spent)
    if more <= 0 or not allocate(averages, stats.variance, owed):
        return choose(request, averages)
    for i in range(owed.size):
        owed[i] = max(0.0, owed[i] * (spent + more) - stats.count[i])
    # In proportion to what each is owed; the roundings go to the one owed most.
    scale, neediest, rest = more / owed.sum(), int(owed.argmax()), more
    for i in range(owed.size):
        if i != neediest:
            ask(request, i, int(owed[i] * scale))
            rest -= int(owed[i] * scale)
    ask(request, neediest, rest)
    return CONTINUE
