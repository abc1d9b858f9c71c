"""A selection's table: in numbers for programs, and rounded for people."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from . import asked, searches
from .findings import IN_FRONT, Verdict, bounds, by_verdict, nearest, shown_bounds, verdicts
from .frames import as_frame
from .labels import (
    are_named_by_changes,
    are_spelled_out,
    brief_labels,
    row_numbers,
    short_names,
    varying_factors,
)
from .levels import levels
from .measurement import measurement
from .rounding import Rounding
from .runs import caveat_on_pairing
from .systems import (
    LEADERS,
    chosen,
    differences,
    estimates,
    further_metrics,
    gaps,
    metric_estimates,
    named,
    reference,
    rounding,
    seem_to_miss_a_limit,
)

Column = tuple[str, list[str]]
FACTORS = 12  # with more columns of them than these, a row is easier to read by its changes
LONGEST_LIMIT = 24  # characters of a limit that a verdict quotes
OPEN = "too few runs"


def in_numbers(result: xr.Dataset) -> pd.DataFrame:
    """A row for each system: the answer, those that are undecided, and the rest."""
    names, found, question = asked.names(result), bounds(result), asked.question(result)
    columns: dict[str, Any] = {
        "system": result["system"].values,
        "verdict": verdicts(result),
        "estimate": estimates(result),
        "difference": gaps(result),
        "at_best": found.at_best.get(names.ranked, np.nan),
        "standard_error": result["standard_error"].values,
        "runs": result["samples"].values,
    }
    if "goals" in question.kinds:
        is_covered = verdicts(result) == Verdict.NO_BETTER
        by = result["covered_by"].values if is_covered.any() else found.against
        columns["against"] = np.where(is_covered, result["system"].values[by], "")
        columns["difference"] = np.where(is_covered, gaps(result) - gaps(result)[by], np.nan)
    if _shows_paired_errors(result):
        columns["difference_se"] = differences(result)[1]
    if question.baseline is not None:
        columns["baseline"] = np.arange(result.sizes["system"]) == question.baseline
    extras = {"warmup": bool(asked.warmups(result)), "more_runs": "more_runs" in result}
    columns |= {name: result[name].values for name in extras if extras[name]}
    if "true_mean" in result:
        columns["true_value"] = result["true_mean"].values
    for name, values in (metric_estimates(result) | further_metrics(result)).items():
        measure = asked.measure(result, names.metric(name))
        columns[measure] = values
        if name in found.at_best and name != names.ranked:
            columns[f"{measure} at_best"] = found.at_best[name]
        if name in found.limited:
            columns[f"{measure} low"], columns[f"{measure} high"] = found.limited[name]
    for name, each in levels(result).items():
        columns[f"factor {name}" if name in columns else name] = each.tolist()
    return as_frame(columns).iloc[by_verdict(result)].reset_index(drop=True)


def for_people(result: xr.Dataset, count: int) -> tuple[str, pd.DataFrame]:
    """Its title, and at most `count` rows as text.

    The rows' `attrs["words"]` counts the first columns, which name a system and end with its verdict.
    `attrs["optional"]` counts the last ones, which a narrow page may leave out. `attrs["labels"]` are the
    systems' whole labels.
    """
    shown, names, k = nearest(result, count), asked.names(result), result.sizes["system"]

    def cells(values: np.ndarray, form: Callable[[float], str] = "{:,}".format) -> list[str]:
        return [form(value) for value in values[shown].tolist()]

    words = [*_naming_columns(result, shown), ("verdict", _verdicts_in_full(result, shown))]
    columns = list(_metric_columns(result, shown))
    columns.append((asked.counted(result), cells(result["samples"].values)))
    if asked.warmups(result):
        columns.append(("warm-up", cells(result["warmup"].values)))
    if "more_runs" in result:
        columns.append(("runs to add", cells(result["more_runs"].values)))
    if "true_mean" in result:
        columns.append(("true value", cells(result["true_mean"].values, rounding(result))))
    others = [
        (names.heading(name), cells(means, Rounding.for_values(means[shown])))
        for name, means in further_metrics(result).items()
        if cells(means, "{:.5g}".format) != words[0][1]  # it only repeats the labels
    ]
    rows = as_frame(_distinct([*words, *columns, *others]))
    rows.attrs = {
        "words": len(_distinct(words)),
        "optional": len(others),
        "labels": result["system"].values[shown].tolist(),
    }
    options = f"{searches.option(result)}s"
    return f"The {shown.size:,} of the {k:,} {options} that matter most" if shown.size < k else "", rows


def _naming_columns(result: xr.Dataset, shown: np.ndarray) -> list[Column]:
    """The user's own label, or else the row's number; and the level of each factor that varies."""
    factors = varying_factors(result)
    first = asked.names(result).factor or "option", short_names(result, shown)
    if len(factors) <= FACTORS:
        return [first, *((name, each[shown].tolist()) for name, each in factors.items())]
    if are_spelled_out(result):
        return [first, ("design", brief_labels(result, shown, "as named above"))]
    return [first]


def _distinct(columns: Iterable[Column]) -> dict[str, list[str]]:
    """A user's name may be one of ours, or serve for both the factor and a metric."""
    found: dict[str, list[str]] = {}
    for heading, cells in columns:
        is_factor_again = (heading, cells) == next(iter(found.items()), None)
        while heading in found:
            heading += " "
        if not is_factor_again:
            found[heading] = cells
    return found


def _metric_columns(result: xr.Dataset, shown: np.ndarray) -> Iterable[Column]:
    names, found, question = asked.names(result), shown_bounds(result), asked.question(result)
    signs = {names.ranked: asked.sign(result)} | {goal.metric: goal.sign for goal in question.goals}
    has_goals, shows_errors = "goals" in question.kinds, _shows_errors(result)
    for name, values in metric_estimates(result).items():
        digits = rounding(result, name)
        yield names.heading(name), [digits(value) for value in values[shown]]
        if name == names.ranked and not has_goals and chosen(result).size and values.size > 1:
            gap, first = gaps(result), reference(result)
            yield "difference", ["" if i == first else digits(gap[i], signed=True) for i in shown]
        if name in found.at_best:
            outwards = partial(digits.bound, up=signs[name] > 0, signed=True)
            yield (
                f"{names.metric(name)} at best" if has_goals else "at best",
                [OPEN if np.isinf(each) else outwards(each) for each in found.at_best[name][shown]],
            )
        errors = result["standard_error"].values if name == names.ranked else asked.metrics(result)[name][1]
        if name == names.ranked and _shows_paired_errors(result):
            errors = np.where(np.arange(errors.size) == reference(result), np.nan, differences(result)[1])
        if shows_errors and (errors > 0).any():
            yield "standard error", [digits(error) for error in errors[shown]]
        if name in found.limited and name not in asked.constant_metrics(result):
            low, high = found.limited[name]
            yield f"bounds on {names.metric(name)}", [between(low[i], high[i], digits) for i in shown]


def _shows_errors(result: xr.Dataset) -> bool:
    """Where there are no bounds, standard errors are the only sign of the noise."""
    found = bounds(result)
    errors = differences(result)[1] if _shows_paired_errors(result) else result["standard_error"].values
    return not (found.at_best or found.limited) and bool((errors > 0).any())


def _shows_paired_errors(result: xr.Dataset) -> bool:
    """Noise that the systems share cancels in their differences, so their own errors would mislead."""
    question = asked.question(result)
    return bool(result.attrs.get("paired")) and question.top == 1 and "goals" not in question.kinds


def between(low: float, high: float, digits: Rounding) -> str:
    least, most = digits.bound(low, up=False), digits.bound(high, up=True)
    if least and most:
        return f"{least} to {most}"
    if least or most:
        return f"{least} or more" if least else f"{most} or less"
    return OPEN if np.isinf([low, high]).any() else ""


def _verdicts_in_full(result: xr.Dataset, shown: np.ndarray) -> list[str]:
    """With the limit that a system fails, or the system that it is no better than."""
    question, found, beyond = asked.question(result), verdicts(result), asked.beyond(result)
    cells, names, misses = [], short_names(result, np.arange(found.size)), seem_to_miss_a_limit(result)
    for i in shown:
        cell = found[i]
        if found.size == 1 and cell in IN_FRONT:
            cell = "measured" if question.measures else "passes" if cell == Verdict.CHOSEN else "still open"
        elif cell == Verdict.FAILS:
            cell = f"fails {_limits_in_brief(result)[beyond[i] - 1]}"
        elif cell == Verdict.NOT_RULED_OUT:
            cell = "seems to miss a limit" if misses[i] else "too few runs to rule out"
        elif cell == Verdict.NO_BETTER:
            cell = f"no better than {names[result['covered_by'].values[i]]}"
        cells.append(f"{cell} (baseline)" if i == question.baseline else cell)
    return cells


def _limits_in_brief(result: xr.Dataset) -> list[str]:
    limits = list(map(str, asked.question(result).limits))
    if all(len(limit) <= LONGEST_LIMIT for limit in limits):
        return limits
    return ["the limit"] if len(limits) == 1 else [f"limit {at + 1}" for at in range(len(limits))]


def key_to_table(result: xr.Dataset, leaders: int = LEADERS) -> list[str]:
    """Sentences on how to read a selection's table of so many rows; none for another kind of result."""
    if result.attrs["kind"] != "selection" or not searches.has_raced(result):
        return []
    question, found, key = asked.question(result), bounds(result), []
    doubt = '"At best" gives an option the benefit of the doubt, as far as the guarantee requires.'
    if "goals" in question.kinds:
        if (verdicts(result) == Verdict.NO_BETTER).any():
            key.append('An option that is "no better" may be ahead on a goal, but by too little to matter.')
        if found.at_best:
            key += [doubt, "It is a difference from the option that the verdict names."]
    elif chosen(result).size and result.sizes["system"] > 1:
        first = "the first row"
        if question.top > 1:
            last = np.array([reference(result)])
            label = row_numbers(result, last)[0] if are_spelled_out(result) else named(result, last)
            first = f"{label}, the last of the top {chosen(result).size}"
        key.append(f"{asked.better(result).capitalize()} is better. Differences are from {first}.")
        if found.at_best:
            key.append(doubt)
            if result["status"] == "selected" and asked.within(result) > result.attrs["delta"]:
                key.append("It can pass delta, since a share is known better than its amount in units.")
    if set(found.limited) - asked.constant_metrics(result):
        key.append("The bounds are the guarantee's allowance for noise when it settles a limit.")
    opened, shown = shown_bounds(result), nearest(result, leaders)
    sides = [*opened.at_best.values(), *(side for both in opened.limited.values() for side in both)]
    if any(np.isinf(side[shown]).any() for side in sides):
        key.append("A bound far outside everything observed is left open: there are too few runs for it.")
    if result["status"] == "selected" and (verdicts(result)[shown] == Verdict.NOT_RULED_OUT).any():
        key.append("An option gets no more runs once it cannot be much better, even if it is not ruled out.")
    if asked.beyond(result).any() and _limits_in_brief(result)[0] == "limit 1":
        key += [f"Limit {at} is {limit}." for at, limit in enumerate(question.limits, 1)]
    if are_named_by_changes(result):
        key.append('A design "with" some levels is the first row with those changed.')
    if _shows_errors(result):
        noisy = "a difference" if _shows_paired_errors(result) else "an estimate"
        key.append(f"A standard error is the typical noise in {noisy}.")
    if "precision" in result.attrs and (fresh := measurement(result)) and fresh.has_interval:
        key.append("The table leaves out the fresh runs: its estimates are the race's own.")
    if np.ptp(result["samples"].values):
        key += (on_shared_runs := asked.scheme(result).pairing.key_to_unequal_runs)
        if on_shared_runs and question.limits:
            key.append("A limit is judged on all of an option's own runs.")
        if on_shared_runs and (caveat := caveat_on_pairing(result)):
            key.append(caveat)
    is_ruled_out = verdicts(result) == Verdict.RULED_OUT
    if any((is_ruled_out & (asked.sign(result) * each >= 0)).any() for each in found.at_best.values()):
        key.append("An option that could be ahead at best, and yet is ruled out, lost to another one.")
    return key
