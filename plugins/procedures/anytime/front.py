"""Several goals: the systems that no other beats on all of them.

Keep the systems whose sample means no other's match or beat on every goal. Stop when

    each of the others is covered: for some kept system, U <= delta on every goal;
    and each kept one is clear of every other kept one: U < delta on some goal.

To cover a system wrongly, the bound on its largest lead must fail; to clear one wrongly, any of the d bounds
of a system that leads it on all goals. So at most max(2, d) bounds must hold for each pair of systems.
"""

from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds.evidence import Evidence, compare, evidence_for, score, update
from ..bounds.sampling import Needs, ask_for, needs_for, sharpen
from ..bounds.start import Start, begin, start_for, still_to_take
from .standing import sort, stand


class Front(rs.State):
    evidence: Evidence
    needs: Needs
    start: Start
    deltas: rs.Floats  # 0 where there is none
    scores: rs.Floats  # by goal and system
    order: rs.Ints
    kept: rs.Ints
    covered_by: rs.Ints  # by system; -1 unless it is covered
    stays: rs.Flags


def state_for(problem: rs.Problem, paired: bool, n0: int) -> Front:
    k, goals = problem.k, problem.question.goals
    error = problem.alpha / (k * (k - 1) / 2 * max(2, len(goals)))
    return Front(
        evidence=evidence_for(problem, paired, error, error),
        needs=needs_for(k),
        start=start_for(problem, n0),
        deltas=np.nan_to_num([goal.delta for goal in goals]),
        scores=np.zeros((len(goals), k)),
        order=np.arange(k),
        kept=np.zeros(k, np.int64),
        covered_by=np.full(k, -1),
        stays=np.ones(k, bool),
    )


@rs.deferred
def step(front: Front, stats: rs.Stats, request: rs.Request) -> int:
    e, order, stays = front.evidence, front.order, front.stays
    if request.stage == 0:
        return begin(front.start, e, request)
    update(e, stats, order)
    for goal in range(e.goals):
        score(e, stats, goal, front.scores[goal])
    sort(order, front.scores)  # which puts each system after any that beats it
    more = still_to_take(front.start, e, stats, order[0]) if request.remaining == e.k else 0
    if more:
        return rs.take(request, more)

    size, done = 0, True
    for j in order:
        stays[j], front.covered_by[j] = False, -1
        if _is_beaten(front.scores, j, front.kept[:size]):
            stays[j] = True
        else:
            front.kept[size], size = j, size + 1
    kept = front.kept[:size]
    for j in order:
        if stays[j]:
            stays[j] = not _cover(front, stats, j, kept)
            done &= not stays[j]
    for j in kept:
        for i in kept:
            done &= j == i or _clear(front, stats, j, i)
    stand(request, kept, stays)
    return rs.SUBSET if done else ask_for(front.needs, stats, request, order)


@rs.deferred
def _is_beaten(scores: rs.Floats, j: int, kept: rs.Ints) -> bool:
    for i in kept:
        ahead = False
        for goal in range(scores.shape[0]):
            ahead |= scores[goal, j] > scores[goal, i]
        if not ahead:
            return True
    return False


@rs.deferred
def _distance(front: Front, stats: rs.Stats, goal: int, j: int, i: int) -> float:
    """The factor by which a radius must shrink for U(j, i) to be down to delta."""
    difference, width = compare(front.evidence, stats, goal, j, i)
    room = front.deltas[goal] - difference
    return width / room if room > 0 else 1.0 if room == width == 0 else np.inf


@rs.deferred
def _sharpen(front: Front, stats: rs.Stats, goal: int, j: int, i: int) -> None:
    difference, width = compare(front.evidence, stats, goal, j, i)
    sharpen(front.needs, front.evidence, stats, goal, j, i, width, difference + width - front.deltas[goal])


@rs.deferred
def _cover(front: Front, stats: rs.Stats, j: int, kept: rs.Ints) -> bool:
    """Is j covered? If not, work on the kept system that is nearest to it."""
    nearest, least = kept[0], np.inf
    for i in kept:
        distance = 0.0
        for goal in range(front.deltas.size):
            distance = max(distance, _distance(front, stats, goal, j, i))
        if distance < least:
            nearest, least = i, distance
    if least <= 1:
        front.covered_by[j] = nearest
        return True
    for goal in range(front.deltas.size):
        if _distance(front, stats, goal, j, nearest) > 1:
            _sharpen(front, stats, goal, j, nearest)
    return False


@rs.deferred
def _clear(front: Front, stats: rs.Stats, j: int, i: int) -> bool:
    """Is it shown that j does not lead i by delta on all goals? If not, work on the likeliest."""
    likeliest, least = 0, np.inf
    for goal in range(front.deltas.size):
        distance = _distance(front, stats, goal, j, i)
        if distance < least:
            likeliest, least = goal, distance
    if least >= 1:
        _sharpen(front, stats, likeliest, j, i)
    return least < 1


def variables(ending: rs.Ending) -> dict[str, Any]:
    return {"covered_by": ending.state.covered_by.copy()}
