"""The question that a result answers, and each system's part in the answer."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr

from ..contracts.names import Names
from ..contracts.questions import Goal, Limit, Question
from ..contracts.race import UNFINISHED
from ..contracts.statistics import BARE
from ..schemes import Scheme, stored_scheme


def question(result: xr.Dataset) -> Question:
    """What was asked: the goals, the limits, the baseline and the size of the top."""
    stored = json.loads(result.attrs.get("question", "{}"))
    goals = tuple(Goal(**goal | {"delta": goal["delta"] or np.nan}) for goal in stored.get("goals", ()))
    limits = tuple(Limit(**limit) for limit in stored.get("limits", ()))
    return Question(goals, limits, stored.get("baseline"), stored.get("top", 1), "measures" in stored)


def names(result: xr.Dataset) -> Names:
    """The user's words for a result's systems, metrics and units, with methods that make phrases of them."""
    found = Names.stored_in(result.attrs)
    if not result.attrs.get("metric") and result.sizes.get("metric") == 1 and result["metric"].item():
        sole = result["metric"].item()  # the runs' only metric, which nobody had to name
        units = {sole if key == found.ranked else key: unit for key, unit in found.units.items()}
        return replace(found, ranked=sole, units=units)
    return found


def sign(result: xr.Dataset) -> int:
    """1 if the ranked metric should be high, and -1 if low."""
    return 1 if result.attrs["goal"] == "max" else -1


def better(result: xr.Dataset) -> str:
    return "higher" if sign(result) > 0 else "lower"


def best(result: xr.Dataset) -> str:
    """Such as "lowest mean cost". It shows a reader if the goal was forgotten."""
    return f"{'highest' if sign(result) > 0 else 'lowest'} {names(result).measure()}"


def the_limits(result: xr.Dataset) -> str:
    return "the limit" if len(question(result).limits) == 1 else "the limits"


def budget(result: xr.Dataset) -> str:
    """The key that ends a selection as `budget`."""
    return result.attrs.get("budget", "max_samples")


def within(result: xr.Dataset) -> float:
    """How far behind the best the answer can be; NaN if that is not guaranteed."""
    return result["within"].item() if "within" in result and result.attrs["guarantee"] else np.nan


def counted(result: xr.Dataset) -> str:
    """What a result's costs are counts of: "runs", or the "observations" of long runs."""
    if "counted" in result.attrs:
        return result.attrs["counted"]
    return scheme(result).unit.counted if result.attrs["kind"] == "selection" else "observations"


def statistics(result: xr.Dataset) -> list[str]:
    """The question's names that stand for a percentile, a pooled mean or a ratio."""
    return list(json.loads(result.attrs.get("statistics", "[]")))


def measure(result: xr.Dataset, name: str | None = None) -> str:
    """What is estimated of a metric, such as "mean wait" or "p95(wait)". With no name, of the ranked one."""
    if (statistic := name or result.attrs.get("metric")) in statistics(result):
        return str(statistic)
    return f"mean {name}" if name else "mean"


def known_range(result: xr.Dataset, metric: str | None = None) -> tuple[float, float]:
    """The least and the most that a metric, or the ranked one, can be; infinite where that is unknown."""
    ranked = names(result).ranked
    name = result.attrs.get("metric") or BARE if metric in (None, "", ranked) else metric
    low, high = json.loads(result.attrs.get("ranges", "{}")).get(name, (-np.inf, np.inf))
    return float(low), float(high)


def is_finished(result: xr.Dataset) -> bool:
    return not np.isin(result["status"].values, UNFINISHED).any()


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


def misses_a_limit(result: xr.Dataset, estimates: dict[str, np.ndarray] | None = None) -> np.ndarray:
    """By system: an estimate is on the wrong side of a limit, and is not known to be within its tolerance.

    The estimates are each system's own, unless others are given by metric.
    """
    found = np.zeros(result.sizes["system"], bool)
    for limit in question(result).limits:
        means = estimates[limit.metric] if estimates else metrics(result)[limit.metric][0]
        found |= limit.sign * (means - limit.bound) < 0
    return found & ~result["admitted"].values if "admitted" in result else found


def set_aside(result: xr.Dataset) -> np.ndarray:
    """By system: its long run never settled, and the promise leaves it out."""
    return warmups(result).get("set_aside", np.zeros(result.sizes["system"], bool))


def warmups(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the variables `warmup` and `set_aside`; neither, unless the procedure found the warm-ups."""
    names = ("warmup", "set_aside") if "least_warmup" in result.attrs else ()
    return {name: result[name].values for name in names}


def scheme(result: xr.Dataset) -> Scheme:
    """Return how the runs were made and compared."""
    return stored_scheme(result.attrs)


def unchanged(result: xr.Dataset) -> np.ndarray:
    """By system: it is still in the race, and lacks a bound because an output of it has never changed."""
    contender = result["contender"].values
    return result["unchanged"].values & contender if "unchanged" in result else np.zeros_like(contender)


def constant_metrics(result: xr.Dataset) -> set[str]:
    """Those that are declared exact, and those that a finished selection has taken to be so."""
    return {*names(result).exact, *(taken_for_exact(result) if is_finished(result) else ())}


def taken_for_exact(result: xr.Dataset) -> list[str]:
    """The seemingly exact metrics, less the 0/1 ones, of which a change is allowed for."""
    return [name for name, means in seemingly_exact(result).items() if not np.isin(means, (0, 1)).all()]


def seemingly_exact(result: xr.Dataset) -> dict[str, np.ndarray]:
    """The means of the metrics that have varied in no system, but are not declared exact."""
    found = metrics(result) if "question" in result.attrs and not result.attrs.get("certain") else {}
    return {
        name: means
        for name, (means, errors) in found.items()
        if (errors == 0).all() and name not in (*names(result).exact, *statistics(result))
    }
