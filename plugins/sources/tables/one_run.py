"""Read the table that one run of a program has written: each column is a metric, and its rows the values."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsflow.plugin import Warned, require

from . import frames, numbers
from .cells import fold, is_summary, is_word, text
from .frames.files import open_file
from .runs.summaries import is_statistic
from .table import Grid, Options, Table


def read_one_run(path: Path, needed: Collection[str], **keys: Any) -> Warned:
    """`needed` are the names that the question uses. A faulty cell in another column only loses that one."""
    options = Options(columns=list(needed), **keys)  # the header is then the row that has these names
    if isinstance(grid := open_file(path, options), Grid):
        header, *rows = ([text(cell) for cell in row.cells] for row in grid.rows)
        if not rows and set(header) & set(needed):  # as of a run in which nobody was served
            return Warned(dict.fromkeys(header, np.zeros(0)), {})
        if len(header) == 1 and all(len(row) <= 2 and not any(map(is_word, row)) for row in rows):
            options = replace(options, separator=options.separator or "\t")  # one column, whatever its commas
    table = frames.open_table(path, (), options)
    require(table.has_header, "Give it a header that names the metrics.")
    columns = {name: c for c, name in enumerate(table.names) if name and not table.holds_text(c)}
    wanted = {name: table.find(name, "data.metric") for name in needed if table.columns_named(name)}
    columns = {name: c for name, c in columns.items() if c not in wanted.values()} | wanted
    require(columns, "No column of it holds numbers.")

    decimal = numbers.decimal_mark(table, list(columns.values()), options.decimal)
    body = table.load([], decimal)
    values = {name: numbers.of_runs(table, body[[c]], decimal)[:, 0] for name, c in columns.items()}
    keep, doubts = _data_rows(table, body, decimal, [values[name] for name in wanted or columns])
    numbers.refuse_overhang(table, body[keep])
    for name, c in wanted.items():
        keep &= ~numbers.explain_rubbish(table, body, [c], values[name][:, None], keep)

    output, warnings = {}, {}
    for name, kept in ((name, column[keep]) for name, column in values.items()):
        if not np.isinf(kept).any():
            output[name] = kept[~np.isnan(kept)]
            if said := doubts + _about_gaps(name, kept):
                warnings[name] = f"In one run's {{outfile}}, {'; and '.join(said)}."
    return Warned(output, warnings)


def _about_gaps(name: str, values: np.ndarray) -> list[str]:
    if not (gaps := np.isnan(values).sum()):
        return []
    return [
        f"{gaps:,} of {values.size:,} rows have no {name}, and are left out. "
        "If those are the worst cases, such as customers never served, write a value for them"
    ]


def _data_rows(
    table: Table, body: pd.DataFrame, decimal: str, values: list[np.ndarray]
) -> tuple[np.ndarray, list[str]]:
    """Which rows are not blank, remarks or totals; and what is doubtful in that."""
    keep, doubts = np.ones(len(body), bool), list[str]()
    if body.isna().all(axis=1).any():  # only the text tells a blank line from one that says NA
        keep = numbers.filled_rows(table.load(list(range(len(table.names))), decimal))
    first, by_row = body.iloc[:, 0].astype(object), np.transpose(values)
    has_number = np.isfinite(by_row).any(axis=1)
    is_called_summary = np.zeros(len(body), bool)
    if not (labels := body.select_dtypes(exclude="number").astype(object)).empty:
        keep &= ~first.map(lambda cell: text(cell).startswith("# ")).to_numpy(bool)
        is_called_summary = labels.map(is_summary).any(axis=1).to_numpy(bool) & keep
    if 2 * is_called_summary.sum() > keep.sum():  # it is a word for a kind of row
        is_called_summary[:] = False
    for row in np.flatnonzero(keep)[-1:]:  # as a spreadsheet and pandas end a table
        if (label := fold(first.iloc[row])) in ("", "all"):
            is_called_summary[row] |= (first[keep].map(fold) == label).sum() == 1
    others = by_row[keep & ~is_called_summary]
    for row in np.flatnonzero(is_called_summary):
        keep[row] = not is_statistic(others, by_row[row])

    has_words = not (table.holds_text(0) or labels.empty)
    if has_words and (odd := first.map(is_word).to_numpy(bool) & keep & has_number).any():
        if np.isfinite(by_row[odd]).all():  # else the word is in a column that is needed, and is refused
            keep &= ~odd
            doubts.append(f"a word in place of a number leaves out {table.lines(body.index[odd])}")
    if (unsure := is_called_summary & keep & has_number).any():
        doubts.append(f"what may be a summary is counted, on {table.lines(body.index[unsure])}")
    return keep, doubts
