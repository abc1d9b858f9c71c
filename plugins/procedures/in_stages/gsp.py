"""The good selection procedure (Ni, Ciocan, Henderson and Hunter 2017).

Half of alpha goes to screening and half to Rinott's last stage. After a first stage, whose variances are
then frozen, system i takes batches of b(i), proportional to S(i), for up to R rounds. With
V(r) = S^2(i) / n(i) + S^2(j) / n(j) after round r, i leaves if, for some j,

    mean(j) - mean(i) > eta sqrt(n0 - 1) V(r) / sqrt(V(R)).

The proof lets pairs be skipped, so each system faces only the leaders.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ...heap import heapify, pop
from ..arithmetic import ceiling
from ..constants import gsp_eta, rinott_h
from ..parameters import FirstStage
from .rinott import finish

LEADERS = 50


class Gsp(FirstStage):
    """GSP: rounds of screening and then Rinott, for a selection within delta among very many.

    rounds: R. batch: the average b(i); by default the size that reaches Rinott's in R rounds.
    """

    name = "gsp"
    n0: int = 50
    rounds: int = 10
    batch: int | None = None

    assumes = rs.Assumes()
    promise = rs.Promise("good", "proved")

    def tolerated_skew(self, step: float) -> float:
        return 3.0

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rs.require(1 <= self.rounds <= 10**6, f"procedure.rounds must be from 1 to 10^6, not {self.rounds}.")
        rs.require(
            self.batch is None or self.batch >= 1, f"procedure.batch must be at least 1, not {self.batch}."
        )
        k, dof = problem.k, min(self.first_dof(estimator), 1e8)
        state = Rounds(
            batches=np.zeros(k, np.int64),
            final=np.zeros(k),
            keys=np.zeros(k),
            order=np.zeros(k, np.int64),
            stays=np.ones(k, bool),
            n0=self.n0,
            rounds=self.rounds,
            batch=self.batch or 0,
            height=gsp_eta(k, dof, problem.alpha / 2) * math.sqrt(dof),
            per_variance=(rinott_h(k, dof, problem.alpha / 2) / problem.delta) ** 2,
        )
        return rs.Rule(step, state)


class Rounds(rs.State):
    batches: rs.Ints
    final: rs.Floats  # by system, S^2 / n after the last round
    keys: rs.Floats
    order: rs.Ints
    stays: rs.Flags
    n0: int
    rounds: int
    batch: int
    height: float
    per_variance: float


@rs.compiled
def step(state: Rounds, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        return rs.first_stage(stats, request, state.n0)
    if request.stage == 1:
        _size_batches(state, stats)
    if request.stage <= state.rounds + 1:
        _screen(state, stats, request)
    if request.stage > state.rounds or stats.variance[request.alive[: request.remaining]].max() == 0:
        return finish(stats, request, state.per_variance)
    for i in request.alive[: request.remaining]:
        rs.ask(request, i, state.batches[i])
    return rs.CONTINUE


@rs.compiled
def _size_batches(state: Rounds, stats: rs.Stats) -> None:
    k, deviation, variance = stats.count.size, 0.0, 0.0
    for i in range(k):
        deviation, variance = deviation + math.sqrt(stats.variance[i]) / k, variance + stats.variance[i] / k
    average = state.batch if state.batch else (state.per_variance * variance - stats.count[0]) / state.rounds
    for i in range(k):
        state.batches[i] = (
            max(1, ceiling(average * math.sqrt(stats.variance[i]) / deviation)) if deviation else 1
        )
        state.final[i] = stats.variance[i] / (stats.count[i] + state.rounds * state.batches[i])


@rs.compiled
def _screen(state: Rounds, stats: rs.Stats, request: rs.Request) -> None:
    keys, order, alive, size = state.keys, state.order, request.alive, request.remaining
    for p in range(size):
        keys[p], order[p], state.stays[p] = -stats.total[alive[p]] / stats.count[alive[p]], alive[p], True
    heapify(keys, order, size)
    for taken in range(min(size, LEADERS)):
        j, mean = order[0], -keys[0]
        pop(keys, order, size - taken)
        theirs = stats.variance[j] / stats.count[j]
        for p in range(size):
            i = alive[p]
            lead = mean - stats.total[i] / stats.count[i]
            now, final = theirs + stats.variance[i] / stats.count[i], state.final[i] + state.final[j]
            if lead > 0 and (now == 0 or lead * math.sqrt(final) > state.height * now):
                state.stays[p] = False
    rs.keep(request, state.stays)
