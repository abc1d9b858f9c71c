"""CSV and its relatives: the head through the csv module, the bulk through pandas' C parser."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import pandas as pd

from rsflow.plugin import RsflowError, require

from ..cells import MISSING, any_number
from ..table import HEAD_COLUMNS, HEAD_ROWS, Grid, Row

# In order of precedence: the later ones also occur inside labels and numbers.
_SEPARATORS = "\t;|, "
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_SEP_LINE = re.compile(rb'"?sep=([^\r\n])"?[,;]*(?=[\r\n])', re.IGNORECASE)
_WRAPPED = re.compile(rb'^"((?:[^"\r\n]|"")*+)"[,;\t]*(?=\r?$)', re.MULTILINE)
_HEAD_CELLS = 20_000
_LEAST_HEAD_ROWS = 30
_TAIL = 65_536


@dataclass(kw_only=True)
class TextGrid(Grid):
    """A grid that holds only its first rows, and parses the rest of `data` on demand."""

    data: bytes
    separator: str

    def all_rows(self) -> list[Row]:
        return list(_rows(self.data, self.separator))

    def body(self, start: int, width: int, labels: Sequence[int], decimal: str) -> pd.DataFrame:
        frame = self._parse(start, width, labels, decimal)
        if frame is None:
            whole = Grid(self.all_rows(), self.unit, self.notes)
            return whole.body(start, width, labels, decimal)
        return frame.set_axis(pd.RangeIndex(start, start + len(frame)))

    def _parse(self, start: int, width: int, labels: Sequence[int], decimal: str) -> pd.DataFrame | None:
        """What `Grid.body` gives, but quickly; None when a row is too long or spans lines."""
        begin = sum(len(line.encode()) for line in islice(_lines(self.data), start - 1))
        # Once parsed, blank lines at the end could not be told from runs whose values are all NA.
        tail = self.data[-_TAIL:]
        end = len(self.data) - len(tail) + len(tail.rstrip(b" \t\r\n" + self.separator.encode()))
        # Categories parse fastest, but pandas turns 007 into 7 unless one of them is text. This row is.
        guard = self.separator.join("x" if c in labels else "0" for c in range(width))
        data = b"".join([guard.encode(), b"\n", memoryview(self.data)[begin:end]])
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=self.separator,
                decimal="." if decimal == self.separator else decimal,
                header=None,
                dtype=dict.fromkeys(labels, "category") or None,
                # "NA" is a gap among numbers, but a fair name for a system.
                na_values={c: MISSING for c in range(width) if c not in labels} if labels else MISSING,
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
            ).iloc[1:]
        except (ValueError, OverflowError):
            return None
        if b'"' in data and len(frame) != (data.count(b"\n") - 1 or data.count(b"\r")) + 1:
            return None
        return frame


def read(data: bytes, separator: str | None, notes: list[str]) -> Grid:
    if declared := _SEP_LINE.match(data):
        separator = separator or declared[1].decode()
        data = data[declared.end() :]
    if _is_wrapped(data):
        data = _WRAPPED.sub(lambda line: line[1].replace(b'""', b'"'), data)
        notes.append("Whole lines were in quotes, as a spreadsheet saves them, and were taken out.")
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
    return TextGrid(head, "line", notes, separator=separator, data=data)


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
