"""Ordinary intervals for a difference between two systems. Each holds by itself, at 1 - alpha.

They take the numbers of runs as fixed, so they allow neither for the choice nor for when the race stopped.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..contracts.race import Flags, Floats, Ints
from . import Scheme

BATCHES = 10  # of a long run. A further metric may mix more slowly than the ranked one, so they are few.
FEWEST_REPEATS = 10  # of a noisy list's cases, from which the noise is told apart from the cases' spread


class Difference(NamedTuple):
    """One system's mean of a metric less another's."""

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    first: float = math.nan  # the first system's mean, over the runs that were compared

    def reversed(self) -> "Difference":
        return Difference(0 - self.estimate, 0 - self.high, 0 - self.low, self.first - self.estimate)


class Series(NamedTuple):
    """One system's runs of one metric."""

    replications: Ints  # rising
    values: Floats  # NaN where a run did not give one


class Noise(NamedTuple):
    """Of one mean, or of each of several."""

    variance: Floats
    dof: Floats

    def margin(self, alpha: float) -> Floats:
        from scipy.special import stdtrit  # here, since listing the plugins must stay quick

        with np.errstate(invalid="ignore"):
            margin = stdtrit(self.dof, 1 - alpha / 2) * np.sqrt(self.variance)
        return np.where(self.variance == 0, 0.0, margin)

    def plus(self, other: "Noise") -> "Noise":
        """Of a difference of independent means, by Welch's approximation."""
        variance = self.variance + other.variance
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = [(each.variance / variance) ** 2 / each.dof for each in (self, other)]
            return Noise(variance, 1 / (shares[0] + shares[1]))


def weights_of(numbers: Ints, runs: Ints | int, scheme: Scheme) -> Floats:
    """Return the weight of each of a system's first `runs`, so that each case of a list counts once."""
    cases = scheme.unit.period
    if cases is None:
        return np.ones(numbers.size)
    return 1 / np.maximum(1, runs // cases + (numbers % cases < runs % cases))


def noise_of(series: Floats, scheme: Scheme) -> Noise:
    """Return the noise in the mean of each row, whose entries are successive runs or observations."""
    n, unit = series.shape[-1], scheme.unit
    none = np.zeros(series.shape[:-1])
    if n >= unit.capacity:
        return Noise(none, none + math.inf)
    if n < (2 * BATCHES if unit.error_batches else 2):
        return Noise(none + math.nan, none + math.nan)
    series = series - series[..., :1]  # so that a constant has no round-off
    if unit.error_batches:
        batches = series[..., n % BATCHES :].reshape(*none.shape, BATCHES, -1).mean(axis=-1)
        return Noise(batches.var(axis=-1, ddof=1) / BATCHES, none + BATCHES - 1)
    if unit.period and n >= unit.period + FEWEST_REPEATS:
        passes = np.full((*none.shape, -(-n // unit.period) * unit.period), np.nan)
        passes[..., :n] = series
        passes = passes.reshape(*none.shape, -1, unit.period)
        squares = np.nansum((passes - np.nanmean(passes, axis=-2, keepdims=True)) ** 2, axis=(-2, -1))
        share = (weights_of(np.arange(n), n, scheme) ** 2).sum() / unit.period**2
        return Noise(squares / (n - unit.period) * share, none + n - unit.period)
    return Noise(series.var(axis=-1, ddof=1) / n * (1 - n / unit.capacity), none + n - 1)


def margins_of(
    scheme: Scheme, runs: Ints, errors: Floats, of_difference: Floats, i: int, alpha: float
) -> Floats:
    """Return the margin of each system's difference from system i, given the errors that a race has found."""
    dof = np.minimum(runs, BATCHES if scheme.unit.error_batches else math.inf) - 1.0
    if scheme.pairing.is_paired:
        return Noise(of_difference**2, np.minimum(dof, dof[i])).margin(alpha)
    welch = Noise(errors**2, dof).plus(Noise(errors[i] ** 2, dof[i]))
    return Noise(of_difference**2, welch.dof).margin(alpha)


def runs_compared(scheme: Scheme, own: int, others: int) -> tuple[int, int]:
    """Return how many of two systems' runs their difference rests on."""
    return (min(own, others), min(own, others)) if scheme.pairing.is_paired else (own, others)


def have_run_all(runs: Ints, scheme: Scheme) -> Flags:
    """Tell whether so many runs use up a list that has no noise."""
    return runs >= scheme.unit.capacity


def over_all_runs(scheme: Scheme, found: Difference, of_means: float, share: float) -> Difference:
    """Move a difference that was found from this share of the runs to that of the means of them all.

    Paired systems stay compared on the runs that they share.
    """
    if scheme.pairing.is_paired:
        return found
    low, high = (of_means + math.sqrt(share) * (end - found.estimate) for end in (found.low, found.high))
    return Difference(of_means, low, high)


def is_binary(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | ~np.isfinite(values)).all())


def between_systems(scheme: Scheme, one: Series, another: Series, alpha: float) -> Difference:
    """Return one system's mean less another's: on their shared runs, if they are paired.

    A metric's mean is over the runs that gave it.
    """
    series = [one.values, another.values]
    if scheme.pairing.is_paired:
        _, *shared = np.intersect1d(one.replications, another.replications, True, True)
        series = [values[at] for values, at in zip(series, shared, strict=True)]
    counts = [int(np.isfinite(values).sum()) for values in series]
    if not min(counts):
        return Difference()
    (first, own), (second, other) = (_mean_and_residuals(values, scheme) for values in series)
    estimate = first - second
    if scheme.pairing.is_paired:
        noise = noise_of(own - other, scheme)
        noise = noise._replace(dof=np.minimum(noise.dof, min(counts) - 1))
    else:
        parts = [noise_of(own, scheme), noise_of(other, scheme)]
        parts = [
            each._replace(dof=np.minimum(each.dof, n - 1)) for each, n in zip(parts, counts, strict=True)
        ]
        noise = parts[0].plus(parts[1])

    if own.size >= scheme.unit.capacity:
        return Difference(estimate, estimate, estimate, first)
    margin = float(noise.margin(alpha)) if min(counts) > 1 else math.nan
    if all(map(is_binary, series)):
        is_plain_count = not scheme.unit.error_batches and own.size <= (scheme.unit.period or math.inf)
        if is_plain_count or (margin == 0 and not scheme.unit.error_batches):
            return Difference(estimate, *_of_proportions(series, estimate, scheme, alpha), first)
        margin = margin or math.nan  # nothing says how long a long run may go without a change
    return Difference(estimate, estimate - margin, estimate + margin, first)


def _mean_and_residuals(values: Floats, scheme: Scheme) -> tuple[float, Floats]:
    """The residuals' mean has the noise of the mean, even if some values are missing."""
    is_given = np.isfinite(values)
    origin = values[is_given][0]
    from_origin = np.where(is_given, values - origin, 0.0)
    mean = np.average(from_origin, weights=is_given * weights_of(np.arange(values.size), values.size, scheme))
    return float(origin + mean), np.where(is_given, from_origin - mean, 0.0) / is_given.mean()


def _of_proportions(
    series: list[Floats], estimate: float, scheme: Scheme, alpha: float
) -> tuple[float, float]:
    """Add about one made-up run of each outcome, so that an event which has not happened yet may still.

    At 95% that is Agresti and Caffo's interval, or for pairs Bonett and Price's.
    """
    z = -NormalDist().inv_cdf(alpha / 2)
    added = z * z / 4
    if scheme.pairing.is_paired and all(np.isfinite(values).all() for values in series):
        n, differences = series[0].size + 2 * added, series[0] - series[1]
        centre = estimate * series[0].size / n
        variance = ((np.count_nonzero(differences) + 2 * added) / n - centre**2) / n
    else:
        given = [values[np.isfinite(values)] for values in series]
        sizes = np.array([values.size for values in given]) + 2 * added
        shares = (np.array([values.sum() for values in given]) + added) / sizes
        centre, variance = shares[0] - shares[1], (shares * (1 - shares) / sizes).sum()
    # A rare case stays unseen in a share f of a list as it would in -N ln(1 - f) independent runs.
    used = series[0].size / scheme.unit.capacity
    narrowing, margin = used / -math.log1p(-used) if used else 1.0, z * math.sqrt(max(0.0, variance))
    below, above = max(0.0, estimate - centre + margin), max(0.0, centre + margin - estimate)
    return max(-1.0, estimate - narrowing * below), min(1.0, estimate + narrowing * above)


def between_groups(scheme: Scheme, table: Floats, groups: Ints, reference: int, alpha: float) -> Floats:
    """Return each group's mean less the reference group's, and the ends of its interval, as three rows.

    `table` has a row for each system, with the same replications. The groups are equally large.
    """
    n, size = table.shape[1], np.count_nonzero(groups == reference)
    order = np.argsort(groups, kind="stable").reshape(-1, size)
    means = table[order].mean(axis=1)
    differences = means - means[reference]
    estimates = np.average(differences, axis=1, weights=weights_of(np.arange(n), n, scheme))
    if scheme.pairing.is_paired:
        noise = noise_of(differences, scheme)
    else:
        each = noise_of(table, scheme)
        variances = each.variance[order] / size**2
        with np.errstate(invalid="ignore"):  # by Welch's approximation, where a group's runs vary at all
            dof = np.nan_to_num(
                variances.sum(axis=1) ** 2 / (variances**2 / each.dof[order]).sum(axis=1), nan=1
            )
        own = Noise(variances.sum(axis=1), dof)
        noise = own.plus(Noise(own.variance[reference], dof[reference]))
    margins = noise.margin(alpha)
    if is_binary(table) and n < scheme.unit.capacity:  # an event that has not happened yet may still
        margins = np.where(margins == 0, np.nan, margins)
    return np.array([estimates, estimates - margins, estimates + margins])
