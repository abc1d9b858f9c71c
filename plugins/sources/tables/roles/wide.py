"""A table is taken to be wide only if its columns look like the same output of several systems."""

from itertools import permutations

import numpy as np

from rsflow.plugin import Doubt, RsflowError, require

from .. import vocabulary
from ..cells import fold, is_summary
from ..columns import Column
from ..table import HEAD_COLUMNS, Options, Roles, Table, listing
from .likeliest import differ_in_scale, doubt, is_apart, is_sweep, name_metrics, share_a_stem

_FEW_COLUMNS = 8  # among more, some column of counts will look like a setting by chance


def assign(table: Table, columns: list[Column], given: list[int], options: Options) -> Roles:
    counters, systems = [], []
    for column in columns:
        words_only = column.is_text and not column.first.size
        if _is_counter(table, column, first=column is columns[0]):
            counters.append(column)
        elif words_only and (column.named(vocabulary.REMARK) or _is_aside(column, columns)):
            table.leave_out_column(column.at, "remarks, not a system")
        elif table.has_header and not column.name and not column.is_text:
            line = column.cells.index[np.argmax(column.codes >= 0)]
            raise table.error(
                line, f"{column.described} has a value but no name. Name it, or check data.separator."
            )
        else:
            systems.append(column)
    require(systems, "No column holds runs. Check data.path and data.separator.")
    if (
        not (counters or given or systems[0].named(vocabulary.SYSTEM))
        and len(systems) > 1
        and _numbers_the_rows(systems[:HEAD_COLUMNS])
    ):
        counters.append(systems.pop(0))
    summaries = []
    while len(systems) > 2 and _sums_up(systems):
        summaries.append(systems.pop())
    if cause := _objection(table, systems, counters, options):
        raise doubt(table, [c for c in columns if c in systems or c.counts_runs], cause, [], [])
    for column in counters:
        table.leave_out_column(column.at, "it numbers the runs")
    for column in summaries:
        table.leave_out_column(column.at, "a summary of the other columns")
    return Roles("wide", [], [c.at for c in systems], given, [c.at for c in counters])


def _objection(table: Table, systems: list[Column], counters: list[Column], options: Options) -> str:
    """Why these columns may not all be systems. With `data.header` given, only strong signs count."""
    for column in systems:
        if column.named(vocabulary.SYSTEM):
            return f"It has a {column.described}, so its columns are not all systems."
        if column.is_text and any(c.first.size for c in systems) and not _has_units(column):
            return f"Its {column.described} holds text, so its columns are not all systems."
    if len(systems) > HEAD_COLUMNS and not table.has_header:
        return ""
    columns = [c for c in systems[:HEAD_COLUMNS] if c.first.size]
    if len(columns) < 2:
        return ""
    if options.step != "each" and _rows_are_copies(columns):
        raise RsflowError(
            "Every row has an exact copy. Delete the copies; or if they are runs, give data.step=each."
        )
    if len(columns) > 2 and _is_derived(columns[-1], columns[:-1]):
        cause = f"Its {columns[-1].described} is worked out from the others, so it is no system."
        raise Doubt(cause, {"data.columns": [c.key for c in systems if c is not columns[-1]]})
    family = share_a_stem(columns)
    wary = options.header is None and not family
    repeated = any(c.counts_runs and c.has_levels for c in counters)
    for column in columns:
        if _is_setting(column, columns, repeated, wary):
            return f"Its {column.described} repeats {column.counts.size:,} values, as a setting does."
        if column.named(vocabulary.STEP) or (is_sweep(column) and not all(map(is_sweep, columns))):
            return f"Its {column.described} counts or steps through the rows, so it is no system."
        steady = column.first.size >= 3 and not column.varies and any(c.varies for c in columns)
        if wary and steady and table.has_header and is_apart(column, columns) and column.first[0]:
            return f"Its {column.described} never changes, as a setting does not."
    if wary and (name_metrics(columns) or differ_in_scale(columns)):
        return (
            f"Its columns {listing([c.key for c in columns], 4)} seem to be different metrics, not systems."
        )
    return ""


def _rows_are_copies(columns: list[Column]) -> bool:
    repeated = all(c.has_levels and not c.is_whole and c.counts.size > 2 for c in columns)
    return repeated and all(np.array_equal(c.codes, columns[0].codes) for c in columns)


def _is_derived(column: Column, others: list[Column]) -> bool:
    """As a difference or ratio of two, or the least or greatest of all, to its own last decimal."""
    values = column.first
    if values.size < (8 if column.is_whole else 3) or any(c.first.size != values.size for c in others):
        return False
    if np.unique(values).size < 3 or any(np.array_equal(c.first, values) for c in others):
        return False
    block = np.array([c.first for c in others])
    with np.errstate(all="ignore"):
        pairs = [f(a, b) for a, b in permutations(block[:_FEW_COLUMNS], 2) for f in (np.subtract, np.divide)]
    decimals = next((d for d in range(9) if np.allclose(values.round(d), values, rtol=0, atol=1e-10)), 9)
    rounding = min(0.51 * 10.0**-decimals, np.ptp(values) / 20)
    return any(np.abs(each - values).max() <= rounding for each in (*pairs, block.min(0), block.max(0)))


def _is_setting(column: Column, columns: list[Column], ids_repeat: bool, wary: bool) -> bool:
    """Counts repeat too, so it takes more than that."""
    if not column.has_levels or column.first.size < 4 or _rows_are_copies(columns):
        return False
    most = max(np.inf if c.is_measured else c.counts.size for c in columns)
    if most <= 2 and len({frozenset(c.levels) for c in columns if c.varies}) == 1:  # successes and failures
        return False
    coarser, few = column.counts.size < most, len(columns) <= _FEW_COLUMNS
    regular = coarser and column.first.size >= 6 and column.is_regular
    spaced = coarser and all(
        _least_gap(column) > 4 * _least_gap(c) for c in columns if c is not column and c.varies
    )
    if column.is_balanced() and (regular or spaced or ids_repeat or most == np.inf):
        return True
    by_name = any(vocabulary.names_a_metric(c.written) for c in columns) and not vocabulary.names_a_metric(
        column.written
    )
    alone = is_apart(column, columns) and (column.is_balanced() or 2 * column.counts.size <= most)
    designed = (
        column.is_balanced() and column.first.size >= 6 and (len(columns) == 2 or column.counts[0] >= 4)
    )
    return wary and (
        most == np.inf or regular or spaced or (few and (ids_repeat or by_name or alone or designed))
    )


def _least_gap(column: Column) -> float:
    return float(np.diff(np.unique(column.first)).min(initial=np.inf))


def _is_counter(table: Table, column: Column, first: bool) -> bool:
    unnamed = (
        first and table.has_header and (not column.name or column.name == "key" and not column.has_levels)
    )
    if column.is_text:
        names = [fold(level) for level in column.levels if not is_summary(level)]
        index = first and table.indexed and not column.has_levels and not column.named(vocabulary.SYSTEM)
        return column.counts_runs or index or (first and all(map(vocabulary.ONE_RUN.fullmatch, names)))
    return column.is_whole and (column.counts_runs or column.named(vocabulary.INDEX) or unnamed)


def _is_aside(column: Column, columns: list[Column]) -> bool:
    """An unnamed column with a word here and there."""
    return (
        not column.name
        and column is not columns[0]
        and column.counts.sum() < max(c.first.size for c in columns)
    )


def _has_units(column: Column) -> bool:
    """Whether a text column is numbers with units, which earn the error for a bad value."""
    cells = [level.lstrip("$€£¥ -") for level in column.levels]
    return all(cell[:1].isdigit() for cell in cells) and 2 * column.counts.size > column.counts.sum()


def _numbers_the_rows(columns: list[Column]) -> bool:
    """Whether the first column, and it alone, counts up from 0 or 1 for longer than runs would by chance."""
    first = columns[0].first
    counts = [c.first.size >= 3 and bool((np.diff(c.first) == 1).all()) for c in columns]
    convincing = first.size >= 5 or len(columns) > 2 and not all(c.is_whole for c in columns)
    return counts[0] and first[0] in (0, 1) and not any(counts[1:]) and convincing


def _sums_up(systems: list[Column]) -> bool:
    """Whether the last column is named as a summary and is one; a system may be called "Max" too."""
    if not is_summary(systems[-1].written):
        return False
    block = np.column_stack([c.numbers for c in systems])
    block = block[np.isfinite(block).all(axis=1)]
    others = block[:, [not is_summary(c.written) for c in systems]]
    statistics = np.sum, np.mean, np.min, np.max
    return others.size > 0 and any(
        np.allclose(f(others, axis=1), block[:, -1], rtol=2e-3) for f in statistics
    )
