"""Is each row, or each group of rows, a run that is independent of the others?"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from rsflow.plugin import Doubt, Flaw, RsflowError, WarningText

from .. import vocabulary
from ..cells import fold
from ..columns import Column, combined, counts_up, distinct
from ..findings import EACH, Finding, Findings
from ..runs.account import Account
from ..runs.rows import Rows

_FOLDS = (
    "Cross-validation folds overlap, so that covers only the scores on these data, split at random. "
    "On new data, a system that is ruled out may be as good."
)
_ONE_LIST = Flaw(
    "there are no repeated runs, only the steps of one run of each system",
    WarningText(
        "no-repeats",
        "Each system has one inner list, whose values are the steps of one run and may all share its luck. "
        "Make several runs of each, such as a benchmark's forks, and give data.step=mean.",
    ),
)


def long_runs_in_disorder(rows: Rows, account: Account) -> Findings:
    """A long run's warm-up and correlation are read from the order of its rows."""
    for column in rows.others if rows.options.long_run else ():
        if (column.named(vocabulary.STEP) or column in account.ids) and column.is_whole:
            goes_back = (pd.Series(column.numbers).groupby(rows.systems).diff() < 0).to_numpy()
            if goes_back.any():
                yield rows.frame.error(
                    rows.lines[goes_back.argmax()],
                    f"{column.described} goes back, but each system's rows must be one long run, in order. "
                    "Sort the rows by it; or, if they are several runs, leave long_run out.",
                )


def steps_of_one_run(rows: Rows, account: Account) -> Findings:
    if account.runs is None:
        if rows.frame.has_inner_lists and not (rows.options.step == "each" or rows.options.long_run):
            yield Finding(flaw=_ONE_LIST)
    elif account.step and account.run is account.step and distinct(account.runs) == distinct(rows.systems):
        mend = "Add one, and name it in data.replication."
        if rows.frame.files:
            mend = "If each file is a run, name the files like base_run1.csv and base_run2.csv."
        yield RsflowError(
            f"The rows are steps ({account.step.described}), and no column says of which run. {mend} "
            f"For one long run of each system, give data.long_run=true. {EACH}"
        )


def runs_of_several_rows(rows: Rows, account: Account) -> Findings:
    """They need an option that says how they become one value."""
    runs, run, step, marks, metric = account.runs, account.run, account.step, rows.layout.marks, rows.metric
    if runs is None or run is None or rows.options.step or rows.are_single(runs):
        return
    are_copies = not step and rows.are_alike(runs)  # in an export, a model's value beside each of its agents
    if (rows.options.pools_rows and metric and not step) or (marks and (marks.ends_in_result or are_copies)):
        return
    lines = rows.lines[runs == np.argmax(np.bincount(runs) > 1)]
    cause = f"A run has several rows: {rows.frame.lines(lines[:3])}"
    if run.at == rows.frame.list_column:
        cause += " are of one list"
    else:
        cause += " have the same system" if run is step else f" have the same system and {run.key}"
    cause += f", at different values of {step.key}." if step else "."
    if are_copies:
        yield Doubt(f"{cause} They are exact copies: data.step=last counts each once.", {"data.step": "last"})
    elif (
        marks
        and marks.run == run.at
        and not step
        and not any(c.named(vocabulary.ENTITY) or c.is_text for c in account.inside)
    ):
        yield Doubt(f"{cause} Nothing else sets them apart. {EACH}", {"data.step": "each"})
    elif rows.options.pooled and not metric:
        yield RsflowError(f"{cause} To pool them, give a long table, with a column for the system.")
    else:
        cause += " Say how they become one value: data.step=last or data.step=mean."
        if metric and not (step and step.named(vocabulary.STEP)):
            cause += f" To pool all the rows, rank on a statistic such as p95({metric}) or mean({metric})."
        yield Doubt(f"{cause} {EACH}", {"data.step": "last" if step and not step.is_measured else "mean"})


def rows_that_move_together(rows: Rows, account: Account) -> Findings:
    """Where the ids start again at each level of a column, it may count steps and be no setting."""
    if account.restarts and account.run and account.runs is None:
        starts = [
            c.first.min() for c in account.restarts if c.counts.size > 2 and counts_up(np.unique(c.first))
        ]
        if _chance_of_likeness(rows, account.run, account.restarts) < (0.02 if starts else 0.001):
            keys: dict[str, object] = {"data.step": "last" if 0 in starts else "mean"}
            if rows.metric and not starts and not any(c in account.ids for c in account.restarts):
                system = [*map(rows.frame.column, rows.layout.system), *account.restarts]
                keys = {"data.system": [c.key for c in system]}
            yield Doubt(
                f"Rows with the same {account.run.key} rise and fall together across "
                f"{account.restarts[0].described}, so they are not independent runs. "
                f"Add that column to data.system, or give data.step=last or data.step=mean. {EACH}",
                keys,
            )


def _chance_of_likeness(rows: Rows, run: Column, settings: Sequence[Column]) -> float:
    """Of the rows with one id, once each system's level has its own mean: a two-way F test."""
    values = pd.Series(rows.values[:, 0]).dropna()
    runs = combined(rows.systems, run.codes)[values.index]
    cells = combined(rows.systems, *(c.codes for c in settings))[values.index]
    residuals = values - values.groupby(cells).transform("mean")
    between = (residuals.groupby(runs).transform("mean") ** 2).sum()
    above = distinct(runs) - distinct(rows.systems[values.index])
    below = values.size - distinct(cells) - above
    if min(above, below) < 1 or not between:
        return 1.0
    ratio = between / above / max((residuals @ residuals - between) / below, 1e-12 * between)
    return float(special.fdtrc(above, below, ratio)) if ratio > 1.5 else 1.0


def doubtful_ids(rows: Rows, account: Account) -> Findings:
    """Under a statistic that pools rows, a day's customers must not pass for independent runs."""
    marks, run = rows.layout.marks, None if account.runs is None else account.run
    if not (rows.options.pools_rows and rows.metric) or account.step:
        return
    if run and (run.codes < 0).any():
        yield rows.frame.error(rows.lines[run.codes.argmin()], f"{run.described} is blank. Fill it in.")
    if rows.layout.replication is not None or (marks and marks.run is not None):
        return
    rivals = [c for c in (account.inside if run else rows.varying) if _could_be_id(rows, c)]
    if (
        run and _is_in_blocks(rows, run) and not run.named(vocabulary.MOMENT)
    ):  # which may count a day's values
        rivals = [c for c in rivals if c in account.ids]
    for rival in sorted(rivals, key=lambda c: (not (c.is_whole or c.is_text), not _is_in_blocks(rows, c))):
        if not run:
            cause = f"Several rows of a system have the same {rival.key}, so they may be of one run. {EACH}"
            yield Doubt(cause, {"data.replication": rival.key})
        elif not rival.named(vocabulary.ENTITY) and rival.at != rows.frame.file_column:
            likelier = rival if _is_in_blocks(rows, rival) and not rival.is_text else run
            mend = f"If {rival.key} is a setting, add it to data.system."
            yield Doubt(
                f"Either {run.key} or {rival.key} could be a run's id. {mend}",
                {"data.replication": likelier.key},
            )


def _could_be_id(rows: Rows, column: Column) -> bool:
    """It repeats, and is named so, or comes in blocks, or has many levels that are about equally common."""
    if not column.repeats_within(rows.systems):
        return False
    is_even = column.counts.size >= 5 and column.counts.min() >= 0.3 * column.counts.max()
    return is_even or column.counts_runs or column.named(vocabulary.MOMENT) or _is_in_blocks(rows, column)


def _is_in_blocks(rows: Rows, column: Column) -> bool:
    """Within a system, all the rows of each level come together."""
    codes = combined(rows.systems, column.codes)
    return 1 + np.count_nonzero(np.diff(codes[np.argsort(rows.systems, kind="stable")])) == distinct(codes)


def folds(rows: Rows, account: Account) -> Findings:
    runs = rows.layout.values if rows.layout.shape == "rows" else [c.at for c in rows.others]
    if any(vocabulary.FOLD.fullmatch(fold(rows.frame.names[at])) for at in runs):
        yield Finding(caveat=_FOLDS)
