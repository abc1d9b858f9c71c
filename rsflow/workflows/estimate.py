"""The step after a choice: fresh runs of it and of the baseline, until `precision` is met.

The estimate is planned and run as a race is, among one system or two, in a phase of its own. Its dataset then
goes into the race's. Nothing that made the choice has seen its runs, so the winner's luck is not in them.
"""

import dataclasses
from functools import partial

import xarray as xr

from ..config.plan import Plan
from ..results.comparisons import top_of
from ..results.estimates import with_estimate, without_estimate
from ..runs.store import Store
from ..schemes.streams import ESTIMATE
from ..views import asked

FEWEST_RUNS = 2  # of each system, for any interval


def estimate_after(result: xr.Dataset, plan: Plan, runs_spent: int, seconds_left: float) -> Plan | None:
    """Return the plan of the estimate that is to follow a race; or None, and have the result say why.

    `plan` is that of the first step. `seconds_left` leaves out any that were held back for the estimate.
    """
    if plan.precision is None:
        return None
    labels, baseline = result["system"].values, asked.question(result).baseline
    choice = result["selected"].item()
    measured = labels[[choice] if baseline in (None, choice) else [choice, baseline]].tolist()
    runs_left = plan.precision.max_samples - runs_spent

    why_not = budget = ""
    if labels.size > 1 and not top_of(result):
        why_not = "no option was chosen"
    elif result["status"] == "unsettled":
        why_not = "the selection was given up"
    elif plan.promise.kind != "none" and result.attrs["promise"] == "none":
        why_not = "the runs so far gave cause for doubt"
    elif runs_left < FEWEST_RUNS * len(measured) * plan.settings.average:
        why_not, budget = "the choice used up the runs", "max_samples"
    elif seconds_left + _seconds_held_back(plan) <= 0:
        why_not, budget = "the choice used up the time", "max_seconds"
    if why_not:
        without_estimate(
            result, plan.precision.precision, "gain" if len(measured) > 1 else "value", why_not, budget
        )
        return None

    statistics = asked.statistics(result)  # as a search's probe has read the names
    provides = dataclasses.replace(plan.problem.provides, statistics=statistics)
    plan = dataclasses.replace(plan, problem=dataclasses.replace(plan.problem, provides=provides))
    return dataclasses.replace(plan.for_estimate(measured), into_answer=partial(with_estimate, result))


def estimate_on_store(result: xr.Dataset, plan: Plan, store: Store) -> Plan | None:
    """Return `estimate_after` for a race on this store, and make the store ready for it."""
    later = estimate_after(result, plan, store.charged, store.clock.left)
    if later is None:
        return None
    store.settings = later.settings
    store.clock.deduct(-_seconds_held_back(plan))
    reused = store.carry_over(ESTIMATE, store.positions_of(later.problem.labels))
    return dataclasses.replace(later, into_answer=partial(with_estimate, result, reused=reused))


def _seconds_held_back(plan: Plan) -> float:
    assert plan.precision is not None
    return (plan.precision.max_seconds or 0.0) - (plan.settings.max_seconds or 0.0)
