"""Columns are systems only if they look like one output."""

import re
from itertools import permutations

import numpy as np

from .. import vocabulary
from ..cells import HEAD_COLUMNS, fold, is_summary
from ..columns import Column, counts_up, is_sorted, is_sweep, trace_curves
from ..findings import Finding, listing
from ..frame import Frame
from ..layout import Layout
from ..options import Options

_FEW_COLUMNS = 8  # among more, some column of counts will look like a setting by chance


def layout_of(frame: Frame, columns: list[Column], options: Options) -> Layout | str:
    """Or why these columns may not all be systems."""
    aside = {c: reason for c in columns if (reason := _why_aside(frame, c, columns))}
    systems = [c for c in columns if c not in aside]
    if not (aside or options.replication) and _first_numbers_the_rows(systems[:HEAD_COLUMNS]):
        aside[systems.pop(0)] = "it numbers the runs"
    while (
        len(systems) > 2
        and is_summary(systems[-1].name)
        and is_derived(systems[-1], systems[:-1], is_named=True)
    ):
        aside[systems.pop()] = "a summary of the other columns"
    if not systems:
        return "No column holds results."
    ids_repeat = any(c.counts_runs and c.has_levels for c in aside)
    if cause := objection(frame, systems, ids_repeat, is_header_given=options.header is not None):
        return cause
    findings = [
        Finding(note=f"Left out {c.described}: {why}.", left_out=c.described) for c, why in aside.items()
    ]
    return Layout("wide", [], [c.at for c in systems], findings=findings)


def objection(
    frame: Frame, systems: list[Column], ids_repeat: bool = False, is_header_given: bool = False
) -> str:
    """Weak signs do not count against columns whose names differ only in a number, nor after data.header."""
    for c in systems:
        if c.named(vocabulary.SYSTEM, vocabulary.PARAMETER) or (frame.has_header and not c.name):
            return f"Its {c.described} is no system, so the table does not have a column for each."
        if c.is_text and any(other.first.size for other in systems) and not _has_units(c):
            return f"Its {c.described} holds text, so its columns are not all systems."
    columns = [c for c in systems[:HEAD_COLUMNS] if c.first.size]
    if len(columns) < 2 or (len(systems) > HEAD_COLUMNS and not frame.has_header):
        return ""
    if len(columns) > 2 and is_derived(columns[-1], columns[:-1]):
        return f"Its {columns[-1].described} is worked out from the others, so it is no system."
    if axis := axis_among(columns):
        return f"Its {axis.described} steps through the rows, as an axis does, so it is no system."
    is_family = share_a_stem(columns)
    is_wary = not (is_family or is_header_given)
    for c in columns:
        if _is_setting(c, columns, ids_repeat, is_wary):
            return f"Its {c.described} repeats {c.counts.size:,} values, as a setting does."
        is_steady = c.first.size >= 3 and not c.varies and any(other.varies for other in columns)
        if is_wary and is_steady and c.name and c.first[0] and _is_apart(c, columns):
            return f"Its {c.described} never changes, unlike a result."
    if not is_family and (span(columns) > 1000 or (is_wary and _are_different_metrics(columns))):
        return (
            f"Its columns {listing([c.key for c in columns], 4)} seem to be different metrics, not systems."
        )
    return ""


def span(columns: list[Column]) -> float:
    """The largest typical size over the smallest. A column that is mostly 0 has no size."""
    sizes = [np.abs(c.first).mean() for c in columns if 2 * np.count_nonzero(c.first) > c.first.size]
    return float(max(sizes) / min(sizes)) if sizes else 1.0


def _are_different_metrics(columns: list[Column]) -> bool:
    if vocabulary.name_metrics([c.name for c in columns]):
        return True
    if any(c.first.size < 3 for c in columns):
        return False
    if any(c.is_measured for c in columns) and any(c.is_whole and c.varies for c in columns):
        return span(columns) > 5
    return span(columns) > 20 and all(_is_apart(c, columns) for c in columns)


def axis_among(columns: list[Column]) -> Column | None:
    """One whose order or spacing is no accident, and is not shared by all the others."""
    for column in columns:
        if column.named(vocabulary.STEP) or (
            is_sweep(column.first) and not all(is_sweep(c.first) for c in columns)
        ):
            return column
    first, *others = columns
    is_unlike = (first.is_whole and all(c.is_measured for c in others) and first.first.size >= 4) or (
        first.first.size >= 7 and (_is_apart(first, columns) or not all(is_sorted(c.first) for c in others))
    )
    return first if is_sorted(first.first) and is_unlike else None


def is_derived(column: Column, others: list[Column], is_named: bool = False) -> bool:
    """To its own last decimal: the difference or ratio of two, or a statistic of all that are no summary."""
    values, others = column.first, [c for c in others if not (is_named and is_summary(c.name))]
    if not others or any(c.first.size != values.size for c in others):
        return False
    block = np.array([c.first for c in others])
    if is_named:
        return any(
            np.allclose(f(block, axis=0), values, rtol=2e-3) for f in (np.sum, np.mean, np.min, np.max)
        )
    if (
        values.size < (8 if column.is_whole else 3)
        or np.unique(values).size < 3
        or (block == values).all(axis=1).any()
    ):
        return False
    with np.errstate(all="ignore"):
        pairs = [f(a, b) for a, b in permutations(block[:_FEW_COLUMNS], 2) for f in (np.subtract, np.divide)]
    decimals = next((d for d in range(9) if np.allclose(values.round(d), values, rtol=0, atol=1e-10)), 9)
    rounding = min(0.51 * 10.0**-decimals, np.ptp(values) / 20)
    return any(np.abs(each - values).max() <= rounding for each in (*pairs, block.min(0), block.max(0)))


def share_a_stem(columns: list[Column]) -> bool:
    """Whether the names differ only in their numbers."""
    return (
        all(c.name for c in columns) and len({re.sub(r"[\d.,+-]+", "", fold(c.name)) for c in columns}) == 1
    )


def are_numbered(columns: list[Column]) -> bool:
    """Whether their names are one stem with 0, 1, 2 and so on, or from 1."""
    numbers = [re.sub(r"\D", "", c.name) for c in columns]
    return len(columns) > 1 and share_a_stem(columns) and all(numbers) and counts_up(np.array(numbers, float))


def _is_apart(column: Column, columns: list[Column]) -> bool:
    """Whether its range overlaps no other's."""
    low, high = column.first.min(), column.first.max()
    return all(c is column or high < c.first.min() or c.first.max() < low for c in columns)


def _is_setting(column: Column, columns: list[Column], ids_repeat: bool, is_wary: bool) -> bool:
    """Counts repeat too, so it takes more than that."""
    if not column.has_levels or all(np.array_equal(c.codes, column.codes) for c in columns):
        return False
    most = max(np.inf if c.is_measured else c.counts.size for c in columns)
    if most <= 2 and len({frozenset(c.first) for c in columns if c.varies}) == 1:  # successes and failures
        return False
    codes = column.codes[column.codes >= 0]
    in_blocks_or_cycle = (np.diff(codes) >= 0).all() or (
        codes == np.arange(codes.size) % column.counts.size
    ).all()
    is_designed = most == np.inf or (column.counts.size < most and codes.size >= 6 and in_blocks_or_cycle)
    if is_designed or (ids_repeat and column.is_balanced()):
        return is_wary or column.is_balanced()
    is_even = column.is_balanced() and codes.size >= 6 and (len(columns) == 2 or column.counts[0] >= 4)
    is_alone = _is_apart(column, columns) and (column.is_balanced() or 2 * column.counts.size <= most)
    is_named_apart = not vocabulary.has_word(column.name, vocabulary.METRIC_WORD) and any(
        vocabulary.has_word(c.name, vocabulary.METRIC_WORD) for c in columns
    )
    return is_wary and len(columns) <= _FEW_COLUMNS and (ids_repeat or is_even or is_alone or is_named_apart)


def _why_aside(frame: Frame, column: Column, columns: list[Column]) -> str:
    is_first = column is columns[0]
    if not column.is_text:
        is_index = (
            is_first
            and frame.has_header
            and column.name in ("", "key")
            and not (column.name and column.has_levels)
        )
        numbers_runs = column.is_whole and (
            column.named(vocabulary.REPLICATION, vocabulary.INDEX) or is_index
        )
        return "it numbers the runs" if numbers_runs else ""
    names = (fold(level) for level in column.levels if not is_summary(level))
    is_index = frame.has_index and not column.has_levels and not column.named(vocabulary.SYSTEM)
    if column.counts_runs or (is_first and (is_index or all(map(vocabulary.ONE_RUN.fullmatch, names)))):
        return "it numbers the runs"
    return "remarks, not a system" if is_remark(column, columns) else ""


def is_remark(column: Column, columns: list[Column]) -> bool:
    """It is named so, or is unnamed and has a word only here and there."""
    if column.first.size or column.name or column is columns[0]:
        return column.named(vocabulary.REMARK) and not column.first.size
    return column.counts.sum() < max(c.first.size for c in columns)


def _has_units(column: Column) -> bool:
    """Whether a text column is numbers with units, which earn the error for a bad value."""
    return all(level.lstrip("$€£¥ -")[:1].isdigit() for level in column.levels) and not column.has_levels


def _first_numbers_the_rows(columns: list[Column]) -> bool:
    """It alone counts up, for longer than runs would by chance, and the others do not follow it."""
    if len(columns) < 2 or columns[0].named(vocabulary.SYSTEM):
        return False
    first, *others = columns
    is_long = first.first.size >= 5 or (
        first.first.size >= 3 and len(others) > 1 and not all(c.is_whole for c in others)
    )
    if not (is_long and counts_up(first.first)) or any(
        counts_up(c.first - c.first[:1]) for c in others if c.first.size > 2
    ):
        return False
    return not trace_curves(first.numbers, [c.numbers for c in others])
