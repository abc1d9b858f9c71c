"""What to do next, for each way in which a selection can end."""

import json

import numpy as np
import xarray as xr

from ..support.wording import Forecast, more_runs
from . import asked, searches
from .findings import Verdict, is_margin_open, verdicts
from .measurement import measurement
from .precision import way_to_precision
from .systems import chosen

UNGUARANTEED = "confirm the leaders before you act on this. For a guarantee, leave procedure out."


def next_step(result: xr.Dataset) -> str:
    of_a_search, count = searches.next_step(result), len(json.loads(result.attrs["warnings"]))
    step, is_a_value = of_a_search or _step(result), asked.question(result).measures
    if not (of_a_search or is_a_value) and result.get("runs_to_half_delta", 0) > 0:
        step = f"{step} {_forecast(result)}".rstrip()
    if (way := way_to_precision(result)) and (is_a_value or way.rstrip(".") not in step):
        step = f"to reach the precision, {way}" if is_a_value else f"{step} To reach the precision, {way}"
    if not count:
        return f"Next: {step}"
    warnings = "the warning" if count == 1 else f"the {count:,} warnings"
    if result.attrs["promise"] == "none" and asked.is_finished(result):
        return (
            f"Next: read {warnings} below. Without a guarantee, confirm the leaders before you act on this."
        )
    return f"Next: read {warnings} below. Then {step}"


def _step(result: xr.Dataset) -> str:
    status, attrs = result["status"].item(), result.attrs
    if "more_runs" in result:
        lacking = result["more_runs"].values
        return (
            f"add {lacking.sum():,} more {asked.counted(result)} after the present ones, shared out as under "
            '"runs to add", and run this again.'
        )
    if (found := measurement(result)) and found.is_precise and asked.question(result).measures:
        return f"act on this. {found.runs:,} {asked.counted(result)} were enough for this precision."
    if not asked.is_finished(result):
        way_on = _way_on(result)
        if status == "budget" and attrs["promise"] == "none" and not json.loads(attrs["warnings"]):
            return UNGUARANTEED  # the procedure has none to give, however long it goes on
        if np.isfinite(asked.within(result)) and status != "running" and not is_margin_open(result):
            return f"if that is close enough, act on it. If not, {way_on}"
        return way_on
    if status == "tied":
        return (
            "choose among them on other grounds. If they should differ, check that the model uses the option."
        )
    if status == "infeasible":
        other = "add options" if result.sizes["system"] > 1 else "change the system"
        return f"loosen a limit or {other}, and run this again."
    if not attrs["guarantee"]:
        return UNGUARANTEED
    if "goals" in asked.question(result).kinds and chosen(result).size > 1:
        return "weigh the goals against each other, and pick one of these."
    return _after_an_answer(result)


def _way_on(result: xr.Dataset) -> str:
    status = result["status"].item()
    if status == "budget":
        return f"raise {asked.budget(result)} to go on."
    if status == "exhausted" and result.sizes["system"] == 1:
        return f"add {asked.counted(result)}, and run this again."
    if status == "exhausted":
        return f"add {asked.counted(result)} of the options that lead or are still open, and run this again."
    if status == "unsettled":
        return (
            "check the goal, and that the model yields each observation, not a running total or average. "
            "If an option is only slow to settle, give a warmup that covers its start. "
            "Otherwise leave it out."
        )
    return f"let it go on, or {asked.scheme(result).unit.resuming} if it has stopped."


def _after_an_answer(result: xr.Dataset) -> str:
    if result["status"] == "subset":
        if "available_runs" in result:
            return (
                "add runs of those options. To learn how many, give delta, the smallest difference that "
                "matters."
            )
        return "run a selection among those options alone, with a delta and with procedure left out."
    if not np.isin(verdicts(result), (Verdict.CLOSE, Verdict.NOT_RULED_OUT)).any():
        return "act on this." if way_to_precision(result) else "act on this. No more runs are needed."
    if result.attrs["promise"] == "correct":
        return "give guarantee=good, for a guarantee that holds however close the best options are."
    more = (
        "add runs, and give a smaller delta"
        if "available_runs" in result
        else "run again with a smaller delta"
    )
    return f"act on this. If so small a difference matters, {more}."


def _forecast(result: xr.Dataset) -> str:
    delta, pace, names = result.attrs["delta"], result.attrs["seconds_per_run"], asked.names(result)
    forecasts = _runs(result, "runs_to_delta"), _runs(result, "runs_to_half_delta")
    whole, half = (more_runs(runs, pace, asked.counted(result)) for runs in forecasts)
    how_sure = " Such a range holds about 4 times in 5." if any(runs.has_range for runs in forecasts) else ""
    if result.sizes["system"] == 1:
        return f"To finish is likely to take {whole}.{how_sure}"
    if not delta > 0:
        return "" if is_margin_open(result) else f"To halve that margin is likely to take {half}.{how_sure}"
    near, nearer = (names.amount(float(f"{margin:.3g}")) for margin in (delta, delta / 2))
    if not forecasts[0].middle > 0:
        return f"To get within {nearer} is likely to take {half}.{how_sure}"
    if "question" in result.attrs:
        with_half = "" if half == whole else f"; with half of delta, {half}"
        return f"To finish is likely to take {whole}{with_half}.{how_sure}"
    return f"To get within {near} is likely to take {whole}; within {nearer}, {half}.{how_sure}"


def _runs(result: xr.Dataset, name: str) -> Forecast:
    variables = f"{name}_low", name, f"{name}_high"
    return Forecast(*(result[each].item() if each in result else np.nan for each in variables))
