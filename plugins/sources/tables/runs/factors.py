"""Columns that vary within a system: settings that its mean pools over, and the names of stacked metrics."""

import numpy as np
from scipy import special

from rsflow.plugin import Doubt

from .. import vocabulary
from ..cells import fold
from ..columns import Column, combined, distinct
from ..table import Options, listing
from .rows import Rows, varies_within

_CHANCE = 0.02  # that an output's levels would be spread over the systems as evenly as a setting's


def within(rows: Rows) -> list[Column]:
    """Those that take a few values again and again, and more than one within a system."""
    found = [
        c
        for c in rows.columns
        if not (c.is_measured or c in rows.counters or c.named(vocabulary.STATUS) and _is_status(c))
    ]
    found = [c for c in found if 1 < c.counts.size <= rows.systems.size / 2]
    return [c for c in found if np.mean(c.counts == 1) <= 0.1 and varies_within(rows.systems, c)]


def _is_status(column: Column) -> bool:
    """A column named `state` may instead be a place."""
    return not column.is_text or any(vocabulary.SUCCESS.fullmatch(fold(level)) for level in column.levels)


def is_setting(rows: Rows, column: Column) -> bool:
    """Text; or numbers before the run's id; or numbers that each system has more evenly than by chance."""
    if export := rows.table.export:
        return column.written in export.system or (
            column.at == rows.table.file_column and not rows.options.system
        )
    if (
        column.named(vocabulary.REMARK)
        or column.named(vocabulary.INDEX)
        or not column.name
        and rows.table.has_header
    ):
        return False
    counts, cells = _tally(rows, column)
    if counts.mean() < 1.5:
        return False
    words = column.is_text and set(map(fold, column.levels)) != {"true", "false"}  # which may be an output
    if words or counts.min() == counts.max() or any(column.at < c.at for c in rows.counters[:1]):
        return True
    expected = rows.systems.size / cells
    chi_square = np.sum((counts - expected) ** 2) / expected + (cells - counts.size) * expected
    return bool(special.chdtr(cells - cells // column.counts.size, chi_square) < _CHANCE)


def _tally(rows: Rows, column: Column) -> tuple[np.ndarray, int]:
    """The rows of each system at each level that it has, and how many such pairs there could be."""
    counts = np.bincount(combined(rows.systems, column.codes))
    return counts[counts > 0], distinct(rows.systems) * column.counts.size


def warn_of_pooling(rows: Rows, settings: list[Column]) -> None:
    for column in settings[:3]:
        counts, cells = _tally(rows, column)
        even = counts.size == cells and counts.min() == counts.max()
        mend = "add it to data.system, or keep" if rows.value is not None else "keep"
        rows.table.warnings.append(
            f"Each system's runs are pooled over the levels of {column.described} "
            f"({listing(column.levels, 4)}){'' if even else ', unevenly, which can bias the comparison'}. "
            f"If that is not meant, {mend} one level with data.where."
        )


def refuse_stacked(rows: Rows, varied: list[Column]) -> None:
    if not varied or any(rows.are_single(rows.systems, c.codes) for c in rows.counters):
        return
    for column in varied:
        if column.is_text and _names_metrics(rows, column):
            raise Doubt(
                f"Its {column.described} stacks different metrics ({listing(column.levels)}). "
                "Keep one with data.where.",
                keeping_one(column, rows.options),
            )


def _names_metrics(rows: Rows, column: Column) -> bool:
    """A value with a name of its own, such as `wait`, is one metric whatever else varies."""
    if column.named(vocabulary.METRIC_COLUMN):
        return True
    if not vocabulary.ANY_VALUE.fullmatch(fold(rows.value).rpartition(".")[2]):
        return False
    if 2 * sum(map(vocabulary.names_a_metric, column.levels)) > len(column.levels):
        return True
    sizes = np.abs(rows.values[:, 0])
    known = ~np.isnan(sizes) & (column.codes >= 0)
    means = np.bincount(column.codes[known], sizes[known]) / np.bincount(column.codes[known]).clip(1)
    unlike = means.max(initial=0) > 5 * means.min(initial=np.inf)
    return rows.value is not None and bool(unlike or column.named(vocabulary.NAME_COLUMN))


def keeping_one(column: Column, options: Options) -> dict[str, object]:
    """The keys that keep a column's first level."""
    name = column.key if column.key.isidentifier() and column.key.isascii() else str(column.at + 1)
    return {"data.where": {**options.where, name: column.levels[0]}}


def rise_together(rows: Rows, runs: np.ndarray, settings: list[Column], chance: float) -> bool:
    """Whether the rows of a run are alike, once each system's level has its own mean: a two-way F test."""
    known = ~np.isnan(rows.values[:, 0])
    cells = combined(rows.systems, *(c.codes for c in settings))
    runs, cells, values = runs[known], cells[known], rows.values[known, 0]
    if not values.size:
        return False
    residuals = values - (np.bincount(cells, values) / np.bincount(cells).clip(1))[cells]
    between = np.sum(np.bincount(runs, residuals) ** 2 / np.bincount(runs).clip(1))
    above = distinct(runs) - distinct(rows.systems[known])
    below = values.size - distinct(cells) - above
    if min(above, below) < 1 or not between:
        return False
    ratio = between / above / max((residuals @ residuals - between) / below, 1e-12 * between)
    return bool(ratio > 1.5 and special.fdtrc(above, below, ratio) < chance)
