"""A third party's plugins that use what release d32b352 added. Never edit it."""

import numpy as np

from rsflow import plugin as rs


class WholeList(rs.Procedure):
    """Every system runs every case."""

    name = "whole_list"
    assumes = rs.Assumes(independent_systems=False, or_cases=True)
    promise = rs.Promise("good")

    def rule(self, problem, estimator):
        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, problem.provides.last_case)
            return rs.choose(request, rs.means(stats, request))

        return rs.Rule(step)


class PooledShare(rs.Procedure):
    """So many runs, and then the pooled percentiles are believed."""

    name = "pooled_share"
    assumes = rs.Assumes(or_statistics=True)

    def rule(self, problem, estimator):
        def step(state, stats, request):
            if request.stage == 0:
                return rs.take(request, 40)
            share = problem.statistics[0].share
            values = [stats.pooled.of(0, i)[0].some(10**6) for i in range(problem.k)]
            return rs.choose(request, problem.sign * np.array([np.quantile(each, share) for each in values]))

        return rs.Rule(step)
