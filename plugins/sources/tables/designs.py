"""Read a file of designs: a header of factor names, and a row of levels for each system."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from rsflow.plugin import RsflowError, require

from .cells import bare_number, text
from .frames.documents import Document
from .frames.files import open_file
from .frames.grid import Grid
from .options import Options

FAULTY = re.compile(r"#.*|nan|n/?a|null", re.IGNORECASE)


def read_designs(path: Path) -> list[dict[str, Any]]:
    grid = opened(path, "data.designs", "designs")
    if not isinstance(grid, Grid):
        raise RsflowError(f"{path} is not a CSV file or a workbook. Save the designs as one.")
    rows = [(row.line, [text(cell) for cell in row.cells]) for row in grid.all_rows()]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    rows = [(line, cells) for line, cells in rows if not (cells[0].startswith("#") and not any(cells[1:]))]
    require(len(rows) >= 3, f"{path} needs a header of factor names and at least two designs.")
    while len(rows) > 3 and sum(map(bool, rows[0][1])) == 1 < sum(map(bool, rows[-1][1])):  # a title
        del rows[0]
    names, body = columns_named_in(path, grid, rows, "factors"), rows[1:]
    for line, cells in body:
        for at, name in names.items():
            require(
                at < len(cells) and cells[at],
                f"{path}, {grid.unit} {line}: no level for {name}. Fill it in, or remove the row.",
            )
    columns = {}
    for at, name in names.items():
        columns[name] = levels = levels_in([cells[at] for _, cells in body], grid)
        numeric = not all(isinstance(level, str) for level in levels)
        for (line, _), level in zip(body, levels, strict=True):
            require(
                not (numeric and isinstance(level, str) and FAULTY.fullmatch(level)),
                f"{path}, {grid.unit} {line}: {level} is no level of {name}. Mend it, or remove the row.",
            )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def opened(path: Path, key: str, what: str) -> Grid | Document | pd.DataFrame:
    """Its errors speak of this key, and of what the file should hold."""
    try:
        content = open_file(path, Options())
        has_spaces = isinstance(content, Grid) and content.separator == " "
        if has_spaces and path.suffix.lower() == ".csv":  # one column, with spaces in its cells
            content = open_file(path, Options(separator=","))
    except RsflowError as error:
        message = str(error).replace("data.path", key).replace("of runs", f"of {what}")
        raise RsflowError(message.partition(", or set data.encoding")[0].rstrip(".") + ".") from None
    return content


def columns_named_in(path: Path, grid: Grid, rows: list[tuple[int, list[str]]], what: str) -> dict[int, str]:
    """By position, the names in the first of these rows. Each row comes with its line."""
    names = {at: name for at, name in enumerate(rows[0][1]) if name}
    require(len(set(names.values())) == len(names), f"Two columns of {path} have the same name. Rename one.")
    require(
        not any(bare_number(name, ".") for name in names.values()),
        f"The first row of {path} holds a number. It must name the {what}.",
    )
    for line, cells in rows[1:]:
        stray = [cell for at, cell in enumerate(cells) if cell and at not in names and at > 0]  # 0: an index
        require(
            not stray,
            f"{path}, {grid.unit} {line}: {stray[:1]} is in a column with no name. Name it, or remove it.",
        )
    return names


def levels_in(cells: list[str], grid: Grid) -> list[Any]:
    """Truth values if all of a column's cells are; else numbers where they are, and text where not."""
    if all(cell.lower() in ("true", "false") for cell in cells):
        return [cell.lower() == "true" for cell in cells]
    if any(re.match(r"0\d", cell) for cell in cells):  # 007 is a name
        return cells
    marks = ",." if grid.separator == ";" else ".,"
    readings = [[bare_number(cell, mark) for cell in cells] for mark in marks]
    numbers = min(readings, key=lambda reading: reading.count(None))
    return [
        cell if number is None else int(number) if number.lstrip("+-").isdecimal() else float(number)
        for cell, number in zip(cells, numbers, strict=True)
    ]
