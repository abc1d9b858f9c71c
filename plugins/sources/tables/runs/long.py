"""Long tables: a row a run, with columns that name its system and give its value."""

import numpy as np
import pandas as pd

from rsflow.plugin import require

from .. import numbers
from ..cells import text
from ..columns import columns_of
from ..table import Options, Roles, Table, listing
from . import copies, pairing
from .independence import separate_runs
from .labels import NO_LABEL, label_rows
from .rows import Rows
from .summaries import summary_rows


def read(table: Table, roles: Roles, options: Options) -> tuple[list[str], list[np.ndarray]]:
    systems, (value,) = roles.system, roles.values
    decimal = numbers.decimal_mark(table, [value], options.decimal)
    body = table.load(systems, decimal)
    numbers.refuse_overhang(table, body)
    values = numbers.of_runs(table, body[[value]], decimal)[:, 0]
    (codes, labels), size = label_rows(table, body, systems), len(body)
    others = columns_of(table, body, decimal, [*systems, value, *table.fixed])

    keep = ~summary_rows(table, body, codes, labels, values, others)
    keep &= ~numbers.explain_rubbish(table, body, [value], values[:, None], keep)
    keep &= ~_unlabelled(table, body, keep, codes, values, systems)
    require(keep.any(), f"There are no runs in {table.describe(value)}. Check data.value.")
    if not keep.all():
        body, codes, values = body[keep], codes[keep], values[keep]
        others = columns_of(table, body, decimal, [*systems, value, *table.fixed])
    declared = next((c for c in others if c.at in roles.replication), None)
    rows = Rows(table, options, codes, values[:, None], table.name(value), others, declared)
    first, reduced, settings = separate_runs(rows)
    if options.may_be_exact:
        table.seed_counts = copies.count_seeds(rows, labels)
    lines, codes, values = body.index[first], codes[first], reduced[:, 0]

    keep = valued = ~np.isnan(values)
    if not valued.all():
        keep = _with_gaps(table, lines, codes, labels, valued, table.describe(value), options.paired)
        codes, values = codes[keep], values[keep]
    if len(codes) < size:  # the systems go in the order of their first runs
        codes, order = pd.factorize(codes)
        labels = [labels[code] for code in order]
    if not options.paired:
        return labels, np.split(values[pairing.by_system(codes)], np.cumsum(np.bincount(codes))[:-1])
    named = table.export and table.export.replication
    counters = [c for c in others if c.written == named] or sorted(
        (c for c in others if c.counts_runs), key=lambda c: c not in rows.counters
    )
    columns = body.iloc[first][[c.at for c in ([declared] if declared else counters)]][keep]
    pooled = [c.codes[first][keep] for c in settings]
    return labels, pairing.pair(
        table, labels, codes, values, columns, pooled, declared is not None, options.staged
    )


def _with_gaps(
    table: Table,
    lines: pd.Index,
    codes: np.ndarray,
    labels: list[str],
    valued: np.ndarray,
    value: str,
    paired: bool,
) -> np.ndarray:
    """Which rows to keep. When pairing, a gap stays for now, to hold the place of its replication."""
    table.leave_out(lines[~valued], f"no value in {value}")
    has_runs = np.bincount(codes[valued], minlength=len(labels)) > 0
    require(has_runs.any(), f"There are no runs in {value}. Check data.value.")
    if lost := [repr(labels[code]) for code in pd.unique(codes[~valued]) if not has_runs[code]]:
        table.notes.append(f"Left out {listing(lost)}: no runs.")
        table.left_out.append(f"the systems {listing(lost, 3)}")
    return has_runs[codes] if paired else valued


def _unlabelled(
    table: Table,
    body: pd.DataFrame,
    keep: np.ndarray,
    codes: np.ndarray,
    values: np.ndarray,
    systems: list[int],
) -> np.ndarray:
    """Which rows name no system. With a value, they are tolerated only below the runs, as a summary is."""
    unlabelled = keep & (codes == NO_LABEL)
    rows = np.flatnonzero(unlabelled)
    if rows.size:
        valued = ~np.isnan(values)
        among_runs = rows[valued[rows] & (rows < np.flatnonzero(keep & valued & ~unlabelled).max(initial=-1))]
        if among_runs.size or not (keep & ~unlabelled).any():
            row = (among_runs if among_runs.size else rows)[0]
            column = next(c for c in systems if not text(body[c].iloc[row]))
            raise table.error(
                body.index[row], f"{table.describe(column)} is blank. Name the system on every row."
            )
        table.leave_out(body.index[rows[numbers.filled_rows(body.iloc[rows])]], "no system is named")
    return unlabelled
