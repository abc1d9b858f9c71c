"""Read a file of designs: a header of factor names, and a row of levels for each system."""

import re
from pathlib import Path
from typing import Any

from rsflow.plugin import RsflowError, require

from .cells import bare_number, text
from .frames.files import open_file
from .table import Grid, Options

FAULTY = re.compile(r"#.*|nan|n/?a|null", re.IGNORECASE)


def read_designs(path: Path) -> list[dict[str, Any]]:
    try:
        grid = _grid(path, None)
        if grid.separator == " " and path.suffix.lower() == ".csv":  # one factor, with spaces in its levels
            grid = _grid(path, ",")
    except RsflowError as error:
        message = str(error).replace("data.path", "data.designs").replace("of runs", "of designs")
        raise RsflowError(message.partition(", or set data.encoding")[0].rstrip(".") + ".") from None
    rows = [(row.line, [text(cell) for cell in row.cells]) for row in grid.all_rows()]
    rows = [(line, cells) for line, cells in rows if any(cells)]
    rows = [(line, cells) for line, cells in rows if not (cells[0].startswith("#") and not any(cells[1:]))]
    require(len(rows) >= 3, f"{path} needs a header of factor names and at least two designs.")
    while len(rows) > 3 and sum(map(bool, rows[0][1])) == 1 < sum(map(bool, rows[-1][1])):  # a title
        del rows[0]
    (_, header), body = rows[0], rows[1:]
    names = {at: name for at, name in enumerate(header) if name}
    require(len(set(names.values())) == len(names), f"Two columns of {path} have the same name. Rename one.")
    require(
        not any(bare_number(name, ".") for name in names.values()),
        f"The first row of {path} holds a number. It must name the factors.",
    )
    for line, cells in body:
        for at, name in names.items():
            require(
                at < len(cells) and cells[at],
                f"{path}, {grid.unit} {line}: no level for {name}. Fill it in, or remove the row.",
            )
        stray = [cell for at, cell in enumerate(cells) if cell and at not in names and at > 0]  # 0: an index
        require(
            not stray,
            f"{path}, {grid.unit} {line}: {stray[:1]} is in a column with no name. Name it, or remove it.",
        )
    marks = ",." if grid.separator == ";" else ".,"
    columns = {}
    for at, name in names.items():
        columns[name] = levels = _levels([cells[at] for _, cells in body], marks)
        numeric = not all(isinstance(level, str) for level in levels)
        for (line, _), level in zip(body, levels, strict=True):
            require(
                not (numeric and isinstance(level, str) and FAULTY.fullmatch(level)),
                f"{path}, {grid.unit} {line}: {level} is no level of {name}. Mend it, or remove the row.",
            )
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _grid(path: Path, separator: str | None) -> Grid:
    if not isinstance(grid := open_file(path, Options(separator=separator)), Grid):
        raise RsflowError(f"{path} is not a CSV file or a workbook. Save the designs as one.")
    return grid


def _levels(cells: list[str], marks: str) -> list[Any]:
    """Truth values if all of a column's cells are; else numbers where they are, and text where not."""
    if all(cell.lower() in ("true", "false") for cell in cells):
        return [cell.lower() == "true" for cell in cells]
    if any(re.match(r"0\d", cell) for cell in cells):  # 007 is a name
        return cells
    readings = [[bare_number(cell, mark) for cell in cells] for mark in marks]
    numbers = min(readings, key=lambda reading: reading.count(None))
    return [
        cell if number is None else int(number) if number.lstrip("+-").isdecimal() else float(number)
        for cell, number in zip(cells, numbers, strict=True)
    ]
