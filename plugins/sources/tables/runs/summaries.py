"""Totals and means among the runs. A name alone never makes a row one: its place or arithmetic must agree."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import vocabulary
from ..cells import fold, is_summary, text
from ..findings import Finding
from .rows import NO_LABEL, Rows

_SURE = 1e-3  # the chance of a coincidence, below which a row with no mark is left out
_CHECKED = 20  # rows with one mark, which are enough to rule chance out
_STATISTICS: Sequence[Callable[..., Any]] = np.nansum, np.nanmean, partial(np.nanstd, ddof=1)
# Any run may equal one of these, so a row must be named for it.
_BY_NAME: dict[str, Callable[..., Any]] = {
    "min": np.nanmin,
    "max": np.nanmax,
    "median": np.nanmedian,
    "var": partial(np.nanvar, ddof=1),
}


class Marked(NamedTuple):
    """Rows that the same sign marks as summaries."""

    rows: np.ndarray
    word: str  # "" for a gap among the runs' numbers
    is_among_names: bool = False  # so that it could be a system's or a case's name
    is_for_a_number: bool = False  # it stands in place of the run's number


def summary_rows(rows: Rows) -> tuple[np.ndarray, list[Finding]]:
    frame, lines, marked = rows.frame, rows.lines, list(_marked(rows))
    groups = rows.systems if rows.metric else np.zeros(lines.size, int)
    is_run = np.isfinite(rows.values).any(axis=1) & ~np.isinf(rows.values).any(axis=1) & (groups != NO_LABEL)
    for each in marked:
        is_run[each.rows] = False
    add_up = [
        all(_adds_up(rows, groups, is_run, row, each.word) for row in each.rows[:_CHECKED]) for each in marked
    ]
    found, findings = np.zeros(lines.size, bool), []
    for each, adds_up in zip(marked, add_up, strict=True):
        ends = _ends_followed(groups, is_run, each.rows) if each.word else []
        odd = f"{each.word!r} is named like a summary, but is no total, mean or deviation of the rows above."
        # Where one row adds up, its neighbours, such as an interval's ends, are summaries too.
        if adds_up or (len(ends) and (any(add_up) or not each.is_among_names)):
            found[each.rows] = True
        elif each.is_for_a_number:
            row = min(each.rows, key=lambda row: _adds_up(rows, groups, is_run, row, each.word))
            raise frame.error(lines[row], "there is no run number. Number the row, or delete it.")
        elif max(ends, default=-1) >= 0 and rows.options.step != "each":
            raise frame.error(lines[each.rows[0]], f"{odd} Delete it, or keep it with data.step=each.")
        elif each.rows.size <= groups.max() + 1:
            findings.append(Finding(note=f"Kept {frame.lines(lines[each.rows])}: {odd}"))
    if not (found.any() or rows.layout.marks or frame.holds_only_runs or rows.layout.shape == "rows"):
        found[_unmarked(rows, groups, is_run)] = True
    return found, frame.leaving_out(lines[found], "a summary, not a run") + findings


def _marked(rows: Rows) -> Iterator[Marked]:
    for column in (c for c in rows.others if not c.is_measured):
        is_id = column.counts_runs and not rows.layout.marks
        for code, word in enumerate(() if column.cells.dtype.kind in "iuf" else column.levels):
            if is_summary(word) or (is_id and fold(word) == "all"):
                yield Marked(np.flatnonzero(column.codes == code), word, column.is_text, is_id)
        if is_id and 0 < np.mean(gaps := column.codes < 0) <= 0.5:
            gaps &= np.isin(rows.systems, rows.systems[~gaps]) & np.isfinite(rows.values).any(axis=1)
            yield Marked(np.flatnonzero(gaps), "", is_for_a_number=True)
    known = set(map(fold, rows.labels))
    for code, label in enumerate(rows.labels):
        of = rows.metric and vocabulary.SUMMARY_OF.fullmatch(fold(label))  # such as base_mean, beside base
        if is_summary(label) or (of and (of[1] or of[2]) in known):
            yield Marked(np.flatnonzero(rows.systems == code), label, not rows.metric)
    for row, at in np.argwhere(np.isinf(rows.values))[:1000].tolist():
        if is_summary(cell := rows.frame.cells[rows.layout.values[at]].iloc[row]):
            yield Marked(np.array([row]), text(cell))


def _ends_followed(groups: np.ndarray, is_run: np.ndarray, marked: np.ndarray) -> list[int]:
    """The last run of a system that each row follows, or -1 at the top; none unless each has its own."""
    runs = np.append(-1, np.flatnonzero(is_run))
    before = runs[np.searchsorted(runs, marked) - 1].tolist()
    ends = {-1, *pd.Series(runs[1:]).groupby(groups[runs[1:]]).max()}
    return before if len(ends.intersection(before)) == len(before) else []


def _adds_up(rows: Rows, groups: np.ndarray, is_run: np.ndarray, row: int, word: str) -> bool:
    """As a statistic of all the runs, of those since the last that was none, or of a system that it names."""
    values, above = rows.values[:, np.isfinite(rows.values[row])], np.flatnonzero(is_run[:row])
    stretches = np.split(above, np.flatnonzero(np.diff(above) > 1) + 1)
    label = fold(rows.labels[groups[row]]) if rows.metric else ""
    systems = (is_run & (groups == code) for code, own in enumerate(rows.labels) if fold(own) in label)
    statistics = [*_STATISTICS, *(each for name, each in _BY_NAME.items() if name in fold(word))]
    return not values.size or any(
        chance_of(values[runs], values[row], statistics) is not None
        for runs in (is_run, stretches[-1], *systems)
    )


def _unmarked(rows: Rows, groups: np.ndarray, is_run: np.ndarray) -> list[int]:
    """Rows at one end of every system's runs that match its statistics more nearly than runs would."""
    if not rows.metric and any(c.codes[-1] >= 0 for c in rows.others if c.is_whole):  # the last has a number
        return []
    codes = np.flatnonzero(np.bincount(groups[is_run]))
    for end in slice(-3, None), slice(-2, None), slice(-1, None), slice(1):
        chance, chosen = 1.0, list[int]()
        for own in (np.flatnonzero(is_run & (groups == code)) for code in codes):
            runs = rows.values[np.delete(own, end)]
            chances = [chance_of(runs, row) for row in rows.values[own[end]]]
            if len(runs) < 3 or None in chances:
                break
            chance, chosen = chance * max(filter(None, chances), default=0.0), [*chosen, *own[end]]
        else:
            is_last_row = not rows.metric and end.start and chosen
            is_set_apart = is_last_row and rows.lines[chosen[0]] - 1 not in rows.lines[is_run]
            if chance < (1 if is_set_apart else _SURE):
                return chosen
    return []


def chance_of(
    runs: np.ndarray, row: np.ndarray, statistics: Sequence[Callable[..., Any]] = _STATISTICS
) -> float | None:
    """Roughly how likely a run is to match a statistic as closely as the row; None if it matches none."""
    # Nearly every row fails in its first column, which spares a pass over the others.
    if row.size > 1 and chance_of(runs[:, :1], row[:1], statistics) is None:
        return None
    if not np.isfinite(row).all() or (np.isfinite(runs).sum(axis=0) < 2).any():
        return None
    # Spreadsheets save what they show, so each cell may be rounded to its own last decimal.
    decimals = sum((np.round(row, d) != row).astype(int) for d in range(12))
    rounding = np.maximum(0.51 * 10.0**-decimals, 1e-9 * np.abs(row))
    for statistic in statistics:
        # A total of unrounded runs also carries the rounding of each run shown.
        slack = np.where(decimals > 0, np.sqrt(len(runs)), 1) if statistic is np.nansum else 1
        tolerance = rounding * slack
        if (np.abs(statistic(runs, axis=0) - row) <= tolerance).all():
            spread = np.nanstd(runs, axis=0)
            varied = spread > tolerance
            beyond = (row > np.nanmax(runs, axis=0) + spread) | (row < np.nanmin(runs, axis=0) - spread)
            return float(np.prod(tolerance[varied] / spread[varied]) * 0.03 ** beyond[varied].sum())
    return None
