"""A check that paired runs do not depend on when they were made.

Runs of one replication are made at different times, so drift in time does not cancel between them. It often
shifts their differences without correlating them, which is why the outputs themselves are checked here. That
is fair only where no pattern can be due to the replications: on a list, which is shuffled, and where a run
has been found not to be a function of its seed.

Everything goes by ranks, since the cases of a list may differ by orders of magnitude.
"""

import math
from typing import NamedTuple

import numpy as np

from ...contracts.declarations import Problem
from ...contracts.race import Floats
from ...schemes import scheme_of
from ..series import ROUND_OFF, SURE, differences_of, lag_one_correlation, standardised
from .observed import Findings, FirstRuns, withdrawn

FEWEST_RUNS = 8  # fewer come sorted by chance more than once in 20,000 times
SYSTEMS = 10  # that are checked: those with the most runs

DRIFTS = (
    "The outputs depend on when the runs were made, which can pass for a difference between the systems. "
    "If they are measurements that drift, such as timings, give interleave=true. "
    "Else have each run start from the same state, or give crn=true if the systems share their noise."
)


def examine_run_order(runs: FirstRuns) -> Findings:
    """Check that neither the outputs nor their differences have a pattern in time."""
    problem = runs.problem
    if not runs.plan.scheme.may_hide_drift(runs.is_unseeded):
        return Findings()
    for series in runs.columns:
        # The differences are all from one system, and so share its noise.
        if drifts(problem, series) or drifts(problem, differences_of(series), share_noise=True):
            return withdrawn("the outputs drift", "drift", DRIFTS)
    return Findings()


def drifts(problem: Problem, series: list[Floats], share_noise: bool = False) -> bool:
    """Do the longest of these series, taken together, have a trend or slow waves?"""
    series = sorted(series, key=len, reverse=True)[:SYSTEMS]
    if series and _is_steep(series[0]):
        return True
    period = scheme_of(problem).unit.period
    # In the first pass the series rise and fall with the cases, so they count as one.
    if _is_sure([_pattern(values[:period], 1) for values in series], are_independent=False):
        return True
    if period is None:
        return False
    # After it, each case's runs are held against each other, since the cases come again in one order.
    repeats = [_pattern(values, period) for values in series if values.size > period]
    return _is_sure(repeats, are_independent=not (problem.crn or share_noise))


class Pattern(NamedTuple):
    """Two signs of drift in a series, in standard errors, and the runs' worth of evidence behind them."""

    trend: float = 0.0
    waves: float = 0.0
    evidence: int = 0


def _pattern(values: Floats, period: int) -> Pattern:
    """Measure how far the runs of each case are from a random order, which they have without drift."""
    scores, times, evidence = np.full(values.size, np.nan), np.zeros(values.size), 0
    for case in range(min(period, values.size - period)):
        runs = values[case::period]
        if np.ptp(runs) > ROUND_OFF * abs(runs[0]):
            scores[case::period], times[case::period] = (
                _rank_scores(runs),
                _rank_scores(np.arange(runs.size, dtype=float)),
            )
            evidence += runs.size - 1
    if not evidence:
        return Pattern()
    varied = np.isfinite(scores)
    trend, waves = np.mean((scores * times)[varied]), lag_one_correlation(scores[varied])
    return Pattern(trend * math.sqrt(evidence), waves * math.sqrt(evidence), evidence)


def _rank_scores(values: Floats) -> Floats:
    """Return the standardised ranks. Equal values share a rank."""
    ordered = np.sort(values)
    return standardised((np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2)


def _is_steep(values: Floats) -> bool:
    """Tell whether the runs are nearly sorted: steep drift ends a selection too soon for `_is_sure`.

    This is Fisher's transform of their rank correlation with time (Fieller, Hartley and Pearson 1957).
    """
    if values.size < FEWEST_RUNS:
        return False
    return abs(_pattern(values, 1).trend) / math.sqrt(values.size - 1) > math.tanh(
        SURE * math.sqrt(1.06 / (values.size - 3))
    )


def _is_sure(patterns: list[Pattern], are_independent: bool) -> bool:
    trends, waves, evidence = np.reshape(patterns, (-1, 3)).T
    weights = np.sqrt(evidence)
    error = math.sqrt(evidence.sum()) if are_independent else weights.sum()
    return bool(max(abs(weights @ trends), weights @ waves) > SURE * error)
