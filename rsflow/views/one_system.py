"""The answer where there is only one system: what its value is, and whether it meets the limits."""

import numpy as np
import xarray as xr

from ..support.wording import confidence, in_words
from . import asked, long_runs, observed, opening, precision
from .changes import fresh_figures
from .claims import claim_of, provisos
from .headline import on_one_line
from .measurement import Measurement, measurement
from .next_steps import next_step
from .systems import metric_estimates, rounding

SHORT = 40  # characters of a label that a sentence repeats


def answer(result: xr.Dataset) -> tuple[str, str, list[str]]:
    """Return the headline, the claim, and the advice."""
    return _of_a_value(result) if asked.question(result).measures else _of_limits(result)


def _name(result: xr.Dataset) -> str:
    label = asked.names(result).option(result["system"].item())
    return label if len(label) <= SHORT else "the system"


def _of_a_value(result: xr.Dataset) -> tuple[str, str, list[str]]:
    found, names = measurement(result), asked.names(result)
    assert found is not None
    first = f"There is no estimate of the {names.measure()} of {_name(result)}."
    if np.isfinite(found.middle) and result["status"] != "unsettled":
        value = ("" if found.low == found.high else "about ") + names.amount(found.digits(found.middle))
        first = f"The {names.measure()} of {_name(result)} is {value}."
    if not found.has_interval:
        advice = [*long_runs.unsettled(result), next_step(result)]
        return first, f"No interval: {found.account.why_not}.", advice

    claim = " ".join([_interval(result, found), *provisos(claim_of(result))])
    return first, claim, [*precision.shortfall(result, found), next_step(result)]


def _interval(result: xr.Dataset, found: Measurement) -> str:
    """An end that is far outside everything observed is left open."""
    if result.attrs.get("certain"):
        return "Every case was run."
    sure = f"With {confidence(result.attrs['alpha'])} confidence{asked.scheme(result).unit.scope_in_brief}"
    if found.low == found.high:
        return f"{sure}, that is exact."
    names = asked.names(result)
    (least,), (most,) = observed.plausible(result, names.ranked)
    is_low_open, is_high_open = found.low < least, found.high > most
    if found.is_narrow or not (is_low_open or is_high_open):
        return f"{sure}, it is {precision.interval_in_words(result, found)}."
    if is_low_open and is_high_open:
        return "The runs are too few for a useful interval."
    side, end = ("at most", found.high) if is_low_open else ("at least", found.low)
    bound = names.amount(found.digits.bound(end, up=is_low_open))
    return f"{sure}, it is {side} {bound}. The runs are too few for a bound on the other side."


def _of_limits(result: xr.Dataset) -> tuple[str, str, list[str]]:
    names, status, limits = asked.names(result), result["status"].item(), asked.question(result).limits
    name, the_limits, is_sure = _name(result), asked.the_limits(result), bool(result.attrs["guarantee"])
    if status == "infeasible":
        limits = tuple(limits[number - 1] for number in asked.beyond(result) if number) or limits
        verdict = f"{'No' if is_sure else 'It seems not'}: {name} fails the limit of"
    elif status == "selected":
        verdict = f"{'Yes' if is_sure else 'It seems so'}: {name} meets {the_limits} of"
    else:
        verdict = f"It is not yet known whether {name} meets {the_limits} of"
    first, rest = on_one_line([f"{verdict} {in_words(list(map(names.limit, limits)))}.", *_figures(result)])

    sure = opening.guarantee(result)
    advice = [*rest, *sure.terms, *precision.news(result), *long_runs.unsettled(result)]
    advice += opening.reconciliations(result)
    return first, sure.claim, [*advice, next_step(result)]


def _figures(result: xr.Dataset) -> list[str]:
    names, estimates, said = asked.names(result), metric_estimates(result), []
    fresh = fresh_figures(result)
    for metric in dict.fromkeys(limit.metric for limit in asked.question(result).limits):
        if digits := rounding(result, metric)(fresh.get(metric, estimates[metric][0])):
            said.append(f"Its {names.measure(metric)} is about {names.amount(digits, metric)}.")
    return said
