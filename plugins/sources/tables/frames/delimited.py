"""CSV and its relatives: the head through the csv module, the bulk through pandas' C parser."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..cells import HEAD_COLUMNS, HEAD_ROWS, MISSING, any_number, is_word
from ..findings import Finding
from . import limits
from .grid import Grid, Row

# In order of precedence: the later ones also occur inside labels and numbers.
_SEPARATORS = "\t;|, "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_SEP_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;]*(?=[\r\n])', re.IGNORECASE)
_WRAPPED = re.compile(rb'^"((?:[^"\r\n]|"")*+)"[,;\t]*(?=\r?$)', re.MULTILINE)
_HEAD_CELLS = 20_000
_LEAST_HEAD_ROWS = 30
_TAIL = 65_536
_SMALL = 1 << 20  # bytes, up to which every cell stays as it is written
_ARFF = re.compile(rb"(?:\s*%[^\n]*\n)*+\s*@relation\s.*?\n[ \t]*@data\b", re.IGNORECASE | re.DOTALL)
_ATTRIBUTE = re.compile(rb"""^[ \t]*@attribute\s+(?:['"](.+?)['"]|(\S+))""", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True, kw_only=True)
class TextGrid(Grid):
    """A grid that holds only its first rows, and parses the rest of `data` on demand."""

    data: bytes
    separator: str
    path: Path | None  # if `data` is just what it holds

    def all_rows(self) -> list[Row]:
        return list(_rows(self.data, self.separator))

    def body(self, start: int, width: int, as_written: Collection[int], decimal: str) -> pd.DataFrame:
        if width > limits.MOST_CELLS_PER_VALUE:  # no narrower table is sparse, so spare those the count
            rows = self.data.count(b"\n") or self.data.count(b"\r")
            widest = max(self.rows, key=lambda row: len(row.cells))
            limits.check_shape(rows, width, self.data.count(self.separator.encode()), f"Line {widest.line}")
        is_small = len(self.data) <= _SMALL
        kinds = {
            c: str if is_small else self._quickest(start, c)
            for c in (range(width) if is_small else as_written)
        }
        cells = self._parse(start, width, kinds, decimal)
        if cells is not None and not is_small and not all(_is_as_written(cells[c]) for c in kinds):
            cells = self._parse(start, width, dict.fromkeys(kinds, str), decimal)
        if cells is None:
            return super().body(start, width, as_written, decimal)
        return cells.set_axis(pd.RangeIndex(start, start + len(cells)))

    def _quickest(self, start: int, column: int) -> object:
        """Of a large file's labels. Both quick forms would turn 0.50 into 0.5."""
        cells = [row.cells[column] for row in self.rows if row.line >= start and column < len(row.cells)]
        if all(re.fullmatch(r"0|[1-9]\d*", str(cell)) for cell in cells):
            return None
        return "category" if any(map(is_word, cells)) else str

    def _parse(
        self, start: int, width: int, as_written: dict[int, object], decimal: str
    ) -> pd.DataFrame | None:
        """What `Grid.body` gives, but quickly; None when a row is too long or spans lines."""
        data, mark = self.data, self.separator.encode()
        begin = sum(len(line.encode()) for line in islice(_lines(data), start - 1))
        # From a path, pandas can parse on several cores. A quote above the runs might hide a line's end.
        direct = self.path is not None and b'"' not in data[:begin] and b"\n" in data[: begin + _TAIL]
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    self.path if direct else io.BytesIO(data[begin:]),
                    skiprows=start - 1 if direct else 0,
                    compression=None,
                    sep=self.separator,
                    decimal="." if decimal == self.separator else decimal,
                    header=None,
                    names=range(width),
                    dtype={c: kind for c, kind in as_written.items() if kind} or None,
                    # "NA" is a gap among numbers, but a fair name for a system.
                    na_values={c: [""] if c in as_written else MISSING for c in range(width)},
                    keep_default_na=False,
                    skipinitialspace=data.find(b" ", begin) >= 0,
                    skip_blank_lines=False,
                )
        except (ValueError, TypeError, OverflowError, OSError):
            return None
        # Once parsed, blank lines at the end could not be told from runs whose values are all NA.
        tail = data[-_TAIL:]
        blank = max(0, len(tail[len(tail.rstrip(b" \t\r\n" + mark)) :].splitlines()) - 1)
        if data.find(b'"', begin) >= 0:
            ends = data.count(b"\n", begin) or data.count(b"\r", begin)
            if len(frame) != ends + (not data.endswith((b"\n", b"\r"))):
                return None
        return frame.iloc[: len(frame) - blank] if isinstance(frame.index, pd.RangeIndex) else None


def _is_as_written(labels: pd.Series) -> bool:
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return pd.api.types.infer_dtype(labels.cat.categories) in ("string", "empty")
    return pd.api.types.infer_dtype(labels) in ("string", "empty", "integer")


def read(data: bytes, separator: str | None, findings: list[Finding], path: Path | None) -> Grid:
    limits.check_lines(data)
    limits.check_empty_lines(data)
    whole = data
    if declarations := _ARFF.match(data):  # they become a header, and all lines keep their numbers
        names = [b'"%s"' % b"".join(name) for name in _ATTRIBUTE.findall(declarations[0])]
        runs = re.sub(rb"(?m)^%.*|(?<![^,\n])\?(?![^,\r\n])", b"", data[declarations.end() :])
        data = b"\n" * declarations[0].count(b"\n") + b",".join(names) + runs
    if declared := _SEP_LINE.match(data):
        separator = separator or declared[1].decode()
        data = data[declared.end() :]
    if _is_wrapped(data):
        data = _WRAPPED.sub(lambda line: line[1].replace(b'""', b'"'), data)
        findings = [*findings, Finding(note="Whole lines were in quotes, which were taken out.")]
    separator = _SEPARATOR_NAMES.get(str(separator).lower(), separator) or _sniff(data)
    require(
        isinstance(separator, str) and len(separator.encode()) == 1 and separator not in '"\r\n',
        f"data.separator is {separator!r}. Set it to one character, or to tab, space, comma or semicolon.",
    )
    head: list[Row] = []
    for row in islice(_rows(data, separator), HEAD_ROWS):
        head.append(row)
        if len(head) >= max(_LEAST_HEAD_ROWS, _HEAD_CELLS / len(row.cells)):
            break
    require(head, "The file is empty. Set data.path to a table of runs.")
    return TextGrid(
        head, "line", findings, separator=separator, data=data, path=path if data is whole else None
    )


def _is_wrapped(data: bytes) -> bool:
    """Whether most lines are a single quoted cell that holds a row of quoted cells."""
    lines = [line.strip().encode() for line in islice(filter(str.strip, _lines(data)), 40)]
    inner = [match[1] for line in lines if (match := _WRAPPED.match(line))]
    return 2 * sum(bool(re.search(rb'[,;\t]""|""[,;\t]', line)) for line in inner) > len(lines)


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        for line in _lines(data):
            if len(line) > limits.MOST_COLUMNS:
                limits.check_shape(1, line.count(separator) + 1, 0, "A line")
            taken.append(line)
            yield line

    line = 1
    try:
        for cells in _split(lines(), separator):
            if len(taken) > 1:
                # A quote that is never closed would swallow the runs below it.
                list(_split(taken, separator, strict=True))
            if any(map(str.strip, cells)):
                yield Row(line, cells)
            line += len(taken)
            taken.clear()
    except csv.Error:
        raise RsflowError(
            f"Line {line}: a quote is not closed, or a cell is far too long. Mend the line."
        ) from None


def _sniff(data: bytes) -> str:
    """The separator that cuts the first lines into numbers, and if several do, also cuts a header to match.

    csv.Sniffer is not used because it takes decimal commas for separators and trips on title lines.
    """
    lines = [line[:400].replace("%", "") for line in islice(filter(str.strip, _lines(data)), 40)]
    numeric, headed, cut = {}, {}, {}
    for separator in _SEPARATORS:
        rows = [next(_split([line], separator))[:HEAD_COLUMNS] for line in lines]
        shapes = [(len(row), any(map(any_number, row))) for row in rows]
        cut[separator] = sum(width > 1 for width, _ in shapes)
        numeric[separator] = sum(width > 1 and has_number for width, has_number in shapes)
        headed[separator] = any(
            above == (width, False) and width > 1 and has_number
            for above, (width, has_number) in pairwise(shapes)
        )
    if not headed[" "] and any(cut[separator] > len(lines) / 2 for separator in _SEPARATORS.strip(" ")):
        numeric[" "] = cut[" "] = 0
    score = numeric if any(numeric.values()) else cut
    likely = [separator for separator in _SEPARATORS if score[separator] > max(score.values()) / 2]
    return max(likely, key=headed.__getitem__, default=",")
