"""anytime: selections on bounds that hold at every sample size at once, and so may stop at any time.

best.py has the method. choice.py asks the same bounds about limits, a baseline and the top few, and front.py
about several goals. budget.py shares alpha among the bounds that each needs.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, Self, TypeVar

import numpy as np

from rsflow import plugin as rs

from ..bounds import NO_ESTIMATE, awaiting_change, compare_all, is_plain_python, load_kernels, summary_of
from ..bounds.means import last_look_of
from ..parameters import FirstStage
from . import best, choice, forecast, front, unsettled
from .budget import budget_for
from .opening import LONG_FIRST_STAGE, opening_for

T = TypeVar("T")

FIRST_STAGE = 10
CUT_SHORT = "running", "budget", "exhausted"


class Anytime(rs.Procedure):
    """Bounds that hold at any time: within delta of the best whatever the means, on skewed outputs too.

    paired: compare systems run by run, which is proved for normal outputs. By default it does so under
        common random numbers or interleave, on a list, with an output_range, and where basis= asks for
        more than a heuristic.
    n0: the runs that every system gets, by default 10; or the observations of a long run, by default 8,192.
    """

    name = "anytime"
    n0: int | None = None
    paired: bool | None = None

    def __post_init__(self) -> None:
        if self.n0 is not None:
            FirstStage(n0=self.n0)

    def first_stage(self, problem: rs.Problem) -> int:
        return self.n0 or (LONG_FIRST_STAGE if problem.provides.long_run else FIRST_STAGE)

    def prepare(self, problem: rs.Problem, estimator: rs.Estimator) -> Self:
        return self.replace(n0=self.first_stage(problem))

    @property
    def assumes(self) -> rs.Assumes:
        return rs.Assumes(
            independent_systems=self.paired is False,
            or_budget=True,
            or_share=True,
            or_long_run=True,
            or_statistics=True,
            or_cases=self.paired is not False,
            or_ranges=self.paired is not False,
            or_rounds=self.paired is not False,
            answers=("best", "constraints", "baseline", "top", "goals", "goals_with_constraints"),
        )

    @property
    def promise(self) -> rs.Promise:
        return rs.Promise("good", "proved" if self.paired else "heuristic", anytime=True, adapts=True)

    def pairs(self, problem: rs.Problem) -> bool:
        usual = not problem.provides.independent_systems or problem.basis != "heuristic"
        usual |= bool(problem.ranges)
        return usual if self.paired is None else self.paired

    def own_estimator(self, problem: rs.Problem) -> str | None:
        return None if problem.provides.long_run else "sample"

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        if problem.provides.long_run:
            return self.promise.at_most("heuristic")
        if estimator is None or not estimator.is_sample_variance:
            return rs.Promise(why="its bounds rest on the sample variance")
        promise = self.replace(paired=self.pairs(problem)).promise
        # A percentile's proved bounds take about twice the runs, so they must be asked for.
        statistics = filter(None, problem.statistics)
        is_proved = all(each.estimand.by_rank and problem.basis != "heuristic" for each in statistics)
        if problem.provides.cases is not None:  # a list is not normal, nor are its cases drawn independently
            is_proved = problem.is_free_of_shape and not problem.provides.statistics
        if problem.provides.rounds:  # drift cancels in a difference, but not in a bound on one system
            is_proved &= not (problem.provides.statistics or problem.delta_share or problem.question.limits)
        return promise if is_proved else promise.at_most("heuristic")

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        is_long = problem.provides.long_run
        rs.require(
            is_long or estimator.is_sample_variance,
            f"{self.name} uses the sample variance. Leave estimator out.",
        )
        method, paired, budget = _method(problem), self.pairs(problem), budget_for(problem)
        state = method.state_for(
            problem, budget, opening_for(problem, budget, paired, self.first_stage(problem))
        )
        step = partial(_step_in_python, method.step, problem) if is_plain_python(problem) else method.step
        return rs.Rule(step, state, observations="all" if paired and not is_long else "last", divisible=True)

    def error_budget_for(self, problem: rs.Problem) -> list[dict[str, Any]]:
        budget = budget_for(problem)
        if self.pairs(problem):
            budget = {name: family._replace(error_per_system=None) for name, family in budget.items()}
        return [{"family": name, **family._asdict()} for name, family in budget.items() if family.bounds]

    def runs_to_reach(self, ending: rs.Ending, within: float) -> float:
        return self.range_of_runs_to_reach(ending, within)[1]

    def range_of_runs_to_reach(self, ending: rs.Ending, within: float) -> tuple[float, float, float]:
        return _called(ending, forecast.range_of_runs, ending, within, self.first_stage(ending.problem))

    def summary_of(self, ending: rs.Ending) -> rs.Summary | None:
        opening, leader = ending.state.opening, ending.request.leader
        provides = ending.problem.provides
        if not (opening.is_long or provides.statistics or provides.cases is not None) or leader < 0:
            return None
        still_open = rs.survivors(ending.request)[: None if ending.status in CUT_SHORT else 0]
        return _called(
            ending, summary_of, opening.bounds, ending.stats, leader, opening.unsettled.is_aside, still_open
        )

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        return _called(ending, self._variables, ending)

    def _variables(self, ending: rs.Ending) -> dict[str, Any]:
        opening, leader = ending.state.opening, ending.request.leader
        if leader < 0:
            return {}
        bounds = opening.bounds
        variables = unsettled.variables(opening.unsettled, bounds, ending) if opening.is_long else {}
        if ending.promise.kind == "none":
            return variables
        variables |= _method(ending.problem).variables(ending)
        if "goals" not in ending.problem.question.kinds:
            variables["lead_bound"] = _bounds_against(ending, leader)
        if ending.problem.question.top > 1 and ending.status != "infeasible":
            chosen = rs.survivors(ending.request)[: max(1, ending.request.chosen)]
            variables["top_bound"] = reduce(np.maximum, (_bounds_against(ending, i) for i in chosen))
        if ending.status in CUT_SHORT or ending.stats.count.sum() >= last_look_of(ending.problem):
            variables["unchanged"] = awaiting_change(bounds, ending.stats, leader)
        return variables


def _bounds_against(ending: rs.Ending, i: int) -> rs.Floats:
    """By system, its bound U on how much better it is than system i."""
    opening = ending.state.opening
    difference, radius = compare_all(opening.bounds, ending.stats, 0, i)
    return np.where(opening.unsettled.is_aside, np.inf, difference + radius)


def _step_in_python(
    step: Callable[..., int], problem: rs.Problem, state: Any, stats: rs.Stats, request: rs.Request
) -> int:
    bounds, provides = state.opening.bounds, problem.provides
    if request.stage == 0:
        load_kernels(bounds, stats)
    status = rs.interpreted(step, state, stats, request)
    if status == rs.CONTINUE and (stats.count[request.systems[: request.size]] == provides.last_case).all():
        # It asks only for systems that have run the whole list. They were ranked by their differences from
        # a leader that has not, and one more look ranks them exactly.
        request.size = 0
        status = rs.interpreted(step, state, stats, request)
    if provides.statistics:
        estimates = bounds.estimates[: bounds.k]
        request.estimates[:] = np.where(estimates == NO_ESTIMATE, np.nan, estimates)
    return status


def _called(ending: rs.Ending, function: Callable[..., T], *arguments: Any) -> T:
    return rs.interpreted(function, *arguments) if is_plain_python(ending.problem) else function(*arguments)


def _method(problem: rs.Problem) -> Any:
    if problem.question.is_plain:
        return best
    return front if "goals" in problem.question.kinds else choice
