"""Find the table in a grid: which rows are titles, which is the header, and where the runs begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median

import numpy as np

from rsflow.plugin import Doubt, require

from ..cells import HEAD_COLUMNS, HEAD_ROWS, any_number, fold, is_missing, text, without_percent
from ..columns import counts_up
from ..findings import Finding, listing
from ..frame import Frame
from ..options import Options
from ..vocabulary import INDEX, REPLICATION
from .grid import Grid, Row

_BRACKETED = re.compile(r"\(.*\)|\[.*\]|:?--+:?")
_UNIT = re.compile(rf"{_BRACKETED.pattern}|\S{{1,3}}(?:/\w+)?|(?:sec|second|min|minute|hour|day|week|unit)s?")
_FAILURE = re.compile(r"#.+[!?]|[+-]?inf(?:inity)?|err(?:or)?|fail(?:ed)?|crash(?:ed)?|time(?:d )?out")


@dataclass(frozen=True)
class _Shape:
    """The first filled cells of a row, by column."""

    line: int
    words: dict[int, str]
    numbers: dict[int, str]

    @classmethod
    def of(cls, row: Row) -> "_Shape":
        filled = dict(islice(((c, x) for c, x in enumerate(row.cells) if not is_missing(x)), HEAD_COLUMNS))
        numbers = {c: number for c, cell in filled.items() if (number := any_number(cell))}
        return cls(row.line, {c: fold(cell) for c, cell in filled.items() if c not in numbers}, numbers)

    @property
    def size(self) -> int:
        return len(self.words) + len(self.numbers)

    @property
    def is_remark(self) -> bool:
        """Whether it could be a title, a comment or a "key, value" line."""
        first = self.words.get(min([*self.words, *self.numbers], default=0), "")
        return bool(first) and (self.size <= 2 or first.startswith("#"))

    @property
    def is_failure(self) -> bool:
        """Whether it holds only gaps and the words that stand in for a failed run."""
        return not self.numbers and all(map(_FAILURE.fullmatch, self.words.values()))

    def shares_words(self, others: Sequence["_Shape"]) -> bool:
        """Whether a word recurs in its column in a row of numbers, as labels do and names do not."""
        return any(other.numbers and other.words.items() & self.words.items() for other in others)


def find_frame(grid: Grid, options: Options) -> Frame:
    rows = grid.rows[:HEAD_ROWS]
    if grid.separator == " ":
        # numpy.savetxt writes the header as a comment, whose "#" would otherwise count as a column.
        rows = [Row(row.line, row.cells[row.cells[0] == "#" :]) for row in rows]
    shapes = [_Shape.of(row) for row in _percentages_as_numbers(rows)]
    header = None if options.header is False else _row_naming(options.named, rows)
    if header is None:
        _refuse_report(rows, shapes)
        header, first = _infer(shapes, grid, options.header)
    else:
        first = header + 1
    if header is not None and first < len(rows) and _is_units(shapes[first], shapes[first + 1 :]):
        first += 1
    names = [] if header is None else _names(rows[header], shapes[first:], grid)
    most_cells = len(names)
    if header is None and any(shape.words for shape in shapes[first : first + 1]):
        most_cells = int(median(len(row.cells) for row in rows[first:]))  # bare runs may differ in number
    frame = grid.frame(names, rows[first:], options, most_cells)
    if header is not None and options.header is None and not shapes[header].words:
        note = f"Read {grid.unit} {rows[header].line} as a header. If it is a run, set data.header=false."
        frame = frame.with_findings(Finding(note=note))
    above = [row.line for i, row in enumerate(rows[:first]) if i != header]
    return frame.with_findings(*frame.leaving_out(above, "text above the runs"))


def under(grid: Grid, header: int, options: Options) -> Frame:
    """The frame whose names are in this one of the grid's rows."""
    head = grid.rows[header + 1 : header + HEAD_ROWS]
    names = _names(grid.rows[header], list(map(_Shape.of, head[:5])), grid)
    return grid.frame(names, head, options, most_cells=max(len(row.cells) for row in grid.rows[header:]))


def _refuse_report(rows: list[Row], shapes: list[_Shape]) -> None:
    """Most of a table's lines have as many cells as each other, or at least its last ones have."""
    widths = [len(row.cells) for row in rows if not text(row.cells[0]).startswith("#")]
    is_ragged = 2 * max(Counter(widths).values(), default=0) < len(widths) and len(set(widths[-4:])) > 1
    require(
        not (is_ragged and 2 * sum(len(shape.words) > 1 for shape in shapes) > len(shapes)),
        "The file is a report or a log, not a table: its lines do not share columns. "
        "Export the results as CSV, with a row for each run and columns for its system and its result.",
    )


def _percentages_as_numbers(rows: list[Row]) -> list[Row]:
    """Unless plain numbers with fractions show that they are labels, as of a discount."""
    last = [cell for row in rows[-3:] for cell in row.cells[:HEAD_COLUMNS]]
    if all(without_percent(cell) is cell for cell in last) or any("." in (any_number(x) or "") for x in last):
        return rows
    return [Row(row.line, list(map(without_percent, row.cells))) for row in rows]


def _row_naming(columns: list[str], rows: list[Row]) -> int | None:
    wanted = {fold(name) for name in columns if not name.isdecimal()}
    found = (i for i, row in enumerate(rows) if wanted <= set(map(fold, row.cells)))
    return next(found, None) if wanted else None


def _is_units(row: _Shape, below: list[_Shape]) -> bool:
    if row.numbers or row.is_failure or row.shares_words(below):
        return False
    return all(map(_UNIT.fullmatch, row.words.values()))


def _infer(shapes: list[_Shape], grid: Grid, declared: bool | None) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first run."""
    top = _end_of_preamble(shapes)
    first = next((i for i in range(top, len(shapes)) if shapes[i].numbers), None)
    if first is None:
        widest = max(range(len(shapes)), key=lambda i: shapes[i].size)
        return (None, widest) if declared is False else (widest, widest + 1)
    # Runs whose value is a gap or rubbish hold no number, but are runs all the same.
    below = shapes[first:]
    while first > top and (shapes[first - 1].is_failure or shapes[first - 1].shares_words(below)):
        first -= 1

    def names_in(i: int) -> int:
        return len({word for word in shapes[i].words.values() if not _BRACKETED.fullmatch(word)})

    # Group names and units repeat, so the header is the row with the most distinct names.
    above = max(reversed(range(top, first)), key=names_in, default=None)
    # pandas gives its index no name.
    indexed = above is not None and list(shapes[above].words) == [1] and list(below[0].numbers) == [0, 1]
    if above is not None and (indexed or shapes[above].size >= min(2, below[0].size)):
        return (None, above) if declared is False else (above, above + 1)
    if declared is None:
        declared = _is_header(shapes[first], shapes[first + 1 :], grid)
    return (first, first + 1) if declared else (None, first)


def _end_of_preamble(shapes: list[_Shape]) -> int:
    """The first row after the export details, which may hold numbers and small tables of their own."""
    top = 0
    for i in range(1, len(shapes) - 1):
        above, row, below = shapes[:i], shapes[i], shapes[i + 1 :]
        remarks = all(shape.is_remark for shape in above)
        starts = bool(row.words and not row.numbers and below[0].numbers) and not row.shares_words(below)
        if not (remarks or starts):
            continue
        widest = max(shape.size for shape in above)
        typical = median(shape.size for shape in below)
        if starts and min(row.size, typical) > widest:
            top = i
        elif remarks and not any(shape.shares_words(shapes[j + 1 :]) for j, shape in enumerate(above)):
            set_apart = starts and row.line > above[-1].line + 1 and row.words != above[0].words
            narrower = not row.is_remark and typical > 2 and any(shape.numbers for shape in above)
            if (set_apart and row.size > 1) or narrower:
                top = i
    return top


def _is_header(row: _Shape, below: list[_Shape], grid: Grid) -> bool:
    """Whether a first row that holds numbers names the columns. Raises when it might."""
    runs = [shape for shape in below if shape.numbers]
    if not runs:
        return False
    numeric = {c for shape in runs for c in shape.numbers}
    words = [word for c, word in row.words.items() if c in numeric]
    corner = min(numeric | row.numbers.keys())
    counted = _counts_up([shape.numbers.get(corner) for shape in runs[:5]]) and len(runs) > 1
    if counted and corner not in row.numbers:
        return True
    if any(REPLICATION.fullmatch(word) or INDEX.fullmatch(word) for word in row.words.values()):
        return True
    unlike = _unlike(row, runs)
    if words and (unlike or len(words) > len(row.numbers)):
        return True
    if unlike and _counts_up(list(row.numbers.values())) and _decimals(runs[0]):
        return True
    if words or unlike:
        shown = listing([cell for _, cell in sorted((row.words | row.numbers).items())], most=4)
        raise Doubt(
            f"{grid.unit.capitalize()} {row.line} ({shown}) could be a header or a run. "
            "Set data.header=true if it names the columns, or data.header=false if it is a run.",
            {"data.header": unlike},
        )
    return False


def _unlike(row: _Shape, runs: list[_Shape]) -> bool:
    """Whether the numbers look like settings that name systems: rounder, evenly spaced or out of range."""
    values = np.array([float(number) for number in row.numbers.values()])
    if len(set(values)) < max(len(values), 2 - len(row.words)) or row.shares_words(runs):
        return False
    rounder = sum(_decimals(run) > _decimals(row) for run in runs) > 0.8 * len(runs)
    orderly = _is_orderly(row) and 2 * sum(map(_is_orderly, runs)) < len(runs)
    columns = [[float(run.numbers[c]) for run in runs if c in run.numbers] for c in row.numbers]
    outside = [
        len(column) > 2 and abs(value - median(column)) > 3 * (max(column) - min(column))
        for value, column in zip(values, columns, strict=True)
    ]
    return rounder or orderly or 2 * sum(outside) > len(outside)


def _is_orderly(row: _Shape) -> bool:
    values = [float(number) for number in row.numbers.values()]
    steps = [round(b - a, 9) for a, b in pairwise(values)]
    if len(steps) < 2 or not (min(steps) > 0 or max(steps) < 0):
        return False
    return len(steps) >= 5 or len(set(steps)) == 1 or all(value % 5 == 0 for value in values)


def _decimals(row: _Shape) -> int:
    return max((len(number.partition(".")[2]) for number in row.numbers.values()), default=0)


def _counts_up(numbers: Sequence[str | None]) -> bool:
    return counts_up(np.array([float(number or "nan") for number in numbers]))


def _names(header: Row, runs: list[_Shape], grid: Grid) -> list[str]:
    names = [text(cell) for cell in header.cells]
    # numpy.savetxt writes the header as a comment.
    if names and names[0].startswith("# ") and grid.separator:
        names[0] = names[0].removeprefix("# ")
    # R's write.table gives its row numbers no cell in the header.
    overhang = all(len(names) in run.numbers or len(names) in run.words for run in runs[:5])
    if overhang and names[0] and _counts_up([run.numbers.get(0) for run in runs[:5]]):
        return names if REPLICATION.fullmatch(fold(names[0])) else ["", *names]
    return names
