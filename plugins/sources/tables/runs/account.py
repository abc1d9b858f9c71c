"""Accounting for every column in which a system's rows differ.

Each is a run's id, a step within a run, a setting, or else an output. That says which rows are one run, and
what a system's runs are pooled over. It is the same for every layout and every question.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from .. import vocabulary
from ..cells import fold
from ..columns import Column, combined, counts_up, distinct, is_sorted, is_sweep, trace_curves
from ..frame import LINES_A_FILE
from .rows import Rows

_CHANCE = 0.02  # that an output's levels would be spread over the systems as evenly as a setting's


@dataclass(frozen=True)
class Account:
    ids: Sequence[Column]  # those that may be a run's id
    run: Column | None = None  # the one that is
    runs: np.ndarray | None = None  # by row, its run's number from 0; None if every row is a run
    step: Column | None = None  # orders a run's rows
    restarts: Sequence[Column] = ()  # settings at each level of which the ids start again
    settings: Sequence[Column] = ()  # those in which a system's runs differ, and
    within_runs: Sequence[Column] = ()  # the same of a run's rows
    has_repeats: bool = True  # some setting has been run more than once


def account_for(rows: Rows) -> Account:
    account = _grouped(rows, [c for c in rows.others if _may_be_id(rows, c)])
    if account.run and account.runs is not None:
        account = replace(account, runs=pd.factorize(account.runs)[0])
    free = [c for c in rows.varying if c not in account.ids and c is not account.step]
    runs, inside = rows, []
    if account.runs is not None:
        inside = [c for c in free if c.is_measured or c.varies_within(account.runs)]
        runs = rows.take(np.unique(account.runs, return_index=True)[1])
    is_replicated = rows.options.long_run or any(_replicates(runs, c.at) for c in account.ids)
    found = {c.at for c in runs.varying if _is_setting(runs, c, account.ids, is_replicated)}
    settings = [
        c for c in rows.varying if c in account.restarts or (c.at in found and c in free and c not in inside)
    ]
    # Cases and draws are what a setting is repeated over.
    design = [
        c.codes
        for c in runs.others
        if c.at in {s.at for s in settings if s not in account.ids and not _is_case(s)}
    ]
    return replace(
        account,
        settings=settings,
        within_runs=[
            c for c in inside if c.is_text and c.has_levels and not _is_case(c) and not is_status(c)
        ],
        has_repeats=not design
        or rows.options.long_run
        or distinct(runs.systems, *design) < runs.systems.size,
    )


def _may_be_id(rows: Rows, column: Column) -> bool:
    """One named `replications` or `seed` may instead be a setting."""
    if column.at == rows.layout.replication or (rows.layout.marks and column.at == rows.layout.marks.run):
        return True
    is_plural = column.name.endswith("s") and not (column.first[:1] <= 1).any()
    return column.counts_runs and not is_plural and column in rows.varying


def _replicates(runs: Rows, at: int) -> bool:
    """Whether this id tells a system's runs apart, and was declared or starts again in each system."""
    codes = runs.frame.column(at).codes
    is_shared = distinct(codes + 1) < codes.size
    return (is_shared or at == runs.layout.replication) and distinct(runs.systems, codes) == codes.size


def _is_case(column: Column) -> bool:
    return vocabulary.names_an_id(column.name) and not column.named(vocabulary.MOMENT)


def is_status(column: Column) -> bool:
    """A column named `state` may instead be a place."""
    is_place = fold(column.name) == "state" and not any(
        vocabulary.SUCCESS.fullmatch(fold(x)) for x in column.levels
    )
    return column.named(vocabulary.STATUS) and not (is_place or column.is_measured)


def _is_setting(runs: Rows, column: Column, ids: Sequence[Column], is_replicated: bool) -> bool:
    """Whether its levels were chosen, and not observed. `runs` has a row for each run."""
    if runs.layout.marks:
        return column.at in runs.layout.marks.settings
    is_output = column.is_text and set(map(fold, column.levels)) == {"true", "false"}
    if (
        is_status(column)
        or column.named(vocabulary.REMARK, vocabulary.INDEX)
        or (not column.name and runs.frame.has_header)
    ):
        return False
    if column.named(vocabulary.SYSTEM, vocabulary.PARAMETER) and not vocabulary.names_an_id(column.name):
        return True
    counts = np.bincount(combined(runs.systems, column.codes)) if column.recurs else np.ones(1)
    counts, cells = counts[counts > 0], distinct(runs.systems) * column.counts.size if column.recurs else 0
    if counts.mean() < 1.5:
        return (
            not is_replicated and not is_output and _is_swept(runs, column, is_crossed=counts.size == cells)
        )
    if np.mean(column.counts == 1) > 0.1:
        return False
    if (
        (column.is_text and not is_output)
        or counts.min() == counts.max()
        or any(column.at < c.at for c in ids[:1])
    ):
        return True
    expected = runs.systems.size / cells
    chi_square = np.sum((counts - expected) ** 2) / expected + (cells - counts.size) * expected
    return bool(special.chdtr(cells - cells // column.counts.size, chi_square) < _CHANCE)


def _is_swept(runs: Rows, column: Column, is_crossed: bool) -> bool:
    """Of a column whose values a system has about once each, as it has its runs' ids and its outputs."""
    is_wide, is_id = runs.layout.shape == "wide", vocabulary.names_an_id(column.name)
    if column.is_text:
        is_id |= all(vocabulary.ONE_RUN.fullmatch(fold(level)) for level in column.levels)
        return not is_id and (column.recurs or (is_wide and not runs.frame.has_index))
    if is_id and not column.named(vocabulary.MOMENT):
        return False
    own = [np.flatnonzero(runs.systems == code) for code in pd.unique(runs.systems)[:10]]
    axis = column.numbers[own[0]]
    series = (
        runs.values.T[:10]
        if is_wide
        else [
            runs.values[each, 0]
            for each in own
            if np.array_equal(column.numbers[each], axis)
            or (each.size == axis.size and is_sorted(column.numbers[each]))
        ]
    )
    numbers_rows = (
        counts_up(np.sort(axis)) and (axis.size >= 5 or is_wide) or (not is_wide and counts_up(column.first))
    )
    if is_id or numbers_rows:
        return trace_curves(axis, list(series))
    is_before = column.at < min(runs.layout.values)
    if column.recurs:
        return (is_crossed or is_before) and (column.counts.size < 8 or is_sorted(axis) or is_sweep(axis))
    is_unlike = is_wide and is_before and column.is_whole and (runs.values % 1 > 0).any()
    return is_sweep(axis) or (is_sorted(axis) and (is_unlike or trace_curves(axis, list(series))))


def _grouped(rows: Rows, ids: list[Column]) -> Account:
    """Which rows are one run: those that share an id, those of one list, or steps until they start again."""
    options, marks, systems = rows.options, rows.layout.marks, rows.systems
    if options.step == "each":
        return Account(ids)
    declared, exported = rows.other(rows.layout.replication), rows.other(marks and marks.run)
    trusted = declared if declared and (options.step or options.pools_rows or not exported) else exported
    files = [rows.lines // LINES_A_FILE] if exported else []
    candidates = [trusted] if trusted else ids
    repeating = [c for c in candidates if distinct(systems, c.codes, *files) < systems.size]
    if options.pools_rows and repeating:
        return Account(ids, repeating[0], combined(systems, repeating[0].codes, *files))
    if not candidates:
        return _without_ids(rows)
    if single := next((c for c in candidates if rows.are_single(systems, c.codes, *files)), None):
        is_split = single in repeating and len(options.values) > 1 and (single.codes >= 0).all()
        return Account(ids, single, combined(systems, single.codes, *files) if is_split else None)
    run = max(candidates, key=lambda c: (not c.named(vocabulary.MOMENT), c.counts.size))
    runs = combined(systems, run.codes, *files)
    inside = [c for c in rows.varying if c.varies_within(runs)]
    steps = [c for c in inside if (c.at == marks.step if marks else c.named(vocabulary.MOMENT))]
    step = min(steps, key=lambda c: c.is_measured, default=None)
    # An id that no two systems share is a whole run's, whatever else differs between its rows.
    if exported or (distinct(systems) > 1 and distinct(runs) == run.counts.size):
        return Account(ids, run, runs, step)
    counter = None if step is None or step.is_measured else step
    restarts = _separating(rows, runs, counter, [c for c in inside if c is not step])
    if counter or not restarts:
        return Account(ids, run, combined(runs, *(c.codes for c in restarts)), step, restarts)
    if options.step:
        return Account(ids, run, runs, next((c for c in restarts if counts_up(np.unique(c.first))), None))
    return Account(ids, run, restarts=restarts)


def _separating(rows: Rows, runs: np.ndarray, step: Column | None, inside: list[Column]) -> list[Column]:
    """The fewest settings that, with the id and the step, tell all the rows apart; none if none do."""

    def separate(columns: list[Column]) -> bool:
        return rows.are_single(runs, *(c.codes for c in (step, *columns) if c))

    chosen = [
        c for c in inside if (c.is_text and c.recurs or c.is_balanced(0.3)) and not c.named(vocabulary.ENTITY)
    ]
    if not separate(chosen):
        return []
    for column in sorted(chosen, key=lambda c: (c.is_balanced(0.6), c.is_text, -c.at)):
        if separate(rest := [c for c in chosen if c is not column]):
            chosen = rest
    return chosen


def _without_ids(rows: Rows) -> Account:
    frame, systems = rows.frame, rows.systems
    if frame.list_column is not None and not rows.options.long_run:
        lists = frame.column(frame.list_column)
        runs = combined(systems, lists.codes, rows.lines // LINES_A_FILE)
        settings = [
            c.codes
            for c in rows.varying
            if c.recurs and not c.varies_within(runs) and c.counts.size < distinct(runs)
        ]
        if distinct(runs) > distinct(systems, *([] if frame.has_inner_lists else settings)):
            return Account([], lists, runs)
    step = next((c for c in rows.varying if c.named(vocabulary.STEP) and not c.is_text), None)
    if step is None or rows.options.long_run:
        return Account([])
    moves = pd.Series(step.numbers).groupby(systems).diff()
    if moves[moves > 0].value_counts().max() >= max(2, moves.count() / 2) and not (moves == 0).any():
        return Account([], step, combined(systems, (moves < 0).groupby(systems).cumsum().to_numpy()), step)
    # Unless every step comes equally often, it is the step at which each run ended.
    return Account([], step, systems, step) if step.is_balanced() else Account([])
