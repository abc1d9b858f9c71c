"""The constants of Procedure E: the paper's equation, and the alpha in it that keeps the promise."""

import math

import numpy as np

import rsflow
from rsflow import plugin as rs

from .calibration import SEED, cached, simulated_step

SMALLEST_SIMULATED = 0.01


def etas(variances: rs.Floats, level: float) -> rs.Floats:
    """By the best of a triple and the other two, the eta at which equation (3) equals `level`."""
    from scipy.special import i0e

    distinct, which = np.unique(variances, return_inverse=True)
    best, one, other = np.meshgrid(distinct, distinct, distinct, indexing="ij")
    first, second = np.sqrt(best + one), np.sqrt(best + other)
    rho = best / (first * second)
    slant = np.sqrt((1 + rho) / (1 - rho).clip(1e-16))
    centre, half = np.arctan(slant * (first - second) / (first + second)), np.arctan(slant)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    depth = 1 + np.cos(centre[..., None] + half[..., None] * nodes)
    eta = np.ones(best.shape)
    for _ in range(12):  # Newton's method on the logarithm, whose slope is minus the mean depth, or nearly
        mass = np.exp(-eta[..., None] * (depth - depth.min(-1, keepdims=True))) * weights
        log_error = np.log(half * mass.sum(-1) / (2 * math.pi * i0e(eta))) - eta * depth.min(-1)
        slope = (mass * depth).sum(-1) / mass.sum(-1) - 1 + _bessel_ratio(eta)
        eta = (eta + (log_error - math.log(level)) / slope.clip(0.2)).clip(1e-9)
    return eta[np.ix_(which, which, which)]


def _bessel_ratio(x: rs.Floats) -> rs.Floats:
    from scipy.special import i0e, i1e

    return i1e(x) / i0e(x)


def calibrated_alpha(variances: rs.Floats, alpha: float, radius: str) -> float:
    """For these variances, in units of delta^2."""
    step = 1 / math.sqrt(np.median(variances))
    simulated, aim = simulated_step(step, alpha)
    scaled = [float(f"{variance:.4g}") for variance in np.sort(variances) * step**2]
    if aim >= SMALLEST_SIMULATED:
        return cached(_calibrate, scaled, simulated, aim, radius)
    # Too rare to count. Carry on the trend from two levels that can be, and never less than in proportion.
    low, high = (
        cached(_calibrate, scaled, simulated, times * SMALLEST_SIMULATED, radius) for times in (1, 5)
    )
    return low * (aim / SMALLEST_SIMULATED) ** max(1.0, math.log(high / low) / math.log(5))


def _calibrate(variances: list[float], delta: float, alpha: float, radius: str) -> float:
    """The least favourable configuration is slippage, with the best the noisiest, quietest or between."""
    k = len(variances)

    def error(best: int, level: float, errors: int) -> float:
        config = {
            "procedure": "ellipse",
            "procedure.eta": "paper",
            "procedure.level": level,
            "procedure.radius": radius,
        }
        config |= {
            "k": k,
            "delta": delta,
            "data.variances": [variances[best], *variances[:best], *variances[best + 1 :]],
        }
        macroreps = max(200, round(errors / alpha))
        return max(
            0.5 / macroreps,
            1 - rsflow.run(config | {"macroreps": macroreps, "seed": SEED + errors})["pcs"].item(),
        )

    level, effort = alpha, max(1, 10 // k) ** 2  # a few systems are cheap to simulate, so count more errors
    candidates = {variances[at]: at for at in (0, k // 2, k - 1)}.values()
    for errors in 50 * effort, 100 * effort:
        found = {best: error(best, level, errors) for best in candidates}
        level = min(0.9 * (k - 1), level * np.clip(alpha / max(found.values()), 0.1, 4))
    close = [best for best in found if found[best] > 0.7 * max(found.values())]
    for errors in 200 * effort, 1000 * effort:
        # Aim 5% low, since the count of errors is itself noisy.
        aim = alpha * (1 - 1.5 / math.sqrt(1000))
        level = min(
            0.9 * (k - 1), level * np.clip(aim / max(error(best, level, errors) for best in close), 0.25, 2)
        )
    return float(level)
