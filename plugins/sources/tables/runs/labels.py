"""Name the system of each row of a long table."""

import re

import numpy as np
import pandas as pd

from ..cells import factorised, fold, text
from ..table import Table

NO_LABEL = -1


def label_rows(table: Table, body: pd.DataFrame, columns: list[int]) -> tuple[np.ndarray, list[str]]:
    """A code for each row, NO_LABEL where a cell is blank, and the label of each code."""
    codes, labels = _levels(table, body[columns[0]])
    if len(columns) == 1:
        return codes, labels
    names = [table.name(c) or table.describe(c) for c in columns]
    labels = [f"{names[0]}={label}" for label in labels]
    for column, name in zip(columns[1:], names[1:], strict=True):
        more, levels = _levels(table, body[column])
        known = (codes != NO_LABEL) & (more != NO_LABEL)
        combined, pairs = pd.factorize(codes[known] * len(levels) + more[known])
        codes = np.full(len(body), NO_LABEL)
        codes[known] = combined
        labels = [f"{labels[pair // len(levels)]}, {name}={levels[pair % len(levels)]}" for pair in pairs]
    return codes, labels


def _levels(table: Table, column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Codes for one column. A rare spelling of a label joins the usual one."""
    codes, cells = factorised(column, use_na_sentinel=False)
    cells = cells.tolist()
    written = [text(cell) for cell in cells]
    spellings: dict[str, dict[str, int]] = {}
    for label, count in zip(written, np.bincount(codes).tolist(), strict=True):
        if label:
            counts = spellings.setdefault(re.sub(r"\.0*$", "", fold(label)), {})
            counts[label] = counts.get(label, 0) + count

    labels: list[str] = []
    code_of = {"": NO_LABEL}
    for counts in spellings.values():
        usual, *others = sorted(counts, key=counts.__getitem__, reverse=True)
        code_of[usual] = len(labels)
        labels.append(usual)
        for other in others:
            # Two spellings of like frequency may well be two systems, such as "a" and "A".
            if 2 * counts[other] <= counts[usual]:
                rows = np.isin(codes, [code for code, label in enumerate(written) if label == other])
                table.notes.append(f"Read {other!r} as {usual!r} on {table.lines(column.index[rows])}.")
                code_of[other] = code_of[usual]
            else:
                table.notes.append(f"Kept {usual!r} and {other!r} apart. If they are one, spell them alike.")
                code_of[other] = len(labels)
                labels.append(other)
    recoded = np.array([code_of[label] for label in written])
    return codes if np.array_equal(recoded, np.arange(recoded.size)) else recoded[codes], labels
