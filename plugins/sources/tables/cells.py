"""What a single cell says: a name, a number, a gap or a summary."""

import re
import unicodedata

import numpy as np
import pandas as pd

from .vocabulary import SUMMARY

HEAD_ROWS = 60
# A layout shows in the first columns, and judging thousands of them in Python would outlast the parse.
HEAD_COLUMNS = 30

MISSING = ["", *"NA N/A n/a NaN nan #N/A <NA> null None missing - – — .".split()]
_MISSING = {word.casefold() for word in MISSING}

# Full-width forms and typeset signs. NFKC would also do this, but it turns 10² into 102.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    {"−": ord("-"), "’": ord("'"), "\xa0": ord(" "), "\u2009": ord(" "), "\u202f": ord(" ")}
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_BARE = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def text(cell: object) -> str:
    """The cell as its author sees it, without outer space."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell.strip())
    if pd.isna(cell) is True:
        return ""
    return str(cell).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)


def fold(cell: object) -> str:
    """The form in which names are compared: letter case, character width and spacing do not count."""
    if isinstance(cell, str) and cell.isascii():
        return " ".join(cell.lower().split())
    return " ".join(unicodedata.normalize("NFKC", text(cell)).casefold().split())


def factorised(column: pd.Series, use_na_sentinel: bool = True) -> tuple[np.ndarray, pd.Index]:
    try:
        return pd.factorize(column, use_na_sentinel=use_na_sentinel)
    except TypeError:  # its cells are lists or mappings
        return pd.factorize(column.map(text), use_na_sentinel=use_na_sentinel)


def is_missing(cell: object) -> bool:
    return text(cell).casefold() in _MISSING


def bare_number(cell: str, decimal: str) -> str | None:
    """The number with a decimal point and no grouping, or None if it is not one under this decimal mark."""
    cell = cell.translate(_TO_ASCII).strip()
    return cell.translate(_BARE[decimal]) if _NUMBER[decimal].fullmatch(cell) else None


def any_number(cell: object) -> str | None:
    """`bare_number` under either decimal mark, for judging a layout before the mark is known."""
    written = text(cell)
    return bare_number(written, ".") or bare_number(written, ",")


def without_percent(cell: object) -> object:
    """The number in a cell such as 12.5%; any other cell as it is."""
    if isinstance(cell, str) and (bare := cell.rstrip()).endswith(("%", "％")) and any_number(bare[:-1]):
        return bare[:-1].rstrip()
    return cell


def is_word(cell: object) -> bool:
    return not is_missing(cell) and any_number(cell) is None


def is_summary(cell: object) -> bool:
    return isinstance(cell, str) and SUMMARY.fullmatch(fold(cell)) is not None
