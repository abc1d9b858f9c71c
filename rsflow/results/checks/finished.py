"""Checks of finished runs, which nobody can make again."""

import math
from itertools import pairwise

import numpy as np

from ...contracts.verbs import observations
from ..series import ROUND_OFF, SURE, most_repeats, standardised, varies
from .observed import Findings, Observed, batch_of, withdrawn

SHOWS_A_CHANGE = 100  # runs in which an event of 1 run in 20 shows, 994 times in 1,000
IN_ORDER = (
    "The rows of system {} are sorted, or depend on each other, and the systems are compared row by row. "
    "Give independent runs in the order in which they were made, or shuffled."
)


def examine_row_order(observed: Observed) -> Findings:
    """Check all the rows that are compared one by one. A sorted column can mislead, however it starts."""
    problem, stats = observed.problem, observed.engine.stats
    if problem.provides.available is None or not (observed.engine.keeps_all and stats.count.all()):
        return Findings()
    for column, name in enumerate(problem.metrics):
        series = [observations(stats, i, column) for i in range(problem.k)]
        most = max(series, key=len)
        for label, values in zip(problem.labels, series, strict=True):
            if observed.plan.scheme.pairing.is_paired:
                values = values - most[: values.size]
            if name in problem.provides.exact or not varies(values, most):
                continue
            z = standardised(np.searchsorted(np.sort(values), values).astype(float))  # of their ranks
            has_few_changes = most_repeats(values) > values.size - 5  # which may be side by side by chance
            if z[1:] @ z[:-1] / z.size > max(0.5, (SURE + 1) / math.sqrt(z.size)) and not has_few_changes:
                return withdrawn("the rows are not in a random order", "sorted-rows", IN_ORDER.format(label))
    return Findings()


def examine_constant_differences(observed: Observed) -> Findings:
    """Does a survivor of a paired table differ from another system by the same amount in every run?

    The papers' procedures take that difference for certain, though a few runs cannot rule out a rare change.
    """
    plan, provides, request = observed.plan, observed.problem.provides, observed.engine.request
    if provides.available is None or plan.promise.adapts:
        return Findings()
    recorder, series, survivors = (
        observed.recorders[0],
        observed.columns[0],
        request.alive[: request.remaining],
    )
    runs = min(map(len, series))
    if runs < 2 or runs * batch_of(plan) >= SHOWS_A_CHANGE or provides.metric in provides.exact:
        return Findings()
    table = np.array([values[:runs] for values in series])
    if len(recorder.path) > len(series):  # more systems have running means, which show it too
        table = recorder.path[:, : recorder.passed.min()]
    has_unseen_survivor = (survivors >= len(table)).any()
    for i, j in pairwise(np.argsort(table.std(axis=1))):  # two such series have the same deviation
        difference, round_off = table[i] - table[j], ROUND_OFF * abs(table[i]).max()
        is_constant = np.ptp(difference) <= round_off < min(abs(difference[0]), np.ptp(table[i]))
        if is_constant and (i in survivors or j in survivors or has_unseen_survivor):
            labels, average = plan.problem.labels, plan.settings.average
            wanted = math.ceil(SHOWS_A_CHANGE / average)
            has_enough = provides.available.min() >= wanted
            mend = f"procedure.n0={wanted}" if has_enough else f"all systems {wanted * average} runs"
            warning = (
                f"Systems {labels[min(i, j)]} and {labels[max(i, j)]} differ by the same amount in every "
                f"run that was used, so nothing shows how large a rare change could be. Give {mend}."
            )
            return withdrawn(
                "a difference between two systems has never changed", "constant-difference", warning
            )
    return Findings()
