"""Holding a search's answer against what a test problem knows."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...config.search import SearchPlan
from ...contracts.factors import Truth
from ...contracts.race import Floats
from ...support.systems import label_of


def add_truth(result: xr.Dataset, plan: SearchPlan) -> xr.Dataset:
    """Add the finalists' true means, the choice's `regret`, and whether its margin `covered` them."""
    truth, problem = plan.truth, plan.opening.problem
    if truth is None:
        return result
    by_label = {label_of(design): design for design in result.encoding["designs"]}
    finalists = [by_label[label] for label in result["system"].values]
    if set(filter(None, problem.metrics)) - truth.means(finalists[0]).keys():  # it asks for a statistic
        return result
    goals, room = _true_values(truth, plan, finalists)
    chosen, within = result["selected"].item(), result["within"].item()
    behind = goals[room >= 0].max(initial=-np.inf) - goals[chosen]
    result["true_mean"] = "system", problem.sign * goals
    result["covered"] = "macrorep", [np.isnan(within) or (behind <= within and room[chosen] >= -1)]
    if problem.question.limits:  # a choice that breaks one may have no regret
        result["meets_limits"] = "macrorep", [room[chosen] >= -1]
    if truth.suits_any_question or (problem.goal == plan.source.usual_goal and not problem.question.limits):
        all_goals, all_room = _true_values(truth, plan, truth.candidates())
        result["regret"] = (
            "macrorep",
            [max(0.0, all_goals[all_room >= 0].max(initial=-np.inf) - goals[chosen])],
        )
    return result


def _true_values(
    truth: Truth, plan: SearchPlan, designs: Iterable[Mapping[str, Any]]
) -> tuple[Floats, Floats]:
    """Return each design's goal, of which more is better, and its least room under a limit, in tolerances."""
    problem, goals, room = plan.opening.problem, [], []
    for means in map(truth.means, designs):
        goals.append(problem.sign * means[problem.provides.metric or next(iter(means))])
        each = (
            limit.sign * (means[limit.metric] - limit.bound) / limit.tolerance
            for limit in problem.question.limits
        )
        room.append(min(each, default=0.0))
    return np.array(goals), np.array(room)
