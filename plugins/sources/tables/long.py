"""Long tables: a row a run, with columns that name its system and give its value."""

import numpy as np
import pandas as pd

from rsflow.plugin import require

from . import numbers, pairing
from .cells import INDEX_NAME, REPLICATION_NAME, RUN_NAME, fold, is_summary, text
from .labels import NO_LABEL, label_rows
from .table import HEAD_COLUMNS, Options, Runs, Table, listing


def applies(table: Table, options: Options) -> bool:
    """Whether the options say that the table is long, or it is plainly one of labels and numbers."""
    if options.system or options.value is not None:
        return True
    if table.all_systems or options.replication is not None or len(table.names) > HEAD_COLUMNS:
        return False
    columns = table.used_columns()
    if len(columns) != 2 or any(_counts_runs(table, c) for c in columns):
        return False
    texts = [c for c in columns if table.holds_text(c)]
    return len(texts) == 1 and not all(RUN_NAME.fullmatch(fold(cell)) for cell in table.sample(texts[0]))


def read(table: Table, options: Options) -> Runs:
    systems, value, replication = _columns(table, options)
    decimal = numbers.decimal_mark(table, [value], options.decimal)
    body = table.load(systems, decimal)
    _refuse_overhang(table, body)
    values = numbers.parse(body[[value]], decimal)[:, 0]
    codes, labels = label_rows(table, body, systems)
    counters = [c for c, name in enumerate(table.names) if REPLICATION_NAME.fullmatch(fold(name))]
    counters = [c for c in counters if c not in (*systems, value)] if replication is None else [replication]

    keep = ~_summaries(table, body, codes, labels, counters)
    keep &= ~numbers.explain_rubbish(table, body, [value], values[:, None], keep)
    keep &= ~_unlabelled(table, body, keep, codes, values, systems)
    gaps = keep & np.isnan(values)
    table.leave_out(body.index[gaps], f"no value in {table.describe(value)}")

    has_runs = np.bincount(codes[keep & ~gaps], minlength=len(labels)) > 0
    require(has_runs.any(), f"There are no runs in {table.describe(value)}. Check data.value.")
    if lost := [repr(labels[code]) for code in pd.unique(codes[gaps]) if not has_runs[code]]:
        table.notes.append(f"Left out {listing(lost)}: no runs.")
    # When pairing, a gap stays for now, to hold the place of its replication.
    keep &= has_runs[codes] if options.paired else ~gaps
    codes, order = pd.factorize(codes[keep])
    labels, values = [labels[code] for code in order], values[keep]

    if options.paired:
        rows = body.loc[keep, counters]
        grouped = pairing.pair(
            table, labels, codes, values, rows, declared=replication is not None, staged=options.staged
        )
    else:
        grouped = np.split(values[pairing.by_system(codes)], np.cumsum(np.bincount(codes))[:-1])
    if not options.system and len(labels) == len(values):
        raise table.needs_columns(f"{table.describe(systems[0])} holds text, but no label repeats")
    return Runs(labels, grouped, table.notes)


def _counts_runs(table: Table, column: int) -> bool:
    name = fold(table.name(column))
    return bool(
        REPLICATION_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name) or table.has_header and not name
    )


def _columns(table: Table, options: Options) -> tuple[list[int], int, int | None]:
    """The system, value and replication columns. One that is not given is found if only one could be it."""
    systems = [table.find(name, "data.system") for name in options.system]
    values = [] if options.value is None else [table.find(options.value, "data.value")]
    counters = [] if options.replication is None else [table.find(options.replication, "data.replication")]
    given = systems + values + counters
    require(
        len(set(given)) == len(given),
        "data.system, data.value and data.replication must be different columns.",
    )
    if not (systems and values):
        rest = [c for c in table.used_columns() if c not in given and not _counts_runs(table, c)]
        if not systems and not values:
            values, systems = ([c] for c in sorted(rest, key=table.holds_text))
        elif len(rest) == 1:
            systems, values = systems or rest, values or rest
        else:
            raise table.needs_columns(f"only {'data.system' if systems else 'data.value'} is set")
    return systems, values[0], counters[0] if counters else None


def _refuse_overhang(table: Table, body: pd.DataFrame) -> None:
    """A number beyond the last column means that a stray separator has moved or cut the row's cells."""
    if table.separator is None:
        return
    if table.has_header:
        width = max(c for c, name in enumerate(table.names) if name) + 1
    else:
        width = int(np.median([len(row.cells) for row in table.head]))
    if width < body.shape[1]:
        beyond = np.isfinite(numbers.parse(body.iloc[:, width:], ".")).any(axis=1)
        if beyond.any():
            raise table.error(
                body.index[beyond.argmax()],
                f"there are more cells than the table's {width} columns. "
                f"Put quotes round any cell that holds {table.separator!r}, or name the extra column.",
            )


def _summaries(
    table: Table, body: pd.DataFrame, codes: np.ndarray, labels: list[str], counters: list[int]
) -> np.ndarray:
    """Which rows are labelled as summaries. A system may be called "Mean", but it then has several runs."""
    named = np.array([*map(is_summary, labels), False])[codes]
    found = named & (np.bincount(codes + 1)[codes + 1] == 1) if named.any() else named.copy()
    for column in (body[c] for c in counters):
        found |= _blank(column, named)
        if column.dtype.kind not in "iuf":
            found |= column.isin(list(filter(is_summary, column.unique()))).to_numpy()
    unlabelled = np.flatnonzero(codes == NO_LABEL)
    found[unlabelled[[any(map(is_summary, cells)) for cells in body.iloc[unlabelled].to_numpy(object)]]] = (
        True
    )
    table.leave_out(body.index[found], "a summary, not a run")
    return found


def _blank(column: pd.Series, among: np.ndarray) -> np.ndarray:
    blank = np.zeros(len(column), dtype=bool)
    blank[among] = [not text(cell) for cell in column[among]]
    return blank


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
