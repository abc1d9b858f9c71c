"""OCBA for the top m (Chen, He, Fu and Lee 2008).

With e the standard errors, cut between ranks m and m + 1 at

    c = (e(m + 1) mean(m) + e(m) mean(m + 1)) / (e(m) + e(m + 1)).

A system's share of the budget is (S / (mean - c))^2. The shares are worked out again after every increment.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ...heap import keep_highest, positions_by_score
from .ocba import Allocation, Ocba, ask_for_shares


class OcbaM(Ocba):
    """OCBA-m: spend a fixed budget where it most raises the chance of finding the top few (top=).

    budget: observations in all; by default 200 a system.
    increment: observations between allocations; by default the larger of 10 and k / 2.
    """

    name = "ocba_m"

    assumes = rs.Assumes(delta=False, answers=("best", "top"))

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        return rs.Rule(
            step,
            Top(allocation=self.allocation(problem), errors=np.zeros(problem.k), m=problem.question.top),
            updates=True,
        )


class Top(rs.State):
    allocation: Allocation
    errors: rs.Floats
    m: int


@rs.compiled
def cut_at(averages: rs.Floats, errors: rs.Floats, inside: int, outside: int) -> float:
    both = errors[inside] + errors[outside]
    return averages[inside] - (averages[inside] - averages[outside]) * (
        errors[inside] / both if both else 0.5
    )


@rs.compiled
def step(top: Top, stats: rs.Stats, request: rs.Request) -> int:
    state, variances = top.allocation, stats.variance
    if request.stage == 0:
        return rs.first_stage(stats, request, state.n0)
    averages, shares, errors = rs.means(stats, request), state.shares, top.errors
    for i in range(shares.size):
        errors[i] = math.sqrt(variances[i] / stats.count[i])
    order = positions_by_score(averages, top.m + 1)
    inside, outside = order[top.m - 1], order[top.m]
    cut = cut_at(averages, errors, inside, outside)
    for i in range(shares.size):  # a system on the cut gets a share that is large but finite
        shares[i] = variances[i] / max((averages[i] - cut) ** 2, 1e-12 * variances[i], 1e-150)
    # The two at the cut have shares in the ratio of their runs. Rank m wins a tie, not a rounding.
    if shares[inside] and shares[outside]:
        shares[outside] = shares[inside] * stats.count[outside] / stats.count[inside] * (1 - 1e-6)
    total = shares.sum()
    for i in range(shares.size if total else 0):
        shares[i] /= total
    if total and stats.count.sum() < state.budget:
        return ask_for_shares(state, stats, request)
    if top.m == 1:
        return rs.choose(request, averages)
    keep_highest(request, averages, top.m)
    return rs.SELECTED
