"""Runs that are exact copies of others, as a shared seed makes them."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from rsflow.plugin import Doubt, Flaw, RsflowError, WarningText

from .. import vocabulary
from ..columns import Column, combined, distinct
from ..findings import EACH, Finding, Findings
from ..runs.account import Account
from ..runs.lineup import Lineup
from ..runs.rows import Rows

_AGAIN = "Run the model again with a seed for each replication."
_SYSTEMS, _RUNS = 50, 1000  # looked at
_CELLS = 12  # distinct outputs that, by chance, all come an even number of times once in 4,000 tables
_DIGITS = 8  # beyond which two runs do not agree by chance


def _seeds_of_all(rows: Rows) -> list[Column]:
    """The columns that give every row a seed."""
    return [c for c in rows.others if c.named(vocabulary.SEED) and (c.codes >= 0).all()]


def shared_seeds(rows: Rows, account: Account) -> Findings:
    """Of several metrics, one that never varies within a system may be exact."""
    if rows.options.step == "each" or account.runs is not None:
        return
    names = rows.options.values
    metrics = (
        [rows] if len(names) < 2 else [replace(rows, values=column[:, None]) for column in rows.values.T]
    )
    metrics = [each for each in metrics if len(names) < 2 or not each.are_alike(rows.systems)]
    for seed in _seeds_of_all(rows):
        groups = combined(rows.systems, seed.codes, *(c.codes for c in account.restarts))
        if any(not each.are_single(groups) and each.are_alike(groups) for each in metrics):
            cause = f"Runs with the same {seed.key} are exact copies, and count as one."
            if distinct(groups) == distinct(rows.systems):
                yield RsflowError(f"{cause} {_AGAIN} {EACH}")
            yield Doubt(cause, {"data.replication": seed.key, "data.step": "last"})


def one_seed(rows: Rows, account: Account) -> Findings:
    """Rows that share their seed and are no copies differ for another reason, such as a setting."""
    is_told_apart = (
        account.ids or account.has_cases or account.run or rows.frame.list_column or rows.layout.marks
    )
    if not (
        is_told_apart or rows.options.step == "each" or rows.options.long_run or rows.layout.shape == "rows"
    ):
        for seed in (c for c in rows.others if c.named(vocabulary.SEED) and c.first.size):
            cause = f"all of a system's rows have the same {seed.key}, and nothing numbers them"
            mend = f"So they may be different settings, and not repeated runs. {_AGAIN} {EACH}"
            yield Finding(
                flaw=Flaw(cause, WarningText("no-repeats", f"{cause[0].upper()}{cause[1:]}. {mend}"))
            )


def among_runs(rows: Rows, lineup: Lineup) -> Findings:
    """Where no column shows the seed."""
    marks, metrics = rows.layout.marks, [[column[runs] for runs in lineup.runs] for column in lineup.values.T]
    if rows.options.step == "each" or (
        len(metrics) == 1 and (rows.frame.holds_only_runs or marks and marks.are_times)
    ):
        return
    if (
        rows.layout.shape == "wide"
        and rows.values.shape[1] > 1
        and (rows.values[:_RUNS] % 1 > 0).any(axis=0).all()
    ):
        counts = np.unique(rows.values[:_RUNS, :_SYSTEMS], axis=0, return_counts=True)[1]
        if (
            counts.min() > 1
            and counts.size > 2
            and all(np.unique(each).size == counts.size for each in metrics[0][:_SYSTEMS])
        ):
            yield RsflowError(f"Every row has an exact copy. Delete the copies. {EACH}")
    yield from _by_values(metrics[0]) if len(metrics) == 1 else _among_metrics(rows, lineup.labels, metrics)


def _among_metrics(rows: Rows, labels: list[str], metrics: list[list[np.ndarray]]) -> Findings:
    """Hold each metric to the check that it would meet alone, except where it may be exact.

    A system's metric may be exact if it never varies while another of that system's does, or its seed does.
    """
    varies = np.array([list(map(_vary, metric)) for metric in metrics])
    could_be_copies, is_all_constant = varies | ~varies.any(axis=0), not varies.any()
    seeds = _seed_counts(rows, labels)
    for m, (name, metric) in enumerate(zip(rows.options.values, metrics, strict=True)):
        if name in rows.options.exact and not varies[m].any():
            continue
        # Under one seed, the noise beside it may be a timing's. With no noise, the seeds may be ignored.
        for at in np.flatnonzero(~varies[m] & (seeds >= 1 if is_all_constant else seeds == 1)):
            if metric[at].size > 1 and _has_many_digits(metric[at][0]):
                yield RsflowError(
                    f"The runs of system {labels[at]!r} all have {name} {metric[at][0]:.8g}, and seem to be "
                    f"exact copies that share a seed. {_AGAIN} If {name} is the same in every run of a "
                    f"system, give exact={name} (data.exact)."
                )
        if varies[m].any() or is_all_constant:
            yield from _by_values(
                list(compress(metric, seeds <= 1 if is_all_constant else could_be_copies[m]))
            )


def _seed_counts(rows: Rows, labels: list[str]) -> np.ndarray:
    """How many seeds each of these systems has; 0 if no column gives every row's."""
    seeds = [c.codes for c in _seeds_of_all(rows)]
    firsts = np.unique(combined(rows.systems, *seeds), return_index=True)[1] if seeds else slice(0)
    counts = dict(
        zip(rows.labels, np.bincount(rows.systems[firsts], minlength=len(rows.labels)), strict=True)
    )
    return np.array([counts[label] for label in labels])


def _vary(runs: np.ndarray) -> bool:
    """By more than round-off."""
    return bool((np.abs(runs - runs[:1]) > 1e-14 * np.abs(runs[:1])).any())


def _has_many_digits(value: float) -> bool:
    """More than a count or a price has: over two decimals, and over three digits in all."""
    return not any(math.isclose(value, float(f"{value:{form}}"), rel_tol=1e-12) for form in (".2f", ".3g"))


def _by_values(values: list[np.ndarray]) -> Findings:
    """Where no column shows the seed."""
    tallies = [np.unique(runs, return_counts=True) for runs in values[:_SYSTEMS] if 1 < runs.size <= _RUNS]
    if not tallies:
        return
    outputs, counts = (np.concatenate(part) for part in zip(*tallies, strict=True))
    if len(outputs) == len(tallies) == min(len(values), _SYSTEMS):
        if (outputs % 1).any() or (counts.min() >= 3 and not np.isin(outputs, (0, 1)).all()):
            cause = "Each system's runs are all exact copies, as when every run has the same seed."
            yield RsflowError(f"{cause} {_AGAIN} {EACH}")
        return
    times = int(np.gcd.reduce(counts))
    if times > 1 and len(outputs) >= _CELLS:
        cause = f"Every output comes {times} times, or a multiple of that"
    elif (count := _fine_repeats(tallies)) >= 3:
        cause = f"{count:,} outputs come more than once, to the last of many digits"
    else:
        return
    cause += ": those runs seem to be exact copies that share a seed."
    yield RsflowError(f"{cause} Delete the copies. {EACH}")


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
