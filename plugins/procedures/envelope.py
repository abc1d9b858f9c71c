"""The envelope procedure (Ma and Henderson), for known variances.

Each mean has a band of half-width eta sigma / sqrt(n). Stop when the leader's lower end reaches every
other upper end less delta. Until then sample the leader and the rival with the highest upper end, but
not one whose half-width is down to delta / 2.
"""

import math
from functools import lru_cache

import numpy as np

from rsflow import plugin as rs

from .arithmetic import share_of
from .constants import solve


class Envelope(rs.Procedure):
    """The envelope procedure: a selection within delta, cheap where the means are widely spread."""

    name = "envelope"

    assumes = rs.Assumes(variances="known")
    promise = rs.Promise("good", "proved")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        assert problem.provides.variances is not None
        k, widest = problem.k, math.sqrt(problem.provides.variances.max())
        eta = envelope_eta(share_of(problem.alpha, k), 2 * widest / problem.delta)
        return rs.Rule(step, Bands(means=_tree(k), uppers=_tree(k), eta=eta, delta=problem.delta))


def crossing(eta: float, steps: float) -> float:
    """The probability that a standard normal walk exceeds eta sqrt(n) within so many steps.

    Siegmund's (1985) approximation, which errs slightly on the high side; the tests simulate it.
    """
    from scipy.special import ndtr

    logs = np.linspace(-math.log(max(1.0, steps)) / 2, 0, 200)
    half = max(eta, 1e-6) * np.exp(logs) / 2
    overshoot = (ndtr(half) - 0.5) / (half * (half * ndtr(half) + _density(half)))
    return float(ndtr(-eta) + eta * _density(eta) * np.trapezoid(overshoot, logs))


def _density(x: rs.Floats | float) -> rs.Floats:
    return np.exp(-np.square(x) / 2) / math.sqrt(2 * math.pi)


@lru_cache
def envelope_eta(error: float, steps_per_eta: float) -> float:
    """No system is sampled more than (2 eta sigma / delta)^2 times, so the horizon depends on eta itself."""
    # The approximation is for tails, hence the floor of 1.
    return 1 + solve(lambda x: crossing(1 + x, math.ceil(((1 + x) * steps_per_eta) ** 2)), error)


class Tree(rs.State):
    """A tournament: node n holds the winner of nodes 2n and 2n + 1, and node k + i is system i."""

    scores: rs.Floats
    winners: rs.Ints


def _tree(k: int) -> Tree:
    return Tree(scores=np.zeros(k), winners=np.arange(-k, k).clip(0))


@rs.compiled
def _play(tree: Tree, node: int) -> None:
    left, right = tree.winners[2 * node], tree.winners[2 * node + 1]
    tree.winners[node] = left if tree.scores[left] >= tree.scores[right] else right


@rs.compiled
def _set(tree: Tree, i: int, score: float) -> None:
    tree.scores[i], node = score, (tree.scores.size + i) // 2
    while node:
        _play(tree, node)
        node //= 2


class Bands(rs.State):
    means: Tree
    uppers: Tree  # in which the leader sits out
    eta: float
    delta: float
    leader: int = 0
    rival: int = 0


@rs.compiled
def _half_width(bands: Bands, stats: rs.Stats, i: int) -> float:
    return bands.eta * math.sqrt(stats.variance[i] / stats.count[i])


@rs.compiled
def step(bands: Bands, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        return rs.take(request, 1)
    if request.stage == 1:
        for i in range(stats.count.size):
            bands.means.scores[i] = stats.total[i]
            bands.uppers.scores[i] = stats.total[i] + _half_width(bands, stats, i)
        for node in range(stats.count.size - 1, 0, -1):
            _play(bands.means, node)
            _play(bands.uppers, node)
    for i in bands.leader, bands.rival:
        _set(bands.means, i, stats.total[i] / stats.count[i])
    leader = bands.means.winners[1]
    for i in bands.leader, bands.rival:
        if i != leader:
            _set(bands.uppers, i, bands.means.scores[i] + _half_width(bands, stats, i))
    if bands.uppers.scores[leader] > -np.inf:
        _set(bands.uppers, leader, -np.inf)
    bands.leader, bands.rival = leader, bands.uppers.winners[1]
    if (
        bands.means.scores[leader] - _half_width(bands, stats, leader)
        < bands.uppers.scores[bands.rival] - bands.delta
    ):
        for i in leader, bands.rival:
            rs.ask(request, i, 1 if _half_width(bands, stats, i) > bands.delta / 2 else 0)
    return rs.CONTINUE if request.size else rs.choose(request, rs.means(stats, request))
