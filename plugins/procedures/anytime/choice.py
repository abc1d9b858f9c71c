"""The top m systems, among those that meet any limits, and against any baseline.

Choose the m likely systems with the best means. Stop when each is admitted, and every other system is either
beyond a limit or within delta of all of them. A baseline that is not beyond a limit must be shown worse
before another is chosen. If fewer than m are admitted and the rest are beyond a limit, those are the answer.

The bounds that must hold, with T the best m systems that meet the limits:

    none of T, nor a baseline that meets them, is ruled out:        one bound for each limit;
    and for each other system i, whichever one of these applies:
        it is past a tolerance, and is not admitted:                1
        it is no better than such a baseline, and is not shown so:  U(baseline, i)
        else, it is not taken for nearer to T than it is:           U(j, i) for each j of T.

No system leaves for being behind: the one that it is behind may turn out to be beyond a limit.
"""

import math
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds.delta import Delta, delta_at, delta_for
from ..bounds.evidence import Evidence, compare, error_of_one, evidence_for, score, spread, update
from ..bounds.sampling import NEAR, Needs, ask_for, needs_for, sharpen
from ..bounds.start import Start, begin, start_for, still_to_take
from ..bounds.thresholds import thresholds
from .limits import Limits, is_admitted, is_likely, limits_for, nearest, settle, shrink, to_admit, to_rule_out
from .standing import sort, stand

RULING_OUT = 0.7  # the part of alpha for ruling out, whose gap is one tolerance where the others' is two
GAIN = 0.2  # the part that is left for the upper end of the gain over a baseline


class Choice(rs.State):
    evidence: Evidence
    needs: Needs
    start: Start
    delta: Delta
    limits: Limits
    scores: rs.Floats
    order: rs.Ints  # all systems, best mean first
    picked: rs.Ints
    upper: rs.Floats  # by system, its largest bound against those picked
    stays: rs.Flags
    top: int
    baseline: int  # -1 if there is none


def state_for(problem: rs.Problem, paired: bool, n0: int) -> Choice:
    k, question, (delta, alpha) = problem.k, problem.question, delta_for(problem)
    m, limits = question.top, len(question.limits)
    guarded = m + (question.baseline is not None)  # systems that must not be wrongly ruled out or behind
    rest = alpha * (1 - (RULING_OUT if limits else GAIN if question.baseline is not None else 0))
    many = rest / (m * (k - m))
    return Choice(
        evidence=evidence_for(problem, paired, max(many, error_of_one(rest, k - m) / guarded), many),
        needs=needs_for(k),
        start=start_for(problem, n0),
        delta=delta,
        limits=limits_for(problem, RULING_OUT * alpha / (guarded * max(1, limits)), rest / (k - 1)),
        scores=np.zeros((1, k)),
        order=np.arange(k),
        picked=np.zeros(m, np.int64),
        upper=np.zeros(k),
        stays=np.ones(k, bool),
        top=m,
        baseline=-1 if question.baseline is None else question.baseline,
    )


@rs.deferred
def step(choice: Choice, stats: rs.Stats, request: rs.Request) -> int:
    e, limits, order, upper = choice.evidence, choice.limits, choice.order, choice.upper
    if request.stage == 0:
        limits.beyond[:], limits.within[:] = 0, False
        return begin(choice.start, e, request)
    update(e, stats, order)
    score(e, stats, 0, choice.scores[0])
    sort(order, choice.scores)
    more = still_to_take(choice.start, e, stats, order[0]) if request.remaining == e.k else 0
    if more:
        return rs.take(request, more)
    settle(limits, e)
    if limits.beyond.all():
        request.leader, request.chosen, request.within = nearest(limits, e), 0, np.nan
        return rs.INFEASIBLE

    # What can be said now. Until a likelier system is shown to be better, the baseline stands.
    base = choice.baseline if choice.baseline >= 0 and not limits.beyond[choice.baseline] else -1
    picked = _pick(choice)
    challenger = picked[0] if base >= 0 and picked.size else base
    if challenger != base:
        behind, width = compare(e, stats, 0, base, challenger)
        if behind + width >= 0 or not is_admitted(limits, challenger):
            picked[0] = base
    elif base >= 0:
        picked = choice.picked
        picked[0] = base
    within = _face(choice, stats, picked)
    settled, delta = within < np.inf, np.inf
    for i in picked:
        settled, delta = settled and is_admitted(limits, i), min(delta, delta_at(choice.delta, e, i, within))
    done = settled and within <= delta
    for j in order:
        choice.stays[j] = not (done or limits.beyond[j] or (settled and upper[j] < 0))
    if not picked.size:  # there must be a leader to name
        choice.picked[0] = nearest(limits, e)
    stand(request, choice.picked[: max(1, picked.size)], choice.stays)
    request.within = within if settled else np.inf
    if done:
        return rs.SELECTED

    # What to work on. A challenger that leads by half of delta is quicker to confirm than to dismiss.
    if challenger != base and picked[0] == base:
        if not is_likely(limits, e, base) or -compare(e, stats, 0, base, challenger)[0] > delta / 2:
            picked[0] = challenger
            within = _face(choice, stats, picked)
            delta = delta_at(choice.delta, e, challenger, within)
    _note_needs(choice, stats, picked, base, delta)
    return ask_for(choice.needs, stats, request, order)


@rs.deferred
def _pick(choice: Choice) -> rs.Ints:
    size = 0
    for i in choice.order:
        if size < choice.top and is_likely(choice.limits, choice.evidence, i):
            choice.picked[size], size = i, size + 1
    return choice.picked[:size]


@rs.deferred
def _face(choice: Choice, stats: rs.Stats, picked: rs.Ints) -> float:
    """Fill `upper`, and return its largest. While there is room among the picked, no rival is settled."""
    upper, within = choice.upper, 0.0
    for j in range(upper.size):
        upper[j] = -np.inf if choice.limits.beyond[j] or picked.size == choice.top else np.inf
    for i in picked:
        upper[i] = np.nan
    for j in range(upper.size):
        if np.isnan(upper[j]):
            upper[j] = -np.inf
        elif not choice.limits.beyond[j]:
            for i in picked:
                difference, width = compare(choice.evidence, stats, 0, j, i)
                upper[j] = max(upper[j], difference + width)
            within = max(within, upper[j])
    return within


@rs.deferred
def _note_needs(choice: Choice, stats: rs.Stats, picked: rs.Ints, base: int, delta: float) -> None:
    """Each rival is either ruled out or compared, whichever looks quicker."""
    e, limits, needs, upper = choice.evidence, choice.limits, choice.needs, choice.upper
    for i in picked:
        if not is_admitted(limits, i):
            shrink(
                needs,
                stats,
                i,
                to_admit(limits, e, i) if is_likely(limits, e, i) else to_rule_out(limits, e, i),
            )
    largest = 0.0
    for j in range(e.k):
        allowed = -1e-300 if j == base else delta
        if upper[j] > allowed or (upper[j] > -np.inf and picked.size < choice.top):
            comparing = 0.0 if picked.size == choice.top else np.inf
            for i in picked:
                difference, width = compare(e, stats, 0, j, i)
                comparing = max(comparing, width / (allowed - difference) if difference < allowed else np.inf)
            ruling_out = to_rule_out(limits, e, j)
            if ruling_out < comparing or comparing == np.inf:
                shrink(needs, stats, j, ruling_out)
                upper[j] = -np.inf
            largest = max(largest, min(upper[j], 1e300))
    for j in range(e.k):
        level = -1e-300 if j == base else max(delta, NEAR * largest)
        if upper[j] > level:
            for i in picked:
                difference, width = compare(e, stats, 0, j, i)
                if difference + width > level:
                    sharpen(needs, e, stats, 0, j, i, width, difference + width - level)


def variables(ending: rs.Ending) -> dict[str, Any]:
    choice, leader, found = ending.state, ending.request.leader, {}
    if ending.problem.question.limits:
        found["beyond"] = choice.limits.beyond.copy()
        found["admitted"] = choice.limits.within.all(axis=1) & (choice.limits.beyond == 0)
    if choice.baseline >= 0 and leader != choice.baseline and math.isfinite(ending.request.within):
        found |= _gain(ending, choice.baseline, leader)
    return found


def _gain(ending: rs.Ending, base: int, leader: int) -> dict[str, float]:
    """Its lower end is the bound that showed the leader better. Any of the k - 1 might have led."""
    e, problem = ending.state.evidence, ending.problem
    loss, width = compare(e, ending.stats, 0, base, leader)
    above = spread(e, ending.stats, leader, base, thresholds(GAIN * problem.alpha / (problem.k - 1)))
    return {"gain": -loss, "gain_low": -loss - width, "gain_high": above - loss}
