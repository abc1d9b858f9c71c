"""Turn columns of cells into floats."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from .cells import any_number, bare_number, factorised, fold, is_missing, is_summary, text, without_percent
from .table import HEAD_COLUMNS, Table


def decimal_mark(table: Table, columns: Sequence[int], declared: str | None) -> str:
    """The mark that the first values show. 1,234 shows neither, and raises if nothing else decides."""
    if declared:
        return declared
    votes = {".": 0, ",": 0}
    unclear: list[tuple[int, str]] = []
    whole = False
    for row in table.head:
        for cell in (row.cells[c] for c in columns[:HEAD_COLUMNS] if c < len(row.cells)):
            if not isinstance(cell, str):
                continue
            cell = str(without_percent(cell))
            point, comma = bare_number(cell, "."), bare_number(cell, ",")
            if point == comma:
                whole |= point is not None
            elif point and comma:
                unclear.append((row.line, cell.strip()))
            else:
                votes["." if point else ","] += 1
    if any(votes.values()) or not unclear:
        return max(votes, key=votes.__getitem__)
    # Semicolons are the sign of a locale in which 1.234 may be a whole number; elsewhere it is not.
    doubtful = [(line, cell) for line, cell in unclear if "," in cell or table.separator == ";"]
    if not doubtful:
        return "."
    line, cell = doubtful[0]
    if table.separator == ";" and not whole:
        mark = "," if "," in cell else "."
        table.notes.append(f"Read the {mark!r} in {cell} as a decimal mark. If it is not, set data.decimal=.")
        return mark
    raise table.error(
        line,
        f"{cell} could be {bare_number(cell, '.')} or {bare_number(cell, ',')}. "
        "Set data.decimal='.' for the first or data.decimal=',' for the second.",
    )


def parse(block: pd.DataFrame, decimal: str, percent: bool = True) -> np.ndarray:
    """The cells as floats: NaN for a gap, and infinity for anything else that is not a finite number."""
    ready = np.array([dtype.kind in "iuf" for dtype in block.dtypes])
    if ready.all():
        return block.to_numpy(float, na_value=np.nan)
    values = np.empty(block.shape, order="F")
    values[:, ready] = block.loc[:, ready].to_numpy(float, na_value=np.nan)
    for at in np.flatnonzero(~ready):
        codes, cells = factorised(block.iloc[:, at])
        cells = [without_percent(cell) for cell in cells] if percent else cells
        spelled = np.array([*(_spell(cell, decimal) for cell in cells), np.nan], dtype=object)
        # to_numeric rounds as read_csv does, so a run reads the same whatever else is in its column.
        values[:, at] = pd.to_numeric(spelled)[codes]
    return values


def of_runs(table: Table, block: pd.DataFrame, decimal: str) -> np.ndarray:
    """Percentages count as numbers only if there are no others, since 5% beside 0.04 could mean either."""
    values = parse(block, decimal, percent=False)
    if np.isinf(values).any() and not np.isfinite(values).any():
        values = parse(block, decimal)
        table.reduction += ", in percent" * bool(np.isfinite(values).any())
    if np.isinf(values).any() and not np.isfinite(values).any():
        values = parse(block.astype(object).map(_as_number), decimal)
        table.reduction += ", in seconds" if block.dtypes.iloc[0].kind == "m" else ", with true as 1"
    return values


def _as_number(cell: object) -> object:
    return (
        cell.total_seconds() if isinstance(cell, timedelta) else {"true": 1, "false": 0}.get(fold(cell), cell)
    )


def refuse_overhang(table: Table, body: pd.DataFrame) -> None:
    """A number beyond the last column means that a stray separator has moved or cut the row's cells."""
    if table.separator is None or table.export:
        return
    if table.has_header:
        width = max(c for c, name in enumerate(table.names) if name) + 1
    else:
        width = int(np.median([len(row.cells) for row in table.head]))
    if width < body.shape[1] and (beyond := np.isfinite(parse(body.iloc[:, width:], ".")).any(axis=1)).any():
        raise table.error(
            body.index[beyond.argmax()],
            f"there are more cells than the table's {width} columns. "
            "Quote any cell that holds the separator, or check data.separator.",
        )


def _spell(cell: object, decimal: str) -> str | float:
    if isinstance(cell, float):
        return cell
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    number = bare_number(cell, decimal) if isinstance(cell, str) else None
    if number is None:
        return np.nan if is_missing(cell) else np.inf
    return number if abs(float(number)) < 1e15 else float(number)


def explain_rubbish(
    table: Table, body: pd.DataFrame, columns: Sequence[int], values: np.ndarray, among: np.ndarray
) -> np.ndarray:
    """Which rows with something other than a number are no runs at all. Raises for the first that is one."""
    rubbish = np.isinf(values)
    aside = among & rubbish.any(axis=1)
    if not aside.any():
        return aside
    last_number = np.flatnonzero(among & np.isfinite(values).any(axis=1)).max(initial=-1)
    reasons: dict[str, list[int]] = {}
    for row in np.flatnonzero(aside).tolist():
        line, cells = body.index[row], list(body.iloc[row])
        column = columns[rubbish[row].argmax()]
        filled = [text(cell) for cell in cells if text(cell)]
        footer = 0 <= last_number < row and len(filled) == 1 and _follows_blank(body, last_number, row)
        if all(fold(cells[c]) == fold(table.name(c)) for c in np.asarray(columns)[rubbish[row]]):
            reason = "the header again"
        elif is_summary(cells[column]):
            reason = "a summary, not a run"
        elif footer or filled[0].startswith(("# ", "```")):
            reason = "a remark"
        else:
            raise table.error(line, f"{table.describe(column)} holds {_fault(cells[column])}")
        reasons.setdefault(reason, []).append(line)
    for reason, lines in reasons.items():
        table.leave_out(lines, reason)
    return aside


def _follows_blank(body: pd.DataFrame, first: int, last: int) -> bool:
    between = body.iloc[first : last + 1]
    return bool(between.index[-1] - between.index[0] >= len(between) or not filled_rows(between).all())


def filled_rows(rows: pd.DataFrame) -> np.ndarray:
    """Which rows hold anything at all."""
    return np.array([any(map(text, cells)) for cells in rows.to_numpy(object)], dtype=bool)


def _fault(cell: object) -> str:
    written = text(cell)
    shown = repr(written if len(written) <= 40 else written[:40] + "...")
    number = any_number(written)
    if written.lower().lstrip("+-") in ("inf", "infinity", "∞") or number and np.isinf(float(number)):
        return f"{shown}, which is not finite. Correct it, or blank it to leave the run out."
    if number:
        return f"{shown}, whose decimal mark differs from the rest. Correct it, or set data.decimal=."
    if without_percent(written) is not written:
        return f"{shown}, among plain numbers. Write all the values in one way."
    if written.startswith("="):
        return f"the formula {shown} with no saved result. Open the file in a spreadsheet and save it."
    return f"{shown}, which is not a number. Write the number alone, or blank it to leave the run out."
