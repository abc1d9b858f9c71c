"""The runs and the time that an unfinished selection is still likely to take."""

import math

import xarray as xr

from ..config.plan import Plan
from ..contracts.endings import Ending
from ..support.wording import Forecast, more_runs, rounded_up


def add_forecast(dataset: xr.Dataset, plan: Plan, ending: Ending, seconds_per_run: float) -> None:
    """Add the runs that delta is likely to take. With no delta, the bound so far stands for it."""
    within = dataset["within"].item()
    delta = dataset.attrs["delta"] if dataset.attrs["delta"] > 0 else within
    if _has_no_margin(plan):
        delta = math.inf
    if not ending.promise.anytime or math.isnan(delta):
        return
    whole = _runs_to_reach(plan, ending, delta)
    if math.isnan(whole.middle) and math.isnan(within):
        return
    half = whole if _has_no_margin(plan) else _runs_to_reach(plan, ending, delta / 2)
    half = Forecast(*map(max, half, whole))
    for name, runs in ("runs_to_delta", whole), ("runs_to_half_delta", half):
        dataset[name] = runs.middle
        if not math.isnan(runs.high):
            dataset[f"{name}_low"], dataset[f"{name}_high"] = runs.low, runs.high
    dataset.attrs["seconds_per_run"] = seconds_per_run


def _has_no_margin(plan: Plan) -> bool:
    """Tell whether nothing is chosen, so that what is forecast is the end of the runs, whatever delta is."""
    return plan.problem.k == 1 or plan.problem.question.measures


def _runs_to_reach(plan: Plan, ending: Ending, within: float) -> Forecast:
    figures = (runs * plan.problem.average for runs in plan.procedure.range_of_runs_to_reach(ending, within))
    return Forecast(*(float(math.ceil(runs)) if math.isfinite(runs) else math.nan for runs in figures))


def outlook(plan: Plan, ending: Ending, seconds_per_run: float) -> str:
    """Return a few words for a progress bar."""
    request, stats, counted = ending.request, ending.stats, plan.scheme.unit.counted
    if _has_no_margin(plan):
        if request.leader >= 0 and (runs := _runs_to_reach(plan, ending, math.inf)).middle > 0:
            return more_runs(runs, seconds_per_run, counted)
        return ""
    words = [f"{request.remaining:,} systems left"]
    if plan.promise.anytime and request.leader >= 0:
        if math.isfinite(request.within):
            words.append(f"within {rounded_up(request.within)}")
        delta = plan.problem.delta
        if plan.problem.delta_share:
            values = request.estimates if request.estimates.size else stats.total / stats.count.clip(1)
            delta = plan.problem.delta_share * abs(values[request.leader])
        if delta > 0 and (runs := _runs_to_reach(plan, ending, delta)).middle > 0:
            words.append(more_runs(runs, seconds_per_run, counted))
    return ", ".join(words)
