"""The first lines of a selection's answer: what to choose, and why the table may seem to say otherwise."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..support.wording import confidence, in_words
from . import asked, searches
from .claims import claim_of, plain_sentence
from .findings import IN_FRONT, Verdict, verdicts
from .systems import (
    chosen,
    contenders,
    estimates,
    gaps,
    metric_estimates,
    named,
    ranking,
    reference,
    rounding,
)

# How the answer opens where no one system was selected, by status.
ENDINGS = {
    "tied": "The runs cannot tell {count} options apart: {names}.",
    "subset": "The runs do not single out one of the {k:,} options.",
    "budget": "No final answer: the budget of {budget} ran out.",
    "exhausted": "No final answer: the data ran out.",
    "unsettled": "No final answer: the selection was given up.",
    "running": "No final answer yet: the selection has not finished.",
}
SINGULAR = {"it": "it", "its": "its", "looks": "looks", "fails": "fails", "seems": "seems", "beats": "beats"}
PLURAL = {"it": "they", "its": "each", "looks": "look", "fails": "fail", "seems": "seem", "beats": "beat"}


def headline(result: xr.Dataset) -> str:
    status, question, answer = result["status"].item(), asked.question(result), chosen(result)
    if status == "infeasible":
        return _none_meets_the_limits(result)
    if (
        status == "selected"
        or (status == "subset" and "goals" in question.kinds)
        or searches.is_an_answer(result)
    ):
        return _choice(result, answer) if result.attrs["guarantee"] else _leaders(result, answer)
    left = contenders(result)
    ending = ENDINGS[status].format(
        count=f"{left.size:,}",
        names=named(result, left) if status == "tied" else "",
        k=result.attrs["k"],
        budget="time" if asked.budget(result) == "max_seconds" else asked.counted(result),
    )
    if status == "tied":
        return _with_figures(f"{ending} They have the same figures", result, answer[0])
    if not searches.has_raced(result):
        return f"{ending} {searches.unconfirmed_leader(result)}"
    return ending if np.isnan(estimates(result)).all() else f"{ending} {_leaders(result, answer)}"


def _choice(result: xr.Dataset, answer: np.ndarray) -> str:
    question, names, options = asked.question(result), asked.names(result), named(result, answer, 20)
    within_limits = " within the limits" if question.limits else ""
    if "goals" in question.kinds and answer.size > 1:
        goals = in_words(
            [f"{'high' if goal.sign > 0 else 'low'} {names.measure(goal.metric)}" for goal in question.goals]
        )
        return f"Choose among {options}: they look to be the best trade-offs{within_limits} between {goals}."
    if answer.size < question.top:
        only = "the only option" if answer.size == 1 else f"the only {answer.size} options"
        return f"Choose {options}: {only} left{within_limits}, of the {question.top} that were asked for."
    if question.top > 1:
        return f"Choose {options}: the top {question.top} by {asked.best(result)}{within_limits}."
    if question.baseline == answer[0]:
        return _with_figures(f"Keep the baseline, {options}", result, answer[0])
    choice = _with_figures(f"Choose {options}", result, answer[0])
    if question.baseline is None:
        return choice
    return f"{choice} It replaces the baseline, {named(result, np.array([question.baseline]))}."


def _leaders(result: xr.Dataset, answer: np.ndarray) -> str:
    if answer.size > 1:
        return f"The leaders are {named(result, answer, 20)}."
    is_baseline = asked.question(result).baseline == answer[0]
    return _with_figures(
        f"The leader is {'the baseline, ' if is_baseline else ''}{named(result, answer)}", result, answer[0]
    )


def _none_meets_the_limits(result: xr.Dataset) -> str:
    names, first = asked.names(result), result["selected"].values
    limits = in_words([names.limit(limit) for limit in asked.question(result).limits])
    who = (
        "No option that settled"
        if asked.set_aside(result).any()
        else f"None of the {result.attrs['k']:,} {searches.option(result)}s"
    )
    meets = "meets" if result.attrs["guarantee"] else "seems to meet"
    nearest = _with_figures(f"The nearest is {named(result, first)}", result, first[0])
    return f"{who} {meets} {asked.the_limits(result)}: {limits}. {nearest}"


def _with_figures(start: str, result: xr.Dataset, i: int) -> str:
    figures = _figures(result, i)
    return f"{start}: {figures}." if figures else f"{start}."


def _figures(result: xr.Dataset, i: int) -> str:
    """A system's estimates of the question's metrics, such as "mean cost about 69.1 EUR"."""
    names, figures = asked.names(result), []
    for name, each in metric_estimates(result).items():
        digits = rounding(result, name)(each[i])
        if digits and (name, digits) != (names.factor, result["system"].values[i]):
            is_exact = name in asked.constant_metrics(result) or result.attrs.get("certain")
            figures.append(
                f"{names.measure(name)} {'' if is_exact else 'about '}{names.amount(digits, name)}"
            )
    return ", ".join(figures)


def guarantee(result: xr.Dataset) -> str:
    """Say in everyday words what holds with the stated confidence; or why nothing does."""
    if not searches.has_raced(result):
        return "No guarantee: only a race gives one, and it has had no runs."
    if not result.attrs["guarantee"]:
        return f"No guarantee: {result.attrs['no_guarantee']}."
    claim = claim_of(result)
    if claim.kind == "trade-offs" and result["contender"].all() and not asked.is_finished(result):
        return "No option has been ruled out yet."  # so the guarantee says nothing
    return plain_sentence(claim, rounding(result))


def rivals(result: xr.Dataset) -> str:
    """Those that are not known to be worse, in a sentence or two; empty if there are none."""
    leads = {
        Verdict.TIED: f"Tied on {asked.names(result).measure()}",
        Verdict.CLOSE: "Too close to call",
        Verdict.OPEN: "Still open",
        Verdict.NOT_RULED_OUT: "Unlikely to be better, but not ruled out",
    }
    if result["status"] == "tied" or not searches.has_raced(result):
        return ""
    if result["status"] == "subset" and result.attrs["guarantee"] and "question" not in result.attrs:
        return "The runs are too few to tell them apart."  # the claim has named them
    order = ranking(result)
    found = verdicts(result)[order]
    groups = {lead: order[found == verdict] for verdict, lead in leads.items()}
    return " ".join(
        f"{lead}: {searches.named_briefly(result, each, 5)}." for lead, each in groups.items() if each.size
    )


def reconciliations(result: xr.Dataset) -> Iterator[str]:
    """Why the answer stands where the estimates seem to be against it."""
    question, names, found = asked.question(result), asked.names(result), verdicts(result)
    if not chosen(result).size:
        return
    yield from _leaders_past_a_limit(result)
    if "goals" in question.kinds:
        return
    order, digits = ranking(result, contenders_first=False), rounding(result)
    ahead = order[(asked.sign(result) * gaps(result)[order] > 0) & ~np.isin(found[order], IN_FRONT)]
    if ahead.size and not digits(gaps(result)[ahead[0]]).strip("-0."):  # by less than the table shows
        return
    samples = result["samples"].values
    baseline_stays = np.full(found.size, question.baseline == reference(result))
    reasons = {
        "{it} never settled": found == Verdict.UNSETTLED,
        "{it} {fails} a limit": found == Verdict.FAILS,
        "{it} {seems} not to meet a limit": asked.misses_a_limit(result),
        "by too little to replace the baseline": baseline_stays & asked.is_finished(result),
        "the runs do not yet show that {it} really {beats} the baseline": baseline_stays,
        "{it} fell behind earlier, and {its} estimate rests on fewer runs": ~result["contender"].values
        & (samples < samples[reference(result)]),
        "the procedure does not choose by these estimates alone": np.ones(found.size, bool),
    }
    for reason, applies in reasons.items():
        own, ahead = ahead[applies[ahead]], ahead[~applies[ahead]]
        if own.size:
            words = SINGULAR if own.size == 1 else PLURAL
            yield (
                f"By {names.measure()} alone, {searches.named_briefly(result, own, 5)} "
                f"{words['looks']} better, but {reason.format(**words)}."
            )


def _leaders_past_a_limit(result: xr.Dataset) -> Iterator[str]:
    names, answer = asked.names(result), chosen(result)
    for limit in asked.question(result).limits:
        excess = limit.sign * (limit.bound - asked.metrics(result)[limit.metric][0][answer])
        if (past := answer[excess > 1e-3 * limit.tolerance]).size:
            tolerance = names.amount(limit.tolerance, limit.metric)
            outcome = f"but within the tolerance of {tolerance}"
            if not (
                result["admitted"].values[past].all()
                if "admitted" in result
                else np.nanmax(excess) <= limit.tolerance
            ):
                outcome = f"and it is not known to be within the tolerance of {tolerance}"
            yield (
                f"The {names.measure(limit.metric)} of {named(result, past, 5)} looks to be past the limit "
                f"of {names.amount(limit.bound, limit.metric)}, {outcome}."
            )


def baseline_news(result: xr.Dataset) -> list[str]:
    """Say what is gained by leaving the baseline, or why it stays or goes."""
    question, names, digits = asked.question(result), asked.names(result), rounding(result)
    if question.baseline is None or result["status"] == "infeasible":
        return []
    if number := asked.beyond(result)[question.baseline]:
        return [f"The baseline fails the limit of {names.limit(question.limits[number - 1])}."]
    if question.baseline in chosen(result):
        meeting = f" that meets {asked.the_limits(result)}" if question.limits else ""
        return [f"No other {searches.option(result)}{meeting} was shown to be better than the baseline."]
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
