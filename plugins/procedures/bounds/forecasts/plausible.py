"""Draws of the true skewnesses, variances and means, given the runs so far. Each has a row for a draw.

Taking the estimates as true would mislead. A few runs spread the means far more widely than they are, so the
systems look easy to tell apart; and they hide a long tail.

`weights` says how much each system counts in what the field shows. It is 1 unless they are a sample.
"""

import numpy as np

from rsflow import plugin as rs

from ..series.trends import Trend

USUAL_SKEW = 1.5  # the deviation of the prior: few models' outputs have a skewness beyond 3
HALF_SKEW = 12  # values that show half of the true skewness, as of exponential or mildly lognormal ones
OWN_SKEW = 0.5  # the deviation of a system's true skewness from the field's
LEAST_LOG_SPREAD = 0.1  # of the variances: they are taken to differ by at least a tenth
SPREADS = 24  # that are tried
SCALES, SHARES = np.array([1, 3, 9]), np.array([0.85, 0.12, 0.03])  # so many lie so many times as far out
FEW_TIED = 10  # systems
PASSES = 4  # in finding a centre that those far out do not pull


def shown_share(runs: rs.Floats) -> rs.Floats:
    """Return the share of the true skewness that so many values typically show."""
    return runs / (runs + HALF_SKEW)


def skew_noise(skew: rs.Floats) -> rs.Floats:
    """Return about n times the variance of the skewness of n values, which typically show this much."""
    return 6 * (1 + skew**2)


def skews(trend: Trend, weights: rs.Floats, draws: int, rng: np.random.Generator) -> rs.Floats:
    """Draw the field's skewness under a normal prior, and put each system between that and its own."""
    from scipy.special import ndtri

    shown = shown_share(trend.runs)
    typical = np.average(trend.skew, weights=weights * trend.runs, keepdims=True)
    own, noise = trend.skew / shown, skew_noise(typical) / (trend.runs + 2) / shown**2
    trust = weights * (trend.changing > 0) / (noise + OWN_SKEW**2)
    precision = USUAL_SKEW**-2 + trust.sum()
    field = trust @ own / precision + ndtri(evenly(draws, rng)) / np.sqrt(precision)
    return trend.hides_skew * (field + (own - field) * OWN_SKEW**2 / (noise + OWN_SKEW**2))


def variance_noise(skew: rs.Floats) -> rs.Floats:
    """Return n times the relative variance of a sample variance, for a gamma variable of this skewness."""
    return 2 + 1.5 * skew**2


def variances(trend: Trend, skew: rs.Floats, weights: rs.Floats, rng: np.random.Generator) -> rs.Floats:
    """Draw their logarithms as `pooled` does, and then their common scale.

    Whatever the outputs' shape, a sample variance is right on average. So the mean of the sample variances
    over the true ones is drawn as a chi-squared variable over its degrees of freedom.
    """
    from scipy.special import chdtri

    n = np.where(trend.batches > 0, trend.batches, trend.runs)
    is_steady = trend.deviation == 0
    # A series that has not changed is credited with half of a change (Jeffreys' prior).
    shown = np.where(is_steady, trend.jump**2 / (2 * (n + 1)), trend.deviation**2)
    found, noisy = np.zeros(skew.shape), shown > 0
    if not noisy.any():
        return found
    # The variance of a sample variance's logarithm, with the kurtosis that a gamma variable of this skew has
    noise = 2 / np.maximum(1, trend.changing * (n - 1) - 1) + 1.5 * trend.changing * skew**2 / n
    shown, noise, weights, is_steady = shown[noisy], noise[:, noisy], weights[noisy], is_steady[noisy]
    drawn = np.exp(pooled(np.log(shown), noise, weights, LEAST_LOG_SPREAD, rng))
    freedom = 2 * weights / noise
    counted = freedom * np.where(is_steady, 1 / max(1, is_steady.sum()), 1)  # all the steady share that half
    ratio = (counted * shown / drawn).sum(axis=1, keepdims=True) / freedom.sum(axis=1, keepdims=True)
    total = counted.sum(axis=1, keepdims=True).clip(1)
    found[:, noisy] = drawn * ratio * total / chdtri(total, evenly(len(skew), rng))
    return found


def pooled(
    estimates: rs.Floats, noise: rs.Floats, weights: rs.Floats, least_spread: float, rng: np.random.Generator
) -> rs.Floats:
    """Draw true values about an unknown centre, with an unknown spread. `noise` has the estimates' variances.

    They are normal, except that a few lie further out. The priors of the centre and of the spread are flat.
    """
    usual = np.median(noise, axis=0)
    spreads = np.geomspace(
        least_spread, 3 * max(least_spread, np.ptp(estimates), usual.max() ** 0.5), SPREADS
    )
    variances = (SCALES[:, None] * spreads)[..., None] ** 2  # by scale, spread and system
    centres = np.full((SPREADS, 1), np.median(estimates))
    for _ in range(PASSES):
        log_odds = _log_odds(estimates - centres, variances + usual)
        log_totals = np.logaddexp.reduce(log_odds)
        pulls = weights * (np.exp(log_odds - log_totals) / (variances + usual)).sum(axis=0)
        precisions = pulls.sum(axis=1)
        centres = (pulls @ estimates / precisions)[:, None]
    # Each spread stands for a range as wide as itself, and its centre for one as wide as its standard error.
    fits = log_totals @ weights + np.log(spreads) - np.log(precisions) / 2
    drawn = _chosen(np.tile(fits, (len(noise), 1)), rng)
    centre = centres[drawn] + rng.standard_normal((drawn.size, 1)) / np.sqrt(precisions[drawn, None])
    log_odds = _log_odds(estimates - centre, variances[:, drawn] + noise)
    scales = SCALES[(log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=0)]
    variance = (scales * spreads[drawn, None]) ** 2
    trust = variance / (variance + noise)
    return centre + trust * (estimates - centre) + np.sqrt(trust * noise) * rng.standard_normal(noise.shape)


def _log_odds(distances: rs.Floats, variances: rs.Floats) -> rs.Floats:
    """Of each scale, which is the first axis of the variances."""
    return np.log(SHARES)[:, None, None] - (np.log(variances) + distances**2 / variances) / 2


def with_ties(
    truth: rs.Floats, estimates: rs.Floats, noise: rs.Floats, marks: rs.Floats, rng: np.random.Generator
) -> rs.Floats:
    """Make the m values nearest to each draw's mark equal, with m drawn by how well that fits the estimates.

    Real options often come as a few that are all but tied, and others far behind. One normal spread for all
    would miss that tie, which is what costs the runs. The prior of m falls as 1 / m^2, so that m = 1, which
    ties none, is the likeliest. Beyond a few it falls as 1 / m, or a large field could never be all alike.
    """
    order = np.argsort(abs(truth - marks), axis=1)
    drawn, seen = np.take_along_axis(truth, order, 1) - marks, estimates[order] - marks
    precision, m = 1 / np.take_along_axis(noise, order, 1), np.arange(1, truth.shape[1] + 1)
    total = precision.cumsum(axis=1)
    level = (precision * drawn).cumsum(axis=1) / total
    # Twice the log likelihood that is gained where the first m move from their drawn values to that level
    gain = (precision * drawn * (drawn - 2 * seen)).cumsum(axis=1)
    gain -= level * (level * total - 2 * (precision * seen).cumsum(axis=1))
    last = _chosen(gain / 2 - np.log(m * np.minimum(m, FEW_TIED)), rng)[:, None]
    found = np.empty_like(truth)
    np.put_along_axis(found, order, np.where(m <= last + 1, np.take_along_axis(level, last, 1), drawn), 1)
    return found + marks


def _chosen(log_odds: rs.Floats, rng: np.random.Generator) -> rs.Ints:
    """Draw a position in each row."""
    sums = np.exp(log_odds - log_odds.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (sums < sums[:, -1:] * evenly(len(sums), rng)).sum(axis=1)


def evenly(draws: int, rng: np.random.Generator) -> rs.Floats:
    """Return a column of uniform draws that are evenly spaced, so that a few do the work of many."""
    return (rng.permutation(draws)[:, None] + 0.5) / draws
