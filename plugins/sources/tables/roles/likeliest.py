"""The refusal of a table whose layout is in doubt, with its likeliest reading."""

import re

import numpy as np

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..cells import is_summary
from ..columns import Column, combined, distinct, is_even
from ..table import HEAD_COLUMNS, Table, listing

EVEN = 0.6  # the rarest level of a setting, as a share of the commonest: some runs may be missing


def doubt(
    table: Table, columns: list[Column], cause: str, system: list[int], value: list[int]
) -> RsflowError:
    """`columns` have no role yet. `system` or `value` may have been given."""
    counters = [c for c in columns if c.counts_runs]
    aside = vocabulary.INDEX, vocabulary.REMARK, vocabulary.STEP
    data = [c for c in columns if c not in counters and not any(map(c.named, aside))]
    data = [c for c in data if c.name or c.is_text or not table.has_header or table.named_by_files]
    names = listing([table.key(c) for c in table.used_columns()], HEAD_COLUMNS)
    long = f"For a row a run, set data.system= and data.value= from its columns: {names}."
    if not (value or table.export) and (other := _not_long(table, data, system)):
        mend = (
            "For a row a system, list its runs"
            if "data.system" in other
            else "For a column a system, list those"
        )
        return Doubt(f"{cause} {long} {mend} in data.columns.", other)
    settings, outputs = _parted(data, has_value=bool(value))
    naming = [table.key(c) for c in system] or [c.key for c in _naming(settings, counters)]
    if not (naming and (value or outputs)):
        return RsflowError(f"{cause} {long} If some columns are systems, list them in data.columns.")
    found: dict[str, object] = {}
    if not system or table.export:
        found["data.system"] = naming if len(naming) > 1 else naming[0]
    if not value:
        found["data.value"] = max(outputs, key=lambda c: vocabulary.names_a_metric(c.written)).key
    return Doubt(f"{cause} {long}", found)


def _not_long(table: Table, data: list[Column], system: list[int]) -> dict[str, object]:
    """The keys of a reading with systems in rows or in columns, if several columns could be one output."""
    labels = [c for c in data if c.is_text and c.varies and c.counts.max() == 1]
    runs = [c for c in data if not (c.is_text or is_summary(c.written))]
    runs = [c for c in runs if c.varies or share_a_stem(runs)]
    if (system or labels) and are_alike(runs):
        if system or labels[0].named(vocabulary.SYSTEM) or share_a_stem(runs):
            naming = [table.key(c) for c in system] or labels[0].key
            return (
                {"data.system": naming, "data.columns": [c.key for c in runs]}
                if labels or share_a_stem(runs)
                else {}
            )
        return {"data.columns": [c.key for c in runs]}
    settings, outputs = _parted(data, has_value=False)
    runs = [c for c in runs if c in outputs]
    metrics = any(vocabulary.names_a_metric(c.written) for c in runs)
    long = system or any(c.named(vocabulary.SYSTEM) or (c.is_text and metrics) for c in settings)
    return {} if long or not are_alike(runs) else {"data.columns": [c.key for c in runs]}


def _parted(data: list[Column], has_value: bool) -> tuple[list[Column], list[Column]]:
    """Columns whose levels were chosen, and columns that were observed."""
    data = [c for c in data if c.varies]
    levelled = [c for c in data if c.has_levels or (c.is_text and 2 * c.counts.size <= c.counts.sum())]
    levelled = [
        c for c in levelled if c.is_text or c.is_balanced() or not vocabulary.names_a_metric(c.written)
    ]
    settings = [c for c in levelled if c.is_text or c.is_balanced(EVEN) or c.named(vocabulary.SYSTEM)]
    settings = settings or sorted(levelled, key=lambda c: c.counts.size)[:1]
    if any(is_sweep(c) and not c.grid.size for c in data):  # that is the setting, and the rest are counts
        settings = [c for c in settings if c.is_text]
    outputs = [c for c in data if c not in settings and not c.is_text and not is_sweep(c)]
    if not (outputs or has_value) and settings and not settings[-1].is_text:
        outputs = [settings.pop()]
    return settings, [c for c in outputs if c.is_measured or not c.named(vocabulary.MOMENT)] or outputs


def _naming(settings: list[Column], counters: list[Column]) -> list[Column]:
    """The fewest that tell the systems apart. Those for stacked metrics and for steps name none."""
    aside = vocabulary.METRIC_COLUMN, vocabulary.MOMENT, vocabulary.ENTITY
    rest = [c for c in settings if not any(map(c.named, aside))]
    rest = [c for c in rest if not (c.is_text and all(map(vocabulary.names_a_metric, c.levels)))]
    chosen = ([c for c in settings if c.named(vocabulary.SYSTEM)] + rest + settings)[:1]
    for column in rest:
        codes = combined(*(c.codes + 1 for c in chosen))
        if any(distinct(codes, c.codes) == codes.size for c in counters if c.has_levels):
            break
        counts = np.unique(combined(codes, column.codes), return_counts=True)[1]
        if counts.size > distinct(codes) and counts.min() >= max(2, EVEN * counts.max()):
            chosen.append(column)
    return chosen


def is_sweep(column: Column) -> bool:
    """Whether each row has the next of some evenly spaced values, or of some that grow by one factor."""
    values = column.first
    if column.is_text or values.size < 4 or np.unique(values).size < values.size:
        return False
    growing = values.min() > 0 and is_even(np.log(np.sort(values)))
    in_order = abs(np.sign(np.diff(values)).sum()) == values.size - 1
    return bool(column.grid.size and (in_order or values.size >= 6) or growing)


def share_a_stem(columns: list[Column]) -> bool:
    """Whether the names differ only in their numbers."""
    return all(c.name for c in columns) and len({re.sub(r"[\d.,+-]+", "", c.name) for c in columns}) == 1


def name_metrics(columns: list[Column]) -> bool:
    common = set.intersection(*(vocabulary.words_of(c.written) for c in columns))
    named = sum(vocabulary.names_a_metric(c.written) for c in columns)
    return named > 1 and 2 * named >= len(columns) and not any(map(vocabulary.METRIC_WORD.fullmatch, common))


def is_apart(column: Column, columns: list[Column]) -> bool:
    """Whether its range overlaps no other's."""
    low, high = column.first.min(), column.first.max()
    return all(c is column or high < c.first.min() or c.first.max() < low for c in columns)


def differ_in_scale(columns: list[Column]) -> bool:
    sizes = [float(np.abs(c.first).mean()) for c in columns]
    factor = 20 if len({c.is_whole for c in columns}) == 1 else 5
    enough = all(c.first.size >= 3 for c in columns)
    return enough and max(sizes) > factor * min(sizes) and all(is_apart(c, columns) for c in columns)


def are_alike(columns: list[Column]) -> bool:
    """Whether they could all be the same output."""
    columns = [c for c in columns[:HEAD_COLUMNS] if c.first.size]
    if len(columns) < 2 or share_a_stem(columns):
        return len(columns) > 1
    named = {vocabulary.names_a_metric(c.written) for c in columns}
    sizes = [np.abs(c.first).mean() for c in columns]
    kinds = {c.is_whole for c in columns}
    return not name_metrics(columns) and len(named) == len(kinds) == 1 and max(sizes) <= 3 * min(sizes)
