"""Columns are systems only if they look like one output."""

import re
from itertools import permutations

import numpy as np

from rsflow.plugin import Flaw, WarningText

from .. import vocabulary
from ..cells import HEAD_COLUMNS, fold, is_summary
from ..columns import Column, counts_up, decimals_of, is_sorted, is_sweep
from ..findings import Finding, listing
from ..frame import Frame
from ..layout import Layout
from ..roles import Role, is_regular, roles_with_no_layout

_FEW_COLUMNS = 8  # among more, some column of counts will look like a setting by chance
_WIDEST_SPAN = 1000  # one system's results are seldom so many times another's, though timings can be


def layout_of(frame: Frame, columns: list[Column], is_header_given: bool) -> Layout | str:
    """Or why these columns may not all be systems. With `data.header` given, weak signs only warn."""
    aside = {c: reason for c in columns if (reason := _why_aside(frame, c, columns))}
    systems = [c for c in columns if c not in aside]
    if not aside and _first_numbers_the_rows(systems[:HEAD_COLUMNS]):
        aside[systems.pop(0)] = "it numbers the runs"
    while len(systems) > 2 and sums_up(systems):
        aside[systems.pop()] = "a summary of the other columns"
    if not systems:
        return "No column holds results."
    cause = objection(systems)
    if cause and (not is_header_given or objection(systems, weak_signs=False)):
        return cause
    if any(c.counts_runs and c.has_levels for c in aside) and any(c.is_balanced for c in systems):
        return "Its runs' numbers start again, as they do for each system in a table with a row for each run."
    findings = [
        Finding(note=f"Left out {c.described}: {why}.", left_out=c.described) for c, why in aside.items()
    ]
    if cause := cause or reservation(systems):
        warning = WarningText(
            "doubtful-layout",
            f"Each column is read as a system, which may be wrong. {cause} Name the systems' columns in "
            "data.columns; or, if each row is a run, give data.system and data.value.",
        )
        flaw = Flaw("the table's columns may not all be systems", warning)
        only_warns = is_header_given and not _has_a_setting(systems)
        findings.append(Finding(warning=warning) if only_warns else Finding(flaw=flaw))
    return Layout("wide", [], [c.at for c in systems], findings=findings)


def objection(systems: list[Column], weak_signs: bool = True) -> str:
    """Why these columns are not one output of several systems, if they seem not to be.

    Weak signs do not count against names that differ only in a number.
    """
    columns = [c for c in systems[:HEAD_COLUMNS] if c.first.size]
    for c in systems:
        # Numbers with units are not words: they earn the error for a bad value.
        is_words = c.is_text and not all(level.lstrip("$€£¥ -")[:1].isdigit() for level in c.levels)
        is_named_apart = c.lacks_a_name or c.named(vocabulary.SYSTEM, vocabulary.STEP)
        is_named_apart |= (
            weak_signs and c.named(vocabulary.PARAMETER) and not c.named(vocabulary.CONFIGURATION)
        )
        if is_named_apart or (columns and is_words):
            return f"Its {c.described} is not a system's results."
    if len(columns) < 2 or (len(systems) > HEAD_COLUMNS and not systems[0].name):
        return ""
    is_family = share_a_stem(columns)
    if columns[1].name.isdecimal() and are_numbered(columns[1:]) and not is_family:
        return f"Its columns are numbered beside {columns[0].described}, as a system's runs would be."
    if len(columns) > 2 and is_derived(columns[-1], columns[:-1]):
        return f"Its {columns[-1].described} is worked out from the others, so it is no system."
    for c, role in roles_with_no_layout(columns).items():
        others = [other for other in columns if other is not c]
        role = Role.OUTPUT if c.named(vocabulary.CONFIGURATION) else role  # `reservation` judges that name
        if c.has_levels and _is_setting(c, role, others, is_family, weak_signs):
            return f"Its {c.described} repeats {c.counts.size:,} values, as a setting does."
        if role in (Role.AXIS, Role.CASE) and _is_axis(c, role, others, weak_signs):
            return f"Its {c.described} steps through the rows, as an axis does."
        is_steady = c.name and c.first[0] and not c.varies and any(other.varies for other in others)
        if weak_signs and is_steady and not is_family and _is_apart(c, others):
            return f"Its {c.described} never changes, unlike a result."
    if weak_signs and not is_family and _are_different_metrics(columns):
        return f"Its columns {listing([c.key for c in columns], 4)} seem to be different metrics."
    return ""


def reservation(systems: list[Column]) -> str:
    """Return a sign that is too faint to refuse these columns as systems, and yet rules out a guarantee."""
    columns = [c for c in systems[:HEAD_COLUMNS] if c.first.size]
    named = [c for c in columns if c.named(vocabulary.CONFIGURATION)]
    if 0 < len(named) < len(columns) and (len(named) == 1 or not share_a_stem(named)):
        return f"Its {named[0].described} is named as a setting might be."
    if span(columns) > _WIDEST_SPAN and not share_a_stem(columns):
        return f"Its columns {listing([c.key for c in columns], 4)} differ in size, as metrics would."
    return ""


def _has_a_setting(systems: list[Column]) -> bool:
    """A table with a row for each run looks so if its systems are numbers, and have unequal runs."""
    columns = [c for c in systems[:HEAD_COLUMNS] if c.first.size]
    is_family = share_a_stem(columns)
    return len(columns) > 1 and any(
        c.has_levels and _is_setting(c, role, [other for other in columns if other is not c], is_family, True)
        for c, role in roles_with_no_layout(columns).items()
    )


def _is_setting(column: Column, role: Role, others: list[Column], is_family: bool, weak_signs: bool) -> bool:
    """A few counts can repeat evenly by chance, so it must also differ from the other columns."""
    if is_family and role is Role.OUTPUT:
        return False
    gap, *gaps = (np.diff(np.unique(c.first)).min(initial=np.inf) for c in (column, *others) if c.varies)
    is_coarser = column.counts.size < max(c.counts.size for c in others)
    is_spread_out = gap > 4 * max(gaps, default=np.inf)
    if is_spread_out or any(c.is_measured for c in others) or (is_coarser and is_regular(column.codes)):
        return weak_signs or column.is_balanced
    if not weak_signs:
        return False
    are_binary = all(set(c.first) <= {0, 1} for c in (column, *others))
    are_copies = all(np.array_equal(c.codes, column.codes) for c in others) and not column.is_whole
    if is_family or are_binary or are_copies or len(others) >= _FEW_COLUMNS:
        return False
    is_designed = role is not Role.OUTPUT and column.first.size >= 6
    is_metric = [vocabulary.has_word(c.name, vocabulary.METRIC_WORD) for c in (column, *others)]
    return (
        (is_designed and (len(others) == 1 or column.counts.min() >= 4 or is_regular(column.codes)))
        or (any(is_metric) and not is_metric[0])
        or (_is_apart(column, others) and (column.is_balanced or is_coarser))
    )


def _is_axis(column: Column, role: Role, others: list[Column], weak_signs: bool) -> bool:
    """Three runs can be in order by chance, and each system's measurements may have been sorted."""
    if is_sweep(column.first):
        return not all(is_sweep(c.first) for c in others)
    is_alike = 0 < decimals_of(column.first) >= decimals_of(others[0].first) and not _is_apart(column, others)
    were_sorted = is_alike and all(is_sorted(c.first) for c in others)
    return weak_signs and role is Role.AXIS and column.first.size >= 4 and not were_sorted


def _are_different_metrics(columns: list[Column]) -> bool:
    """By their names or their scales. Whole numbers beside measurements need differ less."""
    is_mixed = any(c.is_measured for c in columns) and any(c.is_whole and c.counts.size > 2 for c in columns)
    most = 5 if is_mixed else 20 if all(_is_apart(c, columns) for c in columns) else np.inf
    return span(columns) > most or vocabulary.name_metrics([c.name for c in columns])


def span(columns: list[Column]) -> float:
    """The largest typical size over the smallest. A column that is mostly 0 has no size."""
    sizes = [np.abs(c.first).mean() for c in columns if 2 * np.count_nonzero(c.first) > c.first.size]
    return float(max(sizes) / min(sizes)) if sizes else 1.0


def _is_apart(column: Column, columns: list[Column]) -> bool:
    """Whether it has a range, and that overlaps no other's."""
    low, high = column.first.min(), column.first.max()
    return column.first.size >= 3 and all(
        high < c.first.min() or c.first.max() < low for c in columns if c is not column
    )


def sums_up(columns: list[Column]) -> bool:
    """Whether the last is named as a summary and is one. A system may be called "Max" too."""
    if not is_summary(columns[-1].name):
        return False
    block = np.column_stack([c.numbers for c in columns])
    block = block[np.isfinite(block).all(axis=1)]
    runs = block[:, [not is_summary(c.name) for c in columns]]
    return runs.size > 0 and any(
        np.allclose(f(runs, axis=1), block[:, -1], rtol=2e-3) for f in (np.sum, np.mean, np.min, np.max)
    )


def is_derived(column: Column, others: list[Column]) -> bool:
    """As a difference or ratio of two, or the least or greatest of all, to its own last decimal."""
    values = column.first
    if values.size < (8 if column.is_whole else 3) or any(c.first.size != values.size for c in others):
        return False
    block = np.array([c.first for c in others])
    if np.unique(values).size < 3 or (block == values).all(axis=1).any():
        return False
    with np.errstate(all="ignore"):
        pairs = [f(a, b) for a, b in permutations(block[:8], 2) for f in (np.subtract, np.divide)]
    rounding = min(0.51 * 10.0 ** -decimals_of(values), np.ptp(values) / 20)
    return any(np.abs(each - values).max() <= rounding for each in (*pairs, block.min(0), block.max(0)))


def share_a_stem(columns: list[Column]) -> bool:
    """Whether the names differ only in their numbers."""
    return (
        all(c.name for c in columns) and len({re.sub(r"[\d.,+-]+", "", fold(c.name)) for c in columns}) == 1
    )


def are_numbered(columns: list[Column]) -> bool:
    """Whether their names are one stem with 0, 1, 2 and so on, or from 1."""
    numbers = [re.sub(r"\D", "", c.name) or "nan" for c in columns]
    return len(columns) > 1 and share_a_stem(columns) and counts_up(np.array(numbers, float))


def _why_aside(frame: Frame, column: Column, columns: list[Column]) -> str:
    is_first = column is columns[0] and not column.named(vocabulary.SYSTEM)
    if column.is_text:
        is_index = is_first and (column.names_runs or (frame.has_index and not column.has_levels))
    else:  # pandas gives its index no name, and the keys of a JSON mapping are the column `key`
        is_index = is_first and (column.lacks_a_name or (column.name == "key" and not column.has_levels))
        is_index |= column.named(vocabulary.INDEX)
    if (is_index or column.counts_runs) and (column.is_text or column.is_whole):
        return "it numbers the runs"
    return "remarks, not a system" if is_remark(column, columns) else ""


def is_remark(column: Column, columns: list[Column]) -> bool:
    """It is named so, or is unnamed and has a word only here and there."""
    if column.first.size or column.name or column is columns[0]:
        return column.named(vocabulary.REMARK) and not column.first.size
    return column.counts.sum() < max(c.first.size for c in columns)


def _first_numbers_the_rows(columns: list[Column]) -> bool:
    """It alone counts up, for longer than runs would by chance, and the others do not follow it."""
    if len(columns) < 2 or not counts_up(first := columns[0].first):
        return False
    is_long = first.size >= (3 if len(columns) > 2 and not all(c.is_whole for c in columns) else 5)
    is_alone = not any(c.first.size > 2 and counts_up(c.first - c.first[0]) for c in columns[1:])
    return is_long and is_alone and roles_with_no_layout(columns)[columns[0]] is Role.CASE
