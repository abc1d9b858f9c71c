"""Decide which columns of a wide table are systems, and refuse a long table that lacks its options."""

import numpy as np
import pandas as pd

from .cells import INDEX_NAME, REMARK_NAME, REPLICATION_NAME, RUN_NAME, SYSTEM_NAME, fold, is_summary, text
from .table import HEAD_COLUMNS, Table

_PROBE = 1000


def assign(
    table: Table, body: pd.DataFrame, values: np.ndarray, given: list[int], header: bool | None
) -> tuple[list[int], list[int]]:
    """The columns that count the runs, and those that are systems. `values` is the parsed body."""
    finite, words = np.isfinite(values).sum(axis=0), np.isinf(values).sum(axis=0)
    used = [c for c in body.columns if table.name(c) or finite[c] or words[c]]
    counters, systems = [], []
    for c in used:
        name, is_text = fold(table.name(c)), words[c] > finite[c]
        if c in given or _is_counter(table, c, values[:, c], is_text, first=c == used[0]):
            counters.append(c)
        elif not finite[c] and (
            REMARK_NAME.fullmatch(name) or not name and c > used[0] and words[c] < finite.max()
        ):
            table.notes.append(f"Left out {table.describe(c)}: remarks, not a system.")
        elif SYSTEM_NAME.fullmatch(name):
            raise table.needs_columns(f"it has a {table.describe(c)}")
        elif is_text and finite.any() and not _has_units(table, c):
            raise table.needs_columns(
                f"{table.describe(c)} holds text", " If each row is a system, transpose the table."
            )
        elif table.has_header and not name:
            line = body.index[np.argmax(~np.isnan(values[:, c]))]
            raise table.error(
                line, f"column {c + 1} has a value but no name. Name it, or check data.separator."
            )
        else:
            systems.append(c)

    if systems and not counters and _numbers_the_rows(values[:, systems[:HEAD_COLUMNS]]):
        counters.append(systems.pop(0))
    if header is None and len(systems) <= HEAD_COLUMNS:
        _refuse_factors(table, values, systems)
    table.notes.extend(
        f"Left out {table.describe(c)}: it numbers the runs." for c in counters if c not in given
    )
    while len(systems) > 2 and _sums_up(table, values, systems):
        table.notes.append(f"Left out {table.describe(systems.pop())}: a summary of the other columns.")
    return counters, systems


def _is_counter(table: Table, column: int, values: np.ndarray, is_text: bool, first: bool) -> bool:
    name = fold(table.name(column))
    if is_text:
        names = [fold(cell) for cell in table.sample(column) if text(cell) and not is_summary(cell)]
        return bool(REPLICATION_NAME.fullmatch(name)) or first and all(map(RUN_NAME.fullmatch, names))
    if (
        REPLICATION_NAME.fullmatch(name)
        or INDEX_NAME.fullmatch(name)
        or first
        and table.has_header
        and not name
    ):
        return _is_whole(_finite(values[:_PROBE]))
    return False


def _has_units(table: Table, column: int) -> bool:
    """Whether a text column is numbers with units, which earn the error for a bad value."""
    cells = [cell.lstrip("$€£¥ -") for cell in map(text, table.sample(column)) if cell]
    return all(cell[:1].isdigit() for cell in cells) and 2 * len(set(cells)) > len(cells)


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _is_regular(values: np.ndarray) -> bool:
    """Whether equal values come in blocks or in a cycle."""
    codes, levels = pd.factorize(values)
    return bool((np.diff(codes) >= 0).all() or (codes == np.arange(len(codes)) % len(levels)).all())


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())


def _numbers_the_rows(values: np.ndarray) -> bool:
    """Whether the first column, and it alone, counts up from 0 or 1 for longer than runs would by chance."""
    values = values[:_PROBE][np.isfinite(values[:_PROBE, 0])]
    if len(values) < 3 or values.shape[1] < 2 or values[0, 0] not in (0, 1):
        return False
    counts = (np.diff(np.where(np.isinf(values), np.nan, values), axis=0) == 1).all(axis=0)
    convincing = len(values) >= 5 or values.shape[1] > 2 and not _is_whole(_finite(values))
    return bool(counts[0] and not counts[1:].any() and convincing)


def _refuse_factors(table: Table, values: np.ndarray, systems: list[int]) -> None:
    """Raise if a column repeats a few settings beside a column of measurements."""
    heads = {c: _finite(values[:_PROBE, c]) for c in systems}
    distinct = {c: len(np.unique(head)) / max(len(head), 1) for c, head in heads.items()}
    measured = [c for c in systems if distinct[c] > 0.8 and not _is_whole(heads[c])]
    for c, head in heads.items():
        # Counts repeat too, so among other counts only a regular order marks a column as settings.
        regular = len(head) >= 6 and distinct[c] < max(distinct.values()) and _is_regular(head)
        if c in measured or len(head) < 4 or not (measured or regular):
            continue
        codes, levels = pd.factorize(_finite(values[:, c]))
        if len(levels) > 1 and np.bincount(codes).min() > 1:
            raise table.needs_columns(
                f"{table.describe(c)} repeats {len(levels)} values",
                f" If each column is a system, set data.header={str(table.has_header).lower()}.",
            )


def _sums_up(table: Table, values: np.ndarray, systems: list[int]) -> bool:
    """Whether the last column is named as a summary and is one; a system may be called "Max" too."""
    if not is_summary(table.name(systems[-1])):
        return False
    block = values[:, systems][np.isfinite(values[:, systems]).all(axis=1)]
    others = block[:, [not is_summary(table.name(c)) for c in systems]]
    statistics = (np.sum, np.mean, np.min, np.max)
    return others.size > 0 and any(
        np.allclose(f(others, axis=1), block[:, -1], rtol=2e-3) for f in statistics
    )
