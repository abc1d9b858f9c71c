"""Totals and means among the runs, known by their labels or by arithmetic."""

from functools import partial

import numpy as np
import pandas as pd

from .. import vocabulary
from ..cells import fold, is_summary
from ..columns import Column
from ..table import Table
from .labels import NO_LABEL

_SURE = 1e-4
_MOST_RUNS = 500  # among more, some run is bound to be near the mean
_MOST_ROWS = 3
_LEAST_RUNS = 3
_STATISTICS = (np.nansum, np.nanmean, partial(np.nanstd, ddof=1))


def summary_rows(
    table: Table,
    body: pd.DataFrame,
    codes: np.ndarray,
    labels: list[str],
    values: np.ndarray,
    others: list[Column],
) -> np.ndarray:
    """Of a long table. A system may be called "Mean", but it then has several runs."""
    sizes, names = np.bincount(codes + 1, minlength=len(labels) + 1)[1:], list(map(fold, labels))
    known = set(names)
    named = np.array([*(_is_summary(name, known) for name in names), False])
    found = np.zeros(codes.size, bool)
    if (once := named & np.append(sizes == 1, False)).any():
        found = once[codes]
    for column in others:
        if column.counts_runs and not table.export:
            found |= _unnumbered(table, column, codes, named[codes], values)
        if column.cells.dtype.kind not in "iuf" and not column.is_measured:
            words = [is_summary(x) or (column.counts_runs and fold(x) == "all") for x in column.levels]
            marked = np.isin(column.codes, np.flatnonzero(words))
            # In any other column they may be a setting's levels, but then they are not this rare.
            rare = column.counts[: len(words)][words].max(initial=0) <= len(labels) < np.sum(~marked)
            found |= marked & (column.counts_runs or rare)
    unlabelled = np.flatnonzero(codes == NO_LABEL)
    found[unlabelled[[any(map(is_summary, cells)) for cells in body.iloc[unlabelled].to_numpy(object)]]] = (
        True
    )
    if not found.any() and not table.export:
        found[_means_by_arithmetic(codes, values, sizes)] = True
    table.leave_out(body.index[found], "a summary, not a run")
    return found


def _is_summary(label: str, labels: set[str]) -> bool:
    """Such as total; or base_mean, beside base."""
    match = vocabulary.SUMMARY_OF.fullmatch(label)
    return bool(vocabulary.SUMMARY.fullmatch(label) or (match and (match[1] or match[2]) in labels))


def _unnumbered(
    table: Table, counter: Column, codes: np.ndarray, named: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Rows with no run number among rows that have one. Raises unless they are shown to be summaries."""
    blank = (counter.codes < 0) & (codes != NO_LABEL)
    if not blank.any() or 2 * blank.sum() > blank.size:
        return blank & named
    doubtful = blank & ~named & np.isfinite(values)
    for code in np.unique(codes[doubtful]):
        runs = values[(codes == code) & ~blank & np.isfinite(values), None]
        for row in np.flatnonzero(doubtful & (codes == code)):
            if runs.size and _chance(runs, values[row : row + 1]) is None:
                raise table.error(
                    counter.cells.index[row],
                    f"{counter.described} is blank. Number the row if it is a run, or delete it.",
                )
            blank[row] = runs.size > 0
    return blank & (named | doubtful)


def _means_by_arithmetic(codes: np.ndarray, values: np.ndarray, sizes: np.ndarray) -> list[int]:
    """A row in every system that is the mean of its others, more nearly than runs would all be by chance."""
    rows: list[int] = []
    chance = 1.0
    if sizes.max(initial=0) > _MOST_RUNS:
        return rows
    for code in np.flatnonzero(sizes):
        own = np.flatnonzero((codes == code) & np.isfinite(values))
        if own.size <= _LEAST_RUNS:
            return []
        distances = np.abs(values[own] - values[own].mean()).round(9)
        at = own.size - 1 - int(distances[::-1].argmin())  # of equals, the last
        found = _chance(np.delete(values[own], at)[:, None], values[own[at : at + 1]])
        if found is None or (len(rows) >= 20 and chance > 0.01):
            return []
        chance *= min(1.0, found * (2 if at in (0, own.size - 1) else own.size))
        rows.append(int(own[at]))
    return rows if chance < _SURE else []


def trailing_summary(values: np.ndarray) -> tuple[int, float]:
    """How many last rows are sums, means or deviations of the rest, and the chance that a run would be."""
    for count in range(min(_MOST_ROWS, len(values) - _LEAST_RUNS), 0, -1):
        runs, rows = values[:-count], values[-count:]
        # Nearly every table fails on its first column, which spares a pass over the others.
        if all(_chance(runs[:, :1], row[:1]) is not None for row in rows):
            chances = [_chance(runs, row) for row in rows]
            if all(chance is not None and chance < 1 for chance in chances):
                return count, max(filter(None, chances), default=0.0)
    return 0, 1.0


def is_statistic(rows: np.ndarray, row: np.ndarray) -> bool:
    return _chance(rows, row) is not None


def _chance(runs: np.ndarray, row: np.ndarray) -> float | None:
    """Roughly how likely a run is to match a statistic as closely as the row; None if it matches none."""
    if np.isnan(row).any() or (np.isfinite(runs).sum(axis=0) < 2).any():
        return None
    # Spreadsheets save what they show, so each cell may be rounded to its own last decimal.
    decimals = sum((np.round(row, d) != row).astype(int) for d in range(12))
    rounding = np.maximum(0.51 * 10.0**-decimals, 1e-9 * np.abs(row))
    for statistic in _STATISTICS:
        # A total of unrounded runs also carries the rounding of each run shown.
        slack = np.where(decimals > 0, np.sqrt(len(runs)), 1) if statistic is np.nansum else 1
        tolerance = rounding * slack
        if (np.abs(statistic(runs, axis=0) - row) <= tolerance).all():
            spread = np.nanstd(runs, axis=0)
            varied = spread > tolerance
            beyond = (row > np.nanmax(runs, axis=0) + spread) | (row < np.nanmin(runs, axis=0) - spread)
            return float(np.prod(tolerance[varied] / spread[varied]) * 0.03 ** beyond[varied].sum())
    return None
