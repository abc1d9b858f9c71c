"""Each system's runs in order, without the gaps; under common random numbers, by replication."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require

from ..cells import text
from ..columns import Column, combined, distinct
from ..findings import Finding, listing
from .account import Account
from .reduction import Reduced
from .rows import Rows


class Lineup(NamedTuple):
    labels: list[str]
    runs: list[np.ndarray]  # by system, the positions of its runs in `values`
    values: np.ndarray  # a column for each metric
    findings: list[Finding]


def lined_up(rows: Rows, account: Account, reduced: Reduced) -> Lineup:
    """A cell of a wide table, or of one with a system in each row, is a run as a row of a long one is."""
    shape, lines, (height, width) = rows.layout.shape, rows.lines[reduced.first], reduced.values.shape
    labels, systems, values, findings = rows.labels, rows.systems[reduced.first], reduced.values, []
    if shape == "wide":
        labels, findings = _names_of_columns(rows)
        systems, lines, values = (
            np.repeat(np.arange(width), height),
            np.tile(lines, width),
            values.T.reshape(-1, 1),
        )
    elif shape == "rows":
        systems, lines, values = np.repeat(systems, width), np.repeat(lines, width), values.reshape(-1, 1)
    is_valued = ~np.isnan(values).any(axis=1)
    if not is_valued.all():
        findings += _gaps(rows, systems, lines, np.isnan(values))
    present, has_runs = pd.unique(systems), np.bincount(systems[is_valued], minlength=len(labels)) > 0
    if lost := listing([repr(labels[code]) for code in present if not has_runs[code]]):
        require(
            not rows.frame.holds_only_runs, f"There are no runs of {lost}. Give each system at least one."
        )
        findings.append(Finding(note=f"Left out {lost}: no runs.", left_out=f"the systems {lost}"))
    present, kept = present[has_runs[present]], np.flatnonzero(is_valued)
    if rows.options.paired:
        replications, found = _replications(rows, account, reduced.first, systems, is_valued)
        usable = _shared(systems[kept], replications[kept], present.size, rows.options.staged)
        unpaired = np.setdiff1d(lines[kept[~usable]], [] if shape == "wide" else lines[kept[usable]])
        findings += found + rows.frame.leaving_out(
            unpaired, "another system lacks that replication, which crn=true needs"
        )
        kept = kept[usable][np.argsort(replications[kept[usable]], kind="stable")]
    # NumPy sorts integers of up to 16 bits by radix, in linear time.
    kept = kept[np.argsort(systems[kept].astype(np.min_scalar_type(len(labels))), kind="stable")]
    runs = np.split(kept, np.bincount(systems[kept], minlength=len(labels)).cumsum()[:-1])
    return Lineup([labels[code] for code in present], [runs[code] for code in present], values, findings)


def _names_of_columns(rows: Rows) -> tuple[list[str], list[Finding]]:
    frame, systems = rows.frame, rows.layout.values
    if not frame.has_header:
        note = (
            ""
            if frame.holds_only_runs
            else "There is no header, so the systems are numbered from 0, left to right."
        )
        return list(map(str, range(len(systems)))), [Finding(note=note)]
    labels = [frame.names[at] or f"column {at + 1}" for at in systems]
    label, count = Counter(labels).most_common(1)[0]
    require(count == 1, f"{count} columns are named {label!r}. Give each system its own name.")
    return labels, []


def _gaps(rows: Rows, systems: np.ndarray, lines: np.ndarray, is_gap: np.ndarray) -> list[Finding]:
    frame = rows.frame
    if rows.layout.shape != "long":
        gaps, sizes = pd.Series(lines[is_gap[:, 0]]).value_counts(sort=False), len(rows.layout.values)
        some = np.sort(gaps.index[gaps < sizes])
        said = Finding(
            note=f"Left out the gaps on {frame.lines(some)}.", left_out=f"{gaps[some].sum():,} gaps"
        )
        return frame.leaving_out(np.sort(gaps.index[gaps >= sizes]), "no values") + (
            [said] if some.size else []
        )
    columns = list(map(frame.column, rows.layout.values))
    findings = [
        each
        for column, gaps in zip(columns, is_gap.T, strict=True)
        for each in frame.leaving_out(lines[gaps], f"no value in {column.described}")
    ]
    for column, gaps in zip(columns, is_gap.T, strict=True):
        if (
            not np.array_equal(np.bincount(systems, gaps), np.bincount(systems, is_gap[:, 0]))
            or is_gap.any(axis=1).all()
        ):
            cause = f"Some runs have only one of {columns[0].key} and {(column if column is not columns[0] else columns[-1]).key}. Fill them in, or delete those rows."
            raise RsflowError(" ".join([cause, *(each.note for each in findings)]))
    return findings


def _replications(
    rows: Rows, account: Account, first: np.ndarray, systems: np.ndarray, is_valued: np.ndarray
) -> tuple[np.ndarray, list[Finding]]:
    """By run, the number of its replication. A gap holds the place of its own."""
    layout, frame = rows.layout, rows.frame
    named = rows.other(layout.replication) or rows.other(layout.marks and layout.marks.replication)
    counters = (
        [named]
        if named
        else sorted((c for c in rows.others if c.counts_runs), key=lambda c: c not in account.ids)
    )
    # A column that numbers all the runs in one sequence, as NetLogo's does, pairs nothing.
    counters = [
        c
        for c in counters
        if c.at == layout.replication
        or pd.Series(c.codes[first]).mask(c.codes[first] < 0).dropna().duplicated().any()
    ]
    column = counters[0] if counters and layout.shape == "long" else None
    basis = column.described if column else "their order within each system"
    is_plain = layout.shape != "long" or layout.replication is not None
    findings = (
        []
        if is_plain
        else [Finding(note=f"Paired the runs by {basis}. To choose a column, set data.replication.")]
    )
    if column is None:
        return pd.Series(systems).groupby(systems).cumcount().to_numpy(), findings
    replications, lines = _in_order(column)[first], rows.lines[first]
    if (is_blank := is_valued & (replications < 0)).any():
        raise frame.error(lines[is_blank.argmax()], f"{basis} is blank. Fill it in, or set crn=false.")
    if distinct(systems, replications) < systems.size:  # they may start again at each level of a setting
        replications = combined(replications + 1, *(c.codes[first] for c in account.settings))
    if (again := pd.Series(combined(systems, replications))[is_valued].duplicated()).any():
        row = again.idxmax()
        raise frame.error(
            lines[row],
            f"{rows.labels[systems[row]]!r} has {text(column.cells.iloc[first[row]])} in {basis} again. "
            "Delete one, or check data.system and data.replication.",
        )
    return replications, findings


def _in_order(column: Column) -> np.ndarray:
    """Its codes, in numerical order if its cells are numbers."""
    known = column.codes >= 0
    if not np.isfinite(column.numbers[known]).all():
        return column.codes
    numbers = np.empty(column.counts.size)
    numbers[column.codes[known]] = column.numbers[known]
    return np.append(numbers.argsort().argsort(), -1)[column.codes]


def _shared(systems: np.ndarray, replications: np.ndarray, k: int, staged: bool) -> np.ndarray:
    """Which runs are of a replication that all systems have, or of a second stage after the last of those."""
    usable = np.bincount(replications) == k
    require(
        usable.any(),
        "No replication has a value for every system, so none can be paired. Check data.replication, or set crn=false.",
    )
    after = np.flatnonzero(usable)[-1] + 1
    if staged and (late := replications >= after).any():
        held = pd.crosstab(replications[late], systems[late]).astype(bool)
        usable[held.index] = (held == held.iloc[0]).all(axis=1) & (held.sum(axis=1) > 1)
    return usable[replications]
