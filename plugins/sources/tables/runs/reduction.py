"""From a run's rows to its one value of each metric; or, for a statistic, to all its values."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsflow.plugin import require

from ..columns import Column
from ..findings import Finding, listing
from .account import Account
from .rows import Rows


class Reduced(NamedTuple):
    runs: Rows  # the first row of each, with the run's values
    arrays: dict[int, list[np.ndarray]]  # by pooled metric and run; its values then only tell runs apart
    findings: list[Finding]


def reduced(rows: Rows, account: Account) -> Reduced:
    runs, step = account.runs, account.step
    if runs is None or account.run is None:
        return Reduced(rows, {}, [])
    firsts = rows.take(np.unique(runs, return_index=True)[1])
    if rows.options.pools_rows and not step:
        return _pooled(rows, runs, firsts, account.run)
    order = _order(step) if step else np.arange(runs.size)
    keep, findings = np.ones(runs.size, bool), list[Finding]()
    if rows.options.step == "mean":
        findings.append(Finding(how="averaged over each run's rows"))
    elif step or not rows.are_single(runs):
        keep = order == pd.Series(order).groupby(runs).transform("max").to_numpy()
        how = f"at each run's last {step.key if step else 'row'}"
        how += " and averaged over its rows" if keep.sum() > firsts.systems.size else ""
        findings.append(Finding(how=how, left_out="" if keep.all() else f"{np.sum(~keep):,} earlier rows"))
        if step and step.is_whole and np.ptp(ends := order[keep]):
            note = f"The runs end at different values of {step.key}, from {ends.min():g} to {ends.max():g}."
            findings.append(Finding(note=f"{note} If the file is cut short, delete its unfinished runs."))
    if names := listing([c.key for c in account.within_runs], 3):
        findings.append(Finding(how=f"though a run's rows differ in {names}"))
    # Rows at one step, such as agents', are averaged first.
    by_step = pd.DataFrame(rows.values[keep]).groupby([runs[keep], order[keep]]).mean()
    return Reduced(replace(firsts, values=by_step.groupby(level=0).mean().to_numpy()), {}, findings)


def _order(step: Column) -> np.ndarray:
    """Dates in another form than ISO's are taken to be in order."""
    if not step.is_text:
        return np.where(np.isfinite(step.numbers), step.numbers, -np.inf)
    dates = pd.to_datetime(step.cells.astype(str), format="ISO8601", errors="coerce", utc=True)
    return dates.rank(method="dense").to_numpy() if dates.notna().all() else np.arange(len(dates))


def _pooled(rows: Rows, runs: np.ndarray, firsts: Rows, run: Column) -> Reduced:
    """A row with no value adds none, so one such row is a run that served nobody."""
    by_run, arrays = pd.DataFrame(rows.values).groupby(runs), {}
    values = by_run.first().to_numpy(float, copy=True)
    findings = [Finding(how=f"with a run for each {run.key} and its rows pooled")]
    for at, name in enumerate(rows.options.values or [rows.metric]):
        if rows.options.values and name not in rows.options.pooled:
            require(
                by_run[at].nunique().max() <= 1,
                f"{name} differs between the rows of a run, and the question needs one value of it a run. "
                f"Put the run's own figure in that column; or, for all its values, ask for mean({name}).",
            )
            continue
        valued = ~np.isnan(rows.values[:, at])
        ends = np.bincount(runs[valued], minlength=len(values)).cumsum()
        arrays[at] = np.split(rows.values[valued, at][np.argsort(runs[valued], kind="stable")], ends[:-1])
        values[:, at] = [each.mean() + each.std() if each.size else 0.0 for each in arrays[at]]
        if not valued.all():
            findings.append(Finding(note=f"{np.sum(~valued):,} rows have no {name}, and add no value."))
    return Reduced(replace(firsts, values=values), arrays, findings)
