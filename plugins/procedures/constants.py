"""Constants of the two-stage procedures, by quadrature.

Each integrand is smooth and dies quickly at both ends of a logarithmic scale, where the trapezoid rule
converges geometrically. Errors are integrated, not successes, so that k = 10^6 loses no digits.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rsflow import plugin as rs

from .arithmetic import share_of


def solve(error: Callable[[float], float], target: float) -> float:
    """Where a decreasing error falls to the target; 0 if it starts below."""
    from scipy.optimize import brentq

    if error(0.0) <= target:
        return 0.0
    low, high = 0.0, 2.0
    while error(high) > target:
        low, high = high, 2 * high
    return brentq(lambda x: np.log(max(error(x), 1e-300) / target), low, high, rtol=1e-11)


def chi_square(dof: float, smallest: float) -> tuple[rs.Floats, rs.Floats]:
    """Nodes and weights for a chi-square over its dof, good for probabilities down to `smallest`."""
    from scipy.special import gammainccinv, gammaincinv

    if dof > 1e9:
        return np.ones(1), np.ones(1)
    low, high = (
        np.log(2 * inverse(dof / 2, smallest * 1e-7) / dof) for inverse in (gammaincinv, gammainccinv)
    )
    logs = np.linspace(low, high, max(200, int(8 * (high - low))))
    weights = np.exp(dof / 2 * (logs - np.expm1(logs)))
    return np.exp(logs), weights / weights.sum()


def _any_of(rivals: int, error: rs.Floats) -> rs.Floats:
    with np.errstate(divide="ignore"):
        return -np.expm1(rivals * np.log1p(-error))


@lru_cache(maxsize=4096)
def rinott_h(k: int, dof: float, alpha: float) -> float:
    """Solves E [E Phi(h / sqrt(1/X + 1/Y)) | Y]^(k - 1) = 1 - alpha, X and Y being chi-square over dof."""
    from scipy.special import ndtr

    nodes, weights = chi_square(dof, alpha / k)
    scale = 1 / np.sqrt(1 / nodes[:, None] + 1 / nodes)
    return solve(lambda h: float(_any_of(k - 1, ndtr(-h * scale) @ weights) @ weights), alpha)


@lru_cache(maxsize=4096)
def dudewicz_dalal_h(k: int, dof: float, alpha: float) -> float:
    """Solves E F(T + h)^(k - 1) = 1 - alpha, where T has Student's distribution F."""
    from scipy.integrate import quad
    from scipy.special import expit, stdtr, stdtrit

    dof = min(dof, 1e9)

    def error(h: float) -> float:
        def at(logit: float) -> float:
            tail = expit(-abs(logit))
            t = np.copysign(stdtrit(dof, tail), logit)
            return float(_any_of(k - 1, stdtr(dof, -t - h)) * tail * (1 - tail))

        reach = np.log(1e9 / alpha)
        turn = np.log(max(stdtr(dof, -h), 1e-300))  # near T = -h, where the integrand falls steeply
        points = [point for point in (turn, 0) if abs(point) < reach]
        return quad(at, -reach, reach, points=points, epsabs=0, epsrel=1e-8, limit=200, full_output=True)[0]

    return solve(error, alpha)


@lru_cache(maxsize=4096)
def gsp_eta(k: int, dof: float, alpha: float) -> float:
    """Solves E 2 (1 - Phi(eta sqrt(R))) = 1 - (1 - alpha)^(1 / (k - 1)), R the lesser of two chi-squares."""
    from scipy.special import chdtrc, ndtr

    nodes, weights = chi_square(dof, alpha / k)
    lesser = 2 * weights * chdtrc(dof, dof * nodes)
    return solve(lambda eta: 2 * ndtr(-eta * np.sqrt(dof * nodes)) @ lesser, share_of(alpha, k - 1))
