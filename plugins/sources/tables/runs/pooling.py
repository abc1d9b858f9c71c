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
    shared = [c for c in ids if distinct(rows.systems, c.codes, *files) < rows.systems.size]
    if not shared:
        if not rows.declared:
            _refuse_unnamed_runs(rows)
        return None
    run = shared[0]
    for other in shared[1:]:
        if (
            len(
                {
                    distinct(rows.systems, *codes)
                    for codes in ([run.codes], [other.codes], [run.codes, other.codes])
                }
            )
            > 1
        ):
            raise Doubt(
                f"Either {run.key} or {other.key} could be a run's id.", {"data.replication": run.key}
            )
    if (run.codes < 0).any():
        raise rows.table.error(run.cells.index[run.codes.argmin()], f"{run.described} is blank. Fill it in.")
    return pd.factorize(combined(rows.systems, run.codes, *files))[0]


def _refuse_unnamed_runs(rows: Rows) -> None:
    """A day's customers would pass for independent runs."""
    for column in sorted(rows.columns, key=lambda c: not (c.is_whole or c.is_text)):
        if _may_name_runs(rows, column):
            raise Doubt(
                f"Several rows of a system have the same {column.key}, so they may be of one run. {EACH}",
                {"data.replication": column.key},
            )


def _may_name_runs(rows: Rows, column: Column) -> bool:
    """Its levels come in blocks, or it is named like a day or a file."""
    if column.is_measured or not varies_within(rows.systems, column):
        return False
    codes = combined(rows.systems, column.codes)
    blocks, levels = (
        1 + np.count_nonzero(np.diff(codes[np.argsort(rows.systems, kind="stable")])),
        distinct(codes),
    )
    is_suggestive = column.named(vocabulary.MOMENT) or column.at == rows.table.file_column
    return levels < codes.size / 1.5 and (blocks == levels or is_suggestive)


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
    rows.table.reduction += ", pooled over each run's rows"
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
