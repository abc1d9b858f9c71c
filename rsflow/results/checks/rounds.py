"""Checks of interleaved runs for the drift that rounds cannot allow for."""

import math
from collections.abc import Callable

import numpy as np

from ...contracts.declarations import Problem
from ...contracts.race import Floats
from ...errors import WarningText
from ..series import SURE, differences_of, lag_one_correlation
from .observed import Findings, FirstRuns, withdrawn

SHORTEST = 16  # rounds in a stretch
LEAD = 3.5  # standard errors. By chance, each of two equals leads a stretch so in about 1 selection of 200.
STREAKS = 1.5  # standard errors. Few will do, since the wins must also be surely correlated.

CHANGES_WITH_TIME = (
    "A system wins most rounds in one stretch and loses most in another, so which is better changes with "
    "time. Rounds allow only for drift that affects all systems alike. Keep other work off the machine, and "
    "have each run start from the same state."
)
LINGERS = (
    "A system that wins one round tends to win the next, so something lingers in one system's runs. Rounds "
    "allow only for drift that affects all systems alike. Have each run start from the same state."
)
IN_OWN_VALUE = (
    "{name} drifts from round to round. That cancels in a difference of means, but not in {use}, which may "
    "come out otherwise at another time. Measure on a quieter machine{mend}."
)


def examine_changes_of_lead(runs: FirstRuns) -> Findings:
    """Check that no system wins one stretch of rounds and loses another."""
    if any(_lead_changes_hands(differences_of(series)) for series in runs.columns[: runs.compared]):
        return withdrawn("the systems drift against each other", "changing-lead", CHANGES_WITH_TIME)
    return Findings()


def examine_streaks(runs: FirstRuns) -> Findings:
    """Check that winning one round does not help a system to win the next."""
    differences = (each for series in runs.columns[: runs.compared] for each in differences_of(series))
    if any(_wins_linger(np.sign(each)) for each in differences):
        return withdrawn("the rounds depend on each other", "dependent-rounds", LINGERS)
    return Findings()


def examine_own_values(runs: FirstRuns, drifts: Callable[[Problem, list[Floats]], bool]) -> Findings:
    """Warn of drift in a column whose own values decide, where it does not cancel as in a difference."""
    problem, warnings = runs.problem, []
    for column, (name, statistic) in enumerate(zip(problem.metrics, problem.statistics, strict=True)):
        if drifts(problem, runs.columns[column]):
            if column >= runs.compared:
                warnings.append(IN_OWN_VALUE.format(name=name, use="a limit", mend=""))
            elif statistic and statistic.estimand.by_rank:
                mend = ", or rank on the mean"
                warnings.append(IN_OWN_VALUE.format(name=statistic.metrics[0], use="a percentile", mend=mend))
    return Findings(tuple(WarningText("drift-in-rounds", text) for text in warnings))


def longest_lingers(problem: Problem, series: list[Floats]) -> bool:
    """Do the values of the system with the most rounds resemble their neighbours?"""
    return _lingers(max(series, key=len))


def _lingers(values: Floats) -> bool:
    return values.size > SURE**2 and lag_one_correlation(values) > max(0.3, SURE / math.sqrt(values.size))


def _wins_linger(signs: Floats) -> bool:
    """Does even the system that wins less often tend to win the round after one that it has won?

    Correlation alone is not enough. A busy spell makes every round a toss-up, and so gathers that system's
    wins together, but it never makes them more likely than not.
    """
    rarer = -1 if signs.sum() > 0 else 1
    after_a_win = rarer * signs[1:][signs[:-1] == rarer]
    return _lingers(signs) and after_a_win.sum() > STREAKS * math.sqrt(abs(after_a_win).sum())


def _lead_changes_hands(differences: list[Floats]) -> bool:
    """Tell by who wins each round, since a machine that slows all by one factor changes by how much."""
    least = math.sqrt(LEAD**2 + math.log(max(1, len(differences))))  # more pairs are more chances
    leads = (_leads_in_stretches(np.sign(each)) for each in differences if each.size > SHORTEST)
    return any(each.max() > least and each.min() < -least for each in leads)


def _leads_in_stretches(signs: Floats) -> Floats:
    """Return wins less losses, in standard errors, in each stretch of SHORTEST rounds, twice that, etc."""
    lead, decided = np.cumsum(np.r_[0, signs]), np.cumsum(np.r_[0, abs(signs)])
    lengths = SHORTEST * 2 ** np.arange(int(math.log2(signs.size / SHORTEST)) + 1)
    return np.concatenate(
        [(lead[n:] - lead[:-n]) / np.sqrt(np.maximum(1, decided[n:] - decided[:-n])) for n in lengths]
    )
