"""What a promise comes to, given how the selections ended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..config.plan import Plan
from ..contracts.declarations import Problem, Promise
from ..contracts.race import CONTINUE, INFEASIBLE, SELECTED, SUBSET, UNSETTLED, Floats
from ..engine.drivers import Tally
from ..support.wording import listed, ordinal, rounded_up


class Guarantee(NamedTuple):
    sentence: str  # to quote; empty if none holds
    why_not: str
    within: Floats  # by macroreplication; NaN where there is no such bound
    is_certain: bool = False  # every system has run every case of a list


def guarantee_of(
    plan: Plan, promise: Promise, tally: Tally, chosen: list[int], set_aside: Sequence[int]
) -> Guarantee:
    """`chosen` is the answer of a single selection, and `set_aside` are the systems that it leaves out."""
    problem, name, selected = plan.problem, plan.procedure.name, tally.status == SELECTED
    front = "goals" in problem.question.kinds
    finished = selected | (tally.status == INFEASIBLE) | ((tally.status == SUBSET) & front)
    if promise.anytime:
        within = np.where(np.isfinite(tally.within), tally.within, np.nan)
        too_little = "runs too short" if problem.provides.long_run else "too few runs"
        ended, early = finished | ~np.isnan(within), f"with {too_little} to bound anything"
        if front:  # its contenders always cover the rest
            ended[:] = True
        elif problem.question.limits:
            early = f"with {too_little} to hold the leader against both the limits and its rivals"
    else:
        within = np.where(selected & (promise.kind == "good") & (not front), problem.delta, np.nan)
        sets = promise.kind == "subset" or promise.subsets
        ended, early = finished | ((tally.status == SUBSET) & sets), "before one system was singled out"
    if promise.kind == "none":
        return Guarantee("", promise.why or f"{name} promises nothing", within)
    if (tally.status == UNSETTLED).any():
        return Guarantee("", "in some selections a system's run never settled", within)
    if not ended.all() and (tally.status == CONTINUE).all():
        return Guarantee("", f"the selection has not finished, and stands {early}", within)
    if not ended.all():
        return Guarantee(
            "", f"{'some selections' if ended.size > 1 else 'the selection'} ended {early}", within
        )
    cases = problem.provides.cases
    is_certain = bool(
        finished.size == 1 and finished[0] and (tally.samples == problem.provides.last_case).all()
    )
    if is_certain and problem.question.is_plain:
        claim = f"system {problem.labels[tally.selected[0]]} is the best"
    elif problem.question.is_plain:
        claim = _claim(plan, promise, tally)
    else:
        claim = _answer(plan, tally, finished, chosen, set_aside)
    if problem.statistics[0] and not front and (tally.status != INFEASIBLE).any():
        claim = f"by {problem.provides.metric}, {claim}"
    if set_aside:
        labels = problem.labels
        aside = listed([labels[i] for i in set_aside])
        claim += (
            f", leaving aside {'systems' if len(set_aside) > 1 else 'system'} {aside}, which never settled"
        )
    elif plan.rule_batches and tally.status.size > 1 and not plan.source.test_problem:
        claim += ", leaving aside any system that never settles"
    if cases is not None:
        measure = "" if problem.provides.statistics else "for the mean "
        claim = f"{measure}over this list of {len(cases):,} {'cases' if len(cases) > 1 else 'case'}, {claim}"
    if is_certain:
        claim = claim.removesuffix(f", {_whatever(problem)}")
        return Guarantee(
            f"Every system ran every case, so this is exact: {claim} (proved).", "", within, True
        )
    sentence = f"With probability at least {1 - problem.alpha:.10g}, {claim} ({_basis(plan, promise)})."
    if problem.provides.rounds and (problem.question.limits or problem.provides.statistics):
        sentence += " That is of the rounds in which each system ran, with any drift in them."
    elif problem.provides.rounds:
        sentence += " It allows for slow drift that affects all systems alike."
    return Guarantee(f"{sentence} {problem.provides.caveat}".rstrip(), "", within)


def _basis(plan: Plan, promise: Promise) -> str:
    """With what a proof assumes."""
    problem, ranges = plan.problem, set(plan.problem.ranges.values())
    if promise.basis != "proved":
        return promise.basis
    if problem.is_free_of_shape and ranges:
        return f"proved, for any distribution {ranges.pop() if len(ranges) == 1 else 'in the given ranges'}"
    if problem.is_free_of_shape:
        return "proved, for any distribution"
    if problem.provides.normal is None and not plan.procedure.assumes.binary:
        normal = "differences within rounds" if problem.provides.rounds else "outputs"
        return f"proved, for normal {normal}" + (" where no range is given" if ranges else "")
    return "proved"


def _claim(plan: Plan, promise: Promise, tally: Tally) -> str:
    problem, name, selected = plan.problem, plan.procedure.name, (tally.status == SELECTED).all()
    whatever = _whatever(problem)
    if promise.anytime and not (selected and (problem.has_delta or problem.delta_share)):
        if tally.status.size > 1:
            return f"{name}'s leader is no further behind the best than it says, wherever it stops"
        leader = f"system {problem.labels[tally.selected[0]]}"
        if tally.within[0] == 0:
            return f"{leader} is the best, {whatever}"
        return (
            f"{leader} is within {rounded_up(tally.within[0])} of the best, "
            f"and the best is among the contenders, {whatever}"
        )
    if tally.status[0] == SUBSET or promise.kind == "subset":
        return f"{name} keeps the best system among its contenders, {whatever}"
    if promise.kind == "correct":
        when = promise.when or f"the best leads by at least delta = {problem.delta:g}"
        return f"{name} selects the best system whenever {when}"
    return f"{name} selects a system within {_delta(problem)} of the best, {whatever}"


def _whatever(problem: Problem) -> str:
    return "whatever the true values" if problem.provides.statistics else "whatever the means"


def _delta(problem: Problem) -> str:
    return f"delta = {100 * problem.delta_share:g}%" if problem.delta_share else f"delta = {problem.delta:g}"


def _answer(
    plan: Plan, tally: Tally, finished: np.ndarray, chosen: list[int], set_aside: Sequence[int]
) -> str:
    """The promise of a question of limits, a baseline, the top few or several goals."""
    problem, question, study = plan.problem, plan.problem.question, tally.status.size > 1
    if tally.status[0] == INFEASIBLE and not study:
        return f"no system meets {' and '.join(map(str, question.limits))}"
    limits = " and ".join(f"{limit} (to within {limit.tolerance:g})" for limit in question.limits)
    if "goals" in question.kinds:
        return _front(problem, limits, bool(finished.all()))
    near = _delta(problem)
    if problem.delta_share and question.top > 1:
        what = "value" if problem.statistics[0] else "mean"
        near = f"delta ({100 * problem.delta_share:g}% of the best {what})"
    if not (finished.all() and (problem.has_delta or problem.delta_share)):
        near = "its stated bound" if study else rounded_up(tally.within[0])
    who = (
        "each choice"
        if question.top > 1
        else "the choice"
        if study
        else f"system {problem.labels[chosen[0]]}"
    )
    best = f"the {ordinal(question.top)} best" if question.top > 1 else "the best"
    claim = f"{who} is within {near} of {best}"
    if limits:
        claim = f"{who} meets {limits}, and is within {near} of {best} that strictly meets the limits"
        if 0 < len(chosen) < question.top:
            claim = f"{who} meets {limits}, and no other system strictly meets the limits"
    elif 0 < len(chosen) < question.top:
        claim = "every system is chosen"
    if question.baseline is not None and question.baseline not in (*chosen, *set_aside):
        baseline = "a baseline that meets them" if limits else "the baseline"
        claim += f", and {'is the baseline or ' * study}is really better than {baseline}"
    return f"{claim}, {_whatever(problem)}"


def _front(problem: Problem, limits: str, finished: bool) -> str:
    """Until the end, only the first part holds."""
    every = "every system"
    if limits:
        every += f" that strictly meets {' and '.join(map(str, problem.question.limits))}"
    near, by = "on each goal", ""
    if problem.has_delta:
        deltas = ", ".join(f"{goal.metric} {goal.delta:g}" for goal in problem.question.goals)
        near, by = f"within delta on each goal ({deltas})", " by delta"
    claim = f"{every} is, {near}, no better than some contender"
    if finished:
        claim += f", and no contender is worse than another{by} on all of them"
    if finished and limits:
        claim += f"; each contender meets {limits}"
    return claim
