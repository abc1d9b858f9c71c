"""Putting the estimate that `precision` asks for into the result of the race before it."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..config.settings import share_in
from ..errors import WarningText, code_of
from ..schemes.streams import ESTIMATE
from ..support.warner import stored_warnings, warning_attributes
from ..views import asked
from ..views.changes import with_fresh_changes
from ..views.measurement import Account, account_of, name_for, variables_of
from .datasets import FOR_MEASUREMENTS, TOTALS
from .run_log import with_later_runs
from .series import ROUND_OFF


def without_estimate(
    race: xr.Dataset, precision: float | str, systems: int, why_not: str, budget: str
) -> None:
    """Record that so many systems were to be measured, and why they were not.

    `budget` is the key whose budget was spent, if that is why.
    """
    share = share_in(precision)
    amount, status = None if share else float(precision), "budget" if budget else ""
    _record(race, name_for(systems), Account(amount, share, status, budget, why_not=why_not), runs=0)


@dataclass(frozen=True)
class Joining:
    """Makes the whole result of an estimate's dataset, finished or not. Its interval replaces the race's."""

    race: xr.Dataset
    errors_to_disagree: float  # the standard errors between the two steps' figures that draw a warning
    reused: Collection[
        tuple[str, int]
    ] = ()  # the label and replication of each run that it has of the race's

    def __call__(self, estimate: xr.Dataset) -> xr.Dataset:
        race, name = self.race, name_for(estimate.sizes["system"])
        counts = dict(zip(estimate["system"].values, estimate["samples"].values.tolist(), strict=True))
        reused = sum(replication < counts[label] for label, replication in self.reused)
        runs, account = (
            estimate["total_samples"].item() - reused,
            account_of(estimate)._replace(reused=reused),
        )
        if reused:  # as large a share of the further runs is likely to be free
            account = account._replace(more_runs=account.more_runs * runs / (runs + reused))
        if not account.why_not and account.status != "selected" and _adds_nothing(estimate, race, name):
            account = account._replace(
                guarantee="", why_not="they are too few to add to what the race has shown"
            )

        result = with_later_runs(race, estimate, ESTIMATE, without=self.reused)
        result.update({total: race[total] + runs for total in TOTALS})
        warnings = list(_new_warnings(race, estimate))
        if not account.why_not:
            result = with_fresh_changes(result.assign(estimate[variables_of(name)]), estimate)
            warnings += _disagreements(race, estimate, self.errors_to_disagree)
            if race.attrs["guarantee"]:
                result.attrs["guarantee"] += f" Separately, on fresh runs: {account.guarantee}"
        _record(result, name, account, runs)
        result.attrs |= warning_attributes([*stored_warnings(race.attrs), *warnings])

        # A store's counts cover all its phases, so the later ones hold.
        result.attrs["unused_runs"] = max(race.attrs["unused_runs"], estimate.attrs["unused_runs"])
        if "reused_runs" in estimate.attrs:
            result.attrs["reused_runs"] = estimate.attrs["reused_runs"]
        return result


def _record(result: xr.Dataset, name: str, account: Account, runs: int) -> None:
    result["estimate_runs"] = runs
    result.attrs["precision"] = json.dumps({"of": name, **account._asdict()})
    result.attrs["format_version"] = FOR_MEASUREMENTS


def _adds_nothing(estimate: xr.Dataset, race: xr.Dataset, name: str) -> bool:
    """Is an interval as wide as the race's own; or, if that has none, as the noise of a single run?"""
    _, low, high = variables_of(name)
    widest = 2 * estimate["sample_sd"].values.sum() or np.inf
    if name in race:
        widest = (race[high] - race[low]).item()
    return bool(estimate[high] - estimate[low] >= widest)


def _new_warnings(race: xr.Dataset, estimate: xr.Dataset) -> Iterator[str]:
    known = stored_warnings(race.attrs)
    for warning in stored_warnings(estimate.attrs):
        if warning not in known:
            yield WarningText(code_of(warning), f"Among the fresh runs alone: {warning}")


def _disagreements(race: xr.Dataset, estimate: xr.Dataset, most_errors: float) -> Iterator[str]:
    """Warn if the choice's fresh runs are further from its earlier ones than luck could put them."""
    names, choice = asked.names(race), race["selected"].item()
    then, now = _figures(race, choice), _figures(estimate, 0)
    times_the_runs = estimate["samples"].values[0] / max(1, race["samples"].values[choice])
    for metric in filter(now.__contains__, then):
        (old, old_error), (new, new_error) = then[metric], now[metric]
        # A short race may not have seen the noise that the fresh runs show.
        error = np.hypot(max(old_error, new_error * times_the_runs**0.5), new_error)
        if error > ROUND_OFF * abs(old) and abs(new - old) > most_errors * error:
            yield WarningText(
                "fresh-runs-disagree",
                f"The choice's {names.measure(metric)} was {old:.4g} in the race, and is "
                f"{new:.4g} on fresh runs. Either one of the two missed a rare event, which n0=300 or more "
                "guards against, or the model has changed meanwhile. Do not rely on this answer.",
            )


def _figures(dataset: xr.Dataset, i: int) -> dict[str, tuple[float, float]]:
    """Return a system's estimate and standard error, in each of the question's metrics."""
    metrics = asked.metrics(dataset) if "question" in dataset.attrs else {}
    ranked = dataset["sample_mean"].values, dataset["standard_error"].values
    found = metrics | {asked.names(dataset).ranked: ranked}
    return {metric: (means[i], errors[i]) for metric, (means, errors) in found.items()}
