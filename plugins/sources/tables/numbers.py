"""Turn cells into floats."""

from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cells import bare_number, factorised, fold, is_missing, without_percent


class Mark(NamedTuple):
    decimal: str
    unclear: str = ""  # a cell such as 1,234, if no other shows the mark
    is_guess: bool = False  # and nothing else suggests one


def decimal_mark(cells: Iterable[object], separator: str | None, otherwise: str = ".") -> Mark:
    """The mark that most of these cells show."""
    votes, unclear, has_whole = {".": 0, ",": 0}, [], False
    for cell in (str(without_percent(cell)) for cell in cells if isinstance(cell, str)):
        point, comma = bare_number(cell, "."), bare_number(cell, ",")
        if point == comma:
            has_whole |= point is not None
        elif point and comma:
            unclear.append(cell.strip())
        else:
            votes["." if point else ","] += 1
    if any(votes.values()):
        return Mark(max(votes, key=votes.__getitem__))
    # Semicolons are the sign of a locale in which 1.234 may be a whole number; elsewhere it is not.
    for cell in unclear:
        if "," in cell or separator == ";":
            return Mark("," if "," in cell else ".", cell, is_guess=has_whole or separator != ";")
    return Mark("." if unclear else otherwise)


def of_cells(cells: pd.Series, decimal: str, percent: bool = True) -> np.ndarray:
    """NaN for a gap, and infinity for anything else that is not a finite number."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    codes, levels = factorised(cells)
    values, written = np.full(len(levels) + 1, np.nan), np.append(levels.to_numpy(object), np.nan)
    if decimal == "." and pd.api.types.infer_dtype(levels) == "string":  # pandas reads the plain ones quickly
        values = pd.to_numeric(written, errors="coerce").astype(float)
    others = ~(np.abs(values) < 1e15)
    spelled = [_spell(without_percent(cell) if percent else cell, decimal) for cell in written[others]]
    # to_numeric rounds as read_csv does, so a run reads the same whatever else is in its column.
    values[others] = pd.to_numeric(np.array(spelled, dtype=object))
    return values[codes]


def of_block(block: pd.DataFrame, decimal: str, percent: bool = True) -> np.ndarray:
    if all(dtype.kind in "iuf" for dtype in block.dtypes):
        return block.to_numpy(float, na_value=np.nan)
    return np.array([of_cells(cells, decimal, percent) for _, cells in block.items()]).T


def of_one_output(block: pd.DataFrame, decimal: str) -> tuple[np.ndarray, str]:
    """With words for how they were read, if not as plain numbers.

    Percentages count as numbers only if there are no others, since 5% beside 0.04 could mean either.
    """
    values, how = of_block(block, decimal, percent=False), ""
    if np.isinf(values).any() and not np.isfinite(values).any():
        values, how = of_block(block, decimal), "in percent"
    if np.isinf(values).any() and not np.isfinite(values).any():
        values = of_block(block.astype(object).map(_as_number), decimal)
        how = "in seconds" if block.dtypes.iloc[0].kind == "m" else "with true as 1"
    return values, how


def _as_number(cell: object) -> object:
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    return {"true": 1, "false": 0}.get(fold(cell), cell)


def _spell(cell: object, decimal: str) -> str | float:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    number = bare_number(cell, decimal) if isinstance(cell, str) else None
    if number is None:
        return np.nan if is_missing(cell) else np.inf
    return number if abs(float(number)) < 1e15 else float(number)
