"""Putting the estimate that `precision` asks for into the result of the race before it."""

import json
import math
from collections.abc import Collection

import xarray as xr

from ..config.settings import share_in
from ..schemes.streams import ESTIMATE
from ..support.warner import stored_warnings, warning_attributes
from ..views.changes import with_fresh_changes
from ..views.measurement import Account, account_of
from .datasets import FOR_MEASUREMENTS
from .run_log import with_later_runs

TOTALS = "total_samples", "mean_total_samples"


def without_estimate(race: xr.Dataset, precision: float | str, name: str, why_not: str, budget: str) -> None:
    """Record that the variable of this name was to be measured, and why it was not.

    `budget` is the key whose budget was spent, if that is why.
    """
    share = share_in(precision)
    amount, status = None if share else float(precision), "budget" if budget else ""
    _record(race, name, Account(amount, share, status, budget, why_not=why_not), runs=0)


def with_estimate(
    race: xr.Dataset, estimate: xr.Dataset, reused: Collection[tuple[str, int]] = ()
) -> xr.Dataset:
    """Return a race's result with an estimate's, finished or not. Its interval replaces the race's.

    `reused` holds the label and the replication of each run that the estimate could take over from the race.
    """
    name, account = "gain" if estimate.sizes["system"] > 1 else "value", account_of(estimate)
    figures = name, f"{name}_low", f"{name}_high"
    if not account.why_not and account.status != "selected" and _width(estimate, name) >= _width(race, name):
        account = account._replace(guarantee="", why_not="they are too few to add to what the race has shown")
    counts = dict(zip(estimate["system"].values, estimate["samples"].values.tolist(), strict=True))
    runs = estimate["total_samples"].item() - sum(r < counts[label] for label, r in reused)

    result = with_later_runs(race, estimate, ESTIMATE, without=reused)
    result.update({total: race[total] + runs for total in TOTALS})
    if not account.why_not:
        result = with_fresh_changes(result.assign({each: estimate[each] for each in figures}), estimate)
        if race.attrs["guarantee"]:
            result.attrs["guarantee"] += f" Separately, on fresh runs: {account.guarantee}"
    _record(result, name, account, runs)
    _add_account_of_runs(result, estimate)
    return result


def _width(dataset: xr.Dataset, name: str) -> float:
    return (dataset[f"{name}_high"] - dataset[f"{name}_low"]).item() if name in dataset else math.inf


def _record(result: xr.Dataset, name: str, account: Account, runs: int) -> None:
    result["estimate_runs"] = runs
    result.attrs["precision"] = json.dumps({"of": name, **account._asdict()})
    result.attrs["format_version"] = FOR_MEASUREMENTS


def _add_account_of_runs(result: xr.Dataset, estimate: xr.Dataset) -> None:
    """A store's counts cover all its phases, so the later ones hold."""
    warnings = dict.fromkeys([*stored_warnings(result.attrs), *stored_warnings(estimate.attrs)])
    result.attrs |= warning_attributes(list(warnings))
    result.attrs["unused_runs"] = max(result.attrs["unused_runs"], estimate.attrs["unused_runs"])
    if "reused_runs" in estimate.attrs:
        result.attrs["reused_runs"] = estimate.attrs["reused_runs"]
