"""Procedure E of Dieker and Kim (2012), for known variances.

With w = 1 / variance and running sums y, a triple of survivors has the quadratic form

    Q = (the sum over its three pairs of w(i) w(j) (y(i) - y(j))^2) / (the sum of its three w).

Where Q >= (eta / d)^2, the one with the smallest sum leaves. d^2 is Q for a lead of delta by the triple's
best, and eta solves the paper's equation (3). The last two run to a gap of eta / delta times their
variances' sum, with the eta of the last triple. With k = 2 there is no triple, and Paulson's constant serves.
"""

import math
from typing import Literal, Self

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import gather_totals
from .ellipse_eta import calibrated_alpha, etas
from .sphere import Heuristic

MAX_K = 50  # a stage looks at k^3 / 6 triples
RADII = "smallest", "middle", "largest", "true_best"


class Ellipse(Heuristic):
    """Procedure E: compare systems three at a time, within an ellipse.

    radius: each of a triple could be its best, which gives three radii. true_best looks at the truth, as the
        paper's tables do; largest, middle and smallest do not.
    eta: calibrated (by simulation, once, and cached), paper, or a number.
    level: with eta=paper, the alpha to put in the paper's equation in place of the run's own.
    """

    name = "ellipse"
    radius: Literal["largest", "middle", "smallest", "true_best"] = "largest"
    level: float | None = None

    solved_at = 0.0

    @property
    def assumes(self) -> rs.Assumes:
        return rs.Assumes(variances="known", truth=self.radius == "true_best", max_k=MAX_K)

    def prepare(self, problem: rs.Problem, estimator: rs.Estimator) -> Self:
        variances = problem.provides.variances
        assert variances is not None
        if self.eta == "calibrated" and problem.k > 2 and variances.max() > 0:
            return self.replace(
                solved_at=calibrated_alpha(variances / problem.delta**2, problem.alpha, self.radius)
            )
        return self.replace(solved_at=self.level or problem.alpha)

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        k, variances = problem.k, problem.provides.variances
        assert variances is not None
        variances = variances if variances.max() > 0 else np.ones(k)
        eta = (
            etas(variances, 2 * self.solved_at / (k - 1))
            if isinstance(self.eta, str)
            else np.full((k, k, k), self.eta)
        )
        if k == 2 and isinstance(self.eta, str):
            eta[:] = math.log((1 - problem.alpha) / problem.alpha) / 2
        w = 1 / variances
        rest = w[:, None] + w
        # Indexed by the best and then the other two, and scaled by the sum of the three w.
        limits = eta**2 * (w[:, None, None] + rest) ** 2 / (problem.delta**2 * w[:, None, None] * rest)
        state = Triples(
            etas=eta.reshape(k * k, k),
            limits=limits.reshape(k * k, k),
            chosen=np.zeros((k * k, k)),
            terms=np.zeros((k, k)),
            sums=np.zeros(k),
            stays=np.ones(k, bool),
            radius=RADII.index(self.radius),
            delta=problem.delta,
        )
        return rs.Rule(step, state)


class Triples(rs.State):
    etas: rs.Floats  # [best k + other, other]
    limits: rs.Floats
    chosen: rs.Floats  # the limit in use, by the positions of the survivors
    terms: rs.Floats  # by two positions, w(i) w(j) (y(i) - y(j))^2
    sums: rs.Floats
    stays: rs.Flags
    radius: int
    delta: float
    third: int = 0  # the last system to have left
    tabulated: int = 0  # the number of survivors that `chosen` is for


@rs.compiled
def _pick(state: Triples, stats: rs.Stats, table: rs.Floats, a: int, b: int, c: int) -> float:
    """A triple's entry in a table, for the one of them that is taken to be its best."""
    k, limits = stats.count.size, state.limits
    if state.radius == 3:
        x, y, z, rank = -stats.true_mean[a], -stats.true_mean[b], -stats.true_mean[c], 0
    else:
        x, y, z, rank = limits[a * k + b, c], limits[b * k + a, c], limits[c * k + a, b], state.radius
    if (y < x) + (z < x) == rank:
        return table[a * k + b, c]
    return table[b * k + a, c] if (x <= y) + (z < y) == rank else table[c * k + a, b]


@rs.compiled
def step(state: Triples, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        state.tabulated = state.third = 0
        return rs.take(request, 1)
    if stats.variance[0] == 0:
        return rs.choose(request, rs.means(stats, request))
    alive, sums, stays, size = request.alive, state.sums, state.stays, request.remaining
    gather_totals(stats, request, sums)
    if size == 2:
        a, b, c = alive[0], alive[1], state.third
        eta = _pick(state, stats, state.etas, min(a, c), max(a, min(b, c)), max(b, c))
        if abs(sums[0] - sums[1]) >= eta * (stats.variance[a] + stats.variance[b]) / state.delta:
            return rs.choose(request, sums)
    elif _screen(state, stats, request):
        highest = -np.inf
        for p in range(size):
            if not stays[p] and sums[p] > highest:
                highest, state.third = sums[p], alive[p]
        rs.keep(request, stays)
    return rs.take(request, 1)


@rs.compiled
def _screen(state: Triples, stats: rs.Stats, request: rs.Request) -> bool:
    alive, sums, terms = request.alive, state.sums, state.terms
    chosen, size, k = state.chosen, request.remaining, stats.count.size
    any_leave = False
    for p in range(size):
        state.stays[p] = True
        for q in range(p):
            terms[p, q] = (sums[p] - sums[q]) ** 2 / (stats.variance[alive[p]] * stats.variance[alive[q]])
            for r in range(q if state.tabulated != size else 0):
                chosen[p * k + q, r] = _pick(state, stats, state.limits, alive[r], alive[q], alive[p])
            outside = 0
            for r in range(q):  # with no branch, so that it vectorises
                outside += terms[p, q] + terms[p, r] + terms[q, r] >= chosen[p * k + q, r]
            for r in range(q if outside else 0):
                least, most = min(sums[p], sums[q], sums[r]), max(sums[p], sums[q], sums[r])
                if terms[p, q] + terms[p, r] + terms[q, r] >= chosen[p * k + q, r] and least < most:
                    state.stays[p if sums[p] == least else q if sums[q] == least else r] = False
                    any_leave = True
    state.tabulated = size
    return any_leave
