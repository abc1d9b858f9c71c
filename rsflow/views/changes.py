"""What the choice changes, metric by metric, against the baseline or else the runner-up."""

import json
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..contracts.race import Floats, Ints
from ..schemes.intervals import (
    Difference,
    between_systems,
    have_run_all,
    is_binary,
    margins_of,
    over_all_runs,
    runs_compared,
)
from . import asked
from .frames import with_any_text
from .run_log import RunLog, log_of_race, series_of
from .systems import differences, observed_range, ranking, seem_to_miss_a_limit

COLUMNS = "baseline", "choice", "difference", "low", "high"
MOST_PROPORTIONS = 2000  # systems whose 0/1 runs are gone through, one pair at a time


class Comparison(NamedTuple):
    """The two systems that `changes` compares, by position."""

    choice: int
    other: int | None  # the baseline, which may be the choice itself, or the runner-up; None if there is none
    is_baseline: bool
    runs: tuple[int, int]  # of each that are compared; the shared ones, if they are paired
    is_fresh: bool = False  # those runs were made after the choice


def compared(result: xr.Dataset) -> Comparison:
    """Which two systems `changes` compares, and on how many runs."""
    choice, baseline = result["selected"].item(), asked.question(result).baseline
    other = _runner_up(result, choice) if baseline is None else baseline
    if "fresh_changes" in result.attrs:
        own, others = json.loads(result.attrs["fresh_changes"])["runs"]
        return Comparison(choice, other, baseline is not None, (own, others), is_fresh=True)
    return Comparison(choice, other, baseline is not None, _runs_of(result, choice, other))


def changes(result: xr.Dataset) -> pd.DataFrame:
    """By metric: the `baseline`, the `choice`, the `difference`, and its interval from `low` to `high`."""
    pair, names = compared(result), asked.names(result)
    rows = _rows(result, pair.choice, pair.other, result.attrs["alpha"])
    rows |= json.loads(result.attrs.get("fresh_changes", "{}")).get("rows", {})
    shown = [name if names.metric(name) in rows else names.metric(name) for name in rows]
    return with_any_text(
        lambda: pd.DataFrame(list(rows.values()), pd.Index(shown, name="metric"), COLUMNS, float)
    )


def fresh_figures(result: xr.Dataset) -> dict[str, float]:
    """Return, by metric, the choice's figures that come from fresh runs."""
    rows = json.loads(result.attrs.get("fresh_changes", "{}")).get("rows", {})
    figures = {name: row[COLUMNS.index("choice")] for name, row in rows.items()}
    if "precision" in result.attrs and "value" in result:
        figures[asked.names(result).ranked] = result["value"].item()
    return figures


def with_fresh_changes(result: xr.Dataset, later: xr.Dataset) -> xr.Dataset:
    """Return the result with the changes that a later race has found, if that has run both systems."""
    pair, labels = compared(result), result["system"].values
    has_run = {label: at for at, label in enumerate(later["system"].values) if later["samples"].values[at]}
    if any(labels[i] not in has_run for i in (pair.choice, pair.other) if i is not None):
        return result
    choice, other = has_run[labels[pair.choice]], None if pair.other is None else has_run[labels[pair.other]]
    rows = _rows(later, choice, other, result.attrs["alpha"])
    if "gain" in later:  # so that the answer gives one interval for it
        ends = sorted(asked.sign(later) * later[end].item() for end in ("gain_low", "gain_high"))
        rows[asked.names(later).ranked][-2:] = ends
    fresh = {"runs": _runs_of(later, choice, other), "rows": rows}
    return result.assign_attrs(fresh_changes=json.dumps(fresh))


def _runner_up(result: xr.Dataset, choice: int) -> int | None:
    """Return the best other system; if it can, one that meets the limits and has settled."""
    others = ranking(result, contenders_first=False)
    others = others[others != choice]
    is_unfit = asked.set_aside(result) | (result["samples"].values == 0)
    if asked.question(result).limits:
        is_unfit = is_unfit | (asked.beyond(result) > 0) | seem_to_miss_a_limit(result)
    return int(others[is_unfit[others].argmin()]) if others.size else None


def _runs_of(result: xr.Dataset, choice: int, other: int | None) -> tuple[int, int]:
    counts = result["samples"].values
    if other is None:
        return int(counts[choice]), 0
    return runs_compared(asked.scheme(result), int(counts[choice]), int(counts[other]))


def _rows(result: xr.Dataset, choice: int, other: int | None, alpha: float) -> dict[str, list[float]]:
    """Return each metric's figures, in the order of COLUMNS."""
    log, rows = log_of_race(result), {}
    as_raced = asked.names(result).ranked, *asked.statistics(result)
    for name, means in _own_estimates(result).items():
        own = float(means[choice])
        if other is None:
            rows[name] = [math.nan, own, math.nan, math.nan, math.nan]
            continue
        if other == choice:
            found = Difference(0.0, 0.0, 0.0)
        elif name in as_raced:
            found = _as_raced(result, log, name, choice, other, alpha)
        else:
            found = _of_further(result, log, name, means, choice, other, alpha)
            if log and name in log.metrics and not math.isnan(found.first):
                least, most = observed_range(log.metrics[name], means)
                own = own if least <= own - found.estimate <= most else found.first
        theirs = float(means[other]) if math.isnan(found.estimate) else own - found.estimate
        rows[name] = [theirs, own, found.estimate, found.low, found.high]
    return rows


def _own_estimates(result: xr.Dataset) -> dict[str, Floats]:
    """Return each system's figure of each metric, over all its runs. The ranked one is first."""
    found = {asked.names(result).ranked: result["sample_mean"].values}
    for at, name in enumerate(result["metric"].values.tolist() if "metric" in result.coords else ()):
        if name:
            found.setdefault(name, result["metric_mean"].values[:, at])
    return found


def _as_raced(
    result: xr.Dataset, log: RunLog | None, metric: str, choice: int, other: int, alpha: float
) -> Difference:
    """A race holds its systems against the selected one. That of a later race may be either of these."""
    is_selected = choice == result["selected"].item()
    rival = np.array([other if is_selected else choice])
    found = Difference(*(float(each[0]) for each in from_selected(result, log, metric, rival, alpha)))
    return found.reversed() if is_selected else found


def from_selected(
    result: xr.Dataset, log: RunLog | None, metric: str, systems: Ints, alpha: float
) -> tuple[Floats, Floats, Floats]:
    """Return these systems' differences from the selected one in the ranked metric or in a statistic.

    They are the race's own estimates. The ends of their intervals follow.
    """
    selected, scheme = result["selected"].item(), asked.scheme(result)
    if metric == asked.names(result).ranked:
        errors, (estimates, of_difference) = result["standard_error"].values, differences(result)
    else:
        own = result[[name for name in result.data_vars if str(name).startswith("metric_")]].sel(
            metric=metric
        )
        errors, means = own["metric_se"].values, own["metric_mean"].values
        estimates = own["metric_difference"].values if "metric_difference" in own else means - means[selected]
        of_difference = np.asarray(own.get("metric_difference_se", np.hypot(errors, errors[selected])))
    counts = result["samples"].values
    margins = margins_of(scheme, counts, errors, of_difference, selected, alpha)[systems]
    estimates = estimates[systems]
    low, high = estimates - margins, estimates + margins

    if metric in asked.statistics(result):  # percentiles that agree so far may yet differ
        is_unsure = (margins == 0) & ~have_run_all(np.minimum(counts[systems], counts[selected]), scheme)
        low[is_unsure] = high[is_unsure] = np.nan
    elif log and metric in log.metrics and is_binary(log.metrics[metric]):
        if log.cut_at is None and systems.size <= MOST_PROPORTIONS:
            for at, i in enumerate(systems.tolist()):
                low[at], high[at] = _from_runs(result, log, metric, i, selected, alpha)[1:3]
        else:
            low[margins == 0] = high[margins == 0] = np.nan
    least, most = asked.known_range(result, metric)
    return estimates, low.clip(min=least - most), high.clip(max=most - least)


def _of_further(
    result: xr.Dataset, log: RunLog | None, metric: str, means: Floats, choice: int, other: int, alpha: float
) -> Difference:
    """Return the difference in a metric that is not ranked. Without its runs, it has no interval."""
    plain, scheme = float(means[choice] - means[other]), asked.scheme(result)
    found = _from_runs(result, log, metric, choice, other, alpha) if log and metric in log.metrics else None
    if not log or found is None or math.isnan(found.estimate):
        return Difference(plain)
    if asked.warmups(result) and np.isnan(result["standard_error"].values[[choice, other]]).any():
        found = found._replace(low=math.nan, high=math.nan)  # a run has not settled
    counts = result["samples"].values
    kept = max(series_of(log, metric, i).values.size / counts[i] for i in (choice, other))
    found = over_all_runs(scheme, found, plain, 1.0 if log.cut_at is None else kept)
    least, most = asked.known_range(result, metric)
    return found._replace(
        low=float(np.maximum(found.low, least - most)), high=float(np.minimum(found.high, most - least))
    )


def _from_runs(result: xr.Dataset, log: RunLog, metric: str, i: int, j: int, alpha: float) -> Difference:
    found = between_systems(asked.scheme(result), series_of(log, metric, i), series_of(log, metric, j), alpha)
    is_exact = metric in asked.names(result).exact
    return found._replace(low=found.estimate, high=found.estimate) if is_exact else found
