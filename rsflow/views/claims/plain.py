"""A selection's claim in everyday words."""

import math

from ...support.wording import confidence, in_words
from ..rounding import Rounding
from ..systems import NAMED
from .claim import Claim


def plain_sentence(claim: Claim, digits: Rounding, is_brief: bool = False, is_open: bool = False) -> str:
    """Return what holds with the stated confidence. `provisos` narrow it.

    Args:
        digits: It rounds the margin.
        is_brief: Leave the names of the metrics, the limits and the systems to other sentences.
        is_open: The margin is too wide to be worth stating.
    """
    sure = "With certainty" if claim.is_certain else f"With {confidence(claim.alpha)} confidence"
    scope = claim.scheme.unit.scope_in_brief + (
        f", among the {claim.finalists:,} finalists" if claim.finalists else ""
    )
    holds = _what_holds(claim, None if is_open else _margin(claim, digits), is_brief)
    return f"{sure}{scope}, {holds}."


def provisos(claim: Claim) -> list[str]:
    """Return the sentences that narrow the plain one."""
    sentences = []
    if claim.set_aside:
        sentences.append(
            f"That leaves out {claim.names.options(claim.set_aside, NAMED)}, which never settled."
        )
    if claim.dropped:
        sentences.append(f"That leaves out {claim.names.options(claim.dropped, NAMED)}, where a run failed.")
    if claim.has_redrawn:
        sentences.append("That covers only the runs that do not fail.")
    return [*sentences, claim.caveat] if claim.caveat else sentences


def terms(claim: Claim) -> list[str]:
    """Return the sentences that say what the brief form leaves unsaid."""
    names, found = claim.names, []
    if claim.kind == "trade-offs" and claim.delta > 0:
        found.append(f"The margins are {_deltas(claim)}.")
    for limit in claim.question.limits if claim.kind != "infeasible" else ():
        tolerance = names.amount(limit.tolerance, limit.metric)
        bound = f"{names.amount(limit.bound, limit.metric)} at {'least' if limit.sign > 0 else 'most'}"
        found.append(
            f"The limit on {names.measure(limit.metric)} is {bound}, with a tolerance of {tolerance}."
        )
    return found


def _what_holds(claim: Claim, margin: str | None, is_brief: bool) -> str:
    names = claim.names
    best = f"the {'highest' if claim.sign > 0 else 'lowest'} {names.measure()}"
    if is_brief:
        best = "the best value"
    if claim.kind == "meets":
        return _limits_met(claim, is_brief)
    if claim.kind == "infeasible" and claim.is_alone:
        return f"it fails {'that limit' if len(claim.question.limits) == 1 else 'one of the limits'}"
    if claim.kind == "infeasible":
        limit = "that limit" if len(claim.question.limits) == 1 else "one of those limits"
        return f"{'each' if claim.finalists else 'every option'} fails {limit}"
    if claim.kind == "trade-offs":
        return _of_trade_offs(claim, is_brief)
    if claim.kind == "subset" and len(claim.contenders) == 1:
        return f"it has {best}"
    if claim.kind == "subset" and (is_brief or len(claim.contenders) > NAMED + 1):
        return f"{best} belongs to one of the {len(claim.contenders):,} options that are not ruled out"
    if claim.kind == "subset":
        return f"{best} belongs to one of {names.options(claim.contenders)}"
    if claim.kind == "correct":
        lead = f"the best option leads all the others by at least {names.amount(claim.delta)}"
        return f"it has {best}, provided that {claim.condition or lead}"
    return _of_a_margin(claim, margin, is_brief)


def _margin(claim: Claim, digits: Rounding) -> str:
    """Return how far behind the answer can be; empty if not at all."""
    within, names = claim.within, claim.names
    # A procedure with no bound of its own promises delta. A share can also be known better than its amount.
    if math.isnan(within) or (claim.share and claim.is_finished and within > claim.delta):
        return (
            f"{100 * claim.share:g}% of the best {names.measure()}"
            if claim.share
            else names.amount(claim.delta)
        )
    if within == 0:
        return ""
    return names.amount(within if within == claim.delta else digits.bound(within, up=True))


def _of_a_margin(claim: Claim, margin: str | None, is_brief: bool) -> str:
    question, the_limits = claim.question, _the_limits(claim)
    better, by = "higher" if claim.sign > 0 else "lower", f" by more than {margin}" if margin else ""
    parts = [_limits_met(claim, is_brief)] if question.limits else []
    no_other = "no other" if claim.finalists or is_brief else "no other option"
    if is_brief:  # the first part has spoken of them
        the_limits = "it" if len(question.limits) == 1 else "them"
    if claim.is_short_of_top:
        parts.append(f"no other option meets {the_limits}" if question.limits else "no other option is left")
    elif margin is None:
        parts.append("no useful margin can be given yet (too few runs)")
    elif question.top > 1:
        top = f"the top {question.top}" + (f" that meet {the_limits}" if question.limits else "")
        parts.append(f"each is among {top}" + (f", or within {margin} of being so" if margin else ""))
    elif question.limits:
        ahead = "better" if is_brief else f"{better} in {claim.names.measure()}"
        meets = "strictly meets" if is_brief else "meets"  # or "it" would take in the tolerance
        parts.append(f"{no_other} that {meets} {the_limits} is {ahead}{by}")
    else:
        parts.append(f"{no_other} is {better}{by}")
    beats = "it beats the baseline" if is_brief else "it is really better than the baseline"
    if claim.beats_baseline and not question.limits:
        parts.insert(0, beats)
    elif claim.beats_baseline and not claim.baseline_fails:
        parts.insert(1 if margin is None else 2, f"{beats}, if that meets {the_limits}")
    return f"{'; '.join(parts[:-1])}; and {parts[-1]}" if is_brief and parts[2:] else ", and ".join(parts)


def _the_limits(claim: Claim) -> str:
    return "the limit" if len(claim.question.limits) == 1 else "the limits"


def _limits_met(claim: Claim, is_brief: bool) -> str:
    if is_brief:
        return f"{'it' if len(claim.chosen) == 1 else 'each'} meets {_the_limits(claim)} to within tolerance"
    names, whose = claim.names, "its" if len(claim.chosen) == 1 else "each one's"
    return in_words(
        [
            f"{whose} {names.measure(limit.metric)} is {'at least' if limit.sign > 0 else 'at most'} "
            f"{names.amount(limit.bound, limit.metric)} "
            f"(to within {names.amount(limit.tolerance, limit.metric)})"
            for limit in claim.question.limits
        ]
    )


def _deltas(claim: Claim) -> str:
    names, goals = claim.names, claim.question.goals
    return in_words(
        [f"{names.amount(each.delta, each.metric)} in {names.measure(each.metric)}" for each in goals]
    )


def _of_trade_offs(claim: Claim, is_brief: bool) -> str:
    question = claim.question
    near = f", to within {'the margins' if is_brief else _deltas(claim)}" if claim.delta > 0 else ""
    others = "every other option" + (f" that meets {_the_limits(claim)}" if question.limits else "")
    if not claim.is_finished:
        return f"for {others}, one of those that lead or are still open is as good on all goals{near}"
    if len(claim.chosen) == 1:
        covers = f"it is as good on all goals as {others}{near}"
    else:
        covers = f"for {others}, one of these is as good on all goals{near}"
    return f"{_limits_met(claim, is_brief)}, and {covers}" if question.limits else covers
