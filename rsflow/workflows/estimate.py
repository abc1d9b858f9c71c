"""The step after a choice: fresh runs of it and of the baseline, until `precision` is met.

The estimate is planned and run as a race is, among one system or two, in a phase of its own. Its dataset then
goes into the race's. Nothing that made the choice has seen its runs, so the winner's luck is not in them.
"""

from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..config.precision import Precision
from ..config.settings import share_in
from ..results.comparisons import top_of
from ..results.datasets import Z
from ..results.estimates import Joining, without_estimate
from ..runs.store import Store
from ..schemes.streams import ESTIMATE
from ..views import asked

FEWEST_RUNS = 2  # of each system, for any interval
# Fresh runs that miss a bad day which the race has met look quiet, and would end early. So they go on for
TRUSTED = 0.5  # this share of the runs that the race's noise asks for, since that is only roughly known,
MOST_TIMES = 5  # or until they are so many times the race's, by when they have met it too.


def estimate_after(result: xr.Dataset, plan: Plan, runs_spent: int, seconds_left: float) -> Plan | None:
    """Return the plan of the estimate that is to follow a race; or None, and have the result say why.

    `plan` is that of the first step. `seconds_left` leaves out any that were held back for the estimate.
    """
    if plan.precision is None:
        return None
    choice, baseline = result["selected"].item(), asked.question(result).baseline
    measured = [choice] if baseline in (None, choice) else [choice, baseline]

    why_not = budget = ""
    if result.sizes["system"] > 1 and not top_of(result):
        why_not = "no option was chosen"
    elif result["status"] == "unsettled":
        why_not = "the selection was given up"
    elif plan.promise.kind != "none" and result.attrs["promise"] == "none":
        why_not = "the runs so far gave cause for doubt"
    elif plan.precision.max_samples - runs_spent < FEWEST_RUNS * len(measured) * plan.settings.average:
        why_not, budget = "the choice used up the runs", "max_samples"
    elif seconds_left + _seconds_held_back(plan) <= 0:
        why_not, budget = "the choice used up the time", "max_seconds"
    if why_not:
        without_estimate(result, plan.precision.precision, len(measured), why_not, budget)
        return None

    # A search's first plan does not know which names stand for statistics.
    provides = replace(plan.problem.provides, statistics=asked.statistics(result))
    later = replace(plan, problem=replace(plan.problem, provides=provides)).for_estimate(
        result["system"].values[measured].tolist(), _least_runs(result, measured, plan)
    )
    return replace(later, into_answer=Joining(result, plan.scheme.pairing.errors_to_disagree))


def estimate_on_store(result: xr.Dataset, plan: Plan, store: Store) -> Plan | None:
    """Return `estimate_after` for a race on this store, and make the store ready for it."""
    later = estimate_after(result, plan, store.charged, store.clock.left)
    if later is None:
        return None
    store.settings = later.settings
    store.clock.deduct(-_seconds_held_back(plan))
    reused = store.carry_over(ESTIMATE, store.positions_of(later.problem.labels))
    # The engine cannot tell those from new runs, so it is left to the store to end them at the budget.
    later = later.after_spending(-len(reused))
    return replace(later, into_answer=replace(cast(Joining, later.into_answer), reused=reused))


def _seconds_held_back(plan: Plan) -> float:
    return (cast(Precision, plan.precision).max_seconds or 0.0) - (plan.settings.max_seconds or 0.0)


def _least_runs(result: xr.Dataset, measured: list[int], plan: Plan) -> list[int]:
    """Return the fresh runs that each system must have, going by the noise in the race."""
    runs, other = result["samples"].values[measured], measured[-1]
    deviations = result["standard_error"].values[measured] * np.sqrt(runs)
    variances, size = deviations * deviations.sum(), result["estimate"].values[other]  # as Neyman allots runs
    if len(measured) > 1:
        size = result["difference"].values[other]
        if plan.scheme.pairing.is_paired:
            variances[:] = result["difference_se"].values[other] ** 2 * runs.min()
            runs[:] = runs.min()
    given = cast(Precision, plan.precision).precision
    with np.errstate(all="ignore"):
        needed = variances * (Z / np.float64(share_in(given) * abs(size) if share_in(given) else given)) ** 2
    return np.minimum(TRUSTED * np.nan_to_num(needed), MOST_TIMES * runs).astype(int).tolist()
