"""Excel workbooks."""

import io
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from rsflow.plugin import RsflowError, require, unknown

from ..cells import HEAD_ROWS, any_number, fold, text
from ..findings import Finding, listing
from . import limits
from .grid import Grid, Row


class SparseRow(NamedTuple):
    values: dict[int, object]  # by column from 0, the cells that hold a value
    length: int  # with the blank cells that were saved, such as those that have a format


Sheet = dict[int, SparseRow]  # by number, the rows that hold any value


def read(data: bytes, path: Path, sheet: str | None) -> Grid:
    sheets = _load(data, path, saved_results=False)
    name = _choose(sheets, path, sheet)
    rows = sheets[name]
    if any(str(cell).startswith("=") for row in rows.values() for cell in row.values.values()):
        # A formula that no spreadsheet has worked out has no saved result. Its text stands in, so that
        # it is a label or an error rather than a gap.
        for line, results in _load(data, path, saved_results=True)[name].items():
            rows[line].values.update(results.values)
    rows = {line: row for line, row in rows.items() if _holds_text(row)}
    require(rows, f"Sheet {name!r} is empty. Check data.sheet.")
    notes = [Finding(note=f"Read sheet {name!r}.")] if sheet is None and len(sheets) > 1 else []
    return Grid(_padded(rows), "row", notes)


def _holds_text(row: SparseRow) -> bool:
    return any(map(text, row.values.values()))


def _padded(rows: Sheet) -> list[Row]:
    """Return the rows with their blank cells, up to the last column in which some row holds anything."""
    widths = {
        line: 1 + max(at for at, cell in row.values.items() if text(cell)) for line, row in rows.items()
    }
    widest = max(widths, key=widths.__getitem__)
    values = sum(len(row.values) for row in rows.values())
    limits.check_shape(len(rows), widths[widest], values, f"Row {widest}")
    return [
        Row(line, tuple(map(row.values.get, range(min(row.length, widths[widest])))))
        for line, row in rows.items()
    ]


def _load(data: bytes, path: Path, saved_results: bool) -> dict[str, Sheet]:
    try:
        import openpyxl
    except ImportError:
        raise RsflowError(
            'Reading .xlsx needs openpyxl. Run pip install ".[xlsx]" in the clone, or save the sheet as CSV.'
        ) from None
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()  # zipfile reads no more than a part declares
        limits.check_unpacked(path, len(data), sum(part.file_size for part in parts), is_markup=True)
        # openpyxl warns of the styles and extensions that it skips, none of which holds data.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_results)
            return {sheet.title: _sparse(sheet) for sheet in book.worksheets}
    except (RsflowError, MemoryError):
        raise
    except Exception as error:  # a damaged archive surfaces as any of a dozen unrelated types
        raise RsflowError(
            f"{path} is not a readable .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error


def _sparse(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # some exporters record too small a size, which would cut the table short
    rows, every_row = Sheet(), sheet.values
    for line, cells in enumerate(islice(every_row, limits.LAST_SHEET_ROW), 1):
        if count := len(cells) - cells.count(None):  # knowing it spares a look at each blank cell after them
            filled = ((at, cell) for at, cell in enumerate(cells) if cell is not None)
            rows[line] = SparseRow(dict(islice(filled, count)), len(cells))
    require(
        next(every_row, None) is None,
        f"Sheet {sheet.title!r} goes on below row {limits.LAST_SHEET_ROW:,}, the limit. Save it as CSV.",
    )
    return rows


def _choose(sheets: dict[str, Sheet], path: Path, wanted: str | None) -> str:
    if wanted is not None:
        for name in sheets:
            if fold(name) == fold(wanted):
                return name
        raise unknown("data.sheet", wanted, sheets)
    filled = [name for name, rows in sheets.items() if any(map(_holds_text, rows.values()))]
    require(filled, f"{path} is empty. Set data.path= to a table of runs.")
    choices = [name for name in filled if _holds_a_table(sheets[name])] or filled
    require(
        len(choices) == 1, f"{path} has several tables. Set data.sheet= to one of: {listing(choices, 30)}."
    )
    return choices[0]


def _holds_a_table(rows: Sheet) -> bool:
    head = (row for line, row in rows.items() if line <= HEAD_ROWS)
    return sum(any(map(any_number, row.values.values())) for row in head) > 1
