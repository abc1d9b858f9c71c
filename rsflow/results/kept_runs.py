"""The runs themselves, kept where a result must pair them or show their spread."""

import numpy as np

from ..config.plan import Plan
from ..contracts.race import Block, Floats, History
from ..engine.history import append, grow, history_for, reserve

KEPT = 2**24  # values in all; each system keeps its first ones, up to an equal share
PERCENTILES = 0, 10, 25, 50, 75, 90, 100
SPREADS = 20_000  # the largest k for which those are worked out


def kept_for(plan: Plan) -> History | None:
    """Return room for the runs, unless a result has no use for them, or the rule's own summary serves."""
    problem, (unit, pairing) = plan.problem, plan.scheme
    rows = problem.k * (1 + len(problem.question.others))
    needed = (pairing.is_paired or not problem.question.is_plain) and not unit.is_batched_by_rule
    return history_for(rows, max(20, KEPT // rows)) if needed else None


def keep_runs(history: History, block: Block, k: int) -> None:
    while not reserve(history, block.systems, block.counts, block.size, k):
        grow(history)
    append(history, block)


def paired_differences(
    history: History, k: int, column: int, other: int, batches: int | None
) -> tuple[Floats, Floats]:
    """Return each system's mean less the other's over their shared replications, and its error.

    The error of one long run comes from so many batches.
    """
    means, errors = np.full((2, k), np.nan)
    start, held = (rows[column * k :][:k] for rows in (history.start, history.held))
    shared = np.minimum(held, held[other])
    for n in np.unique(shared[shared > 0]).tolist():
        systems = np.flatnonzero(shared == n)
        own = history.values[start[systems, None] + np.arange(n)]
        differences = own - history.values[start[other] :][:n]
        means[systems], count = differences.mean(axis=1), min(n, batches or n)
        if count > 1:
            batched = differences[:, : n // count * count].reshape(systems.size, count, -1).mean(axis=2)
            errors[systems] = batched.std(axis=1, ddof=1) / np.sqrt(count)
    return means, errors


def percentiles(history: History) -> Floats:
    """Return the PERCENTILES of each row of the history."""
    found = np.full((history.held.size, len(PERCENTILES)), np.nan)
    for n in np.unique(history.held[history.held > 0]).tolist():
        rows = np.flatnonzero(history.held == n)
        found[rows] = np.percentile(
            history.values[history.start[rows, None] + np.arange(n)], PERCENTILES, axis=1
        ).T
    return found
