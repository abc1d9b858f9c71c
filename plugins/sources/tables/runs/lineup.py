"""Each system's runs in order, without the gaps; under common random numbers, by replication."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require

from ..columns import Column, combined, distinct
from ..findings import Finding, listing
from .account import Account
from .rows import Rows


class Lineup(NamedTuple):
    labels: list[str]
    runs: list[np.ndarray]  # by system, the positions of its runs in `values`
    values: np.ndarray  # a column for each metric
    findings: list[Finding]


def lined_up(runs: Rows, account: Account) -> Lineup:
    """`runs` has a row for each run. Outside a long table, each cell of a row is a run of one system."""
    labels, systems, lines, values, findings = runs.labels, runs.systems, runs.lines, runs.values, _gaps(runs)
    if not runs.metric:
        height, width = values.shape
        systems, lines, values = np.repeat(systems, width), np.repeat(lines, width), values.reshape(-1, 1)
        if runs.layout.shape == "wide":
            labels, systems = _names_of_columns(runs), np.tile(np.arange(width), height)
    kept, present = np.flatnonzero(~np.isnan(values).any(axis=1)), pd.unique(systems)
    has_runs = np.bincount(systems[kept], minlength=len(labels))[present] > 0
    require(has_runs.any(), "No run has a value of every metric. Check data.value.")
    if lost := listing([repr(labels[code]) for code in present[~has_runs]]):
        require(not runs.frame.holds_only_runs, f"There are no runs of {lost}. Give each system some.")
        findings.append(Finding(note=f"Left out {lost}: no runs.", left_out=f"the systems {lost}"))
    if runs.options.paired:
        column = _replication_column(runs) if runs.metric else None
        in_order = pd.Series(systems).groupby(systems).cumcount().to_numpy()  # a gap holds its place
        replications = _replications(runs.take(kept), column, account) if column else in_order[kept]
        usable = _shared(systems[kept], replications, has_runs.sum(), runs.options.staged)
        if runs.metric and runs.layout.replication is None:
            basis = column.described if column else "their order within each system"
            findings.append(Finding(note=f"Paired the runs by {basis}. To choose, set data.replication."))
        reason = "another system lacks that replication, which crn=true needs"
        if runs.layout.shape == "rows" and not usable.all():
            findings.append(
                Finding(note=f"Left out {np.sum(~usable):,} runs: {reason}.", left_out="unpaired runs")
            )
        else:
            findings += runs.frame.leaving_out(np.unique(lines[kept[~usable]]), reason)
        kept = kept[usable][np.argsort(replications[usable], kind="stable")]
    # NumPy sorts integers of up to 16 bits by radix, in linear time.
    kept = kept[np.argsort(systems[kept].astype(np.min_scalar_type(len(labels))), kind="stable")]
    by_system, present = np.split(kept, np.bincount(systems[kept]).cumsum()), present[has_runs]
    return Lineup([labels[code] for code in present], [by_system[code] for code in present], values, findings)


def _names_of_columns(runs: Rows) -> list[str]:
    if not runs.frame.has_header:
        return list(map(str, range(len(runs.layout.values))))
    labels = [runs.frame.names[at] or f"column {at + 1}" for at in runs.layout.values]
    label, count = Counter(labels).most_common(1)[0]
    require(count == 1, f"{count} columns are named {label!r}. Give each system its own name.")
    return labels


def _gaps(runs: Rows) -> list[Finding]:
    frame, is_gap, findings = runs.frame, np.isnan(runs.values), list[Finding]()
    if not is_gap.any():
        return findings
    if not runs.metric:
        is_empty = is_gap.all(axis=1)
        if (partly := runs.lines[is_gap.any(axis=1) & ~is_empty]).size:
            findings = [
                Finding(
                    f"Left out the gaps on {frame.lines(partly)}.",
                    left_out=f"{is_gap[~is_empty].sum():,} gaps",
                )
            ]
        return frame.leaving_out(runs.lines[is_empty], "no values") + findings
    for at, gaps in zip(runs.layout.values, is_gap.T, strict=True):
        findings += frame.leaving_out(runs.lines[gaps], f"no value in {frame.column(at).described}")
    for at, gaps in zip(runs.layout.values, is_gap.T, strict=True):
        if (np.bincount(runs.systems, gaps) != np.bincount(runs.systems, is_gap[:, 0])).any():
            cause = f"Some runs have only one of {runs.metric} and {frame.column(at).key}."
            raise RsflowError(
                " ".join([cause, "Fill them in, or delete those rows.", *(f.note for f in findings)])
            )
    return findings


def _replication_column(runs: Rows) -> Column | None:
    """One that numbers all the runs in one sequence, as NetLogo's does, pairs nothing."""
    if declared := runs.other(runs.layout.replication):
        return declared
    marked = runs.other(runs.layout.marks and runs.layout.marks.replication)
    columns = [marked] if marked else [c for c in runs.others if c.counts_runs and c in runs.varying]
    return next((c for c in columns if c.counts.max(initial=0) > 1), None)


def _replications(runs: Rows, column: Column, account: Account) -> np.ndarray:
    """By run, the number of its replication. They may start again at each level of a setting."""
    frame, column = runs.frame, runs.frame.column(column.at)
    if (column.codes < 0).any():
        problem = f"{column.described} is blank. Fill it in, or set crn=false."
        raise frame.error(runs.lines[column.codes.argmin()], problem)
    are_numbers = (np.abs(column.numbers) < 1e15).all()
    codes = pd.factorize(column.numbers, sort=True)[0] if are_numbers else column.codes
    if distinct(runs.systems, codes) < codes.size:
        codes = combined(codes, *(frame.column(c.at).codes for c in account.settings))
    if (again := pd.Series(combined(runs.systems, codes)).duplicated().to_numpy()).any():
        label, level = runs.labels[runs.systems[again][0]], column.cells[again].iloc[0]
        problem = f"{label!r} has {level} in {column.described} again. Delete one, or check data.replication."
        raise frame.error(runs.lines[again][0], problem)
    return codes


def _shared(systems: np.ndarray, replications: np.ndarray, k: int, staged: bool) -> np.ndarray:
    """Which runs are of a replication that all systems have, or of a second stage after the last of those."""
    usable = np.bincount(replications) == k
    require(usable.any(), "No replication has a value for every system. Set data.replication, or crn=false.")
    if staged and (late := replications > np.flatnonzero(usable)[-1]).any():
        held = (
            pd.DataFrame({"run": replications[late], "system": systems[late]})
            .value_counts()
            .unstack()
            .notna()
        )
        usable[held.index] = (held == held.iloc[0]).all(axis=1) & (held.sum(axis=1) > 1)
    return usable[replications]
