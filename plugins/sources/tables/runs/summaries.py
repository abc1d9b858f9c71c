"""Totals and means among the runs. A name alone never makes a row one: its place or arithmetic must agree."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import vocabulary
from ..cells import fold, is_summary, text
from ..columns import Column
from ..findings import Finding
from .rows import NO_LABEL, Rows

_SURE, _SUSPECT = 1e-3, 0.02  # chances of a coincidence, below which a row is left out, or is pointed out
_LEAST_RUNS = 3
_CHECKED = 20  # rows or systems, which are enough to rule chance out
_STATISTICS: list[Callable[..., np.ndarray]] = [np.nansum, np.nanmean, partial(np.nanstd, ddof=1)]
_ONLY_BY_NAME = {"min": np.nanmin, "max": np.nanmax, "median": np.nanmedian}  # which any run may equal


class Marked(NamedTuple):
    """Rows that the same sign marks as summaries."""

    rows: np.ndarray
    word: str  # "" for a gap among the runs' numbers
    among_names: bool  # the word stands where a system or a case could be called so
    id_column: Column | None = None  # in which they have no number


def summary_rows(rows: Rows) -> tuple[np.ndarray, list[Finding]]:
    frame, lines, marked = rows.frame, rows.lines, list(_marked(rows))
    groups = rows.systems if rows.layout.shape == "long" else np.zeros(lines.size, int)
    is_plain = np.isfinite(rows.values).any(axis=1) & ~np.isinf(rows.values).any(axis=1) & (groups != NO_LABEL)
    for each in marked:
        is_plain[each.rows] = False
    adds_up = [
        all(_adds_up(rows, groups, is_plain, row, each.word) for row in each.rows[:_CHECKED])
        for each in marked
    ]
    found, findings = np.zeros(lines.size, bool), []
    for each, agrees in zip(marked, adds_up, strict=True):
        is_placed = bool(each.word) and _end_their_runs(groups, is_plain, each.rows)
        # One last row that adds up shows that its neighbours, such as an interval's ends, are summaries too.
        is_doubtful = each.among_names and not (agrees or any(adds_up))
        said = f"{each.word!r} on {frame.lines(lines[each.rows])} is named like a summary, but is no total, mean or deviation of the rows above."
        if agrees or (is_placed and not is_doubtful):
            found[each.rows] = True
        elif is_placed and rows.options.step != "each":
            if rows.layout.shape == "rows":
                raise frame.error(
                    lines[each.rows[0]], f"{said} Delete it; or if it is a system, give data.step=each."
                )
            found[each.rows] = True
            findings.append(
                Finding(warning=f"{said} It is left out, as it comes last. To keep it, give data.step=each.")
            )
        elif not each.id_column and each.rows.size <= groups.max() + 1:
            findings.append(Finding(note=f"{said} It is kept."))
    for each in marked:
        if each.id_column and not found[each.rows].all():
            problem = f"there is no run number in {each.id_column.described}. Number the row if it is a run, or delete it."
            unexplained = (row for row in each.rows if not _adds_up(rows, groups, is_plain, row, each.word))
            raise frame.error(lines[next(unexplained, each.rows[0])], problem)
    if not (found.any() or rows.layout.marks or frame.holds_only_runs or rows.layout.shape == "rows"):
        return _unmarked(rows, groups, is_plain, findings)
    return found, frame.leaving_out(lines[found], "a summary, not a run") + findings


def _marked(rows: Rows) -> Iterator[Marked]:
    is_unnumbered = np.zeros(rows.systems.size, bool)
    for column in (c for c in rows.others if not c.is_measured):
        is_id = (column.counts_runs or column.at == rows.layout.replication) and not rows.layout.marks
        for code, word in enumerate(column.levels if column.cells.dtype.kind not in "iuf" else ()):
            if is_summary(word) or (is_id and fold(word) == "all"):
                yield Marked(
                    np.flatnonzero(column.codes == code), word, column.is_text, column if is_id else None
                )
        if is_id and 0 < 2 * (gaps := column.codes < 0).sum() <= gaps.size:
            is_unnumbered |= gaps
            gaps &= np.isin(rows.systems, rows.systems[~gaps]) & np.isfinite(rows.values).any(axis=1)
            yield from [Marked(np.flatnonzero(gaps), "", False, column)] if gaps.any() else []
    known, sizes = (
        set(map(fold, rows.labels)),
        np.bincount(rows.systems[~is_unnumbered] + 1, minlength=len(rows.labels) + 1),
    )
    for code, label in enumerate(rows.labels):  # a system may be called "Mean", but it then has several runs
        of = (
            vocabulary.SUMMARY_OF.fullmatch(fold(label))
            if sizes[code + 1] <= 1 and rows.layout.shape == "long"
            else None
        )
        if sizes[code + 1] <= 1 and (is_summary(label) or (of and (of[1] or of[2]) in known)):
            yield Marked(np.flatnonzero(rows.systems == code), label, rows.layout.shape == "rows")
    for row, at in np.argwhere(np.isinf(rows.values))[:1000].tolist():
        if is_summary(cell := rows.frame.cells[rows.layout.values[at]].iloc[row]):
            yield Marked(np.array([row]), text(cell), False)


def _end_their_runs(groups: np.ndarray, is_plain: np.ndarray, marked: np.ndarray) -> bool:
    """Whether each follows the last run of a system, and no system has two."""
    plain = np.flatnonzero(is_plain)
    ends = pd.Series(plain).groupby(groups[plain]).max()
    before = np.searchsorted(plain, marked) - 1
    return marked.size <= ends.size and before.min() >= 0 and bool(np.isin(plain[before], ends).all())


def _adds_up(rows: Rows, groups: np.ndarray, is_plain: np.ndarray, row: int, word: str) -> bool:
    """As a statistic of all the runs, of those since the last summary, or of one system's."""
    cells, above = np.isfinite(rows.values[row]), np.flatnonzero(is_plain[:row])
    if not cells.any():
        return bool(word)  # it holds nothing that could be a run
    label = fold(rows.labels[groups[row]]) if rows.layout.shape == "long" else ""
    systems = [code for code, own in enumerate(rows.labels) if label and fold(own) in label][:_CHECKED]
    block = above[above - np.arange(above.size) == above[-1] - above.size + 1] if above.size else above
    candidates = is_plain, block, *(is_plain & (groups == code) for code in (*systems, *groups[above[-1:]]))
    statistics = _STATISTICS + [each for name, each in _ONLY_BY_NAME.items() if name in fold(word)]
    values = rows.values[:, cells]
    return any(chance_of(values[runs], values[row], statistics) is not None for runs in candidates)


def _unmarked(
    rows: Rows, groups: np.ndarray, is_plain: np.ndarray, findings: list[Finding]
) -> tuple[np.ndarray, list[Finding]]:
    """Rows at one end of every system's runs that match their statistics more nearly than runs would."""
    found, lines = np.zeros(groups.size, bool), rows.lines
    is_numbered = rows.layout.shape == "wide" and any(
        c.is_whole and c.codes[-1] >= 0 for c in rows.others if c.counts_runs or not c.name
    )
    for end in () if is_numbered else (slice(-3, None), slice(-2, None), slice(-1, None), slice(1)):
        chance, chosen = 1.0, list[int]()
        for code in range(groups.max() + 1):
            own = np.flatnonzero(is_plain & (groups == code))
            runs = rows.values[np.delete(own, end)]
            chances = (
                [chance_of(runs, row) for row in rows.values[own[end]]]
                if len(runs) >= _LEAST_RUNS
                else [None]
            )
            if own.size and None in chances:
                break
            chance, chosen = chance * max(filter(None, chances), default=1.0), [*chosen, *own[end]]
        else:
            is_set_apart = (
                rows.layout.shape == "wide"
                and chosen
                and chosen[0]
                and not (is_plain[chosen[0] - 1] and lines[chosen[0] - 1] + 1 == lines[chosen[0]])
            )
            if chance < _SURE or (is_set_apart and end.stop is None and chance < 1):
                found[chosen] = True
                return found, rows.frame.leaving_out(
                    lines[found], "a summary, as its arithmetic shows"
                ) + findings
            if chance < _SUSPECT:
                note = f"Kept {rows.frame.lines(lines[chosen])}: it may be a summary. If it is, delete it."
                return found, [*findings, Finding(note=note)]
    return found, findings


def chance_of(
    runs: np.ndarray, row: np.ndarray, statistics: list[Callable[..., np.ndarray]] = _STATISTICS
) -> float | None:
    """Roughly how likely a run is to match a statistic as closely as the row; None if it matches none."""
    if not np.isfinite(row).all() or (np.isfinite(runs).sum(axis=0) < 2).any():
        return None
    if (
        row.size > 1 and chance_of(runs[:, :1], row[:1], statistics) is None
    ):  # which spares a pass over them all
        return None
    # Spreadsheets save what they show, so each cell may be rounded to its own last decimal.
    decimals = sum((np.round(row, d) != row).astype(int) for d in range(12))
    rounding = np.maximum(0.51 * 10.0**-decimals, 1e-9 * np.abs(row))
    for statistic in statistics:
        # A total of unrounded runs also carries the rounding of each run shown.
        tolerance = rounding * (
            np.where(decimals > 0, np.sqrt(len(runs)), 1) if statistic is np.nansum else 1
        )
        if (np.abs(statistic(runs, axis=0) - row) <= tolerance).all():
            spread = np.nanstd(runs, axis=0)
            varied = spread > tolerance
            beyond = (row > np.nanmax(runs, axis=0) + spread) | (row < np.nanmin(runs, axis=0) - spread)
            return float(np.prod(tolerance[varied] / spread[varied]) * 0.03 ** beyond[varied].sum())
    return None
