"""Totals and means among the runs. A name alone never makes a row one: its place or arithmetic must agree."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import WarningText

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
    frame, lines = rows.frame, rows.lines
    groups = rows.systems if rows.metric else np.zeros(lines.size, int)
    is_run = np.isfinite(rows.values).any(axis=1) & ~np.isinf(rows.values).any(axis=1) & (groups != NO_LABEL)
    marked = [each for each in _marked(rows) if each.rows.size]
    for each in marked:
        is_run[each.rows] = False
    places = [_place(groups, is_run, each.rows) for each in marked]
    add_up = [
        all(_adds_up(rows, groups, is_run, row, each) for row in each.rows[:_CHECKED]) for each in marked
    ]
    # Where one row adds up, its neighbours, such as an interval's ends, are summaries too.
    vouched = {place for place, adds_up in zip(places, add_up, strict=True) if adds_up}
    found, findings = np.zeros(lines.size, bool), []
    for each, place, adds_up in zip(marked, places, add_up, strict=True):
        odd = f"{each.word!r} is named like a summary, but is no total, mean or deviation of the rows above."
        if adds_up or (place and each.word and (place in vouched or not each.is_among_names)):
            found[each.rows] = True
        elif each.is_for_a_number:
            row = min(each.rows, key=lambda row: _adds_up(rows, groups, is_run, row, each))
            raise frame.error(lines[row], "there is no run number. Number the row, or delete it.")
        elif place == "below" and rows.options.step != "each":
            raise frame.error(lines[each.rows[0]], f"{odd} Delete it, or keep it with data.step=each.")
        elif each.rows.size <= groups.max() + 1:
            kept = f"Kept {frame.lines(lines[each.rows])}: {odd}"
            findings.append(
                Finding(warning=WarningText("doubtful-rows", kept)) if place else Finding(note=kept)
            )
    if not (found.any() or rows.layout.marks or frame.holds_only_runs or rows.layout.shape == "rows"):
        found[_unmarked(rows, groups, is_run)] = True
    return found, frame.leaving_out(lines[found], "a summary, not a run") + findings


def _marked(rows: Rows) -> Iterator[Marked]:
    is_numbered = np.ones(rows.systems.size, bool)
    for column in (c for c in rows.others if not c.is_measured):
        is_id = column.counts_runs and not rows.layout.marks
        for code, word in enumerate(() if column.cells.dtype.kind in "iuf" else column.levels):
            if is_summary(word) or (is_id and fold(word) == "all"):
                yield Marked(np.flatnonzero(column.codes == code), word, column.is_text and not is_id, is_id)
        if is_id and 0 < np.mean(gaps := column.codes < 0) <= 0.5:
            is_numbered &= ~gaps
            gaps &= np.isin(rows.systems, rows.systems[~gaps]) & np.isfinite(rows.values).any(axis=1)
            yield Marked(np.flatnonzero(gaps & (rows.systems != NO_LABEL)), "", is_for_a_number=True)
    known = set(map(fold, rows.labels))
    for code, label in enumerate(rows.labels):
        of = rows.metric and vocabulary.SUMMARY_OF.fullmatch(fold(label))  # such as base_mean, beside base
        if is_summary(label) or (of and (of[1] or of[2]) in known):
            own = np.flatnonzero(rows.systems == code)
            if is_numbered[own].sum() <= 1:
                yield Marked(own, label, is_among_names=not rows.metric)
            elif own.size < len(known) and np.diff(own).min() > 2:  # else they are the runs of a system
                yield Marked(own, label, is_among_names=True)
    for row in np.flatnonzero((rows.systems == NO_LABEL) | np.isinf(rows.values).any(axis=1))[:1000]:
        cells = rows.frame.cells.iloc[row, [*rows.layout.system, *rows.layout.values]]
        yield from [Marked(np.array([row]), text(cell)) for cell in cells if is_summary(cell)][:1]


def _place(groups: np.ndarray, is_run: np.ndarray, marked: np.ndarray) -> str:
    """Whether all stand "above" or "below" their system's runs. One of no system may follow any's."""
    runs = np.flatnonzero(is_run)
    ends = pd.Series(runs).groupby(groups[runs]).agg(["min", "max"])
    if marked.size > len(ends):
        return ""
    own, before = ends.reindex(groups[marked]), runs[np.searchsorted(runs, marked) - 1]
    if (marked < own["min"].fillna(runs[0])).all():
        return "above"
    is_below = np.where(own["max"].isna(), np.isin(before, ends["max"]), marked > own["max"])
    return "below" if is_below.all() else ""


def _adds_up(rows: Rows, groups: np.ndarray, is_run: np.ndarray, row: int, mark: Marked) -> bool:
    """As a statistic of all the runs, of all above it or since the last summary, or of a system it names."""
    values, above = rows.values[:, np.isfinite(rows.values[row])], np.flatnonzero(is_run[:row])
    label = fold(rows.labels[groups[row]]) if rows.metric and rows.labels else ""
    candidates = [is_run, np.isfinite(values).all(axis=1) & (np.arange(groups.size) < row)]
    candidates += np.split(above, np.flatnonzero(np.diff(above) > 1) + 1)[-1:]
    candidates += [is_run & (groups == code) for code, own in enumerate(rows.labels) if fold(own) in label]
    statistics = [*_STATISTICS, *(each for name, each in _BY_NAME.items() if name in fold(mark.word))]
    chances = (chance_of(values[runs], values[row], statistics) for runs in candidates)
    # Among zeros and ones, any run is as near to the mean as its rounding allows.
    return not values.size or any(
        chance is not None and (chance < 1 or not mark.is_among_names) for chance in chances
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
