"""The answer to a question of limits, a baseline, the top few or several goals, in words."""

import math

import numpy as np
import xarray as xr

from ..contracts.questions import TOLERANCE
from . import asked
from .systems import formatter, names, ranking

STOPS = {
    "budget": "The budget ({}) ran out",
    "exhausted": "The data ran out",
    "running": "Not finished",
    "unsettled": "The selection was given up",
}


def headline(result: xr.Dataset) -> str:
    status, cost = result["status"].item(), f"{result['total_samples'].item():,} observations"
    if status in STOPS:
        stop = STOPS[status].format(result.attrs.get("budget", "max_samples"))
        leading = names(result, _chosen(result))
        return f"{stop}, after {cost}, with the question still open. Leading so far: {leading}."
    return f"{_outcome(result)} That took {cost}."


def _chosen(result: xr.Dataset) -> np.ndarray:
    return ranking(result)[: np.count_nonzero(result["place"])]


def _outcome(result: xr.Dataset) -> str:
    question, k, chosen = asked.question(result), f"{result.attrs['k']:,}", _chosen(result)
    limits, first = " and ".join(map(str, question.limits)), names(result, ranking(result)[:1])
    if not chosen.size:
        who = "No system that settled" if asked.set_aside(result).any() else f"None of the {k} systems"
        return f"{who} meets {limits}. System {first} comes nearest."
    if "goals" in question.kinds:
        goals = " and ".join(f"{'high' if goal.sign > 0 else 'low'} {goal.metric}" for goal in question.goals)
        front = f"{chosen.size:,} of the {k} systems: {names(result, chosen, 20)}"
        under = f", under {limits}," if limits else ""
        return f"The best trade-offs between {goals}{under} are {front}."
    field = f"the {k} systems" + f" under {limits}" * bool(limits)
    if 1 < question.top == chosen.size:
        return f"The top {question.top} of {field} are: {names(result, chosen, 20)}."
    if question.top > 1:
        return f"Only {chosen.size} of {field} can be chosen: {names(result, chosen, 20)}."
    most = "highest" if result.attrs["goal"] == "max" else "lowest"
    mean = formatter(result)(result["sample_mean"].values[chosen[0]])
    estimate = f"for the {most} {asked.measure(result, result.attrs['metric'])}, estimated at {mean}"
    if question.baseline == chosen[0]:
        return f"The baseline, system {first}, is kept: none of {field} was shown to be better."
    instead = (
        ""
        if question.baseline is None
        else f", in place of the baseline {names(result, [question.baseline])}"
    )
    return f"System {first} is selected as the best of {field} ({estimate}){instead}."


def remarks(result: xr.Dataset) -> list[str]:
    question, found = asked.question(result), []
    if "gain" in result and np.isfinite(result["gain_high"] - result["gain_low"]):
        gain, low, high = (
            formatter(result)(result[name].item()) for name in ("gain", "gain_low", "gain_high")
        )
        level = f"{100 * (1 - result.attrs['alpha']):.10g}%"
        found.append(f"Its gain over the baseline is {gain} ({level} interval {low} to {high}).")
    if question.baseline is not None and (number := asked.beyond(result)[question.baseline]):
        found.append(f"The baseline is beyond {question.limits[number - 1]}.")
    for limit in question.limits if result["status"] != "infeasible" else ():
        if math.isclose(limit.tolerance, TOLERANCE * abs(limit.bound)):
            found.append(
                f"The tolerance on {limit} is {limit.tolerance:g}, which is {TOLERANCE:.0%} of the limit."
            )
    if question.top > 1 and result["place"].any():
        found.append("They are in the order of their estimates, which is not part of the promise.")
    has_answer = asked.is_finished(result) or np.isfinite(result["within"].item())
    if has_answer and "least_warmup" not in result.attrs:  # long runs have their own remark
        for name, means in asked.seemingly_exact(result).items():
            if not np.isin(means, (0, 1)).all():  # of a 0/1 metric, a change is allowed for
                found.append(f"The metric {name} never varied, and is taken to be exact.")
    return found + ([] if asked.is_finished(result) else _standing(result))


def _standing(result: xr.Dataset) -> list[str]:
    """What is settled, and what is still open."""
    order, contender, out = ranking(result), result["contender"].values, asked.beyond(result) > 0
    admitted = (
        result["admitted"].values
        if "admitted" in result
        else np.full(out.size, not asked.question(result).limits)
    )
    parts = {
        "Settled, as beyond a limit": out,
        "Settled, as within tolerance of the limits": admitted & ("admitted" in result),
        "Settled, as no better than those leading": ~contender & ~out & ~asked.set_aside(result),
        "Open, whether they meet the limits": contender & ~admitted,
        "Open, whether they are better than those leading": contender & (result["place"].values == 0),
    }
    return [
        f"{words}: {names(result, order[flags[order]])}." for words, flags in parts.items() if flags.any()
    ]
