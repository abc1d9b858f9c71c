"""A claim as the sentence to quote."""

import math

from ...support.wording import ordinal, rounded_up
from ..systems import NAMED
from .claim import Claim


def exact_sentence(claim: Claim, k: int, basis: str, allowance: str, left_out: str) -> str:
    """Return the guarantee of a result with k systems.

    `basis` says how firmly it is established, `allowance` is a sentence on what more it allows for, and
    `left_out` is a phrase for any systems that it does not cover, beside those that were set aside.
    """
    holds, values = _what_holds(claim), "true values" if claim.names.statistics else "means"
    is_of_any_truth = claim.kind in ("near", "subset") and not _is_bound_of_a_study(claim)
    if is_of_any_truth and not claim.is_certain:
        holds += f", whatever the {values}"
    if claim.set_aside:
        left_out = f"{claim.names.options(claim.set_aside, NAMED)}, which never settled"
    if claim.finalists:
        holds = f"among the {claim.finalists:,} finalists of the search, {holds}"
    holds = claim.scheme.unit.scope_in_full + holds + (f", leaving aside {left_out}" if left_out else "")
    if claim.is_certain:
        every = "Every finalist" if claim.finalists else "Every option"
        if claim.is_alone or claim.kind == "interval":
            every = "It" if claim.is_alone else "Both"
        sentences = [f"{every} ran every case, so this is exact: {holds} (proved)."]
    else:
        sentences = [f"With probability at least {1 - claim.alpha:.10g}, {holds} ({basis})."]
        sentences += [allowance, claim.caveat]
    covers = []
    if claim.has_redrawn:
        covers.append(f"the {values} of the runs that do not fail")
    if claim.dropped:
        covers.append(f"the {k:,} options that were not dropped")
    if covers:
        sentences.append(f"That covers only {' and '.join(covers)}.")
    return " ".join(filter(None, sentences))


def _is_bound_of_a_study(claim: Claim) -> bool:
    return claim.is_study and claim.question.is_plain and _states_own_margin(claim)


def _states_own_margin(claim: Claim) -> bool:
    return claim.kind == "near" and not claim.has_reached_delta and not math.isnan(claim.within)


def _what_holds(claim: Claim) -> str:
    if claim.kind == "interval":
        return _of_an_interval(claim)
    if claim.kind == "meets":
        return f"{claim.names.options(claim.chosen)} meets {_limits(claim)}"
    if claim.kind == "infeasible":
        limits = " and ".join(map(str, claim.question.limits))
        return f"the system does not meet {limits}" if claim.is_alone else f"no option meets {limits}"
    if claim.kind == "trade-offs":
        return _of_trade_offs(claim)
    return _of_the_best(claim) if claim.question.is_plain else _of_a_question(claim)


def _of_an_interval(claim: Claim) -> str:
    names, found, option = claim.names, claim.interval, claim.names.options(claim.chosen)
    assert found is not None
    what = f"the {names.measure()} of {option}"
    if found.is_gain:
        what = f"the gain of {option} over the baseline in {names.measure()}"
    digits = found.digits
    if found.low == found.high:
        return f"{what} is {names.amount(digits(found.middle))}"
    low, high = digits.bound(found.low, up=False), digits.bound(found.high, up=True)
    return f"{what} is between {low} and {names.amount(high)}"


def _of_the_best(claim: Claim) -> str:
    names, procedure = claim.names, f"the procedure {claim.procedure}"
    best = f"the best {names.measure()}"
    if _is_bound_of_a_study(claim):
        return f"the leader of {procedure} is no further behind {best} than it says, wherever it stops"
    if claim.is_certain or (_states_own_margin(claim) and claim.within == 0):
        return f"{names.options(claim.chosen)} has {best}"
    if _states_own_margin(claim):
        return (
            f"{names.options(claim.chosen)} is within {names.amount(rounded_up(claim.within))} of {best}, "
            "and the best option has not been ruled out"
        )
    if claim.kind == "subset":
        return f"{procedure} does not rule out the option with {best}"
    if claim.kind == "correct":
        when = claim.condition or f"the best leads by at least delta = {names.amount(claim.delta)}"
        return f"{procedure} selects the option with {best} whenever {when}"
    if claim.is_study:
        return f"{procedure} selects an option within {_delta(claim)} of {best}"
    return f"the choice ({names.options(claim.chosen)}) is within {_delta(claim)} of {best}"


def _delta(claim: Claim) -> str:
    if not claim.share:
        return f"delta = {claim.names.amount(claim.delta)}"
    if claim.question.top > 1:  # it is no share of the value that it is a distance from
        return f"delta ({100 * claim.share:g}% of the best {claim.names.measure()})"
    return f"delta = {100 * claim.share:g}%"


def _limits(claim: Claim) -> str:
    return " and ".join(
        f"{limit} (to within {claim.names.amount(limit.tolerance, limit.metric)})"
        for limit in claim.question.limits
    )


def _of_a_question(claim: Claim) -> str:
    """Word a claim about limits, a baseline or the top few."""
    question, names, limits = claim.question, claim.names, _limits(claim)
    near = _delta(claim)
    if not claim.has_reached_delta:
        near = "its stated bound" if claim.is_study else names.amount(rounded_up(claim.within))
    if question.top > 1:
        who, best = "each choice", f"the {ordinal(question.top)} best {names.measure()}"
    else:
        who = "the choice" if claim.is_study else names.options(claim.chosen)
        best = f"the best {names.measure()}"
    if claim.is_short_of_top and limits:
        holds = f"{who} meets {limits}, and no other option strictly meets the limits"
    elif claim.is_short_of_top:
        holds = "every option is chosen"
    elif limits:
        holds = f"{who} meets {limits}, and is within {near} of {best} among those that strictly do"
    else:
        holds = f"{who} is within {near} of {best}"
    if claim.beats_baseline:
        holds += f", and {'is the baseline or ' if claim.is_study else ''}is really better than the baseline"
        if limits:
            holds += " if that strictly meets the limits"
    return holds


def _of_trade_offs(claim: Claim) -> str:
    """Until the end, only the first part holds."""
    question, limits = claim.question, _limits(claim)
    every = "every option"
    if limits:
        every += f" that strictly meets {' and '.join(map(str, question.limits))}"
    near, by = "on each goal", ""
    if claim.delta > 0:
        deltas = (f"{goal.metric} {claim.names.amount(goal.delta, goal.metric)}" for goal in question.goals)
        near, by = f"within delta on each goal ({', '.join(deltas)})", " by delta"
    if not claim.is_finished:
        return f"{every} is, {near}, no better than one that is leading or still open"
    holds = f"{every} is, {near}, no better than some choice"
    holds += f", and no choice is worse than another{by} on all of them"
    return f"{holds}; each choice meets {limits}" if limits else holds
