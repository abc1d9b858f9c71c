"""A third party's plugins that use what release e779cba added. Never edit it."""

import numpy as np

from rsflow import plugin as rs


class Rounds(rs.Procedure):
    """An anytime rule with a forecast and a variable of its own."""

    name = "rounds"
    assumes = rs.Assumes(or_budget=True)
    promise = rs.Promise("good", anytime=True, adapts=True)

    def rule(self, problem, estimator):
        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, 10)
            request.leader = int(rs.means(stats, request).argmax())
            request.within = 5 / np.sqrt(stats.count.min())
            return rs.SELECTED if request.within <= problem.delta else rs.take(request, 10)

        return rs.Rule(step, divisible=True)

    def runs_to_reach(self, ending, within):
        return ending.problem.k * (5 / within) ** 2 - ending.stats.count.sum()

    def result_variables(self, ending):
        return {"stages": ending.request.stage}


class UnderLimit(rs.Procedure):
    """So many runs, and then the sample means are believed."""

    name = "under_limit"
    assumes = rs.Assumes(answers=("constraints",))
    promise = rs.Promise("good")

    def rule(self, problem, estimator):
        (limit,) = problem.question.limits

        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, 50)
            means = np.array([rs.observations(stats, i, 1).mean() for i in range(problem.k)])
            meets = means >= limit.sign * limit.bound
            if not meets.any():
                return rs.INFEASIBLE
            rs.keep(request, meets)
            return rs.choose(request, rs.means(stats, request))

        return rs.Rule(step, observations="all")
