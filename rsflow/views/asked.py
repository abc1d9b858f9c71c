"""The question that a result answers, and each system's part in the answer."""

import json

import numpy as np
import xarray as xr

from ..contracts.questions import Goal, Limit, Question
from ..contracts.race import UNFINISHED


def question(result: xr.Dataset) -> Question:
    stored = json.loads(result.attrs.get("question", "{}"))
    goals = tuple(Goal(**goal | {"delta": goal["delta"] or np.nan}) for goal in stored.get("goals", ()))
    limits = tuple(Limit(**limit) for limit in stored.get("limits", ()))
    return Question(goals, limits, stored.get("baseline"), stored.get("top", 1))


def statistics(result: xr.Dataset) -> list[str]:
    """The question's names that stand for a percentile, a pooled mean or a ratio."""
    return list(json.loads(result.attrs.get("statistics", "[]")))


def measure(result: xr.Dataset, name: str | None = None) -> str:
    """What is estimated of a metric, such as "mean wait" or "p95(wait)". With no name, of the ranked one."""
    if (statistic := name or result.attrs.get("metric")) in statistics(result):
        return str(statistic)
    return f"mean {name}" if name else "mean"


def is_finished(result: xr.Dataset) -> bool:
    return not result["status"].isin(UNFINISHED).any()


def metrics(result: xr.Dataset) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The question's metrics: each system's mean and its standard error.

    A goal that was compared run by run has the chosen system's mean plus the paired difference.
    """
    asked, found = question(result), {}
    goals = [result.attrs["metric"], *(goal.metric for goal in asked.goals[1:])]
    for name in dict.fromkeys([*goals, *(limit.metric for limit in asked.limits)]):
        own = result.sel(metric=name)
        means = own["metric_mean"].values
        if (
            "metric_difference" in own
            and name in goals
            and all(name != limit.metric for limit in asked.limits)
        ):
            means = means[result["selected"].item()] + own["metric_difference"].values
        found[name] = means, own["metric_se"].values
    return found


def beyond(result: xr.Dataset) -> np.ndarray:
    """By system, the limit that ruled it out, from 1; else 0. If the procedure does not say, its means do."""
    if "beyond" in result:
        return result["beyond"].values
    found = np.zeros(result.sizes["system"], np.int64)
    for number, limit in enumerate(question(result).limits, 1):
        misses = limit.sign * (result["metric_mean"].sel(metric=limit.metric).values - limit.bound) < 0
        found[misses & ~set_aside(result) & ~result["contender"].values & (found == 0)] = number
    return found


def set_aside(result: xr.Dataset) -> np.ndarray:
    """By system: its long run never settled, and the promise leaves it out."""
    is_ours = "set_aside" in result and "least_warmup" in result.attrs
    return result["set_aside"].values if is_ours else np.zeros(result.sizes["system"], bool)


def is_long_run(result: xr.Dataset) -> bool:
    return bool(result.attrs.get("long_run"))


def unchanged(result: xr.Dataset) -> np.ndarray:
    """By system: it is still in the race, and lacks a bound because an output of it has never changed."""
    contender = result["contender"].values
    return result["unchanged"].values & contender if "unchanged" in result else np.zeros_like(contender)


def declared_exact(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs.get("exact", "[]")))


def seemingly_exact(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The means of the metrics that have varied in no system, but are not declared exact."""
    found = metrics(result) if "question" in result.attrs else {}
    return {
        name: means
        for name, (means, errors) in found.items()
        if (errors == 0).all() and name not in (*declared_exact(result), *statistics(result))
    }
