"""The fixed-budget knockout tournament (Hong, Jiang and Zhong 2022).

Round r gets the share r ((phi - 1) / phi)^r / (phi (phi - 1)) of the budget. The survivors meet in pairs
on fresh data, and the larger mean goes on. The shares of rounds that a small k never reaches are not spent.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..parameters import budget_of


class Fbkt(rs.Procedure):
    """FBKT: a knockout tournament on a fixed budget.

    budget: observations in all; by default 200 a system. phi: a larger one saves more for the late rounds.
    """

    name = "fbkt"
    budget: int | None = None
    phi: float = 3.0

    assumes = rs.Assumes(independent_systems=False, delta=False)
    promise = rs.Promise(why="a fixed budget promises nothing")
    order_matters = True

    def own_estimator(self, problem: rs.Problem) -> None:
        return None

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rs.require(2 <= self.phi <= 100, f"procedure.phi must be from 2 to 100, not {self.phi}.")
        budget = budget_of(self.budget, problem, math.ceil(self.phi**2))
        state = Knockout(
            sums=np.zeros(problem.k), stays=np.ones(problem.k, bool), budget=budget, phi=self.phi
        )
        return rs.Rule(step, state, shuffled=True)


class Knockout(rs.State):
    sums: rs.Floats  # by position: the running sum before this round, and then this round's own
    stays: rs.Flags
    budget: int
    phi: float


@rs.compiled
def step(state: Knockout, stats: rs.Stats, request: rs.Request) -> int:
    alive, sums, phi = request.alive, state.sums, state.phi
    if request.stage > 0:
        for p in range(request.remaining):
            sums[p], state.stays[p] = stats.total[alive[p]] - sums[p], True
        if request.remaining == 2:
            return rs.choose(request, sums)
        for p in range(0, request.remaining - 1, 2):
            state.stays[p + (sums[p] >= sums[p + 1])] = False
        rs.keep(request, state.stays)
    r, players = request.stage + 1, request.remaining // 2 * 2  # one left over has a bye
    share = r * ((phi - 1) / phi) ** r / (phi * (phi - 1))
    for p in range(players):
        sums[p] = stats.total[alive[p]]
        rs.ask(request, alive[p], max(1, int(share * state.budget / players + 1e-9)))
    return rs.CONTINUE
