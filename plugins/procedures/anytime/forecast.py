"""The runs that a question is likely still to need.

For each of some plausible truths, work out the answer, and the runs that its bounds would take. The forecast
is near the middle of those costs. Each function of a truth returns the runs that each system would reach.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from rsflow import plugin as rs

from ..bounds import DOWN, NO_ESTIMATE, UP, Projection, is_settled
from .limits import Limits, still_in

DRAWS = 15
QUANTILE = 0.4  # a little below the middle, since chance ends a selection sooner more often than later
SPREAD = 0.1  # the true means are taken to spread by at least this share of delta, or of a tolerance
FEWEST = 4  # runs of each system, from which to tell its noise


def runs_to_reach(ending: rs.Ending, delta: float) -> float:
    """Of several goals, `delta` is the first's, and the others' go in proportion."""
    question, request, opening = ending.problem.question, ending.request, ending.state.opening
    if request.within <= delta:
        return 0.0
    if request.leader < 0 or ending.stats.count.min() < FEWEST or NO_ESTIMATE in opening.bounds.estimates:
        return math.nan
    if opening.is_long and not all(is_settled(opening.bounds, i) for i in rs.survivors(request)):
        return math.nan
    projection = Projection(opening.bounds, ending.stats, request.leader)
    deltas = [delta, *(goal.delta * delta / question.goals[0].delta for goal in question.goals[1:])]
    counts: Callable[[rs.Floats], rs.Floats]
    if question.is_plain:
        systems = rs.survivors(request)
        counts = partial(_for_best, projection, systems, delta)
    else:
        systems, limits = (
            np.flatnonzero(still_in(ending.state.limits)),
            _Limits(projection, ending.state.limits),
        )
        if "goals" in question.kinds:
            counts = partial(_for_front, projection, limits, np.array(deltas))
        else:
            counts = partial(_for_choice, projection, limits, question, delta)
    spreads = [SPREAD * size for size in (*deltas, *(limit.tolerance for limit in question.limits))]
    first_stage = 0 if opening.from_table else opening.n0
    if cases := ending.problem.provides.last_case:
        counts = partial(_on_list, counts, projection.runs, cases)
    costs = [
        (np.maximum(counts(truth), first_stage) - projection.runs)[systems].sum()
        for truth in projection.plausible(systems, spreads, DRAWS)
    ]
    return max(1.0, float(sorted(costs)[int(QUANTILE * DRAWS)]))


def _on_list(
    counts: Callable[[rs.Floats], rs.Floats], runs: rs.Floats, cases: int, truth: rs.Floats
) -> rs.Floats:
    """The cases that are worth so many independent runs, where each is run once (bounds/layers/lists.py)."""
    return np.maximum(runs, -cases * np.expm1(-counts(truth) / cases))


def _for_best(projection: Projection, survivors: rs.Ints, delta: float, truth: rs.Floats) -> rs.Floats:
    best = survivors[truth[0, survivors].argmax()]
    return projection.runs_to_compare(truth, 0, survivors[survivors != best], best, delta)


class _Limits:
    """What it takes to settle each system's limits."""

    def __init__(self, projection: Projection, limits: Limits) -> None:
        self.projection, self.limits = projection, limits

    def under(self, truth: rs.Floats) -> tuple[rs.Flags, rs.Floats, rs.Floats]:
        """By system: whether it would be likely, and the runs to admit it and to rule it out."""
        projection, limits = self.projection, self.limits
        likely, to_admit = still_in(limits), projection.runs.astype(float)
        to_rule_out = np.where(likely, np.inf, projection.runs)
        for c, (floor, tolerated) in enumerate(zip(limits.floors, limits.tolerated, strict=True)):
            column, shown = limits.first_column + c, limits.is_tolerable[:, c]
            admitting = projection.runs_to_bound(truth, column, DOWN, limits.admitting, tolerated)
            ruling_out = projection.runs_to_bound(truth, column, UP, limits.ruling_out, floor)
            likely &= shown | (truth[column] >= (floor + tolerated) / 2)
            to_admit = np.where(shown, to_admit, np.maximum(to_admit, admitting))
            to_rule_out = np.minimum(to_rule_out, ruling_out)
        return likely, to_admit, to_rule_out


def _for_choice(
    projection: Projection, limits: _Limits, question: rs.Question, delta: float, truth: rs.Floats
) -> rs.Floats:
    likely, to_admit, to_rule_out = limits.under(truth)
    order, baseline = np.argsort(-truth[0], kind="stable"), question.baseline
    picked = order[likely[order]][: question.top]
    if baseline is not None and likely[baseline] and truth[0, picked[0]] - truth[0, baseline] <= delta / 2:
        picked[0] = baseline
    rivals = np.setdiff1d(np.flatnonzero(still_in(limits.limits)), picked)
    counts = projection.runs.astype(float)
    counts[picked] = to_admit[picked]
    if picked.size < question.top:
        counts[rivals] = to_rule_out[rivals]
        return counts
    allowed = np.where(rivals == baseline, 0.0, delta)
    for i in picked:
        counts = np.maximum(
            counts, projection.runs_to_compare(truth, 0, rivals, i, allowed, to_rule_out[rivals])
        )
    return counts


def _for_front(projection: Projection, limits: _Limits, deltas: rs.Floats, truth: rs.Floats) -> rs.Floats:
    likely, to_admit, to_rule_out = limits.under(truth)
    goals, front, counts = truth[: deltas.size], np.zeros(0, int), projection.runs.astype(float)
    for j in np.lexsort(-goals[::-1]):
        if likely[j] and not (goals[:, front] >= goals[:, [j]]).all(axis=0).any():
            front = np.append(front, j)
    others = np.setdiff1d(np.flatnonzero(still_in(limits.limits)), front)
    counts[front] = to_admit[front]
    if not front.size:
        counts[others] = to_rule_out[others]
        return counts

    def ease(systems: rs.Ints, i: int) -> rs.Floats:
        """By goal, the room for the radii of these systems' bounds against i, over their noise."""
        deviations = projection.deviations[: deltas.size]
        room = deltas[:, None] + goals[:, [i]] - goals[:, systems]
        return room / (deviations[:, systems] + deviations[:, [i]] + 1e-9 * deltas[:, None])

    cover = front[np.argmax([ease(others, i).min(axis=0) for i in front], axis=0)]
    for i in front:
        covered, beside = others[cover == i], front[front != i]
        easiest = ease(beside, i).argmax(axis=0)
        for goal, delta in enumerate(deltas):
            cleared = beside[easiest == goal]
            rivals = np.concatenate([covered, cleared])
            instead = np.concatenate([to_rule_out[covered], np.full(cleared.size, np.inf)])
            if rivals.size:
                counts = np.maximum(
                    counts, projection.runs_to_compare(truth, goal, rivals, i, delta, instead)
                )
    return counts
