"""JSON and JSON Lines. A nested value becomes a column with a dotted name."""

import json
import re
from typing import Any, NamedTuple

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..frame import Frame
from ..options import Options
from ..vocabulary import ONE_RUN
from . import limits, memory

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


def as_frame(document: Document, options: Options) -> Frame:
    value = document.value
    if isinstance(value, dict) and {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        try:
            table = pd.DataFrame(value["data"], columns=value["columns"])
        except (TypeError, ValueError):
            raise RsflowError("The JSON's data do not match its columns. Write it again.") from None
        return memory.as_frame(table, options)
    if isinstance(value, dict) and value and (all(map(_is_column, value.values())) or _is_frame(value)):
        lengths = list(map(len, value.values()))
        limits.check_shape(max(lengths), len(value), sum(lengths), "The JSON")
        columns = {name: pd.Series(cells) for name, cells in value.items()}
        return memory.as_frame(pd.DataFrame(columns).reset_index(drop=True), options)
    if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
        limits.check_shape(len(value), max(map(len, value)), sum(map(len, value)), "The JSON's longest list")
        return memory.as_frame(pd.DataFrame(value).rename(columns=lambda _: ""), options)
    if isinstance(value, list) and value and _is_column(value):
        return memory.as_frame(pd.DataFrame({"value": value}), options)
    records = _records(value, options)
    require(records, "The JSON holds no runs. It should be a list of objects, one for each run.")
    keys = set[str]().union(*records)
    limits.check_shape(len(records), len(keys), sum(map(len, records)), "The JSON")
    return memory.as_frame(records, options)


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
    if parts and all(isinstance(part, list) and isinstance(part[0], list) for part in parts.values()):
        return [{"key": key, "value": part} for key, part in parts.items()]
    names = [
        set(part[0] if key in lists else part)
        for key, part in parts.items()
        if key in lists or isinstance(part, dict) and not _is_column(part)
    ]
    if len(names) == len(parts) > 1 and 2 * len(set.intersection(*names)) >= max(map(len, names)):
        return [{"key": key, **record} for key, part in parts.items() for record in lists.get(key) or [part]]
    asked = [key for key in parts if any(name.startswith(f"{key}.") for name in options.named)]
    for keys in asked, list(lists), list(parts):
        if len(keys) == 1 and (keys[0] in lists or isinstance(parts[keys[0]], dict)):
            inner = parts[keys[0]]
            if isinstance(inner, dict) and all(map(_is_column, inner.values())) and not options.values:
                return [{"key": key, "value": cells} for key, cells in inner.items()]
            return _records(inner, options)
    return [value]
