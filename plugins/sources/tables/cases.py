"""Read a file of cases. Its suffix says how: a guess could take a first case for a header, and lose it."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from rsflow.plugin import RsflowError, WarningText, require

from .cells import any_number, is_summary, text
from .designs import columns_named_in, opened
from .frames.decoding import to_utf8
from .frames.grid import Grid

TABLES, JSON_LINES, LINES = (".csv", ".tsv", ".xlsx", ".parquet"), (".jsonl", ".ndjson"), (".txt", ".lst")
WHOLE = re.compile(r"[+-]?(0|[1-9]\d{0,99})", re.ASCII)  # 007 is a name
NUMBER = re.compile(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)


def read_cases(path: Path, as_written: bool) -> tuple[list[Any], list[str]]:
    """With any warnings. `as_written` keeps text that a number would not print as, such as 3.10."""
    suffix, warnings = path.suffix.lower(), []
    require(
        suffix in (*TABLES, *JSON_LINES, *LINES, ".json"),
        f"Cannot tell how to read cases from {path}. Give a table with a header ({', '.join(TABLES)}), "
        f".json, .jsonl, or a .txt file with a case on each line. If it is one case, give [{path}].",
    )
    if suffix in TABLES:
        content = opened(path, "instances", "cases")
        if not isinstance(content, pd.DataFrame | Grid):
            raise RsflowError(f"{path} holds JSON. Give it the suffix .json or .jsonl.")
        cases = rows_of(content) if isinstance(content, pd.DataFrame) else _rows(path, content, as_written)
        warnings = _doubts(path, cases) if cases else []
    else:
        cases = _from_text(path, suffix)
    require(cases, f"{path} holds no cases{', below its header' if suffix in TABLES else ''}. Add some.")
    return cases, warnings


def rows_of(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """An index that only numbers the rows is left out, since a case's place is no part of it."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns), allow_duplicates=True)
    require(frame.columns.is_unique, "Two columns of instances have the same name. Rename one.")
    return frame.to_dict("records")


def _from_text(path: Path, suffix: str) -> list[Any]:
    try:
        whole = to_utf8(path.read_bytes(), None)[0].decode()
    except OSError as error:
        raise RsflowError(f"Cannot read {path}: {error.strerror}. Check instances.") from None
    except RsflowError:
        raise RsflowError(f"{path} is not text in one encoding. Save it as UTF-8.") from None
    lines = [(number, line) for number, line in enumerate(re.split(r"\r\n|\r|\n", whole), 1) if line.strip()]
    if suffix in LINES:
        return [line.strip() for _, line in lines]
    if suffix in JSON_LINES:
        return [_parsed(path, line, number) for number, line in lines]
    cases = _parsed(path, whole, 1)
    require(
        isinstance(cases, list), f"{path} must hold a JSON list of cases. For one on each line, use .jsonl."
    )
    return cases


def _parsed(path: Path, source: str, first_line: int) -> Any:
    try:
        return json.loads(source)
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        raise RsflowError(f"{path}, line {line} is not valid JSON: {error.msg}. Mend the line.") from None
    except (RecursionError, ValueError):
        raise RsflowError(f"{path} is nested too deeply, or holds an endless number.") from None


def _rows(path: Path, grid: Grid, as_written: bool) -> list[dict[str, Any]]:
    """Every row that is not blank is a case: a question may start with #, and a cell may be empty."""
    rows = [row for row in grid.all_rows() if any(map(text, row.cells))]
    if len(rows) < 2:
        return []
    texts = [(row.line, list(map(text, row.cells))) for row in rows]
    header, last = texts[0][1], texts[-1][1]
    require(
        2 * sum(map(bool, header)) > sum(map(bool, last)) or not header[0],
        f"{path} does not start with its header. Remove the lines above that.",
    )
    names = columns_named_in(path, grid, texts, "columns")
    if not header[0] and not all(WHOLE.fullmatch(cells[0]) or not cells[0] for _, cells in texts[1:]):
        names = {0: "index"} | names  # as pandas writes one
    columns = {}
    for at, name in names.items():
        cells = [row.cells[at] if at < len(row.cells) else None for row in rows[1:]]
        columns[name] = cells if grid.separator is None else _values(cells, grid.separator == ";", as_written)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _values(cells: list[Any], decimal_comma: bool, as_written: bool) -> list[Any]:
    """Numbers or truth values, if all of a column's filled cells are; else its text, untouched."""
    written = [cell or "" for cell in cells]
    value_of: dict[str, Any] = {"": None}
    for cell in {each.strip() for each in written} - {""}:
        number = cell.replace(",", ".") if decimal_comma else cell
        if cell.lower() in ("true", "false"):
            value_of[cell] = cell.lower() == "true"
        elif NUMBER.fullmatch(number):
            value_of[cell] = int(number) if WHOLE.fullmatch(number) else float(number)
        if cell not in value_of or (as_written and str(value_of[cell]) != number):
            return written
    return [value_of[cell.strip()] for cell in written]


def _doubts(path: Path, cases: list[dict[str, Any]]) -> list[str]:
    """A row of totals or of units would count as a case, and one word makes a column of numbers text."""
    found = []
    if summary := next(filter(is_summary, cases[-1].values()), None):
        found.append(
            f"The last row of {path} holds {summary!r}, and counts as a case. Remove it if it is none."
        )
    for name in cases[0]:
        cells = [
            case[name] for case in cases if isinstance(case[name], str | int | float) and case[name] != ""
        ]
        words = [cell for cell in cells if isinstance(cell, str) and any_number(cell) is None]
        if 0 < 4 * len(words) <= len(cells):
            found.append(
                f"The column {name} of {path} is passed with text in it: {words[0][:40]!r} is among its "
                "numbers. Mend that cell or remove its row, if it is a fault."
            )
    return [WarningText("doubtful-rows", words) for words in found]
