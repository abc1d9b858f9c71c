"""The constant of Procedure N: by the method of Dieker and Kim (2014), and by calibration."""

import math
from typing import Any

import numpy as np

import rsflow

from ..constants import solve
from .calibration import SEED, STEP, cached, simulated_step

PILOT_K = 50
PRINTED_CURVE = -5.22, 0.258, 0.892  # for alpha = 0.1: the logarithm of C, and the two exponents
LARGEST_SIMULATED = 1000
RAREST = 0.005  # the smallest alpha whose errors can be counted


def level_one(eta: float, k: int) -> float:
    """The paper's approximation (3) to the probability that the best is the first to leave.

    As printed, its bracket's two terms are swapped, and the Gumbel variable lacks a minimum's minus sign.
    """
    from scipy.special import gammaln, logsumexp, ndtr

    root = math.sqrt(2 * math.log(k - 1))
    centre = root - (math.log(math.log(k - 1)) + math.log(4 * math.pi)) / (2 * root)
    gumbel = np.linspace(-4, 30, 1000)
    upper = ndtr(-gumbel / math.sqrt(2 * math.log(k)) - centre - eta / math.sqrt(k))
    bracket = np.trapezoid(
        (upper - ndtr(-math.sqrt(k) - eta / math.sqrt(k))).clip(0) * np.exp(-gumbel - np.exp(-gumbel)), gumbel
    )
    # (eta / 2)^-nu Gamma(nu + 1) I_nu(eta), as its series, whose terms overflow unless kept as logarithms
    n = np.arange(100 + 2 * int(eta))
    log_norm = logsumexp(
        2 * n * math.log(max(eta, 1e-9) / 2) + gammaln(k / 2) - gammaln(k / 2 + n) - gammaln(n + 1)
    )
    return math.exp(eta**2 / (2 * k) - log_norm + math.log(bracket)) if bracket > 0 else 0.0


def paper_eta(k: int, alpha: float) -> float:
    """Section 4.3: scale a curve of errors by level from k = 50, and match its first level."""
    if k == 2:
        return _for_two(alpha)
    scale, rise, fall = PRINTED_CURVE if alpha == 0.1 else cached(fitted_curve, alpha)
    first = PILOT_K / k * math.exp(scale) * (1 / k) ** rise * (1 - 1 / k) ** fall
    return solve(lambda eta: level_one(eta, k), first)


def _for_two(alpha: float) -> float:
    """The approximation is undefined at k = 2, where Brownian motion gives the answer exactly."""
    return math.log((1 - alpha) / alpha) / 2


def fitted_curve(alpha: float) -> list[float]:
    """Fit C y^a (1 - y)^b to the levels at which pilot runs lose the best, by Poisson regression."""
    seen = max(alpha, RAREST)  # below it, the curve keeps its shape and is scaled down
    pilot = _study(
        PILOT_K,
        STEP,
        calibrated_eta(PILOT_K, min(seen, 0.9), STEP),
        macroreps=min(200_000, round(4000 / seen)),
    )
    shares = np.bincount(pilot["lost_at"].values, minlength=PILOT_K)[1:] / pilot.sizes["macrorep"]
    y = np.arange(1, PILOT_K) / PILOT_K
    design = np.column_stack([np.ones(y.size), np.log(y), np.log(1 - y)])
    curve = np.array([math.log(shares.mean()), 0.0, 0.0])
    for _ in range(30):
        fitted = np.exp(design @ curve)
        curve += np.linalg.solve(design.T @ (fitted[:, None] * design), design.T @ (shares - fitted))
    return [curve[0] + math.log(alpha / shares.sum()), curve[1], curve[2]]


def calibrated_eta(k: int, alpha: float, step: float) -> float:
    """The eta that gives 1 - alpha in the slippage configuration, where delta / sigma = step."""
    step, alpha = simulated_step(step, alpha)
    simulated = min(k, LARGEST_SIMULATED)
    eta = cached(_calibrate, simulated, max(alpha, RAREST), step)
    if alpha < RAREST:  # eta is concave in -ln(alpha), so a straight line errs on the safe side
        eta += (eta - cached(_calibrate, simulated, 10 * RAREST, step)) * math.log10(RAREST / alpha)
    return eta * math.sqrt(k / simulated)  # eta / sqrt(k) falls slowly as k grows: holding it is safe too


def _calibrate(k: int, alpha: float, step: float) -> float:
    eta = _for_two(alpha / 2) if k == 2 else max(0.5, solve(lambda eta: level_one(eta, k), alpha / k))
    runs = max(10_000, min(40_000, 2_000_000 // k))
    for macroreps in runs // 16, runs // 16, runs // 8, runs // 4, runs:
        error, noise = _error(k, step, eta, macroreps)
        aim = max(alpha - 2 * noise, alpha / 2) if macroreps == runs else alpha
        # The logarithm of the error is near enough proportional to eta that this converges.
        eta *= np.clip(math.log(aim) / math.log(np.clip(error, 0.3 / macroreps, 0.999)), 0.5, 2) ** 0.8
    return float(eta)


def _error(k: int, step: float, eta: float, macroreps: int) -> tuple[float, float]:
    """The probability of a wrong selection, and its standard error.

    The rule treats all systems alike, so it is the mean posterior probability that the selected one is not
    the best. For small k that varies far less than whether it was.
    """
    study = _study(k, step, eta, macroreps=macroreps, detail=True)
    evidence = step * study["samples"].values * (study["sample_mean"].values - step / 2)
    odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    total = odds.sum(axis=1)
    odds[np.arange(macroreps), study["selected"].values] = 0
    errors = odds.sum(axis=1) / total
    return errors.mean(), errors.std() / math.sqrt(macroreps)


def _study(k: int, step: float, eta: float, **more: object) -> Any:
    return rsflow.run(
        {"procedure": "sphere", "procedure.eta": max(eta, 1e-9), "k": k, "delta": step, "seed": SEED, **more}
    )
