"""From a run's rows to its one value of each metric; or, for a statistic, to all its values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import require

from ..columns import Column
from ..findings import Finding, listing
from .account import Account
from .rows import Rows


class Reduced(NamedTuple):
    first: np.ndarray  # the first row of each run
    values: np.ndarray  # by run, with the columns of `Rows.values`
    arrays: dict[int, list[np.ndarray]]  # by pooled column and run; its `values` only tell runs apart
    findings: list[Finding]


def reduced(rows: Rows, account: Account) -> Reduced:
    runs, step = account.runs, account.step
    if runs is None:
        return Reduced(np.arange(rows.systems.size), rows.values, {}, [])
    first = np.unique(runs, return_index=True)[1]
    if rows.options.pools_rows and not step:
        return _pooled(rows, account, runs, first)
    order = _order(step) if step else np.arange(runs.size)
    keep, findings = np.ones(runs.size, bool), list[Finding]()
    if rows.options.step == "mean":
        findings.append(Finding(how="averaged over each run's rows"))
    elif step or not rows.are_single(runs):
        keep = order == pd.Series(order).groupby(runs).transform("max").to_numpy()
        how = f"at each run's last {step.key if step else 'row'}"
        how += " and averaged over its rows" if np.count_nonzero(keep) > first.size else ""
        findings.append(
            Finding(how=how, left_out="" if keep.all() else f"{np.count_nonzero(~keep):,} earlier rows")
        )
        if step and step.is_whole and np.ptp(order[keep]):
            note = (
                f"The runs end at different values of {step.key}, from {order[keep].min():g} to "
                f"{order[keep].max():g}. If the file is cut short, delete its unfinished runs."
            )
            findings.append(Finding(note=note))
    if rows.options.step and account.within_runs:
        findings.append(
            Finding(how=f"where a run's rows differ in {listing([c.key for c in account.within_runs], 3)}")
        )
    # Rows at one step, such as agents', are averaged first.
    by_step = pd.DataFrame(rows.values[keep]).groupby([runs[keep], order[keep]]).mean()
    return Reduced(first, by_step.groupby(level=0).mean().to_numpy(), {}, findings)


def _order(step: Column) -> np.ndarray:
    """Dates in another form than ISO's are taken to be in order."""
    if not step.is_text:
        return np.where(np.isfinite(step.numbers), step.numbers, -np.inf)
    dates = pd.to_datetime(step.cells.astype(str), format="ISO8601", errors="coerce", utc=True)
    return dates.rank(method="dense").to_numpy() if dates.notna().all() else np.arange(len(dates))


def _pooled(rows: Rows, account: Account, runs: np.ndarray, first: np.ndarray) -> Reduced:
    """A row with no value adds none, so one such row is a run that served nobody."""
    assert account.run
    by_run, arrays = pd.DataFrame(rows.values).groupby(runs), {}
    values, findings = (
        by_run.first().to_numpy(float, copy=True),
        [Finding(how=f"with a run for each {account.run.key} and its rows pooled")],
    )
    for at, column in enumerate(map(rows.frame.column, rows.layout.values)):
        if rows.options.values and rows.options.values[at] not in rows.options.pooled:
            require(
                by_run[at].nunique().max() <= 1,
                f"{column.key} differs between the rows of a run, and the question needs one value of it a run. "
                f"Put the run's own figure in that column; or, for the mean of all its values, ask for mean({column.key}).",
            )
            continue
        valued = ~np.isnan(rows.values[:, at])
        ends = np.bincount(runs[valued], minlength=first.size).cumsum()
        arrays[at] = np.split(rows.values[valued, at][np.argsort(runs[valued], kind="stable")], ends[:-1])
        values[:, at] = [run.mean() + run.std() if run.size else 0.0 for run in arrays[at]]
        if not valued.all():
            findings.append(
                Finding(note=f"{np.count_nonzero(~valued):,} rows have no {column.key}, and add no value.")
            )
    return Reduced(first, values, arrays, findings)
