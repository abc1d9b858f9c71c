"""Optimal computing budget allocation (Chen, Lin, Yücesan and Chick 2000).

A system's share of the budget is S^2 / (its distance from the leader)^2, and the leader's is
S sqrt(the sum of share^2 / S^2). The shares are worked out again after every increment.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..parameters import FirstStage, budget_of


class Ocba(FirstStage):
    """OCBA: spend a fixed budget where it most raises the chance of a correct selection.

    budget: observations in all; by default 200 a system.
    increment: observations between allocations; by default the larger of 10 and k / 2.
    """

    name = "ocba"
    n0: int = 10
    budget: int | None = None
    increment: int | None = None

    assumes = rs.Assumes(delta=False)
    promise = rs.Promise(why="a fixed budget promises nothing")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        return rs.Rule(step, self.allocation(problem), updates=True)

    def allocation(self, problem: rs.Problem) -> "Allocation":
        rs.require(
            self.increment is None or self.increment >= 1,
            f"procedure.increment must be at least 1, not {self.increment}.",
        )
        budget = budget_of(self.budget, problem, self.n0)
        increment = self.increment or max(10, problem.k // 2)
        return Allocation(shares=np.zeros(problem.k), n0=self.n0, budget=budget, increment=increment)


class Allocation(rs.State):
    shares: rs.Floats
    n0: int
    budget: int
    increment: int


@rs.compiled
def allocate(averages: rs.Floats, variances: rs.Floats, shares: rs.Floats) -> bool:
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


@rs.compiled
def step(state: Allocation, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        return rs.first_stage(stats, request, state.n0)
    averages = rs.means(stats, request)
    if stats.count.sum() >= state.budget or not allocate(averages, stats.variance, state.shares):
        return rs.choose(request, averages)
    return ask_for_shares(state, stats, request)


@rs.compiled
def ask_for_shares(state: Allocation, stats: rs.Stats, request: rs.Request) -> int:
    """The next increment, towards shares that add up to 1."""
    spent, owed = stats.count.sum(), state.shares
    more = min(state.increment, state.budget - spent)
    for i in range(owed.size):
        owed[i] = max(0.0, owed[i] * (spent + more) - stats.count[i])
    # In proportion to what each is owed; the roundings go to the one owed most.
    scale, neediest, rest = more / owed.sum(), int(owed.argmax()), more
    for i in range(owed.size):
        if i != neediest:
            rs.ask(request, i, int(owed[i] * scale))
            rest -= int(owed[i] * scale)
    rs.ask(request, neediest, rest)
    return rs.CONTINUE
