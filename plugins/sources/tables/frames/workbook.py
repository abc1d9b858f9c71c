"""Excel workbooks."""

import io
import warnings
from pathlib import Path

from rsflow.plugin import RsflowError, require, unknown

from ..cells import HEAD_ROWS, any_number, fold, text
from ..findings import Finding, listing
from .grid import Grid, Row


def read(data: bytes, path: Path, sheet: str | None) -> Grid:
    sheets = _load(data, path, saved_results=False)
    name = _choose(sheets, path, sheet)
    rows = sheets[name]
    if any(isinstance(cell, str) and cell.startswith("=") for row in rows for cell in row):
        # A formula that no spreadsheet has worked out has no saved result. Its text stands in, so that
        # it is a label or an error rather than a gap.
        results = _load(data, path, saved_results=True)[name]
        rows = [
            tuple(written if result is None else result for written, result in zip(*pair, strict=True))
            for pair in zip(rows, results, strict=True)
        ]
    require(any(text(cell) for row in rows for cell in row), f"Sheet {name!r} is empty. Check data.sheet.")
    notes = [Finding(note=f"Read sheet {name!r}.")] if sheet is None and len(sheets) > 1 else []
    return Grid([Row(line, row) for line, row in enumerate(rows, 1) if any(map(text, row))], "row", notes)


def _load(data: bytes, path: Path, saved_results: bool) -> dict[str, list[tuple[object, ...]]]:
    try:
        import openpyxl
    except ImportError:
        raise RsflowError(
            'Reading .xlsx needs openpyxl. Run pip install ".[xlsx]" in the clone, or save the sheet as CSV.'
        ) from None
    try:
        # openpyxl warns of the styles and extensions that it skips, none of which holds data.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved_results)
            for sheet in book.worksheets:
                # Some exporters record too small a size, which would cut the table short.
                sheet.reset_dimensions()
            return {sheet.title: list(sheet.values) for sheet in book.worksheets}
    except Exception as error:  # a damaged archive surfaces as any of a dozen unrelated types
        raise RsflowError(
            f"{path} is not a readable .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error


def _choose(sheets: dict[str, list[tuple[object, ...]]], path: Path, wanted: str | None) -> str:
    if wanted is not None:
        for name in sheets:
            if fold(name) == fold(wanted):
                return name
        raise unknown("data.sheet", wanted, sheets)
    filled = [name for name, rows in sheets.items() if any(text(cell) for row in rows for cell in row)]
    require(filled, f"{path} is empty. Set data.path= to a table of runs.")
    tables = [
        name for name in filled if sum(any(map(any_number, row)) for row in sheets[name][:HEAD_ROWS]) > 1
    ]
    choices = tables or filled
    require(
        len(choices) == 1, f"{path} has several tables. Set data.sheet= to one of: {listing(choices, 30)}."
    )
    return choices[0]
