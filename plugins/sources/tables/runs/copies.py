"""Runs that are exact copies of others, as a shared seed makes them."""

import numpy as np

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..columns import Column, combined, distinct
from .rows import EACH, Rows

_AGAIN = "Run the model again with a seed for each replication."
_SYSTEMS, _RUNS = 50, 1000  # looked at
_CELLS = 12  # distinct outputs that, by chance, all come an even number of times once in 4,000 tables
_DIGITS = 8  # beyond which two runs do not agree by chance


def refuse_shared_seeds(rows: Rows, settings: list[Column]) -> None:
    if rows.options.step == "each" or (rows.options.may_be_exact and rows.are_alike(rows.systems)):
        return
    for seed in (c for c in rows.columns if c.named(vocabulary.SEED)):
        groups = combined(rows.systems, seed.codes, *(c.codes for c in settings))
        if rows.are_single(groups) or (seed.codes < 0).any() or not rows.are_alike(groups):
            continue
        cause = f"Runs with the same {seed.key} are exact copies, and count as one."
        if distinct(groups) == distinct(rows.systems):
            raise RsflowError(f"{cause} {_AGAIN} {EACH}")
        raise Doubt(cause, {"data.replication": seed.key, "data.step": "last"})


def vary(runs: np.ndarray) -> bool:
    return bool((runs != runs[:1]).any())


def refuse_among_metrics(metrics: list[list[np.ndarray]]) -> None:
    """Hold each metric to the check that it would meet alone, except where it is exact.

    A system's metric is exact if it never varies while another of that system's does.
    """
    varies = np.array([[vary(runs) for runs in by_system] for by_system in metrics])
    is_exact = ~varies & varies.any(axis=0)
    for m in np.flatnonzero(varies.any(axis=1)):
        refuse_by_values([runs for runs, exact in zip(metrics[m], is_exact[m], strict=True) if not exact])


def refuse_by_values(values: list[np.ndarray]) -> None:
    """Where no column shows the seed."""
    tallies = [np.unique(runs, return_counts=True) for runs in values[:_SYSTEMS] if 1 < runs.size <= _RUNS]
    if not tallies:
        return
    outputs, counts = (np.concatenate(part) for part in zip(*tallies, strict=True))
    if len(outputs) == len(tallies) == min(len(values), _SYSTEMS):
        if (outputs % 1).any() or (counts.min() >= 3 and not np.isin(outputs, (0, 1)).all()):
            raise RsflowError(
                "Each system's runs are all exact copies, as when every run has the same seed. "
                f"{_AGAIN} {EACH}"
            )
        return
    times = int(np.gcd.reduce(counts))
    if times > 1 and len(outputs) >= _CELLS:
        cause = f"Every output comes {times} times, or a multiple of that"
    elif (count := _fine_repeats(tallies)) >= 3:
        cause = f"{count:,} outputs come more than once, to the last of many digits"
    else:
        return
    raise RsflowError(
        f"{cause}: those runs seem to be exact copies that share a seed. Delete the copies. {EACH}"
    )


def _fine_repeats(tallies: list[tuple[np.ndarray, np.ndarray]]) -> int:
    """Repeated values that are neither round, nor simple ratios, nor on a grid that makes repeats likely."""
    repeated = np.unique(np.concatenate([outputs[counts > 1] for outputs, counts in tallies]))[:_RUNS]
    repeated = repeated[[float(f"{value:.{_DIGITS - 1}g}") != value for value in repeated]]
    multiples = np.outer(repeated, np.arange(1, 5001))
    ratios = (np.abs(multiples - np.round(multiples)) <= 1e-9 * np.arange(1, 5001)).any(axis=1)
    if (count := int(np.count_nonzero(~ratios))) < 3:
        return 0
    gaps = np.concatenate([np.diff(outputs) for outputs, _ in tallies])
    return count if count > 4 * (np.count_nonzero(gaps < 1.001 * gaps.min()) - 1) else 0
