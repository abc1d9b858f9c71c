"""Read a file of cases: a table with a header and a row for each, or a JSON list."""

from pathlib import Path
from typing import Any

import pandas as pd

from rsflow.plugin import RsflowError, require

from .cells import text
from .designs import columns_named_in, levels_in, opened
from .table import Grid


def read_cases(path: Path) -> list[Any]:
    """Every row that is not blank is a case: a question may start with #, and a cell may be empty."""
    content = opened(path, "instances", "cases")
    if isinstance(content, pd.DataFrame):
        cases = content.to_dict("records")
    elif isinstance(content, Grid):
        cases = _rows(path, content)
    elif isinstance(content.value, list):
        cases = content.value
    else:
        raise RsflowError(f"{path} holds one JSON object. Give a list of cases, or one on each line.")
    require(cases, f"{path} holds no cases. It needs a header, and a row for each case.")
    return cases


def _rows(path: Path, grid: Grid) -> list[dict[str, Any]]:
    rows = [(row.line, [text(cell) for cell in row.cells]) for row in grid.all_rows()]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if len(rows) < 2:
        return []
    columns = {}
    for at, name in columns_named_in(path, grid, rows, "columns").items():
        cells = [cells[at] if at < len(cells) else "" for _, cells in rows[1:]]
        filled = list(filter(None, cells))
        levels = levels_in(filled, grid)
        if any(isinstance(level, str) for level in levels):  # an answer of 42 is text among other text
            columns[name] = list[Any](cells)
        else:
            value_of = dict(zip(filled, levels, strict=True))
            columns[name] = [value_of.get(cell) for cell in cells]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
