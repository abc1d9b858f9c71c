"""A selection's claim in everyday words."""

import math

from ...support.wording import confidence, in_words
from ..rounding import Rounding
from .claim import Claim


def plain_sentence(claim: Claim, digits: Rounding) -> str:
    """Return what holds with the stated confidence, and over what. `digits` rounds the margin."""
    sure = "With certainty" if claim.is_certain else f"With {confidence(claim.alpha)} confidence"
    scope = claim.scheme.unit.scope_in_brief + (
        f", among the {claim.finalists:,} finalists" if claim.finalists else ""
    )
    sentences = [f"{sure}{scope}, {_what_holds(claim, _margin(claim, digits))}."]
    if claim.set_aside:
        sentences.append(f"That leaves out {claim.names.options(claim.set_aside)}, which never settled.")
    if claim.dropped:
        sentences.append(f"That leaves out {claim.names.options(claim.dropped)}, where a run failed.")
    if claim.has_redrawn:
        sentences.append("That covers only the runs that do not fail.")
    return " ".join(filter(None, [*sentences, claim.caveat]))


def _what_holds(claim: Claim, margin: str) -> str:
    names = claim.names
    best = f"the {'highest' if claim.sign > 0 else 'lowest'} {names.measure()}"
    if claim.kind == "infeasible":
        limit = "that limit" if len(claim.question.limits) == 1 else "one of those limits"
        return f"{'each' if claim.finalists else 'every option'} fails {limit}"
    if claim.kind == "trade-offs":
        return _of_trade_offs(claim)
    if claim.kind == "subset" and len(claim.contenders) == 1:
        return f"it has {best}"
    if claim.kind == "subset":
        return f"{best} belongs to one of {names.options(claim.contenders)}"
    if claim.kind == "correct":
        lead = f"the best option leads all the others by at least {names.amount(claim.delta)}"
        return f"it has {best}, provided that {claim.condition or lead}"
    return _of_a_margin(claim, margin)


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


def _of_a_margin(claim: Claim, margin: str) -> str:
    question, the_limits = claim.question, _the_limits(claim)
    better, by = "higher" if claim.sign > 0 else "lower", f" by more than {margin}" if margin else ""
    parts = [_limits_met(claim)] if question.limits else []
    no_other = "no other" if claim.finalists else "no other option"
    if claim.is_short_of_top:
        parts.append(f"no other option meets {the_limits}" if question.limits else "no other option is left")
    elif question.top > 1:
        top = f"the top {question.top}" + (f" that meet {the_limits}" if question.limits else "")
        parts.append(f"each is among {top}" + (f", or within {margin} of being so" if margin else ""))
    elif question.limits:
        parts.append(f"{no_other} that meets {the_limits} is {better} in {claim.names.measure()}{by}")
    else:
        parts.append(f"{no_other} is {better}{by}")
    if claim.beats_baseline and not question.limits:
        parts.insert(0, "it is really better than the baseline")
    elif claim.beats_baseline and not claim.baseline_fails:
        parts.append(f"it is really better than the baseline, if that meets {the_limits}")
    return ", and ".join(parts)


def _the_limits(claim: Claim) -> str:
    return "the limit" if len(claim.question.limits) == 1 else "the limits"


def _limits_met(claim: Claim) -> str:
    names, whose = claim.names, "its" if len(claim.chosen) == 1 else "each one's"
    return in_words(
        [
            f"{whose} {names.measure(limit.metric)} is {'at least' if limit.sign > 0 else 'at most'} "
            f"{names.amount(limit.bound, limit.metric)} "
            f"(to within {names.amount(limit.tolerance, limit.metric)})"
            for limit in claim.question.limits
        ]
    )


def _of_trade_offs(claim: Claim) -> str:
    question, names = claim.question, claim.names
    deltas = [
        f"{names.amount(goal.delta, goal.metric)} in {names.measure(goal.metric)}" for goal in question.goals
    ]
    near = f", to within {in_words(deltas)}" if claim.delta > 0 else ""
    others = "every other option" + (f" that meets {_the_limits(claim)}" if question.limits else "")
    if not claim.is_finished:
        return f"for {others}, one of those that lead or are still open is as good on all goals{near}"
    if len(claim.chosen) == 1:
        covers = f"it is as good on all goals as {others}{near}"
    else:
        covers = f"for {others}, one of these is as good on all goals{near}"
    return f"{_limits_met(claim)}, and {covers}" if question.limits else covers
