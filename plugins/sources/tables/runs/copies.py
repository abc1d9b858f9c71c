"""Runs that are exact copies of others, as a shared seed makes them."""

import math
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..columns import Column, combined, distinct
from ..table import Runs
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


def count_seeds(rows: Rows, labels: list[str]) -> dict[str, int]:
    """How many seeds each system's rows have. Empty if no column gives every row's."""
    seeds = [c.codes for c in rows.columns if c.named(vocabulary.SEED) and (c.codes >= 0).all()]
    if not seeds:
        return {}
    _, firsts = np.unique(combined(rows.systems, *seeds), return_index=True)
    return dict(zip(labels, np.bincount(rows.systems[firsts], minlength=len(labels)).tolist(), strict=True))


def refuse_among_metrics(metrics: Mapping[str, Runs], declared: Collection[str]) -> None:
    """Hold each metric to the check that it would meet alone, except where it may be exact.

    A system's metric may be exact if it never varies while another of that system's does, or its seed does.
    """
    varies = np.array([[_vary(values) for values in runs.values] for runs in metrics.values()])
    could_be_copies = varies | ~varies.any(axis=0)
    is_all_constant = not varies.any()
    for m, (name, runs) in enumerate(metrics.items()):
        if name in declared and not varies[m].any():
            continue
        seeds = np.array([runs.seed_counts.get(label, 0) for label in runs.labels])
        # Under one seed, the noise beside it may be a timing's. With no noise, the seeds may be ignored.
        for at in np.flatnonzero(~varies[m] & (seeds >= 1 if is_all_constant else seeds == 1)):
            _refuse_fine_constant(name, runs.labels[at], runs.values[at])
        if varies[m].any():
            refuse_by_values(list(compress(runs.values, could_be_copies[m])))
        elif is_all_constant:
            refuse_by_values(list(compress(runs.values, seeds <= 1)))


def _refuse_fine_constant(metric: str, label: str, runs: np.ndarray) -> None:
    if runs.size > 1 and _has_many_digits(runs[0]):
        raise RsflowError(
            f"The runs of system {label!r} all have {metric} {runs[0]:.8g}, and seem to be exact copies "
            f"that share a seed. {_AGAIN} If {metric} is the same in every run of a system, "
            f"give exact={metric} (data.exact)."
        )


def _vary(runs: np.ndarray) -> bool:
    """By more than round-off."""
    return bool((np.abs(runs - runs[:1]) > 1e-14 * np.abs(runs[:1])).any())


def _has_many_digits(value: float) -> bool:
    """More than a count or a price has: over two decimals, and over three digits in all."""
    return not any(math.isclose(value, float(f"{value:{form}}"), rel_tol=1e-12) for form in (".2f", ".3g"))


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
