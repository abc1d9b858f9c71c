"""0/1 outputs with an exact pairwise correlation, by NORTA (Cario and Nelson 1997).

Each output says whether a normal variable fell below its threshold, and the normals' correlation is
solved for, pair by pair.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from rsflow import plugin as rs

from .factors import Factors, factors_for, latent, matrix_of, root


class Bernoulli(rs.Source):
    """0/1 outputs, independent or correlated.

    p: the success probabilities; or the best's alone, the others being delta behind it (configuration sc),
        or one delta behind and the rest two (mfc), as in Malone et al. (2005).
    rho: the correlation of the 0/1 outputs, one number or a matrix. crn=true alone gives the most possible.
    """

    name = "bernoulli"
    p: float | list[float] = 0.85
    configuration: Literal["sc", "mfc"] = "sc"
    rho: float | list[list[float]] | None = None

    def probabilities(self, problem: rs.Problem) -> rs.Floats:
        p = np.array(self.p)
        if p.ndim == 0:
            behind = np.minimum(np.arange(problem.k), 1 if self.configuration == "sc" else 2)
            p = np.round(p - problem.sign * problem.delta * behind, 14)
        outside = p[(p < 0) | (p > 1)]
        rs.require(
            not outside.size,
            f"data.p and delta give a probability of {outside[:1].sum():g}. Each must be from 0 to 1.",
        )
        return p

    def provides(self, problem: rs.Problem) -> rs.Provides:
        p = self.probabilities(problem)
        return rs.Provides(
            p.size, independent_systems=self.loadings(p, problem.crn) is None, binary=True, normal=False
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        from scipy.special import ndtri

        p = self.probabilities(problem)
        loadings = self.loadings(p, problem.crn)
        factors = factors_for(np.zeros((p.size, 0)) if loadings is None else loadings)
        return rs.Sampler(draw, Coins(thresholds=ndtri(p), factors=factors), p)

    def loadings(self, p: rs.Floats, crn: bool) -> rs.Floats | None:
        if self.rho is None or self.rho == 0 or p.size < 2:
            return np.ones((p.size, 1)) if crn and self.rho is None else None
        normal = matrix_of(self.rho, p.size)
        for i, j in zip(*np.triu_indices(p.size, 1), strict=True):
            normal[i, j] = normal[j, i] = normal_correlation(p[i], p[j], normal[i, j])
        found = root(normal)
        rs.require(
            found is not None,
            "Each pair can have its data.rho, but not all at once: "
            "the normal correlations behind them are not positive semi-definite. Move data.rho towards 0.",
        )
        return None if np.array_equal(normal, np.eye(p.size)) else found


@lru_cache(maxsize=100_000)
def normal_correlation(p: float, q: float, rho: float) -> float:
    """The correlation of two normals whose indicators, of probabilities p and q, have correlation rho."""
    from scipy.integrate import quad
    from scipy.optimize import brentq
    from scipy.special import ndtri

    scale = math.sqrt(p * (1 - p) * q * (1 - q))
    if rho == 0 or scale == 0:
        return 0.0
    low, high = (max(0, p + q - 1) - p * q) / scale, (min(p, q) - p * q) / scale
    rs.require(
        low - 1e-12 <= rho <= high + 1e-12,
        f"0/1 outputs with probabilities {p:g} and {q:g} cannot have correlation {rho:g}. "
        f"Give data.rho from {low:.4f} to {high:.4f}.",
    )
    if not low + 1e-9 < rho < high - 1e-9:
        return math.copysign(1, rho)
    a, b = ndtri(p), ndtri(q)

    def density(angle: float) -> float:  # the derivative of the covariance in asin(correlation)
        return math.exp(-(a * a + b * b - 2 * a * b * math.sin(angle)) / (2 * math.cos(angle) ** 2)) / (
            2 * math.pi
        )

    edge = math.pi / 2
    return math.sin(
        brentq(lambda angle: quad(density, 0, angle, full_output=True)[0] - rho * scale, -edge, edge)
    )


class Coins(rs.State):
    thresholds: rs.Floats
    factors: Factors


@rs.compiled
def draw(coins: Coins, rng: np.random.Generator, block: rs.Block) -> int:
    latent(coins.factors, rng, block)
    at = 0
    for p in range(block.size):
        for t in range(at, at + block.counts[p]):
            block.values[t] = block.values[t] < coins.thresholds[block.systems[p]]
        at += block.counts[p]
    return rs.CONTINUE
