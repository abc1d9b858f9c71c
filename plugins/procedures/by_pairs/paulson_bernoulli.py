"""Paulson's procedure for 0/1 outputs (Paulson 1993, as given by Malone et al. 2005).

With Y the count of successes, system i leaves once the sum over the others of theta^(Y(j) - Y(i)) exceeds
(k - 1) / alpha. A system that has left keeps the term that it had against i when it left.

Each term is a supermartingale if the best's odds are at least theta times the rival's. That stays so under
any correlation that is not negative, which only makes the procedure more cautious.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import gather_totals


class PaulsonBernoulli(rs.Procedure):
    """Paulson's sequential procedure for 0/1 outputs, exact at any sample size.

    theta: the odds ratio worth detecting. Or give delta with p, the best probability; or delta alone,
        for the smallest odds ratio that a lead of delta can have, ((1 + delta) / (1 - delta))^2.
    """

    name = "paulson_bernoulli"
    theta: float | None = None
    p: float | None = None

    promise = rs.Promise("correct", "proved")

    def __post_init__(self) -> None:
        rs.require(
            self.theta is None or 1 < self.theta <= 1e12,
            f"procedure.theta is an odds ratio above 1, not {self.theta}.",
        )
        rs.require(self.theta is None or self.p is None, "Give procedure.theta or procedure.p, not both.")

    @property
    def assumes(self) -> rs.Assumes:
        return rs.Assumes(independent_systems=False, binary=True, delta=self.theta is None)

    def own_estimator(self, problem: rs.Problem) -> None:
        return None

    def odds_ratio(self, problem: rs.Problem) -> float:
        if self.theta is not None:
            return self.theta
        best = (1 + problem.delta) / 2 if self.p is None else self.p if problem.goal == "max" else 1 - self.p
        second = best - problem.delta
        rs.require(
            0 < second < best < 1,
            "The best probability (procedure.p) and the one delta behind it must lie between 0 and 1.",
        )
        return best / (1 - best) / (second / (1 - second))

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        conditions = [f"the best leads by at least delta = {problem.delta:g}"]
        if self.theta is not None or self.p is not None:
            conditions = [f"the best leads by an odds ratio of at least {self.odds_ratio(problem):.6g}"]
        if not problem.provides.independent_systems:
            conditions.append("no two systems are negatively correlated")
        return rs.Promise("correct", "proved", when=" and ".join(conditions))

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        k = problem.k
        state = Odds(
            weights=np.zeros(k),
            frozen=np.zeros(k),
            stays=np.ones(k, bool),
            rate=math.log(self.odds_ratio(problem)),
            limit=(k - 1) / problem.alpha * (1 + 1e-12),
        )
        return rs.Rule(step, state)


class Odds(rs.State):
    weights: rs.Floats  # by position, theta^(Y - the largest Y)
    frozen: rs.Floats  # by system, the terms of those that have left
    stays: rs.Flags
    rate: float
    limit: float


@rs.compiled
def step(odds: Odds, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        odds.frozen[:] = 0
        return rs.take(request, 1)
    weights, alive, total, leaving = odds.weights, request.alive, 0.0, 0.0
    top = gather_totals(stats, request, weights)
    for p in range(request.remaining):
        weights[p] = math.exp(odds.rate * (weights[p] - top))
        total += weights[p]
    for p in range(request.remaining):  # a leader stays, so that somebody does
        odds.stays[p] = weights[p] == 1 or odds.frozen[alive[p]] + total / weights[p] - 1 <= odds.limit
        leaving += 0.0 if odds.stays[p] else max(weights[p], 1e-300)
    if leaving:
        for p in range(request.remaining):
            odds.frozen[alive[p]] += leaving / weights[p]
        rs.keep(request, odds.stays)
    return rs.take(request, 1)
