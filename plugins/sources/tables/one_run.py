"""Read the table that one run of a program has written: each column is a metric, and its rows the values."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsflow.plugin import RsflowError, Warned, require

from . import frames, numbers
from .cells import is_summary, text
from .table import Grid, Options, Table


def read_one_run(path: Path, needed: Collection[str], **keys: Any) -> Warned:
    """`needed` are the names that the question uses. A faulty cell in another column only loses that one."""
    try:
        table = _opened(path, needed, keys)
    except RsflowError:
        if names := _lone_header(path, needed, keys):
            return Warned(dict.fromkeys(names, np.zeros(0)), {})
        raise
    require(table.has_header, "Give it a header that names the metrics.")
    columns = {name: c for c, name in enumerate(table.names) if name and not table.holds_text(c)}
    wanted = {name: table.find(name, "data.metric") for name in needed if table.columns_named(name)}
    columns = {name: c for name, c in columns.items() if c not in wanted.values()} | wanted
    require(columns, "No column of it holds numbers.")
    decimal = numbers.decimal_mark(table, list(columns.values()), keys["decimal"])
    body = table.load([], decimal)
    numbers.refuse_overhang(table, body)
    keep = numbers.filled_rows(body) if body.iloc[:, 0].isna().any() else np.ones(len(body), bool)
    keep &= ~_summaries(body)
    values = {name: numbers.of_runs(table, body[[c]], decimal) for name, c in columns.items()}
    for name, c in wanted.items():
        keep &= ~numbers.explain_rubbish(table, body, [c], values[name], keep)
    output, warnings = {}, {}
    for name, column in values.items():
        kept = column[keep, 0]
        if np.isinf(kept).any():
            continue
        output[name] = kept[~np.isnan(kept)]
        if gaps := kept.size - output[name].size:
            warnings[name] = (
                f"In one run's {{outfile}}, {gaps:,} of {kept.size:,} rows have no {name}, and are left out. "
                "If those are the worst cases, such as customers never served, write a value for them."
            )
    return Warned(output, warnings)


def _opened(path: Path, needed: Collection[str], keys: dict[str, Any]) -> Table:
    """The header is the row that has the names, if one has."""
    return frames.open_table(path, (), Options(columns=list(needed), **keys))


def _lone_header(path: Path, needed: Collection[str], keys: dict[str, Any]) -> list[str]:
    """The names in a table with no rows, as of a run in which nobody was served."""
    grid = frames.files.open_file(path, Options(**keys))
    names = list(map(text, grid.rows[0].cells)) if isinstance(grid, Grid) and len(grid.rows) == 1 else []
    return names if set(names) & set(needed) else []


def _summaries(body: pd.DataFrame) -> np.ndarray:
    """The rows at the end that a cell calls a total, a mean or the like; unless all rows are called so."""
    found = np.zeros(len(body), bool)
    for at in reversed(range(len(body))):
        cells = [cell for cell in body.iloc[at] if text(cell)]
        if cells and not any(map(is_summary, cells)):
            return found
        found[at] = True
    return np.zeros(len(body), bool)
