"""Runs with many values, for a statistic that pools them: the rows that share a run's id."""

import numpy as np
import pandas as pd

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..columns import Column, combined, distinct
from .rows import EACH, Rows, varies_within


def runs_of(rows: Rows) -> np.ndarray | None:
    """A code for each row's run, from 0 in the order of the file; None if every row is a run."""
    exported = list(filter(rows.is_exported_id, rows.counters))
    ids = [rows.declared] if rows.declared else exported or rows.counters
    files = [c.codes for c in rows.columns if exported and c.at == rows.table.file_column]
    run = next((c for c in ids if distinct(rows.systems, c.codes, *files) < rows.systems.size), None)
    if run is None:
        if not (rows.declared or exported):
            _refuse_unnamed_runs(rows)
        return None
    if (run.codes < 0).any():
        raise rows.table.error(run.cells.index[run.codes.argmin()], f"{run.described} is blank. Fill it in.")
    runs = pd.factorize(combined(rows.systems, run.codes, *files))[0]
    if not (rows.declared or exported):
        _refuse_rival_ids(rows, run, runs)
    rows.table.reduction += f", with a run for each {run.key}"
    return runs


def _refuse_unnamed_runs(rows: Rows) -> None:
    """A day's customers would pass for independent runs."""
    for column in _likeliest_first(rows):
        is_named = column.named(vocabulary.MOMENT) or column.at == rows.table.file_column
        if _repeats(rows, column) and (is_named or _is_in_blocks(rows, column) or _is_by_design(column)):
            raise Doubt(
                f"Several rows of a system have the same {column.key}, so they may be of one run. {EACH}",
                {"data.replication": column.key},
            )


def _refuse_rival_ids(rows: Rows, run: Column, runs: np.ndarray) -> None:
    """A column named `iteration` or `trial` may count the values within each day, and not the runs."""
    is_plainly_the_id = _is_in_blocks(rows, run) and not run.named(vocabulary.MOMENT)
    for other in _likeliest_first(rows):
        if other is run or not (_repeats(rows, other) and varies_within(runs, other)):
            continue
        is_in_blocks = _is_in_blocks(rows, other) and other.at != rows.table.file_column
        could_be = is_in_blocks or other.named(vocabulary.MOMENT) or _is_by_design(other)
        if other in rows.counters or (could_be and not (is_plainly_the_id or other.named(vocabulary.ENTITY))):
            raise Doubt(
                f"Either {run.key} or {other.key} could be a run's id. "
                f"If {other.key} is a setting, add it to data.system.",
                {"data.replication": (other if is_in_blocks and not other.is_text else run).key},
            )


def _likeliest_first(rows: Rows) -> list[Column]:
    return sorted(rows.columns, key=lambda c: (not (c.is_whole or c.is_text), not _is_in_blocks(rows, c)))


def _repeats(rows: Rows, column: Column) -> bool:
    varies = not column.is_measured and varies_within(rows.systems, column)
    return varies and distinct(rows.systems, column.codes) < rows.systems.size / 1.5


def _is_in_blocks(rows: Rows, column: Column) -> bool:
    """Within a system, all the rows of each level come together."""
    codes = combined(rows.systems, column.codes)
    return 1 + np.count_nonzero(np.diff(codes[np.argsort(rows.systems, kind="stable")])) == distinct(codes)


def _is_by_design(column: Column) -> bool:
    """It has many levels, each about as often as the others, as an output seldom does."""
    return column.counts.size >= 5 and column.is_balanced(0.3)


def settings_among(columns: list[Column], runs: np.ndarray) -> list[Column]:
    """Those that are fixed within a run, and are text or have as many runs at each level."""
    first, found = np.unique(runs, return_index=True)[1], []
    for column in columns:
        counts = np.unique(column.codes[first], return_counts=True)[1]
        if not varies_within(runs, column) and (column.is_text or 1 < counts.min() == counts.max()):
            found.append(column)
    return found


def pooled(rows: Rows, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each run; and its number, which stands for it in `table.arrays`.

    A row with no value adds none, so one such row is a run that served nobody.
    """
    values, first = rows.values[:, 0], np.unique(runs, return_index=True)[1]
    valued = ~np.isnan(values)
    ends = np.bincount(runs[valued], minlength=first.size).cumsum()
    rows.table.arrays = np.split(values[valued][np.argsort(runs[valued], kind="stable")], ends[:-1])
    rows.table.reduction += " and its rows pooled"
    if not valued.all():
        rows.table.notes.append(f"{np.count_nonzero(~valued):,} rows have no {rows.value}, and add no value.")
    return first, np.arange(first.size, dtype=float)[:, None]


def once_a_run(rows: Rows, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A metric beside one that is pooled must be the same on all of a run's rows that give it."""
    by_run = pd.Series(rows.values[:, 0]).groupby(runs)
    if (by_run.nunique() > 1).any():
        raise RsflowError(
            f"{rows.value} differs between the rows of a run, and the question needs one value of it a run. "
            f"Put the run's own figure in that column; "
            f"or, for the mean of all its values, ask for mean({rows.value})."
        )
    return np.unique(runs, return_index=True)[1], by_run.first().to_numpy(float)[:, None]
