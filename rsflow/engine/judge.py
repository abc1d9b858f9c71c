"""Holding the answer to a question of limits, a baseline, the top few or several goals against the truth."""

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.race import CONTINUE, INFEASIBLE, Floats, Ints, Request
from ..jit.kernels import Bound, compiled
from ..jit.state import State

NEARLY = 1 - 1e-9  # a mean exactly delta or a tolerance away does not count, however it was rounded


class Verdict(State):
    status: int = CONTINUE
    chosen: int = 0  # so many of the first survivors are the answer
    good: bool = False  # the question's promise is kept
    correct: bool = False  # and would be with no delta or tolerance
    covered: bool = False  # what an anytime rule says of this ending is true
    regret: float = np.nan  # how far the choice is behind the best that meets the limits


class Truth(State):
    means: Floats
    others: Floats  # further goals and then limits, times their signs
    floors: Floats  # of the limits, likewise
    tolerances: Floats
    deltas: Floats
    sign: float
    share: float
    top: int
    baseline: int


def judge_for(problem: Problem, means: Floats, others: Floats | None) -> Bound:
    question = problem.question
    signs = np.array([column.sign for column in question.others], float)
    truth = Truth(
        means=means,
        others=signs[:, None] * (np.zeros((0, problem.k)) if others is None else others),
        floors=np.array([limit.sign * limit.bound for limit in question.limits], float),
        tolerances=np.array([limit.tolerance for limit in question.limits], float),
        deltas=np.nan_to_num([problem.delta, *(goal.delta for goal in question.goals[1:])]),
        sign=problem.sign,
        share=problem.delta_share,
        top=question.top,
        baseline=-1 if question.baseline is None else question.baseline,
    )
    return Bound(_judge_front if len(question.goals) > 1 else _judge_choice, truth)


@compiled
def _meets(truth: Truth, i: int, slack: float) -> bool:
    for c in range(truth.floors.size):
        if truth.others[truth.deltas.size - 1 + c, i] < truth.floors[c] - slack * truth.tolerances[c]:
            return False
    return True


@compiled
def _judge_choice(truth: Truth, request: Request, verdict: Verdict) -> int:
    means, sign, base = truth.means, truth.sign, truth.baseline
    feasible = [sign * means[i] for i in range(means.size) if _meets(truth, i, 0.0)]
    if verdict.status == INFEASIBLE:
        verdict.good = verdict.correct = verdict.covered = len(feasible) == 0
        verdict.regret = np.nan
        return CONTINUE
    best = mark = -np.inf  # the best feasible mean, and the top-th best
    for rank in range(min(truth.top, len(feasible))):
        at = rank
        for other in range(rank, len(feasible)):
            at = other if feasible[other] > feasible[at] else at
        feasible[rank], feasible[at] = feasible[at], feasible[rank]
        best, mark = feasible[0], feasible[rank] if rank + 1 == truth.top else mark
    kept, strictly, behind = verdict.chosen >= min(truth.top, len(feasible)), True, -np.inf
    for i in request.alive[: verdict.chosen]:
        kept, strictly = kept and _meets(truth, i, NEARLY), strictly and _meets(truth, i, 0.0)
        behind = max(behind, mark - sign * means[i])
        if 0 <= base != i and _meets(truth, base, 0.0):
            kept = kept and sign * means[i] > sign * means[base]
    delta = truth.share * abs(best) if truth.share else truth.deltas[0]
    verdict.good = kept and (behind <= 0 or behind < NEARLY * delta)
    verdict.regret = max(0.0, behind)
    verdict.correct = kept and strictly and behind <= 0
    verdict.covered = not request.within < np.inf or (kept and behind <= request.within)
    return CONTINUE


@compiled
def _lead(truth: Truth, j: int, i: int, c: int) -> float:
    return (
        truth.others[c - 1, j] - truth.others[c - 1, i]
        if c
        else truth.sign * (truth.means[j] - truth.means[i])
    )


@compiled
def _ahead(truth: Truth, j: int, i: int, slack: float) -> int:
    """The goals on which j leads i by more than this share of their delta."""
    count = 0
    for c in range(truth.deltas.size):
        count += _lead(truth, j, i, c) > slack * truth.deltas[c]
    return count


@compiled
def _covers(truth: Truth, systems: Ints, slack: float) -> bool:
    for j in range(truth.means.size):
        covered = not _meets(truth, j, 0.0)
        for i in systems:
            covered |= _ahead(truth, j, i, slack) == 0
        if not covered:
            return False
    return True


@compiled
def _judge_front(truth: Truth, request: Request, verdict: Verdict) -> int:
    front = request.alive[: request.remaining]
    verdict.good = verdict.covered = _covers(truth, front, NEARLY)
    verdict.correct = _covers(truth, front, 0.0)
    for j in front:
        verdict.good &= _meets(truth, j, NEARLY)
        verdict.correct &= _meets(truth, j, 0.0)
        for i in front:
            verdict.good &= _ahead(truth, j, i, NEARLY) < truth.deltas.size
            verdict.correct &= _ahead(truth, j, i, 0.0) == 0 or _ahead(truth, i, j, 0.0) > 0
    return CONTINUE
