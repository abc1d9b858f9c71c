"""Sequential halving (Karnin, Koren and Somekh 2013).

ceil(log2 k) rounds share the budget equally, and the survivors share each round's. After a round the better
half stay, going by that round's runs alone.
"""

import numpy as np

from rsflow import plugin as rs

from ...heap import keep_highest
from ..parameters import budget_of


class Halving(rs.Procedure):
    """Sequential halving: on a fixed budget, drop the worse half after each round.

    budget: observations in all; by default 200 a system.
    """

    name = "halving"
    budget: int | None = None

    assumes = rs.Assumes(independent_systems=False, delta=False)
    promise = rs.Promise(why="a fixed budget promises nothing")

    def own_estimator(self, problem: rs.Problem) -> None:
        return None

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rounds = (problem.k - 1).bit_length()
        state = Rounds(before=np.zeros(problem.k), budget=budget_of(self.budget, problem, rounds) // rounds)
        return rs.Rule(step, state, shuffled=True)  # so that a tie at the cut favours no position


class Rounds(rs.State):
    before: rs.Floats  # by system, its running sum when the round began
    budget: int  # of each round


@rs.deferred
def step(rounds: Rounds, stats: rs.Stats, request: rs.Request) -> int:
    sums = np.empty(request.remaining)
    for p, i in enumerate(rs.survivors(request)):
        sums[p], rounds.before[i] = stats.total[i] - rounds.before[i], stats.total[i]
    if request.stage > 0:
        if request.remaining == 2:
            return rs.choose(request, sums)
        keep_highest(request, sums, (request.remaining + 1) // 2)
    return rs.take(request, rounds.budget // request.remaining)
