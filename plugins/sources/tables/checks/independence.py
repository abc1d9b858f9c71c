"""Is each row, or each group of rows, a run that is independent of the others?"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from rsflow.plugin import Doubt, Flaw, RsflowError

from .. import vocabulary
from ..cells import fold
from ..columns import Column, combined, counts_up, distinct
from ..findings import EACH, Finding
from ..runs.account import Account
from ..runs.rows import Rows

_HOW = "Say how they become one value: data.step=last or data.step=mean."
_FOLDS = (
    "Cross-validation folds overlap, so that covers only the scores on these data, split at random. "
    "On new data, a system that is ruled out may be as good."
)
_ONE_LIST = Flaw(
    "there are no repeated runs, only the steps of one run of each system",
    "Each system has one inner list, whose values are the steps of one run and may all share its luck. "
    "Make several runs of each, such as a benchmark's forks, and give data.step=mean.",
)


def long_runs_in_disorder(rows: Rows, account: Account) -> Iterator[Finding]:
    """A long run's warm-up and correlation are read from the order of its rows."""
    for column in rows.others if rows.options.long_run else ():
        if (column.named(vocabulary.STEP) or column in account.ids) and column.is_whole:
            goes_back = (pd.Series(column.numbers).groupby(rows.systems).diff() < 0).to_numpy()
            if goes_back.any():
                problem = (
                    f"{column.described} goes back, but each system's rows must be one long run, in order. "
                    "Sort the rows by it; or, if they are several runs, leave long_run out."
                )
                yield Finding(refusal=rows.frame.error(rows.lines[goes_back.argmax()], problem))


def runs_of_several_rows(rows: Rows, account: Account) -> Iterator[Finding]:
    """They need an option that says how they become one value."""
    runs, run, step, options, marks = account.runs, account.run, account.step, rows.options, rows.layout.marks
    if runs is None or run is None:
        if rows.frame.has_inner_lists and not (options.step == "each" or options.long_run):
            yield Finding(flaw=_ONE_LIST)
        return
    if run is step and distinct(runs) == distinct(rows.systems):
        mend = "Add one, and name it in data.replication."
        if rows.frame.files:
            mend = "If each file is a run, name the files like base_run1.csv and base_run2.csv."
        cause = f"The rows are steps ({run.described}), and no column says of which run."
        yield Finding(
            refusal=RsflowError(
                f"{cause} {mend} For one long run of each system, give data.long_run=true. {EACH}"
            )
        )
    if options.step or rows.are_single(runs) or (options.pools_rows and rows.metric and run is not step):
        return
    is_alike = not step and rows.are_alike(runs)
    if marks and (marks.ends_in_result or is_alike):  # a model's value, on the row of each of its agents
        return
    lines = rows.lines[runs == np.argmax(np.bincount(runs) > 1)]
    cause = f"A run has several rows: {rows.frame.lines(lines[:3])} have the same system and {run.key}"
    if run is step:
        cause = f"A run has a row for each {run.key}"
    elif run.at == rows.frame.list_column:
        cause = "A system has several lists of values, and each is taken for the steps of one run"
    elif step:
        cause += f", at different values of {step.key}"
    if is_alike:
        yield Finding(
            refusal=Doubt(
                f"{cause}, and are exact copies. data.step=last counts each once.", {"data.step": "last"}
            )
        )
    if (
        marks
        and not step
        and not any(c.named(vocabulary.ENTITY) or c.is_text for c in rows.varying if c.varies_within(runs))
    ):
        # They are batches whose ids start again.
        yield Finding(
            refusal=Doubt(f"{cause}, and nothing else sets them apart. {EACH}", {"data.step": "each"})
        )
    if options.pooled and not rows.metric:
        yield Finding(
            refusal=RsflowError(
                f"{cause}. To pool them, give a long table, with columns for the system, the run and the value."
            )
        )
    if rows.metric and not (step and step.named(vocabulary.STEP)):
        cause += (
            f". To pool all the rows, rank on a statistic such as p95({rows.metric}) or mean({rows.metric})"
        )
    yield Finding(
        refusal=Doubt(
            f"{cause}. {_HOW} {EACH}", {"data.step": "last" if step and not step.is_measured else "mean"}
        )
    )


def rows_that_move_together(rows: Rows, account: Account) -> Iterator[Finding]:
    """Where the ids start again at each level of a column, it may count steps and be no setting."""
    if account.restarts and account.run and account.runs is None:
        counter = next(
            (c for c in account.restarts if c.counts.size > 2 and counts_up(np.unique(c.first))), None
        )
        if _chance_of_likeness(rows, account.run, account.restarts) < (0.02 if counter else 0.001):
            cause = (
                f"Rows with the same {account.run.key} rise and fall together across {account.restarts[0].described}, so they "
                f"are not independent runs. Add that column to data.system, or give data.step=last or mean. {EACH}"
            )
            yield Finding(
                refusal=Doubt(
                    cause, {"data.step": "last" if counter and counter.first.min() == 0 else "mean"}
                )
            )


def _chance_of_likeness(rows: Rows, run: Column, settings: Sequence[Column]) -> float:
    """Of the rows with one id, once each system's level has its own mean: a two-way F test."""
    known = ~np.isnan(rows.values[:, 0])
    if not known.any():
        return 1.0
    runs, cells = (combined(rows.systems, *(c.codes for c in each))[known] for each in ([run], settings))
    values = rows.values[known, 0]
    residuals = values - (np.bincount(cells, values) / np.bincount(cells).clip(1))[cells]
    between = np.sum(np.bincount(runs, residuals) ** 2 / np.bincount(runs).clip(1))
    above = distinct(runs) - distinct(rows.systems[known])
    below = values.size - distinct(cells) - above
    if min(above, below) < 1 or not between:
        return 1.0
    ratio = between / above / max((residuals @ residuals - between) / below, 1e-12 * between)
    return float(special.fdtrc(above, below, ratio)) if ratio > 1.5 else 1.0


def doubtful_ids(rows: Rows, account: Account) -> Iterator[Finding]:
    """Under a statistic that pools rows, a day's customers must not pass for independent runs."""
    marks, run, runs = rows.layout.marks, account.run, account.runs
    if not (rows.options.pools_rows and rows.metric):
        return
    if run and runs is not None and (run.codes < 0).any():
        yield Finding(
            refusal=rows.frame.error(rows.lines[run.codes.argmin()], f"{run.described} is blank. Fill it in.")
        )
    if rows.layout.replication is not None or (marks and marks.run is not None):
        return
    repeating = [c for c in rows.varying if c.repeats_within(rows.systems)]
    for other in sorted(repeating, key=lambda c: (not (c.is_whole or c.is_text), not _is_in_blocks(rows, c))):
        is_in_blocks, is_file = _is_in_blocks(rows, other), other.at == rows.frame.file_column
        could_be = (
            is_in_blocks
            or other.named(vocabulary.MOMENT)
            or (other.counts.size >= 5 and other.counts.min() >= 0.3 * other.counts.max())
        )
        if run is None or runs is None:
            if could_be or is_file:
                cause = (
                    f"Several rows of a system have the same {other.key}, so they may be of one run. {EACH}"
                )
                yield Finding(refusal=Doubt(cause, {"data.replication": other.key}))
        elif other.varies_within(runs) and run is not account.step:
            # A column named `iteration` or `trial` may count the values within each day, and not the runs.
            is_plainly_the_id = _is_in_blocks(rows, run) and not run.named(vocabulary.MOMENT)
            if other in account.ids or (
                could_be and not (is_plainly_the_id or is_file or other.named(vocabulary.ENTITY))
            ):
                cause = f"Either {run.key} or {other.key} could be a run's id. If {other.key} is a setting, add it to data.system."
                yield Finding(
                    refusal=Doubt(
                        cause,
                        {"data.replication": (other if is_in_blocks and not other.is_text else run).key},
                    )
                )


def _is_in_blocks(rows: Rows, column: Column) -> bool:
    """Within a system, all the rows of each level come together."""
    codes = combined(rows.systems, column.codes)
    return 1 + np.count_nonzero(np.diff(codes[np.argsort(rows.systems, kind="stable")])) == distinct(codes)


def folds(rows: Rows, account: Account) -> Iterator[Finding]:
    runs = rows.layout.values if rows.layout.shape == "rows" else [c.at for c in rows.others]
    if any(vocabulary.FOLD.fullmatch(fold(rows.frame.names[at])) for at in runs):
        yield Finding(caveat=_FOLDS)
