"""What a selection has found of each system, and the bounds behind that.

The words, the table and the pictures all read these, so that they cannot disagree.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
import xarray as xr

from . import asked, observed, searches
from .systems import chosen, gaps, ranking, reference


class Verdict(StrEnum):
    """What a selection has found of one system. docs/answer.md says what each means."""

    CHOSEN = "chosen"
    LEADING = "leading"
    TIED = "tied"
    CLOSE = "too close to call"
    OPEN = "still open"
    NOT_RULED_OUT = "not ruled out"
    NO_BETTER = "no better than another"
    RULED_OUT = "ruled out"
    NOT_CHOSEN = "not chosen"
    FAILS = "fails a limit"
    UNSETTLED = "never settled"


IN_FRONT = Verdict.CHOSEN, Verdict.LEADING
UNDECIDED = Verdict.TIED, Verdict.CLOSE, Verdict.OPEN, Verdict.NOT_RULED_OUT
ALL_BUT_ROUND_OFF = 1 - 1e-9
FAR_BEHIND = 2  # times delta: no reader would call that close


class Bounds(NamedTuple):
    """The bounds that a guarantee rests on, by system and in the metrics' own units. NaN is no bound.

    It needs only some of them to hold, such as those of the true best. They do not all hold at once.
    """

    against: np.ndarray  # the position of the system that it is compared with
    at_best: dict[str, np.ndarray]  # by goal: its bound on its own value less that system's
    limited: dict[str, tuple[np.ndarray, np.ndarray]]  # by metric under a limit: its lowest and highest value


def verdicts(result: xr.Dataset) -> np.ndarray:
    """The `Verdict` on each system of a selection, as text, in the order of the dataset."""
    status, contender = result["status"].item(), result["contender"].values
    has_ended = asked.is_finished(result) or searches.is_an_answer(result)
    has_goals = "goals" in asked.question(result).kinds
    found = np.full(contender.size, _verdict_on_leavers(result).value, object)
    if status == "selected" and not has_goals:
        found[_are_close(result)] = Verdict.CLOSE.value
        found[(gaps(result) == 0) & (contender | (_lead_bounds(result) == 0))] = Verdict.TIED.value
    else:
        found[contender] = (Verdict.CLOSE if has_ended else Verdict.OPEN).value
    is_far_behind = -asked.sign(result) * gaps(result) > FAR_BEHIND * result.attrs["delta"]
    is_unlikely = is_far_behind | asked.misses_a_limit(result)
    found[np.isin(found, (Verdict.CLOSE, Verdict.TIED)) & is_unlikely] = Verdict.NOT_RULED_OUT.value
    if "covered_by" in result:
        found[result["covered_by"].values >= 0] = Verdict.NO_BETTER.value
    found[asked.beyond(result) > 0] = Verdict.FAILS.value
    is_answer = status == "selected" or (status == "subset" and has_goals) or searches.is_an_answer(result)
    found[chosen(result)] = (
        Verdict.CHOSEN if is_answer and result.attrs["guarantee"] else Verdict.LEADING
    ).value
    found[contender & (result["samples"].values == 0)] = Verdict.OPEN.value
    if status == "tied":
        found[contender] = Verdict.TIED.value
    found[asked.set_aside(result)] = Verdict.UNSETTLED.value
    return found


def _verdict_on_leavers(result: xr.Dataset) -> Verdict:
    """Only a bound rules a system out. Other procedures promise nothing about those that they let go."""
    has_bounds = "lead_bound" in result or "mcb_low" in result
    holds_the_best = result["status"] == "subset" or result.attrs["promise"] == "subset"
    if has_bounds or (holds_the_best and result.attrs["guarantee"] and "question" not in result.attrs):
        return Verdict.RULED_OUT
    return Verdict.NOT_CHOSEN


def _are_close(result: xr.Dataset) -> np.ndarray:
    """After a selection: the systems that may be as good as the one that they are held against."""
    if "may_be_best" in result:
        return result["may_be_best"].values
    if "question" in result.attrs and "lead_bound" in result:
        return ~(_lead_bounds(result) < 0)
    if "mcb_low" in result:
        return _lead_bounds(result) > 0
    if "lead_bound" in result:  # one screening left a single system
        return np.zeros(result.sizes["system"], bool)
    # The estimate of a system that left earlier is too noisy to be called close.
    left_at = result["left_at"].values
    return (left_at == left_at.max()) & (abs(gaps(result)) < result.attrs["delta"])


def _lead_bounds(result: xr.Dataset) -> np.ndarray:
    """By system: how much better than the reference it can be. NaN where the result does not say."""
    name = "top_bound" if asked.question(result).top > 1 else "lead_bound"
    if name in result:
        return result[name].values
    if "mcb_low" in result:  # the last stage was sized for a margin of delta
        is_finalist = np.isfinite(result["mcb_low"].values)
        return np.where(is_finalist, asked.sign(result) * gaps(result) + result.attrs["delta"], np.nan)
    return np.full(result.sizes["system"], np.nan)


def bounds(result: xr.Dataset) -> Bounds:
    """The bounds of a selection. A metric that has none is left out."""
    question, against = asked.question(result), np.full(result.sizes["system"], reference(result))
    if "cover_bound_1" in result:
        against = result["covered_by"].values
        at_best = {
            goal.metric: goal.sign * result[f"cover_bound_{number}"].values
            for number, goal in enumerate(question.goals, 1)
        }
    else:
        # The guarantee bounds every rival at once, and may be tighter than one that left early.
        lead = np.minimum(_lead_bounds(result), np.nan_to_num(asked.within(result), nan=np.inf))
        lead[np.isinf(lead) | (asked.beyond(result) > 0) | asked.set_aside(result)] = np.nan
        lead[chosen(result)] = np.nan
        at_best = {asked.names(result).ranked: asked.sign(result) * lead}
    for name, each in at_best.items():
        widest = np.ptp(asked.known_range(result, name))
        at_best[name] = np.where(np.isinf(each), each, each.clip(-widest, widest))
    if result.attrs.get("certain"):  # the estimates are the true values
        return Bounds(against, {}, {})
    return Bounds(
        against, {name: each for name, each in at_best.items() if np.isfinite(each).any()}, _limited(result)
    )


def _limited(result: xr.Dataset) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The bounds hold at all times, so what one has shown of a limit still stands when it has moved."""
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    if "limit_low" not in result:
        return found
    for at, limit in enumerate(asked.question(result).limits):
        low, high = result["limit_low"].values[:, at].copy(), result["limit_high"].values[:, at].copy()
        fails, admitted = result["beyond"].values == at + 1, result["admitted"].values
        if limit.sign > 0:
            high[fails] = high[fails].clip(max=limit.bound)
            low[admitted] = low[admitted].clip(min=limit.bound - limit.tolerance)
        else:
            low[fails] = low[fails].clip(min=limit.bound)
            high[admitted] = high[admitted].clip(max=limit.bound + limit.tolerance)
        known_low, known_high = found.get(limit.metric, (low, high))
        found[limit.metric] = np.maximum(low, known_low), np.minimum(high, known_high)
    for name, sides in found.items():
        for side in sides:
            side[np.isinf(side) | asked.set_aside(result)] = np.nan
            side.clip(*asked.known_range(result, name), out=side)
    return {name: sides for name, sides in found.items() if np.isfinite(sides).any()}


def shown_bounds(result: xr.Dataset) -> Bounds:
    """As `bounds`, for people: one that lies far outside everything observed is open, and so infinite.

    That only weakens it. A bound that has settled a verdict is kept.
    """
    found, question = bounds(result), asked.question(result)
    signs = {goal.metric: goal.sign for goal in question.goals}
    signs[asked.names(result).ranked] = asked.sign(result)
    at_best = {
        name: np.where(_is_vast(result, name, signs[name] * each), signs[name] * np.inf, each)
        for name, each in found.at_best.items()
    }
    limited = {}
    for name, (low, high) in found.limited.items():
        least, most = observed.plausible(result, name)
        is_low_far, is_high_far = low < least, high > most
        for limit in (limit for limit in question.limits if limit.metric == name):
            is_low_far &= ~(low >= limit.bound - limit.tolerance)
            is_high_far &= ~(high <= limit.bound + limit.tolerance)
        limited[name] = np.where(is_low_far, -np.inf, low), np.where(is_high_far, np.inf, high)
    return Bounds(found.against, at_best, limited)


def _is_vast(result: xr.Dataset, metric: str, lead: np.ndarray | float) -> np.ndarray:
    """Is a bound on a lead more than any two runs have differed by, or all that a known range allows?"""
    deltas = {goal.metric: goal.delta for goal in asked.question(result).goals}
    deltas[asked.names(result).ranked] = result.attrs["delta"]
    span = observed.span(result, metric)
    is_vast = np.greater(lead, span if span > 0 else np.inf)
    is_vast |= np.greater_equal(lead, ALL_BUT_ROUND_OFF * np.ptp(asked.known_range(result, metric)))
    return np.asarray(is_vast & ~np.less_equal(lead, deltas[metric]))


def is_margin_open(result: xr.Dataset) -> bool:
    """Is the guarantee's margin, where the selection was cut short, too wide to tell a reader anything?"""
    ranked = asked.names(result).ranked
    return not asked.is_finished(result) and bool(_is_vast(result, ranked, asked.within(result)))


def is_gain_open(result: xr.Dataset) -> bool:
    """Is the upper end of the interval on the gain far outside everything observed?"""
    return bool(_is_vast(result, asked.names(result).ranked, result["gain_high"].item()))


def by_verdict(result: xr.Dataset) -> np.ndarray:
    """Positions of all systems: the answer, those that are undecided, and the rest, each by its estimate."""
    return _in_groups(result, UNDECIDED)


def reading_order(result: xr.Dataset) -> np.ndarray:
    """As `by_verdict`, for people, who expect one that looks worse to stand lower, whatever its bound."""
    return _in_groups(result, ())


def _in_groups(result: xr.Dataset, next_to_the_answer: tuple[Verdict, ...]) -> np.ndarray:
    order, found = ranking(result, contenders_first=False), verdicts(result)
    group = np.select(
        [
            np.isin(found, IN_FRONT),
            np.isin(found, next_to_the_answer),
            found == Verdict.FAILS,
            found == Verdict.UNSETTLED,
        ],
        [0, 1, 3, 4],
        default=2,
    )
    group[order[0]] = 0  # where none meets the limits, it is the nearest
    return order[np.argsort(group[order], kind="stable")]


def nearest(result: xr.Dataset, count: int) -> np.ndarray:
    """Positions of the `count` systems that matter most to the answer, in the order of its table.

    They are any baseline, the chosen ones, the best of their close rivals, and the nearest on either side.
    """
    order = reading_order(result)
    found, distance = verdicts(result)[order], abs(gaps(result))[order]
    is_first = np.isin(found, IN_FRONT) | (order == order[0])
    is_rival = np.isin(found, UNDECIDED) & (found != Verdict.NOT_RULED_OUT)
    distance[is_first | is_rival | ("question" not in result.attrs)] = 0.0
    is_baseline = order == asked.question(result).baseline
    wanted = np.lexsort((distance, ~is_rival, ~is_first, ~is_baseline))
    return order[np.sort(wanted[:count])]
