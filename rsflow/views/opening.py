"""What follows a selection's headline: how sure it is, and why the table may seem to say otherwise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..support.wording import confidence
from . import asked, searches
from .claims import claim_of, plain_sentence, provisos, terms
from .findings import IN_FRONT, Verdict, is_gain_open, is_margin_open, verdicts
from .headline import fits, on_one_line
from .labels import named_briefly
from .measurement import measurement
from .systems import (
    chosen,
    gaps,
    ranking,
    reference,
    rounding,
    seem_to_miss_a_limit,
)

SINGULAR = {"it": "it", "its": "its", "looks": "looks", "fails": "fails", "seems": "seems", "beats": "beats"}
PLURAL = {"it": "they", "its": "each", "looks": "look", "fails": "fail", "seems": "seem", "beats": "beat"}


class Guarantee(NamedTuple):
    """In everyday words: what holds with the stated confidence, or why nothing does; and who is close."""

    claim: str  # its provisos go on to a second line if the first is full
    terms: list[str]  # the limits and margins, if the claim had no room to spell them out
    rivals: list[str]  # those sentences on them for which it had no room


def guarantee(result: xr.Dataset) -> Guarantee:
    sentences, left_unsaid = _what_holds(result)
    line, rest = on_one_line(sentences)
    if rest:
        return Guarantee(f"{line}\n{' '.join(rest)}", left_unsaid, _rivals(result))
    line, rivals = on_one_line([line, *_rivals(result)])
    return Guarantee(line, left_unsaid, rivals)


def _what_holds(result: xr.Dataset) -> tuple[list[str], list[str]]:
    """Return the guarantee's sentences; and, if they had to be brief, those that define their terms."""
    if not searches.has_raced(result):
        return ["No guarantee: only a race gives one, and it has had no runs."], []
    if not result.attrs["guarantee"]:
        return [f"No guarantee: {result.attrs['no_guarantee']}."], []
    claim, digits, is_open = claim_of(result), rounding(result), is_margin_open(result)
    if claim.kind == "trade-offs" and result["contender"].all() and not asked.is_finished(result):
        return ["No option has been ruled out yet."], []  # so the guarantee says nothing
    if fits(in_full := plain_sentence(claim, digits, is_open=is_open)):
        return [in_full, *provisos(claim)], []
    return [plain_sentence(claim, digits, is_brief=True, is_open=is_open), *provisos(claim)], terms(claim)


def _rivals(result: xr.Dataset) -> list[str]:
    """Those that are not known to be worse, in a sentence for each verdict."""
    leads = {
        Verdict.TIED: f"Tied on {asked.names(result).measure()}",
        Verdict.CLOSE: "Too close to call",
        Verdict.OPEN: "Still open",
        Verdict.NOT_RULED_OUT: "Unlikely to be better, but not ruled out",
    }
    if result["status"] == "tied" or not searches.has_raced(result):
        return []
    if result["status"] == "subset" and result.attrs["guarantee"] and "question" not in result.attrs:
        return ["The runs are too few to tell them apart."]  # the claim has spoken of them
    order = ranking(result)
    found = verdicts(result)[order]
    groups = {lead: order[found == verdict] for verdict, lead in leads.items()}
    return [f"{lead}: {named_briefly(result, each)}." for lead, each in groups.items() if each.size]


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
        "{it} {seems} not to meet a limit": seem_to_miss_a_limit(result),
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
                f"By {names.measure()} alone, {named_briefly(result, own)} "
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
                f"The {names.measure(limit.metric)} of {named_briefly(result, past)} looks to be past "
                f"the limit of {names.amount(limit.bound, limit.metric)}, {outcome}."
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
    if (found := measurement(result)) and found.has_interval:  # it has a sentence of its own
        return []
    if "gain" not in result or not np.isfinite(result["gain_high"] - result["gain_low"]):
        return []
    if result.attrs.get("certain"):
        return [f"The gain over the baseline is {names.amount(digits(result['gain'].item()))}."]
    low, high = (
        digits.bound(result["gain_low"].item(), up=False),
        digits.bound(result["gain_high"].item(), up=True),
    )
    interval = (
        f"at least {names.amount(low)}" if is_gain_open(result) else f"between {low} and {names.amount(high)}"
    )
    return [
        f"The gain over the baseline is about {names.amount(digits(result['gain'].item()))}, "
        f"and {interval} with {confidence(result.attrs['alpha'])} confidence."
    ]
