"""The top m systems, among those that meet any limits, and against any baseline.

The rule. Pick the m likely systems with the best means. A baseline that is likely is picked in their place,
until one of them is shown to be better. The pick is the answer once

    1. each picked system is admitted;
    2. a baseline is picked, ruled out, or shown to be worse than the pick;
    3. every other system j is ruled out, or has U(j, i) <= delta for each picked i.

If fewer than m are picked, every other must be ruled out.

The proof. Let T be the best m systems that meet the limits. Suppose that these bounds hold (budget.py):

    ruling out: for each of T and the baseline, its upper bound on each limit;
    and for each system i outside T, whichever one of these applies:
        admitting: it is past a tolerance; its lower bound on that limit;
        comparing: another system is the baseline, meets the limits and is no worse; U(baseline, i);
        comparing: otherwise, U(j, i) for each j of T.

By 1, no system that is past a tolerance is picked. By 2, none replaces such a baseline unless it is better.
If some i outside T is picked, then some j of T is not. It is never ruled out, so by 3 it leads i by at most
delta, and it is at least as good as the m-th best. Before the end, the same holds with `within` for delta.

The proof holds however the pick is made. A search is meant to end on its budget with a promise, and that
needs an admitted pick. So its race picks only what the runs that are left could admit, and admits that first.

No system leaves for being behind: the one that it is behind may turn out to be beyond a limit.
"""

import math
import sys
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds import (
    NEAR,
    ask_for_runs,
    compare,
    compare_at,
    is_cheaper_to_run,
    level_for,
    narrow_bound,
    narrow_comparison,
    score,
    shrinkage,
)
from . import limits as limit_checks
from .budget import Budget, budget_for
from .delta import Delta, delta_at, delta_for, narrow_size, refuse_share_of_nothing
from .limits import (
    NEGLIGIBLE,
    Limits,
    are_admitted,
    end_infeasible,
    is_admitted,
    is_likely,
    is_out,
    limits_for,
    nearest,
    runs_to_admit,
    settle,
    shrinkage_to_meet,
    unsettle,
    work_to_admit,
    work_to_rule_out,
)
from .opening import NO_RUNS, RACING, Opening, open_step, status_outside_race
from .standing import sort, stand

FOR_ADMITTING = 0.75  # of the runs that a search's race has left; the rest are to narrow the margin


class Choice(rs.State):
    opening: Opening
    delta: Delta
    limits: Limits
    scores: rs.Floats  # one row
    order: rs.Ints  # all systems, best mean first
    picked: rs.Ints  # with room for m
    is_rival: rs.Flags  # by system: it is neither picked nor ruled out
    upper: rs.Floats  # of a rival, its largest U against the picked
    stays: rs.Flags
    has_baseline: bool
    baseline: int
    least_gain: float  # that makes a system better than the baseline
    admit_by: float  # the observations by which the race of a search should have a promise; else inf


def state_for(problem: rs.Problem, budget: Budget, opening: Opening) -> Choice:
    k, question, delta = problem.k, problem.question, delta_for(problem, budget)
    must_admit = problem.searched and problem.max_samples and question.limits
    return Choice(
        opening=opening,
        delta=delta,
        limits=limits_for(problem, budget, opening.unsettled.is_aside),
        scores=np.zeros((1, k)),
        order=np.arange(k),
        picked=np.zeros(question.top, np.int64),
        is_rival=np.ones(k, bool),
        upper=np.zeros(k),
        stays=np.ones(k, bool),
        has_baseline=question.baseline is not None,
        baseline=question.baseline or 0,
        least_gain=max(NEGLIGIBLE * delta.fixed, sys.float_info.min),
        admit_by=float(opening.most_samples) if must_admit else math.inf,
    )


@rs.deferred
def step(choice: Choice, stats: rs.Stats, request: rs.Request) -> int:
    bounds, limits = choice.opening.bounds, choice.limits
    phase = open_step(choice.opening, stats, request, choice.order)
    if phase == NO_RUNS:
        unsettle(limits)
        return rs.CONTINUE
    if phase == RACING and not settle(limits, bounds):
        return end_infeasible(limits, bounds, request)

    picked = _pick(choice, stats)
    challenger = picked[0] if picked.size else choice.baseline
    baseline_is_settled = _yields_to(choice, stats, challenger)
    baseline_is_kept = not baseline_is_settled and is_likely(limits, bounds, choice.baseline)
    if baseline_is_kept:
        picked[0], baseline_is_settled = choice.baseline, True
    within = _bound_rivals(choice, stats, picked)
    if choice.delta.share and choice.picked.size > 1:
        for i in picked:
            choice.delta.to_meet_limits[i] = shrinkage_to_meet(limits, bounds, i, choice.delta.sizing)
    delta = delta_at(choice.delta, bounds, stats, picked, within)

    has_promise = are_admitted(limits, picked) and baseline_is_settled and within < np.inf  # 1 and 2
    done = phase == RACING and has_promise and within <= delta  # and 3
    request.within = within if has_promise else np.inf
    _stand(choice, request, picked, has_promise and phase == RACING, done)
    if done:
        return rs.SELECTED
    if phase != RACING:
        return status_outside_race(phase)

    # A challenger that leads by half of delta is quicker to confirm than to dismiss. But a search first makes
    # sure of a promise, which needs the baseline admitted while that is kept.
    may_challenge = baseline_is_kept and not _must_be_admitted_first(choice, stats, choice.baseline)
    if may_challenge and compare(bounds, stats, 0, challenger, choice.baseline)[0] > delta / 2:
        picked[0] = challenger
        delta = delta_at(choice.delta, bounds, stats, picked, _bound_rivals(choice, stats, picked))
    _note_runs(choice, stats, picked, delta)
    return ask_for_runs(bounds, stats, request, choice.order)


@rs.deferred
def _pick(choice: Choice, stats: rs.Stats) -> rs.Ints:
    """The m likely systems with the best means, or as many as there are."""
    bounds, size = choice.opening.bounds, 0
    score(bounds, stats, 0, choice.scores[0])
    sort(choice.order, choice.scores)
    if choice.admit_by < np.inf:
        for i in choice.order:
            if _can_be_admitted(choice, stats, i):
                choice.picked[0] = i
                return choice.picked[:1]
    for i in choice.order:
        if size < choice.picked.size and is_likely(choice.limits, bounds, i):
            choice.picked[size], size = i, size + 1
    return choice.picked[:size]


@rs.deferred
def _can_be_admitted(choice: Choice, stats: rs.Stats, i: int) -> bool:
    """Is it likely, and within reach of the runs that a search has left?"""
    limits, bounds = choice.limits, choice.opening.bounds
    left = FOR_ADMITTING * (choice.admit_by - stats.count.sum())
    return is_likely(limits, bounds, i) and runs_to_admit(limits, bounds, i, stats.count[i]) <= left


@rs.deferred
def _must_be_admitted_first(choice: Choice, stats: rs.Stats, i: int) -> bool:
    is_waiting = choice.admit_by < np.inf and not is_admitted(choice.limits, i)
    return is_waiting and _can_be_admitted(choice, stats, i)


@rs.deferred
def _yields_to(choice: Choice, stats: rs.Stats, challenger: int) -> bool:
    """Is there no baseline in the challenger's way?"""
    if not choice.has_baseline or is_out(choice.limits, choice.baseline):
        return True
    difference, radius = compare(choice.opening.bounds, stats, 0, choice.baseline, challenger)
    return difference + radius <= -choice.least_gain and is_admitted(choice.limits, challenger)


@rs.deferred
def _bound_rivals(choice: Choice, stats: rs.Stats, picked: rs.Ints) -> float:
    """Fill `is_rival` and `upper`, and return `within`. Any rival may belong in a pick that has room."""
    is_rival, upper, within = choice.is_rival, choice.upper, 0.0
    for j in range(is_rival.size):
        is_rival[j] = not is_out(choice.limits, j)
    for i in picked:
        is_rival[i] = False
    for j in range(is_rival.size):
        if is_rival[j]:
            upper[j] = -np.inf if picked.size == choice.picked.size else np.inf
            for i in picked:
                difference, radius = compare(choice.opening.bounds, stats, 0, j, i)
                upper[j] = max(upper[j], difference + radius)
            within = max(within, upper[j])
    return within


@rs.deferred
def _stand(choice: Choice, request: rs.Request, picked: rs.Ints, may_leave: bool, done: bool) -> None:
    """The contenders are the picked, and the rivals that may yet be better."""
    for j in range(choice.stays.size):
        choice.stays[j] = choice.is_rival[j] and not done and not (may_leave and choice.upper[j] < 0)
    if not picked.size:  # there must be a leader to name
        choice.picked[0] = nearest(choice.limits, choice.opening.bounds)
    stand(request, choice.picked[: max(1, picked.size)], choice.stays)


# What to work on. The promise does not depend on it.


@rs.deferred
def _note_runs(choice: Choice, stats: rs.Stats, picked: rs.Ints, delta: float) -> None:
    """Each rival is either ruled out or compared, whichever looks quicker. Those furthest off go first."""
    bounds, limits, upper = choice.opening.bounds, choice.limits, choice.upper
    for i in picked:
        work_to_admit(limits, bounds, i)
        if _must_be_admitted_first(choice, stats, i):
            return
    if picked.size and is_admitted(limits, picked[0]):
        refuse_share_of_nothing(choice.delta, bounds, picked)
        narrow_size(choice.delta, bounds, stats, picked)

    to_compare, largest = choice.stays, 0.0
    for j in range(upper.size):
        allowed = _allowed(choice, j, delta)
        to_compare[j] = choice.is_rival[j] and upper[j] > allowed
        if to_compare[j]:
            comparing = 0.0 if picked.size == choice.picked.size else np.inf
            for i in picked:
                difference, radius = compare(bounds, stats, 0, j, i)
                comparing = max(comparing, shrinkage(radius, allowed - difference))
            if work_to_rule_out(limits, bounds, j, comparing):
                to_compare[j] = False
            elif upper[j] < np.inf:
                largest = max(largest, upper[j])
    for j in range(upper.size):
        if to_compare[j]:
            target = _allowed(choice, j, max(delta, NEAR * largest))
            for i in picked:
                difference, radius = compare(bounds, stats, 0, j, i)
                if difference + radius <= target:
                    continue
                # Among many picked systems, some newcomer always has few runs and a wide bound. If the rivals
                # were run for its sake, even the hopeless ones would be run in every stage.
                if picked.size > 1 and is_cheaper_to_run(bounds, 0, i, j):
                    narrow_bound(bounds, 0, i, shrinkage(radius, target - difference))
                else:
                    narrow_comparison(bounds, 0, j, i, radius, target - difference)


@rs.deferred
def _allowed(choice: Choice, rival: int, delta: float) -> float:
    """What a rival's U must come down to."""
    return -choice.least_gain if choice.has_baseline and rival == choice.baseline else delta


def variables(ending: rs.Ending) -> dict[str, Any]:
    choice, leader = ending.state, ending.request.leader
    found = limit_checks.variables(choice.limits, choice.opening.bounds, ending.problem)
    has_baseline = choice.has_baseline and not choice.limits.is_aside[choice.baseline]
    if has_baseline and leader != choice.baseline and math.isfinite(ending.request.within):
        found |= _gain(ending, choice.baseline, leader)
    return found


def _gain(ending: rs.Ending, baseline: int, leader: int) -> dict[str, float]:
    """Its lower end is the bound that showed the leader to be better."""
    bounds, level = (
        ending.state.opening.bounds,
        level_for(budget_for(ending.problem)["gain, upper end"].error),
    )
    loss, radius = compare(bounds, ending.stats, 0, baseline, leader)
    return {
        "gain": -loss,
        "gain_low": -loss - radius,
        "gain_high": compare_at(bounds, ending.stats, leader, baseline, level),
    }
