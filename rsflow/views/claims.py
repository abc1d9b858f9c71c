"""A selection's guarantee in everyday words. None of these may say more than the guarantee's own sentence."""

import json

import numpy as np
import xarray as xr

from ..support.wording import confidence, in_words
from . import asked
from .systems import chosen, contenders, named, rounding


def claim(result: xr.Dataset) -> str:
    """What holds with the stated confidence, and over what; or why nothing does."""
    attrs = result.attrs
    if not attrs["guarantee"]:
        return f"No guarantee: {attrs['no_guarantee']}."
    if (
        "goals" in asked.question(result).kinds
        and result["contender"].all()
        and not asked.is_finished(result)
    ):
        return "No option has been ruled out yet."  # so the guarantee says nothing
    sure = "With certainty" if attrs.get("certain") else f"With {confidence(attrs['alpha'])} confidence"
    if "instances" in attrs:
        sure += (
            f" and over these {attrs['instances']:,} cases"
            if attrs["instances"] > 1
            else " and on this one case"
        )
    return " ".join([f"{sure}, {_what_holds(result)}.", *_scope(result)])


def _what_holds(result: xr.Dataset) -> str:
    question, attrs, status = asked.question(result), result.attrs, result["status"].item()
    if status == "infeasible":
        return f"every option fails {'that limit' if len(question.limits) == 1 else 'one of those limits'}"
    if "goals" in question.kinds:
        return _of_trade_offs(result)
    if "question" in attrs:
        return _of_a_question(result)
    if status == "subset" or attrs["promise"] == "subset":
        if contenders(result).size == 1:
            return f"it has the {asked.best(result)}"
        return f"the {asked.best(result)} belongs to one of {named(result, contenders(result))}"
    if attrs["promise"] == "correct":
        return f"it has the {asked.best(result)}, provided that {_condition(result)}"
    return f"no other option is {asked.better(result)}{_by_more_than(result)}"


def _condition(result: xr.Dataset) -> str:
    if "assumptions" not in result.attrs:  # the file has the condition only within its guarantee
        return "the condition in the last line holds"
    lead = asked.names(result).amount(result.attrs["delta"])
    return result.attrs.get("condition", f"the best option leads all the others by at least {lead}")


def _margin(result: xr.Dataset) -> str:
    """How far behind the answer can be; empty if not at all."""
    within, delta, names = asked.within(result), result.attrs["delta"], asked.names(result)
    # A procedure with no bound of its own promises delta. A share can also be known better than its amount.
    if np.isnan(within) or (within > delta and result["status"] == "selected"):
        share = result.attrs.get("delta_share")
        return f"{100 * share:g}% of the best {names.measure()}" if share else names.amount(delta)
    if within == 0:
        return ""
    return names.amount(delta if within == delta else rounding(result).bound(within, up=True))


def _by_more_than(result: xr.Dataset) -> str:
    return f" by more than {margin}" if (margin := _margin(result)) else ""


def _of_a_question(result: xr.Dataset) -> str:
    question, names, answer = asked.question(result), asked.names(result), chosen(result)
    parts = [_limits_met(result)] if question.limits else []
    others = "no other option that meets the limit" + ("s" if len(question.limits) > 1 else "")
    if answer.size < question.top:
        parts.append(
            f"no other option meets {asked.the_limits(result)}"
            if question.limits
            else "no other option is left"
        )
    elif question.top > 1:
        top = f"the top {question.top}" + (
            f" that meet {asked.the_limits(result)}" if question.limits else ""
        )
        near = f", or within {margin} of being so" if (margin := _margin(result)) else ""
        parts.append(f"each is among {top}{near}")
    elif question.limits:
        parts.append(f"{others} is {asked.better(result)} in {names.measure()}{_by_more_than(result)}")
    else:
        parts.append(f"no other option is {asked.better(result)}{_by_more_than(result)}")
    baseline = question.baseline
    if baseline is not None and baseline not in answer and not asked.set_aside(result)[baseline]:
        if not question.limits:
            parts.insert(0, "it is really better than the baseline")
        elif not asked.beyond(result)[baseline]:
            parts.append(f"it is really better than the baseline, if that meets {asked.the_limits(result)}")
    return ", and ".join(parts)


def _limits_met(result: xr.Dataset) -> str:
    names, whose = asked.names(result), "its" if chosen(result).size == 1 else "each one's"
    return in_words(
        [
            f"{whose} {names.measure(limit.metric)} is {'at least' if limit.sign > 0 else 'at most'} "
            f"{names.amount(limit.bound, limit.metric)} "
            f"(to within {names.amount(limit.tolerance, limit.metric)})"
            for limit in asked.question(result).limits
        ]
    )


def _of_trade_offs(result: xr.Dataset) -> str:
    question, names = asked.question(result), asked.names(result)
    deltas = [
        f"{names.amount(goal.delta, goal.metric)} in {names.measure(goal.metric)}" for goal in question.goals
    ]
    near = f", to within {in_words(deltas)}" if result.attrs["delta"] > 0 else ""
    others = "every other option" + (f" that meets {asked.the_limits(result)}" if question.limits else "")
    if not asked.is_finished(result):
        return f"for {others}, one of those that lead or are still open is as good on all goals{near}"
    is_one = chosen(result).size == 1
    covers = (
        f"it is as good on all goals as {others}"
        if is_one
        else f"for {others}, one of these is as good on all goals"
    )
    if question.limits:
        return f"{_limits_met(result)}, and {covers}{near}"
    return f"{covers}{near}"


def _scope(result: xr.Dataset) -> list[str]:
    """What the claim leaves out."""
    found, dropped = [], list(json.loads(result.attrs.get("dropped", "{}")))
    if (aside := np.flatnonzero(asked.set_aside(result))).size:
        found.append(f"That leaves out {named(result, aside)}, which never settled.")
    if dropped:
        found.append(f"That leaves out {asked.names(result).options(dropped)}, where a run failed.")
    if "failed_runs" in result:
        found.append("That covers only the runs that do not fail.")
    if "caveat" in result.attrs:
        found.append(result.attrs["caveat"])
    return found


def baseline_news(result: xr.Dataset) -> list[str]:
    """What is gained by leaving the baseline, or why it stays or goes."""
    question, names, digits = asked.question(result), asked.names(result), rounding(result)
    if question.baseline is None or result["status"] == "infeasible":
        return []
    if number := asked.beyond(result)[question.baseline]:
        return [f"The baseline fails the limit of {names.limit(question.limits[number - 1])}."]
    if question.baseline in chosen(result):
        meeting = f" that meets {asked.the_limits(result)}" if question.limits else ""
        return [f"No other option{meeting} was shown to be better than the baseline."]
    if "gain" not in result or not np.isfinite(result["gain_high"] - result["gain_low"]):
        return []
    if result.attrs.get("certain"):
        return [f"The gain over the baseline is {names.amount(digits(result['gain'].item()))}."]
    low, high = (
        digits.bound(result["gain_low"].item(), up=False),
        digits.bound(result["gain_high"].item(), up=True),
    )
    return [
        f"The gain over the baseline is about {names.amount(digits(result['gain'].item()))}, "
        f"and between {low} and {names.amount(high)} with {confidence(result.attrs['alpha'])} confidence."
    ]
