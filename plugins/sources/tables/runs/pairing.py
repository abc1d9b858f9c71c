"""Line up the runs of a long table by replication, for common random numbers."""

import numpy as np
import pandas as pd

from rsflow.plugin import require

from ..cells import any_number, is_missing, text
from ..columns import combined, distinct
from ..table import Table


def by_system(codes: np.ndarray) -> np.ndarray:
    """The order that groups rows by system and keeps file order within each."""
    # NumPy sorts integers of up to 16 bits by radix, in linear time.
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def pair(
    table: Table,
    labels: list[str],
    codes: np.ndarray,
    values: np.ndarray,
    counters: pd.DataFrame,
    pooled: list[np.ndarray],
    declared: bool,
    staged: bool,
) -> list[np.ndarray]:
    """Each system's values in the replications that all systems have.

    `counters` holds the columns that may name the replication, indexed by line. `pooled` has the levels of
    any settings that vary within a system, at each of which the replications may start again.
    """
    for column in counters.columns:
        replications = _replications(counters[column])
        known = replications >= 0
        # A column that numbers all the runs in one sequence, as NetLogo's does, pairs nothing.
        if declared or np.bincount(replications[known]).max(initial=0) > 1:
            if pooled and distinct(codes, replications) < codes.size:
                replications = np.where(known, combined(replications + 1, *pooled), -1)
            _check(table, labels, codes, replications, ~np.isnan(values), counters[column])
            basis = table.describe(column)
            break
    else:
        counts = np.bincount(codes)
        replications = np.empty_like(codes)
        replications[by_system(codes)] = np.arange(len(codes)) - np.repeat(np.cumsum(counts) - counts, counts)
        basis = "their order within each system"
    if not declared:
        table.notes.append(f"Paired the runs by {basis}. To choose a column, set data.replication=.")

    valued = ~np.isnan(values)
    complete = np.bincount(replications[valued], minlength=replications.max() + 1) == len(labels)
    require(
        complete.any(),
        f"Going by {basis}, no replication has a value for every system. Set data.replication= or crn=false.",
    )
    usable = complete
    if staged and not complete[-1]:
        after = np.flatnonzero(complete)[-1] + 1
        late = valued & (replications >= after)
        held = np.zeros((complete.size - after, len(labels)), bool)
        held[replications[late] - after, codes[late]] = True
        usable = np.concatenate([complete[:after], second_stage(held)])
    keep = valued & usable[replications]
    table.leave_out(
        counters.index[valued & ~keep], "another system lacks that replication, which crn=true needs"
    )
    paired = np.empty((len(labels), usable.sum()))
    paired[codes[keep], (np.cumsum(usable) - 1)[replications[keep]]] = values[keep]
    return [row[:count] for row, count in zip(paired, np.bincount(codes[keep]), strict=True)]


def second_stage(held: np.ndarray) -> np.ndarray:
    """Of the replications after the last complete one, those that the same several systems hold."""
    return (held == held[:1]).all(axis=1) & (held.sum(axis=1) > 1)


def _replications(column: pd.Series) -> np.ndarray:
    """A code for each row, in numerical order if the cells are numbers, and -1 for a gap."""
    if column.dtype.kind in "iuf":
        return pd.factorize(column, sort=True)[0]
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    names = pd.Series(
        [None if is_missing(cell) else any_number(cell) or text(cell) for cell in cells], dtype=object
    )
    numeric = all(map(any_number, names.dropna()))
    return pd.factorize(pd.to_numeric(names) if numeric else names, sort=numeric)[0][codes]


def _check(
    table: Table,
    labels: list[str],
    codes: np.ndarray,
    replications: np.ndarray,
    valued: np.ndarray,
    column: pd.Series,
) -> None:
    """Raise unless every run names a replication that its system has only once."""
    lines, name = column.index[valued], table.describe(column.name)
    codes, replications = codes[valued], replications[valued]
    if (replications < 0).any():
        raise table.error(lines[replications.argmin()], f"{name} is blank. Fill it in, or set crn=false.")
    keys = pd.Index(codes * (replications.max() + 1) + replications)
    if keys.has_duplicates:
        row = keys.duplicated().argmax()
        raise table.error(
            lines[row],
            f"{labels[codes[row]]!r} has {text(column[lines[row]])} in {name} again, "
            f"after {table.lines([lines[np.argmax(keys == keys[row])]])}. "
            "Delete one, or check data.system and data.replication.",
        )
