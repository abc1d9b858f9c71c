"""Wide tables: a column a system, a row a replication."""

from collections import Counter

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, require

from .. import numbers
from ..cells import any_number, is_summary, text
from ..columns import columns_of
from ..table import Options, Roles, Table, listing
from .independence import separate_runs
from .pairing import second_stage
from .rows import Rows
from .summaries import trailing_summary

# Chances of a coincidence below which a last row is taken for a summary, or is pointed out.
_SURE = 1e-3
_SUSPECT = 0.02


def read(table: Table, roles: Roles, options: Options) -> tuple[list[str], list[np.ndarray]]:
    systems, labels = roles.values, _labels(table, roles.values)
    decimal = numbers.decimal_mark(
        table, systems if options.columns else range(len(table.names)), options.decimal
    )
    body = table.load([], decimal)
    values = numbers.of_runs(table, body[systems], decimal)
    keep = _run_rows(table, body, systems, values)
    if not keep.all():
        body, values = body[keep], values[keep]
    require(len(body), "The table holds no runs. Check data.path.")
    if table.all_systems:
        return without_gaps(table, labels, values, body.index, options)
    others = columns_of(table, body, decimal, systems + table.fixed)
    if options.columns:
        table.left_out += [column.described for column in others]
    counters = [c.at for c in others if c.counts_runs or c.at in (*roles.counters, *roles.replication)]
    if count := _summary_rows(table, values, body.index, body[counters].tail(4)):
        body, values = body.iloc[:-count], values[:-count]
        others = columns_of(table, body, decimal, systems + table.fixed)
    declared = next((c for c in others if c.at in roles.replication), None)
    first, values, _ = separate_runs(
        Rows(table, options, np.zeros(len(body), int), values, None, others, declared)
    )
    return without_gaps(table, labels, values, body.index[first], options)


def without_gaps(
    table: Table, labels: list[str], values: np.ndarray, lines: pd.Index, options: Options
) -> tuple[list[str], list[np.ndarray]]:
    gaps = np.isnan(values)
    empty = gaps.all(axis=0)
    require(not empty.all(), "The table holds no runs. Check data.path.")
    if empty.any():
        names = listing([repr(label) for label in np.compress(empty, labels).tolist()])
        require(not table.all_systems, f"There are no runs of {names}. Give each system at least one.")
        table.notes.append(f"Left out {names}: no runs.")
        table.left_out.append(f"the systems {names}")
        labels, values, gaps = np.compress(~empty, labels).tolist(), values[:, ~empty], gaps[:, ~empty]
    if gaps.any():
        lacking = listing([repr(labels[c]) for c in np.flatnonzero(gaps.any(axis=0))], most=4)
        broken = gaps.any(axis=1)
        if options.paired:
            require(
                not broken.all(), "No row has a value for every system, so none can be paired. Set crn=false."
            )
            if options.staged:
                after = np.flatnonzero(~broken)[-1] + 1
                broken[after:] = ~second_stage(~gaps[after:])
            table.leave_out(lines[broken], f"no value for {lacking}, and crn=true needs every system")
            gaps[broken] = True
        else:
            table.notes.append(f"Left out the gaps of {lacking} on {table.lines(lines[broken])}.")
            table.left_out.append(f"{gaps.sum():,} gaps")
    return labels, [column[~gap] for column, gap in zip(values.T, gaps.T, strict=True)]


def _labels(table: Table, systems: list[int]) -> list[str]:
    if not table.has_header:
        if not table.all_systems:
            table.notes.append("There is no header, so the systems are numbered from 0, left to right.")
        return [str(position) for position in range(len(systems))]
    labels = [table.name(c) for c in systems]
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise RsflowError(f"{count} columns are named {label!r}. Give each system its own name.")
    return labels


def _run_rows(table: Table, body: pd.DataFrame, systems: list[int], values: np.ndarray) -> np.ndarray:
    """Which rows are runs: not blank, not a labelled summary and not the header again."""
    keep = np.ones(len(body), dtype=bool)
    others = body.drop(columns=systems).select_dtypes(exclude="number")
    for _, column in others.items():
        keep &= ~column.isin(list(filter(is_summary, column.unique()))).to_numpy()
    table.leave_out(body.index[~keep], "a summary, not a run")
    keep &= ~numbers.explain_rubbish(table, body, systems, values, keep)

    # A header of numbers, repeated, is told from a run only where runs have fractions.
    if any_number(table.name(systems[0])):
        again = keep & (values == [float(any_number(table.name(c)) or "nan") for c in systems]).all(axis=1)
        if (
            again.any()
            and (values[keep & ~again] % 1 > 0).sum() > 0.8 * np.isfinite(values[keep & ~again]).sum()
        ):
            table.leave_out(body.index[again], "the header again")
            keep &= ~again

    blank = keep & np.isnan(values).all(axis=1)
    table.leave_out(body.index[blank], "no values")
    return keep & ~blank


def _summary_rows(table: Table, values: np.ndarray, lines: pd.Index, last_counters: pd.DataFrame) -> int:
    """How many of the last rows are summaries that carry no label."""
    count, chance = trailing_summary(values)
    numbered = [any(map(text, cells)) for cells in last_counters.to_numpy(object)]
    unnumbered = any(numbered) and not numbered[-1]
    if numbered and numbered[-1] and any(map(any_number, last_counters.iloc[-1])):
        return 0
    set_apart = count > 0 and lines[-count] > lines[-count - 1] + 1
    if count and (chance < _SURE or unnumbered or set_apart):
        table.leave_out(lines[-count:], "a total, mean or deviation of the rows above")
        return count
    if unnumbered:
        raise table.error(
            lines[-1], "the last row has no run number. Number it if it is a run, or delete it."
        )
    if chance < _SUSPECT:
        table.notes.append(f"Kept {table.lines(lines[-count:])}: it may be a summary. If it is, delete it.")
    return 0
