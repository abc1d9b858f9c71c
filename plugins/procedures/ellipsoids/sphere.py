"""Procedure N of Dieker and Kim (2014), for one known variance.

S is the sum of squared deviations of the survivors' running sums from their mean, over sigma^2. While
S >= (eta / d)^2, with d^2 = (delta / sigma)^2 (k - 1) / k, the survivor with the smallest sum leaves.
"""

import math
from typing import Literal, Self

import numpy as np

from rsflow import plugin as rs

from ...heap import heapify, pop
from ..arithmetic import dismiss
from .sphere_eta import calibrated_eta, paper_eta


class Heuristic(rs.Procedure):
    """A procedure whose constant eta is calibrated by simulation, as its paper prints it, or given."""

    eta: Literal["calibrated", "paper"] | float = "calibrated"

    promise = rs.Promise("correct", "heuristic")

    def __post_init__(self) -> None:
        rs.require(
            isinstance(self.eta, str) or self.eta > 0,
            f"procedure.eta must be calibrated, paper or above 0, not {self.eta}.",
        )

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        if self.eta == "calibrated":
            return self.promise
        return rs.Promise(
            why="the printed constant misses its probability"
            if self.eta == "paper"
            else "procedure.eta was set by hand"
        )


class Sphere(Heuristic):
    """Procedure N: eliminate when the survivors' sums leave a sphere.

    eta: calibrated (by simulation, once, and cached), paper, or a number.
    """

    name = "sphere"

    assumes = rs.Assumes(variances="equal", max_k=100_000)
    constant = 0.0

    def prepare(self, problem: rs.Problem, estimator: rs.Estimator) -> Self:
        if not isinstance(self.eta, str):
            return self.replace(constant=self.eta)
        if self.eta == "paper":
            return self.replace(constant=paper_eta(problem.k, problem.alpha))
        variance = _variance(problem)
        return self.replace(
            constant=calibrated_eta(problem.k, problem.alpha, problem.delta / math.sqrt(variance))
            if variance
            else 0.0
        )

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        k = problem.k
        limit = (self.constant * _variance(problem) / problem.delta) ** 2 * k / (k - 1)
        return rs.Rule(
            step,
            Ball(
                sums=np.zeros(k),
                lowest=np.zeros(k),
                positions=np.zeros(k, np.int64),
                stays=np.ones(k, bool),
                limit=limit,
            ),
        )


def _variance(problem: rs.Problem) -> float:
    assert problem.provides.variances is not None
    return float(problem.provides.variances.mean())


class Ball(rs.State):
    sums: rs.Floats  # by position, less the first
    lowest: rs.Floats  # a heap of the smallest,
    positions: rs.Ints  # and their positions
    stays: rs.Flags
    limit: float  # on sigma^2 S


@rs.vectorised
def _spread(stats: rs.Stats, alive: rs.Ints, size: int, sums: rs.Floats) -> tuple[float, float, float]:
    """Fill `sums`, and return their mean, their sum of squared deviations and the least of them."""
    running = stats.total
    origin, total, squares, least = running[alive[0]], 0.0, 0.0, np.uint64(1 << 63)
    for p in range(size):
        sums[p] = running[np.uint64(alive[p])] - origin
    for p in range(size):
        total, squares = total + sums[p], squares + sums[p] ** 2
        # A minimum of floats does not vectorise, but the most negative has the largest pattern of bits.
        least = max(least, np.float64(sums[p]).view(np.uint64))
    return total / size, squares - total**2 / size, np.uint64(least).view(np.float64)


@rs.compiled
def step(ball: Ball, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage and ball.limit == 0:
        return rs.choose(request, rs.means(stats, request))
    sums, lowest, positions, stays = ball.sums, ball.lowest, ball.positions, ball.stays
    while request.stage and request.remaining > 1:
        size = request.remaining
        mean, squares, least = _spread(stats, request.alive, size, sums)
        if squares < ball.limit:
            break
        # Usually a few leave, so only the lowest are put in order. If all those leave, look again.
        about = 1 + (squares - ball.limit) / (mean - least) ** 2
        held, low = 0, least + (mean - least) * min(0.5, 4 * about / size)
        for p in range(size):
            if sums[p] <= low:
                lowest[held], positions[held], held = sums[p], p, held + 1
        heapify(lowest, positions, held)
        left, exact_above = 0, 1e-6 * squares  # below that, round-off may have built up
        while left < held and squares >= max(ball.limit, exact_above):
            deviation, size = lowest[0] - mean, size - 1
            squares, mean = squares - deviation**2 * (size + 1) / size, mean - deviation / size
            pop(lowest, positions, held - left)
            left += 1
        dismiss(request, positions[held - left : held], stays)
        if exact_above < squares < ball.limit:
            break
    return rs.take(request, 1)
