"""Which rows belong to one run, going by a run's id that repeats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsflow.plugin import Doubt, RsflowError

from .. import vocabulary
from ..columns import Column, combined, distinct
from . import factors, steps
from .rows import EACH, Rows, varies_within


class Grouping(NamedTuple):
    runs: np.ndarray | None = None  # a code for each row's run, unless every row is one
    step: Column | None = None  # orders a run's rows
    apart: Sequence[Column] = ()  # settings at each level of which the ids start again


def grouping(rows: Rows, varied: list[Column]) -> Grouping:
    """Raises if a run has several rows, and no option says how they become one value."""
    exported = list(filter(rows.is_exported_id, rows.counters))
    named = [rows.declared] if rows.declared and (rows.options.step or not exported) else []
    ids = named or exported or rows.counters
    if not ids:
        return Grouping(*steps.runs_by_restarts(rows))
    files = [c.codes for c in rows.columns if exported and c.at == rows.table.file_column]
    if any(rows.are_single(rows.systems, c.codes, *files) for c in ids):
        return Grouping()
    run = max(ids, key=lambda c: (not c.named(vocabulary.MOMENT), c.counts.size))
    runs = combined(rows.systems, run.codes, *files)
    inside = [c for c in rows.columns if (not c.is_measured or _is_step(rows, c)) and varies_within(runs, c)]
    step = next((c for c in inside if _is_step(rows, c) and not c.is_measured), None)
    # An id that no two systems share is a whole run's, whatever else differs between its rows.
    whole = exported or (distinct(rows.systems) > 1 and distinct(runs) == run.counts.size)
    settings = [c for c in inside if c is not step and (c in varied or c in rows.counters)]
    apart = [] if whole else _separating(rows, runs, step, settings)
    if step or not apart:
        step = step or next((c for c in inside if _is_step(rows, c)), None)
        runs = combined(runs, *(c.codes for c in apart))
        _require_step(rows, runs, run, step, inside)
        return Grouping(runs, step, apart)
    counting = next((c for c in apart if c.grid.size and c.grid[0] <= 1 and c.is_whole), None)
    if rows.options.step:
        return Grouping(runs, counting)
    if factors.rise_together(rows, runs, apart, chance=0.02 if counting else 0.001):
        raise Doubt(
            f"Rows with the same {run.key} rise and fall together across {apart[0].described}, so they are "
            f"not independent runs. Add that column to data.system, or give data.step=last or mean. {EACH}",
            {"data.step": "last" if counting and counting.grid[0] == 0 else "mean"},
        )
    return Grouping(apart=apart)


def _is_step(rows: Rows, column: Column) -> bool:
    export = rows.table.export
    return column.written == export.step if export else column.named(vocabulary.MOMENT)


def _separating(rows: Rows, runs: np.ndarray, step: Column | None, settings: list[Column]) -> list[Column]:
    """The fewest settings that, with the id and the step, tell all the rows apart; none if none do."""

    def separate(columns: list[Column]) -> bool:
        return rows.are_single(runs, *(c.codes for c in (step, *columns) if c))

    chosen = [c for c in settings if not c.named(vocabulary.ENTITY)]
    if not separate(chosen):
        return []
    for column in sorted(chosen, key=lambda c: (c.is_balanced(0.6), c.is_text, -c.at)):
        if separate(rest := [c for c in chosen if c is not column]):
            chosen = rest
    return chosen if all(c.is_text or c.is_balanced(0.3) for c in chosen) else []


def _require_step(
    rows: Rows, runs: np.ndarray, run: Column, step: Column | None, inside: list[Column]
) -> None:
    export = rows.table.export
    if rows.options.step or (export and export.final):
        return
    alike = not step and rows.are_alike(runs)
    if alike and export:  # a model's value, on the row of each of its agents
        return
    lines = run.cells.index[runs == np.argmax(np.bincount(runs) > 1)]
    cause = f"A run has several rows: {rows.table.lines(lines[:3])} have the same system and {run.key}"
    if alike:
        raise Doubt(f"{cause}, and are exact copies. data.step=last counts each once.", {"data.step": "last"})
    cause += f", at different values of {step.key}" if step else ""
    if (
        export and not step and not any(c.named(vocabulary.ENTITY) or c.is_text for c in inside)
    ):  # batches whose ids start again
        raise Doubt(f"{cause}, and nothing else sets them apart. {EACH}", {"data.step": "each"})
    if rows.options.pools and not rows.value:
        raise RsflowError(
            f"{cause}. To pool them, give a long table, with columns for the system, the run and the value."
        )
    if rows.value and not (step and step.named(vocabulary.STEP)):
        cause += (
            f". To pool all the rows, rank on a statistic such as p95({rows.value}) or mean({rows.value})"
        )
    how = "last" if step and not step.is_measured else "mean"
    raise Doubt(f"{cause}. {steps.ASK} {EACH}", {"data.step": how})
