"""The numbers in the columns that are ranked, and what to make of a cell that is none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from . import numbers
from .cells import HEAD_COLUMNS, HEAD_ROWS, any_number, bare_number, fold, text, without_percent
from .findings import Finding
from .frame import Frame


def decimal_of(frame: Frame, columns: Sequence[int], declared: str | None) -> tuple[str, list[Finding]]:
    """The mark that these columns' first cells show."""
    head = frame.cells.iloc[:HEAD_ROWS, list(columns[:HEAD_COLUMNS])]
    cells = head.to_numpy(object)
    mark = numbers.decimal_mark(cells.ravel(), frame.separator, frame.decimal)
    if declared or not mark.unclear:
        return declared or mark.decimal, []
    if mark.is_guess:
        raise frame.error(
            next(
                line
                for line, row in zip(head.index, cells, strict=True)
                if mark.unclear in "".join(map(text, row))
            ),
            f"{mark.unclear} could be {bare_number(mark.unclear, '.')} or {bare_number(mark.unclear, ',')}. "
            "Set data.decimal='.' for the first or data.decimal=',' for the second.",
        )
    note = f"Read the {mark.decimal!r} in {mark.unclear} as a decimal mark. If it is not, set data.decimal."
    return mark.decimal, [Finding(note=note)]


def values_in(frame: Frame, columns: Sequence[int], declared: str | None) -> tuple[np.ndarray, list[Finding]]:
    """Of columns that hold one output: NaN for a gap, and infinity for a word."""
    decimal, findings = decimal_of(frame, columns, declared)
    values, how = numbers.of_one_output(frame.cells[list(columns)], decimal)
    return values, [*findings, Finding(how=how)]


def rows_of_words(
    frame: Frame, columns: Sequence[int], values: np.ndarray
) -> tuple[np.ndarray, list[Finding]]:
    """Which rows are the header again, or a remark. Raises for any other with a word for a value."""
    is_word, lines = np.isinf(values), frame.cells.index
    found, reasons = is_word.any(axis=1), dict[str, list[int]]()
    last_number = np.flatnonzero(np.isfinite(values).any(axis=1)).max(initial=-1) if found.any() else -1
    for row in np.flatnonzero(found).tolist():
        cells, faulty = list(frame.cells.iloc[row]), np.asarray(columns)[is_word[row]]
        filled = [text(cell) for cell in cells if text(cell)]
        is_footer = (
            0 <= last_number < row
            and len(filled) == 1
            and _has_blank(frame.cells.iloc[last_number : row + 1])
        )
        if all(fold(cells[c]) == fold(frame.names[c]) for c in faulty):
            reasons.setdefault("the header again", []).append(lines[row])
        elif is_footer or filled[0].startswith(("# ", "```")):
            reasons.setdefault("a remark", []).append(lines[row])
        else:
            raise frame.error(
                lines[row], f"{frame.column(faulty[0]).described} holds {_fault(cells[faulty[0]])}"
            )
    return found, [each for reason in reasons for each in frame.leaving_out(reasons[reason], reason)]


def filled_rows(rows: pd.DataFrame) -> np.ndarray:
    """Which rows hold anything at all."""
    return np.array([any(map(text, cells)) for cells in rows.to_numpy(object)], dtype=bool)


def _has_blank(rows: pd.DataFrame) -> bool:
    return bool(rows.index[-1] - rows.index[0] >= len(rows) or not filled_rows(rows).all())


def _fault(cell: object) -> str:
    written = text(cell)
    shown = repr(written if len(written) <= 40 else written[:40] + "...")
    number = any_number(written)
    if written.lower().lstrip("+-") in ("inf", "infinity", "∞") or number and np.isinf(float(number)):
        return f"{shown}, which is not finite. Correct it, or blank it to leave the run out."
    if number:
        return f"{shown}, whose decimal mark differs from the rest. Correct it, or set data.decimal."
    if without_percent(written) is not written:
        return f"{shown}, among plain numbers. Write all the values in one way."
    if written.startswith("="):
        return f"the formula {shown} with no saved result. Open the file in a spreadsheet and save it."
    return f"{shown}, which is not a number. Write the number alone, or blank it to leave the run out."
