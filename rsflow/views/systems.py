"""A selection's systems side by side: their order, their differences, and the table that people read."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..support.wording import listed
from . import asked

LEADERS = 10


def differences(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each system's mean less the selected one's, and its standard error.

    They are paired under common random numbers, except in a file that was written without them.
    """
    if "difference" in result:
        return result["difference"].values, result["difference_se"].values
    means, errors, best = (
        result["sample_mean"].values,
        result["standard_error"].values,
        result["selected"].item(),
    )
    return means - means[best], np.hypot(errors, errors[best]) * (np.arange(means.size) != best)


def ranking(result: xr.Dataset, contenders_first: bool = True) -> np.ndarray:
    """Positions of a selection's systems: the chosen one, the contenders, then the rest, by difference."""
    scores = differences(result)[0] * (-1 if result.attrs["goal"] == "max" else 1)
    left = ~result["contender"].values & contenders_first
    place = result["place"].values if "place" in result else np.zeros(scores.size)
    return np.lexsort(
        (
            scores,
            left,
            np.where(place > 0, place, np.inf),
            np.arange(scores.size) != result["selected"].item(),
        )
    )


def names(result: xr.Dataset, systems: Any, most: int = 8) -> str:
    return listed(result["system"].values[systems[: most + 1]].tolist(), most)


def verdicts(result: xr.Dataset) -> np.ndarray:
    """For a question beyond the plain one: why each system won or lost."""
    question, finished, labels = asked.question(result), asked.is_finished(result), result["system"].values
    place, gaps, number = result["place"].values, differences(result)[0], formatter(result)
    behind = gaps * (-1 if result.attrs["goal"] == "max" else 1)
    last = behind[place.argmax()] if place.any() else 0.0  # the one that a system had to beat
    covers = result["covered_by"].values if "covered_by" in result else np.full(place.size, -1)

    def verdict(i: int, limit: int, contender: bool) -> str:
        if limit and not place[i]:
            return f"beyond {question.limits[limit - 1]}"
        if "goals" in question.kinds:
            if place[i]:
                return "on the front" + " so far" * (not finished)
            return (
                "open" if contender else f"no better than {labels[covers[i]]}" if covers[i] >= 0 else "behind"
            )
        if place[i]:
            return ("chosen" if finished else "leading") + f", number {place[i]}" * (question.top > 1)
        if contender:
            return "open"
        return f"behind by {number(behind[i] - last)}" if behind[i] > last else "not ahead by delta"

    roles = zip(asked.beyond(result).tolist(), result["contender"].values.tolist(), strict=True)
    found = np.array([verdict(i, *role) for i, role in enumerate(roles)], object)
    found[asked.set_aside(result)] = "never settled"
    if question.baseline is not None:
        found[question.baseline] = f"baseline, {found[question.baseline]}"
    return found


def nearest(result: xr.Dataset, count: int) -> np.ndarray:
    """The chosen systems, any baseline, and those nearest to the first on either side, in order."""
    order, distance = ranking(result, contenders_first=False), abs(differences(result)[0])
    distance[result["place"].values > 0] = -1
    if (baseline := asked.question(result).baseline) is not None:
        distance[baseline] = -2
    return order[np.sort(np.argsort(distance[order], kind="stable")[:count])]


def question_table(result: xr.Dataset, rows: pd.DataFrame, count: int) -> pd.DataFrame:
    systems = nearest(result, count)
    rows = rows.set_index(ranking(result, contenders_first=False)).loc[systems]
    shown = {
        "system": rows["system"],
        "verdict": rows["verdict"],
        "samples": rows["samples"].map("{:,}".format),
    }
    if "goals" not in asked.question(result).kinds:
        shown["difference"] = _differences(result, rows)
    for name, (means, errors) in asked.metrics(result).items():
        shown[asked.measure(result, name)] = _with_errors(
            means[systems], errors[systems], _to_second_digit(errors[systems], means[systems])
        )
    others = [name for name in rows.columns if name.startswith("mean ") and name not in shown]
    return pd.DataFrame(shown | {name: _cells(rows[name], "{:.5g}".format) for name in others}).reset_index(
        drop=True
    )


def _cells(values: Any, form: Callable[[float], str]) -> list[str]:
    return ["" if np.isnan(value) else form(value) for value in values]


def _with_errors(values: Any, errors: Any, form: Callable[[float], str]) -> list[str]:
    cells = zip(_cells(values, form), _cells(errors, form), strict=True)
    return [f"{value} ± {error}" if error and np.any(errors) else value for value, error in cells]


def _differences(result: xr.Dataset, rows: pd.DataFrame) -> list[str]:
    return ["", *_with_errors(rows["difference"], rows["difference_se"], formatter(result))[1:]]


def plain_table(result: xr.Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """The metrics come last, so that a narrow page can leave them out."""
    number = formatter(result)

    errors, measure = _cells(rows["standard_error"], number), asked.measure(result)
    if measure != "mean":
        means = {measure: _cells(rows["estimate"], number), "standard_error": errors}
    elif result.attrs.get("paired"):  # a system's own mean covers other replications than the chosen one's
        means = {"mean": _cells(rows["sample_mean"].iloc[0] + rows["difference"], number)}
    else:
        means = {"sample_mean": _cells(rows["sample_mean"], number), "standard_error": errors}
    shown = {
        "system": rows["system"],
        **means,
        "difference": _differences(result, rows),
        "samples": _cells(rows["samples"], "{:,}".format),
        "contender": rows["contender"].map({True: "yes", False: ""}),
    }
    if "least_warmup" in result.attrs:
        shown["contender"] = shown["contender"].mask(rows["set_aside"], "never settled")
        shown["warmup"] = _cells(rows["warmup"], "{:,}".format)
    shown |= {
        name: _cells(rows[name], number)
        for name in ("mcb_low", "mcb_high", "true_mean", "true_value")
        if name in rows
    }
    if "more_runs" in rows:
        shown["more_runs"] = _cells(rows["more_runs"], "{:,}".format)
    metrics = [name for name in rows.columns if name.startswith("mean ")]
    ranked = result.attrs.get("metric")
    others = [
        name for name in metrics if (len(metrics) > 1 or measure != "mean") and name != f"mean {ranked}"
    ]
    return pd.DataFrame(shown | {name: _cells(rows[name], "{:.5g}".format) for name in others})


def formatter(result: xr.Dataset) -> Callable[[float], str]:
    """Means to the second digit of their differences' standard error."""
    leading = ranking(result)[:LEADERS]
    errors = differences(result)[1][leading]
    if not (errors > 1e-9 * np.nan_to_num(result["standard_error"].values[leading])).any():
        errors = result["standard_error"].values[leading]
    return _to_second_digit(errors, result["sample_mean"].values[leading])


def _to_second_digit(errors: np.ndarray, values: np.ndarray) -> Callable[[float], str]:
    """Exact values keep ten digits. If no error is known, a hundredth of the values' range stands in."""
    if np.isnan(errors).all() and np.isfinite(values).any():
        errors = np.array([(np.nanmax(values) - np.nanmin(values)) / 100])
    errors = errors[errors > 0]
    places = 1 - int(np.floor(np.log10(np.median(errors)))) if errors.size else 99
    return (f"{{:z.{max(0, places)}f}}" if -12 < places < 10 else "{:.10g}").format
