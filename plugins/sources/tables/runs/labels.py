"""Name the system of each row."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..cells import factorised, fold, is_summary, text
from ..findings import Finding
from ..frame import Frame
from .rows import NO_LABEL


def label_rows(frame: Frame, columns: Sequence[int]) -> tuple[np.ndarray, list[str], list[Finding]]:
    """A code for each row, NO_LABEL where a cell is blank, and the label of each code."""
    codes, labels, findings = _levels(frame, columns[0])
    if len(columns) == 1:
        return codes, labels, findings
    is_a_summary = np.array([*map(is_summary, labels), False])[codes]
    names = _names(frame, columns)
    labels = [f"{names[0]}={label}" for label in labels]
    for at, name in zip(columns[1:], names[1:], strict=True):
        more, levels, found = _levels(frame, at)
        # A setting that is blank in all of a system's rows is one that it does not have.
        keeps_blank = np.isin(codes, codes[more != NO_LABEL]) | is_a_summary
        more = np.where(keeps_blank, more, len(levels))
        known, levels = (codes != NO_LABEL) & (more != NO_LABEL), [*levels, "none"]
        combined, pairs = pd.factorize(codes[known] * len(levels) + more[known])
        codes, findings = np.full(codes.size, NO_LABEL), findings + found
        codes[known] = combined
        labels = [f"{labels[pair // len(levels)]}, {name}={levels[pair % len(levels)]}" for pair in pairs]
    return codes, labels, findings


def levels_in_labels(frame: Frame, columns: Sequence[int], labels: list[str]) -> dict[str, list[object]]:
    """By column, each system's level, if several columns name the systems."""
    names = _names(frame, columns)
    pattern = re.compile(", ".join(f"{re.escape(name)}=(.*?)" for name in names), re.DOTALL)
    rows = [found.groups() for found in map(pattern.fullmatch, labels if len(names) > 1 else ()) if found]
    if len(rows) < len(labels):
        return {}
    return {name: [_as_level(row[at]) for row in rows] for at, name in enumerate(names)}


def _as_level(cell: str) -> object:
    """007 and 3.10 are names, since no number prints so."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", cell):
        return int(cell)
    return float(cell) if re.fullmatch(r"-?[0-9]+\.[0-9]+", cell) and str(float(cell)) == cell else cell


def _names(frame: Frame, columns: Sequence[int]) -> list[str]:
    return [frame.names[at] or f"column {at + 1}" for at in columns]


def _levels(frame: Frame, at: int) -> tuple[np.ndarray, list[str], list[Finding]]:
    codes, cells = factorised(frame.cells[at], use_na_sentinel=False)
    written, sizes = list(map(text, cells.tolist())), Counter[str]()
    for label, count in zip(written, np.bincount(codes).tolist(), strict=True):
        sizes[label] += count
    usual_of, meant, findings = dict[str, str](), dict[str, str](), []
    for label, size in sizes.most_common():
        usual = usual_of.setdefault(re.sub(r"(?<=.)\.0*$", "", fold(label)), label)
        if usual == label:
            continue
        # A slip is plain if it could be no system, or if it leaves the usual spelling just that much short.
        is_slip = (size == 1 < sizes[usual]) or (
            3 * size <= sizes[usual] and sizes[usual] + size in sizes.values()
        )
        if is_slip and frame.is_editable:
            meant[label] = usual
            lines = frame.cells.index[(np.array(written) == label)[codes]]
            findings.append(Finding(note=f"Read {label!r} as {usual!r} on {frame.lines(lines)}."))
        else:
            findings.append(
                Finding(note=f"Kept {usual!r} and {label!r} apart. If they are one, spell them alike.")
            )
    recoded, labels = pd.factorize(
        pd.Series([meant.get(label, label) or None for label in written], dtype=object)
    )
    return recoded[codes], list(labels), findings
