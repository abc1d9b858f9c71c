"""Who leads an unfinished selection whose rule has named no leader."""

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.race import Floats, Ints


def provisional_order(problem: Problem, systems: Ints, means: Floats) -> Ints:
    """Those whose means meet the limits, or come nearest; among them the baseline, and then the best means.

    `means` has a row for each column of the question, as the simulator gave it; NaN where there is no run.
    """
    question, means = problem.question, means[:, systems]
    is_baseline = systems == question.baseline
    miss = np.zeros(systems.size)  # in tolerances
    for limit, values in zip(question.limits, means[max(1, len(question.goals)) :], strict=True):
        beyond = limit.sign * (limit.bound - values) / limit.tolerance
        miss = np.fmax(miss, np.where(beyond > 0.5, beyond, 0.0))
    miss[np.isnan(means[0]) & ~is_baseline] = np.inf
    return systems[np.lexsort((-problem.sign * means[0], ~is_baseline, miss))]
