"""Stein's two stages for selection under common random numbers (Clark and Yang 1986)."""

import math
from itertools import combinations

from scipy.special import stdtrit

from rsflow import plugin as rs


class Stein(rs.Procedure):
    """Two stages, sized for the pair whose difference is the most variable."""

    name = "stein"
    n0: int = 15

    assumes = rs.Assumes(independent_systems=False, max_k=300)
    promise = rs.Promise("good", "proved")

    def rule(self, problem, estimator):
        t = stdtrit(estimator.dof(self.n0), 1 - problem.alpha / (problem.k - 1))

        def step(state, stats, request):
            if request.stage == 0:
                return rs.first_stage(stats, request, self.n0)
            worst = max(rs.pair_variance(stats, i, j) for i, j in combinations(range(problem.k), 2))
            more = math.ceil(worst * (t / problem.delta) ** 2) - stats.count[0]
            return rs.take(request, more) if more > 0 else rs.choose(request, rs.means(stats, request))

        return rs.Rule(step, pairs=True)
