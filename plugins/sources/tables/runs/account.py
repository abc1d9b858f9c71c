"""Accounting for every column in which a system's rows differ, for every layout and every question.

The columns' roles say which rows are one run, and which settings a system's runs are pooled over.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .. import vocabulary
from ..columns import Column, combined, counts_up, distinct
from ..frame import LINES_A_FILE
from ..roles import Role, role_of
from .rows import Rows


@dataclass(frozen=True)
class Account:
    ids: Sequence[Column] = ()  # those that may be a run's id
    run: Column | None = None  # the one that is
    runs: np.ndarray | None = None  # by row, its run's number from 0; None if every row is a run
    step: Column | None = None  # orders a run's rows
    restarts: Sequence[Column] = ()  # settings at each level of which the ids start again
    settings: Sequence[Column] = ()  # those in which a system's runs differ
    inside: Sequence[Column] = ()  # the columns in which a run's rows differ, beside the step,
    within_runs: Sequence[Column] = ()  # and the settings among them
    roles: Mapping[Column, Role] = field(default_factory=dict)  # of the columns that vary within a system
    has_cases: bool = False  # some other column may tell the runs apart
    has_repeats: bool = True  # some setting has been run more than once


def account_for(rows: Rows) -> Account:
    given = rows.layout.replication, rows.layout.marks and rows.layout.marks.run
    ids = [c for c in rows.others if c.at in given or (c.counts_runs and c in rows.varying)]
    roles = _roles(rows, ids)
    account = Account() if rows.options.step == "each" else _grouped(rows, ids, roles)
    account = replace(account, ids=ids, roles=roles)
    if account.runs is None:
        return _with_settings(account, rows, roles)
    codes = pd.factorize(account.runs)[0]
    inside = [c for c in rows.varying if c is not account.step and c.varies_within(codes)]
    account = replace(
        account, runs=codes, inside=inside, within_runs=[c for c in inside if roles[c] is Role.SETTING]
    )
    runs = rows.take(np.unique(codes, return_index=True)[1])
    of_rows = [c.at for c in (*inside, account.step) if c]
    return _with_settings(
        account, runs, {c: role for c, role in _roles(runs, ids).items() if c.at not in of_rows}
    )


def _with_settings(account: Account, runs: Rows, roles: dict[Column, Role]) -> Account:
    """`runs` has a row for each run. Cases and ids that a system has several times are pooled too.

    Beside an id that starts again in each system, a value that a system has only once is something that the
    run drew, unless it is an axis. Beside an id that was given, it always is.
    """
    if marks := runs.layout.marks:  # the tool says which are settings
        roles = {c: role for c, role in roles.items() if c.at in marks.settings or role is Role.ID}
    ids = [c for c, role in roles.items() if role is Role.ID and runs.are_single(runs.systems, c.codes)]
    is_given = runs.options.long_run or any(c.at == runs.layout.replication for c in ids)
    if_once = [] if is_given else [Role.AXIS] if any(c.recurs for c in ids) else [Role.AXIS, Role.SETTING]
    design = [
        c
        for c, role in roles.items()
        if role in if_once or (role is Role.SETTING and c.repeats_within(runs.systems))
    ]
    cases = [c for c, role in roles.items() if role is Role.CASE and c.repeats_within(runs.systems)]
    pooled = {c.at: c for c in (*design, *cases, *account.restarts)}
    has_repeats = not (design and runs.are_single(runs.systems, *(c.codes for c in design)))
    return replace(
        account,
        settings=list(pooled.values()),
        has_cases=Role.CASE in roles.values(),
        has_repeats=has_repeats,
    )


def _roles(rows: Rows, ids: Sequence[Column]) -> dict[Column, Role]:
    """Of the columns that vary within a system."""
    positions, results = [c.at for c in ids], rows.values[:, :1] if rows.metric else rows.values
    known = dict.fromkeys([0] if rows.frame.has_index and not rows.metric else [], Role.CASE)
    known |= dict.fromkeys(rows.layout.marks.settings if rows.layout.marks else (), Role.SETTING)
    known |= dict.fromkeys(positions, Role.ID)
    return {
        c: known.get(c.at) or role_of(c, rows.systems, results, min(positions, default=0))
        for c in rows.varying
    }


def _grouped(rows: Rows, ids: list[Column], roles: dict[Column, Role]) -> Account:
    """Which rows are one run, going by an id that repeats."""
    options, marks, systems = rows.options, rows.layout.marks, rows.systems
    declared, exported = rows.other(rows.layout.replication), rows.other(marks and marks.run)
    trusted = (declared or exported) if options.step or options.pools_rows else (exported or declared)
    ids, files = [trusted] if trusted else ids, [rows.lines // LINES_A_FILE] if exported else []
    if not ids:
        return Account() if options.long_run else _without_ids(rows, roles)
    repeating = [c for c in ids if distinct(systems, c.codes, *files) < systems.size]
    if options.pools_rows and repeating:
        return Account(run=repeating[0], runs=combined(systems, repeating[0].codes, *files))
    if run := next((c for c in ids if rows.are_single(systems, c.codes, *files)), None):
        has_row_per_metric = run in repeating and len(options.values) > 1
        return Account(run=run, runs=combined(systems, run.codes, *files) if has_row_per_metric else None)
    run = max(ids, key=lambda c: (not c.named(vocabulary.MOMENT), c.counts.size))
    runs = combined(systems, run.codes, *files)
    inside = [c for c in rows.varying if c.varies_within(runs)]
    steps = [c for c in inside if c.named(vocabulary.MOMENT) and not exported]
    steps = [c for c in inside if marks and c.at == marks.step] or steps
    step = min(steps, key=lambda c: (c.is_measured, not rows.are_single(runs, c.codes)), default=None)
    # An id that no two systems share is a whole run's, whatever else differs between its rows.
    if exported or (systems.any() and distinct(runs) == run.counts.size):
        return Account(run=run, runs=runs, step=step)
    counter = [] if step is None or step.is_measured else [step]
    designed = [c for c in inside if c is not step and roles[c] is not Role.OUTPUT]
    if not (restarts := _separating(rows, runs, counter, designed)):
        return Account(run=run, runs=runs, step=step)
    if not rows.are_single(split := combined(runs, *(c.codes for c in restarts))):
        return Account(run=run, runs=split, step=step, restarts=restarts)
    if options.step or counter:  # so they are steps after all
        counting = (c for c in restarts if counts_up(np.unique(c.first)))
        return Account(run=run, runs=runs, step=next(iter(counter or counting), None))
    return Account(run=run, restarts=restarts)


def _separating(rows: Rows, runs: np.ndarray, steps: list[Column], designed: list[Column]) -> list[Column]:
    """The fewest of these that, with the id and the step, tell all the rows apart; none if none do."""

    def separate(columns: list[Column]) -> bool:
        return rows.are_single(runs, *(c.codes for c in steps + columns))

    chosen = [
        c
        for c in designed
        if c.repeats_within(rows.systems) and not c.named(vocabulary.ENTITY, vocabulary.STEP)
    ]
    for column in sorted(chosen, key=lambda c: (c.is_text, -c.at)):
        if separate(rest := [c for c in chosen if c is not column]):
            chosen = rest
    return chosen if separate(chosen) else []


def _without_ids(rows: Rows, roles: dict[Column, Role]) -> Account:
    """A run is one of a system's several lists, or its steps until they start again."""
    frame, systems = rows.frame, rows.systems
    if frame.list_column is not None:
        lists = frame.column(frame.list_column)
        runs = combined(systems, lists.codes, rows.lines // LINES_A_FILE)
        settings = [c for c in roles if roles[c] is Role.SETTING and c.counts.size < distinct(runs)]
        cells = distinct(systems, *(c.codes for c in settings if not frame.has_inner_lists))
        if distinct(runs) > cells or (frame.has_inner_lists and rows.options.step):
            return Account(run=lists, runs=runs)
    for step in (c for c in rows.varying if c.named(vocabulary.STEP) and not c.is_text):
        moves = pd.Series(step.numbers).groupby(systems).diff()
        if moves[moves > 0].value_counts().max() >= max(2, moves.count() / 2) and not (moves == 0).any():
            restarts = (moves < 0).groupby(systems).cumsum().to_numpy()
            return Account(run=step, runs=combined(systems, restarts), step=step)
        if step.is_balanced:  # else it is the step at which each run ended
            return Account(run=step, runs=systems, step=step)
    return Account()
