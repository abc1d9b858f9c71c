"""JSON and JSON Lines. A nested value becomes a column with a dotted name."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..table import Options, Table
from ..vocabulary import ONE_RUN
from . import memory

_ASIDE = r"\s*(?:(?:#|//|```)[^\n]*\n?\s*)*+"  # comments and code fences, between values
_START = re.compile(rf"""{_ASIDE}(?:\{{\s*["}}]|\[\s*(?:[{{\[\]]|-?\d[^\]]*\]\s*$))""".encode())

Record = dict[str, Any]


class Document(NamedTuple):
    value: Any


def is_json(data: bytes) -> bool:
    return _START.match(data) is not None


def parse(data: bytes) -> Document:
    """Several values in a row, as in JSON Lines, are a list."""
    source, decoder, values, at = data.decode(), json.JSONDecoder(), [], 0
    word = re.compile(rf"{_ASIDE}(?=\S)")
    try:
        while start := word.match(source, at):
            value, at = decoder.raw_decode(source, start.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise RsflowError(f"Line {error.lineno} is not valid JSON: {error.msg}. Mend the line.") from None
    except (RecursionError, ValueError):
        raise RsflowError("The JSON is nested too deeply, or holds an endless number.") from None
    return Document(values[0] if len(values) == 1 else values)


def as_table(document: Document, options: Options) -> Table:
    value = document.value
    if isinstance(value, dict) and {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        return memory.as_table(pd.DataFrame(value["data"], columns=value["columns"]), options)
    if isinstance(value, dict) and value and (all(map(_is_column, value.values())) or _is_frame(value)):
        columns = {name: pd.Series(cells) for name, cells in value.items()}
        return memory.as_table(pd.DataFrame(columns).reset_index(drop=True), options)
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        return memory.as_table(pd.DataFrame(value).rename(columns=lambda _: ""), options)
    records = _records(value, options)
    require(records, "The JSON holds no runs. It should be a list of objects, one for each run.")
    frame = pd.DataFrame(records)
    if any(cells.dtype == object and cells.map(type).isin([dict, list]).any() for _, cells in frame.items()):
        frame = pd.DataFrame([row for record in records for row in _rows(_flat(record), options.value)])
    return memory.as_table(frame, options)


def _is_column(value: Any) -> bool:
    """A list of plain values, or pandas' mapping of them by row number."""
    if isinstance(value, dict) and all(map(str.isdecimal, value)):
        value = list(value.values())
    return isinstance(value, list) and not any(isinstance(item, dict | list) for item in value)


def _is_frame(value: Record) -> bool:
    """As pandas writes one by default, where some cells may be mappings."""
    rows = [list(column) if isinstance(column, dict) else None for column in value.values()]
    return any(map(_is_column, value.values())) and rows[0] is not None and rows.count(rows[0]) == len(rows)


def _runs_of(part: Any) -> Any:
    """A mapping from a run's name to its object, as a list of those objects."""
    if isinstance(part, dict) and _is_records(list(part.values())):
        if all(key.isdecimal() or ONE_RUN.fullmatch(key.lower()) for key in part):
            return [{"run": key, **record} for key, record in part.items()]
    return part


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _records(value: Any, options: Options) -> list[Record]:
    """The list of objects in a document. Where a mapping holds one for each system, its keys are a column."""
    if not isinstance(value, dict):
        return value if _is_records(value) else [{"value": item} for item in value]
    parts = {key: _runs_of(part) for key, part in value.items() if isinstance(part, dict | list) and part}
    lists = {key: part for key, part in parts.items() if _is_records(part)}
    names = [set(part[0] if key in lists else part) for key, part in parts.items() if not _is_column(part)]
    if len(names) == len(parts) > 1 and set.intersection(*names):
        return [{"key": key, **record} for key, part in parts.items() for record in lists.get(key) or [part]]
    asked = [key for key in parts if any(name.startswith(f"{key}.") for name in options.named)]
    for keys in asked, list(lists), list(parts):
        if len(keys) == 1 and (keys[0] in lists or isinstance(parts[keys[0]], dict)):
            inner = parts[keys[0]]
            if isinstance(inner, dict) and all(map(_is_column, inner.values())) and not options.value:
                return [{"key": key, "value": cells} for key, cells in inner.items()]
            return (
                _records(inner, options)
                if len(parts) > 1 or keys[0] in lists or not options.value
                else [value]
            )
    return [value]


def _flat(record: Record, prefix: str = "") -> Record:
    flat: Record = {}
    for key, value in record.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


def _rows(record: Record, value: str | None) -> Iterator[Record]:
    """A row for each item of the list that holds the values. Any other list becomes text."""
    lists = [key for key, item in record.items() if isinstance(item, list)]
    if value is None:
        holding = [key for key in lists if _is_records(record[key])] or lists
        holding = [max(holding, key=lambda key: len(record[key]))] if holding else []
    else:
        holding = [
            key
            for key in lists
            if (key == value or value not in record) and _leads_to(key, record[key], value)
        ]
    settings = record | {key: json.dumps(record[key]) for key in lists}
    if not holding:
        yield settings
        return
    items = record[holding[0]]
    beside = [key for key in lists if len(record[key]) == len(items) and _is_column(record[key])]
    beside = [key for key in beside if _is_column(items)] or holding[:1]
    others = {key: item for key, item in settings.items() if key not in beside}
    for at in range(len(items)):
        yield from _rows(others | _flat({key: record[key][at] for key in beside}), value)


def _leads_to(key: str, items: list[Any], value: str) -> bool:
    paths = _flat({key: items[0]}) if items else {}
    return any(f".{path}." in f".{value}." or f".{path}".endswith(f".{value}") for path in paths)
