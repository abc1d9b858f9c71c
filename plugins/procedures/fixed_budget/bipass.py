"""bi-PASS, parallel adaptive survivor selection (Pei, Nelson and Hunter).

With t = n / S^2 from a first stage, a system leaves once

    t (its mean - the average of the survivors' means) <= -sqrt((c + ln(t + 1)) (t + 1)).

It stops on a budget, and returns the survivors. The boundary depends on the output's units. It takes the
average to be exact, so among few systems it can lose a quiet best far more often than alpha.
It therefore promises nothing.
"""

import math
from functools import lru_cache

import numpy as np

from rsflow import plugin as rs

from ..parameters import FirstStage, budget_of


class BiPass(FirstStage):
    """bi-PASS: on a fixed budget, drop the systems that fall below the survivors' average.

    budget: observations in all; by default 200 a system.
    c: by default the published 8.6 for n0 = 10 and alpha = 0.05, and otherwise calibrated by simulation.
    """

    name = "bipass"
    n0: int = 10
    budget: int | None = None
    c: float | None = None

    assumes = rs.Assumes(delta=False)
    promise = rs.Promise(why="bipass bounds its rate of false eliminations only in the limit of many systems")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rs.require(self.c is None or self.c > 0, f"procedure.c must be above 0, not {self.c}.")
        dof = min(self.first_dof(estimator), 1e8)
        c = self.c or (8.6 if (dof, problem.alpha) == (9, 0.05) else calibrated(dof, problem.alpha))
        return rs.Rule(
            step,
            Pass(
                stays=np.ones(problem.k, bool),
                n0=self.n0,
                c=c,
                budget=budget_of(self.budget, problem, self.n0),
            ),
        )


@lru_cache
def calibrated(dof: float, alpha: float) -> float:
    """The c at which a system level with the average leaves with probability alpha.

    The worst units are those of a large variance, where t creeps up from 0 and is watched all the way.
    """
    rs.require(alpha >= 1e-4, "bipass cannot calibrate c for an alpha below 0.0001. Give procedure.c.")
    rng, paths = np.random.default_rng(0), max(40_000, math.ceil(100 / alpha))
    variance = rng.chisquare(dof, paths) / dof  # over the true one
    n, total, needed = 0.0, np.zeros(paths), np.zeros(paths)
    for after in np.geomspace(1e-2, 1e6, 1000):
        n, total = after, total + math.sqrt(after - n) * rng.standard_normal(paths)
        t = n / variance
        needed = np.maximum(needed, (total.clip(0) / variance) ** 2 / (t + 1) - np.log1p(t))
    return float(np.quantile(needed, 1 - alpha))


class Pass(rs.State):
    stays: rs.Flags
    n0: int
    c: float
    budget: int
    spent: int = 0


@rs.compiled
def step(state: Pass, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        state.spent = state.n0 * stats.batch_size * request.remaining
        return rs.first_stage(stats, request, state.n0)
    survivors = request.alive[: request.remaining]
    n, origin, average = stats.count[survivors[0]], stats.total[survivors[0]], 0.0
    for i in survivors:
        average += (stats.total[i] - origin) / survivors.size
    for p, i in enumerate(survivors):
        behind, t = (average - (stats.total[i] - origin)) / n, n / stats.variance[i]
        if behind <= 0 or stats.variance[i] == 0:
            state.stays[p] = behind <= 0
        else:
            needed = (t * behind) ** 2 / (t + 1)
            state.stays[p] = needed < state.c or needed < state.c + math.log1p(t)
    rs.keep(request, state.stays)
    state.spent += request.remaining
    return rs.take(request, 1) if state.spent <= state.budget else rs.SUBSET
