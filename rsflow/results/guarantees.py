"""What a promise comes to, given how the selections ended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..config.plan import Plan
from ..contracts.declarations import Problem, Promise
from ..contracts.names import Names
from ..contracts.race import CONTINUE, INFEASIBLE, SELECTED, SUBSET, UNSETTLED, Floats
from ..engine.drivers import Tally
from ..support.wording import in_words, ordinal, rounded_up


class Guarantee(NamedTuple):
    sentence: str  # to quote; empty if none holds
    why_not: str
    within: Floats  # by macroreplication; NaN where there is no such bound
    is_certain: bool = False  # every system has run every case of a list


def guarantee_of(
    plan: Plan, promise: Promise, tally: Tally, chosen: list[int], set_aside: Sequence[int], names: Names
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
            early = f"with {too_little} to settle both the limits and the comparison"
    else:
        within = np.where(selected & (promise.kind == "good") & (not front), problem.delta, np.nan)
        sets = promise.kind == "subset" or promise.subsets
        ended, early = finished | ((tally.status == SUBSET) & sets), "before one option was singled out"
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
        claim = f"{names.option(problem.labels[tally.selected[0]])} has the best {names.measure()}"
    elif problem.question.is_plain:
        claim = _claim(plan, promise, tally, names)
    else:
        claim = _answer(plan, tally, finished, chosen, set_aside, names)
    if set_aside:
        claim += (
            f", leaving aside {names.options([problem.labels[i] for i in set_aside])}, which never settled"
        )
    elif plan.rule_batches and tally.status.size > 1 and not plan.source.test_problem:
        claim += ", leaving aside any option that never settles"
    if cases is not None:
        claim = f"over this list of {len(cases):,} {'cases' if len(cases) > 1 else 'case'}, {claim}"
    if is_certain:
        claim = claim.removesuffix(f", {_whatever(problem)}")
        return Guarantee(
            f"Every option ran every case, so this is exact: {claim} (proved).", "", within, True
        )
    sentence = f"With probability at least {1 - problem.alpha:.10g}, {claim} ({_basis(plan, promise)})."
    if problem.provides.rounds and not _drift_stays(problem):
        sentence += " It allows for slow drift that affects all options alike."
    return Guarantee(f"{sentence} {caveat_of(problem)}".rstrip(), "", within)


def _drift_stays(problem: Problem) -> bool:
    """It cancels in a difference of means, but not in a limit, a statistic or a share of the best mean."""
    uses_own_values = problem.question.limits or problem.provides.statistics or problem.delta_share
    return problem.provides.rounds and bool(uses_own_values)


def caveat_of(problem: Problem) -> str:
    """Sentences that narrow what a guarantee covers; empty if there are none."""
    drift = "That is of the rounds in which each option ran, with any drift in them."
    return f"{drift if _drift_stays(problem) else ''} {problem.provides.caveat}".strip()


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


def assumptions_of(plan: Plan, promise: Promise, is_certain: bool) -> str:
    """What the guarantee takes on trust, as a phrase to follow "assumes". Its basis may name a shape too."""
    problem, provides = plan.problem, plan.problem.provides
    if provides.last_case is not None:
        found = ["the same output from each run of a case"]
    elif provides.long_run:
        found = ["runs that reach a steady state"]
    elif provides.rounds:
        found = ["rounds that are independent apart from drift"]
    elif provides.caveat:  # which says how they fall short
        found = ["runs that are nearly independent"]
    elif provides.independent_systems:
        found = ["independent runs"]
    else:
        found = ["independent sets of paired runs"]
    if is_certain:
        return in_words(found)
    if provides.variances is not None and plan.estimator is not None and plan.estimator.known:
        found.append("the given variances")
    if problem.ranges:
        found.append("outputs within their given range")
    if provides.exact:
        found.append(f"no variation in {' or '.join(provides.exact)}")
    if plan.procedure.assumes.binary:
        found.append("outputs of 0 or 1")
    elif promise.basis != "proved" and promise.adapts:
        found.append("no rare event that the runs missed")
    elif promise.basis != "proved":
        found.append("means that are close to normal")
    return in_words(found)


def _claim(plan: Plan, promise: Promise, tally: Tally, names: Names) -> str:
    problem, selected, is_study = plan.problem, (tally.status == SELECTED).all(), tally.status.size > 1
    whatever, best = _whatever(problem), f"the best {names.measure()}"
    procedure = f"the procedure {plan.procedure.name}"
    if promise.anytime and not (selected and (problem.has_delta or problem.delta_share)):
        if is_study:
            return f"the leader of {procedure} is no further behind {best} than it says, wherever it stops"
        leader = names.option(problem.labels[tally.selected[0]])
        if tally.within[0] == 0:
            return f"{leader} has {best}, {whatever}"
        return (
            f"{leader} is within {names.amount(rounded_up(tally.within[0]))} of {best}, "
            f"and the best option has not been ruled out, {whatever}"
        )
    if tally.status[0] == SUBSET or promise.kind == "subset":
        return f"{procedure} does not rule out the option with {best}, {whatever}"
    if promise.kind == "correct":
        when = promise.when or f"the best leads by at least delta = {names.amount(problem.delta)}"
        return f"{procedure} selects the option with {best} whenever {when}"
    if is_study:
        return f"{procedure} selects an option within {_delta(problem, names)} of {best}, {whatever}"
    choice = names.option(problem.labels[tally.selected[0]])
    return f"the choice ({choice}) is within {_delta(problem, names)} of {best}, {whatever}"


def _whatever(problem: Problem) -> str:
    return "whatever the true values" if problem.provides.statistics else "whatever the means"


def _delta(problem: Problem, names: Names) -> str:
    return (
        f"delta = {100 * problem.delta_share:g}%"
        if problem.delta_share
        else f"delta = {names.amount(problem.delta)}"
    )


def _answer(
    plan: Plan, tally: Tally, finished: np.ndarray, chosen: list[int], set_aside: Sequence[int], names: Names
) -> str:
    """The promise of a question of limits, a baseline, the top few or several goals."""
    problem, question, study = plan.problem, plan.problem.question, tally.status.size > 1
    if tally.status[0] == INFEASIBLE and not study:
        return f"no option meets {' and '.join(map(str, question.limits))}"
    limits = " and ".join(
        f"{limit} (to within {names.amount(limit.tolerance, limit.metric)})" for limit in question.limits
    )
    if "goals" in question.kinds:
        return _front(problem, limits, bool(finished.all()), names)
    near = _delta(problem, names)
    if problem.delta_share and question.top > 1:
        what = "value" if problem.statistics[0] else "mean"
        near = f"delta ({100 * problem.delta_share:g}% of the best {what})"
    if not (finished.all() and (problem.has_delta or problem.delta_share)):
        near = "its stated bound" if study else names.amount(rounded_up(tally.within[0]))
    if question.top > 1:
        who, best = "each choice", f"the {ordinal(question.top)} best {names.measure()}"
    else:
        who, best = (
            "the choice" if study else names.option(problem.labels[chosen[0]]),
            f"the best {names.measure()}",
        )
    claim = f"{who} is within {near} of {best}"
    if limits:
        claim = f"{who} meets {limits}, and is within {near} of {best} among those that strictly do"
        if 0 < len(chosen) < question.top:
            claim = f"{who} meets {limits}, and no other option strictly meets the limits"
    elif 0 < len(chosen) < question.top:
        claim = "every option is chosen"
    if question.baseline is not None and question.baseline not in (*chosen, *set_aside):
        claim += f", and {'is the baseline or ' if study else ''}is really better than the baseline"
        if limits:
            claim += " if that strictly meets the limits"
    return f"{claim}, {_whatever(problem)}"


def _front(problem: Problem, limits: str, finished: bool, names: Names) -> str:
    """Until the end, only the first part holds."""
    every = "every option"
    if limits:
        every += f" that strictly meets {' and '.join(map(str, problem.question.limits))}"
    near, by = "on each goal", ""
    if problem.has_delta:
        deltas = ", ".join(
            f"{goal.metric} {names.amount(goal.delta, goal.metric)}" for goal in problem.question.goals
        )
        near, by = f"within delta on each goal ({deltas})", " by delta"
    if not finished:
        return f"{every} is, {near}, no better than one that is leading or still open"
    claim = f"{every} is, {near}, no better than some choice"
    claim += f", and no choice is worse than another{by} on all of them"
    return f"{claim}; each choice meets {limits}" if limits else claim
