"""The variables of a selection that set its systems side by side."""

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.declarations import Problem
from ..contracts.race import Floats, History, Request
from ..schemes import Scheme
from .kept_runs import PERCENTILES, SPREADS, paired_differences, percentiles
from .recorder import Recorder, deviations, means_of


def add_differences(dataset: xr.Dataset, scheme: Scheme, kept: History | None) -> None:
    """Add each system's mean less the selected one's, as they were compared."""
    chosen, means, errors = (
        dataset["selected"].item(),
        dataset["sample_mean"].values,
        dataset["standard_error"].values,
    )
    difference, error = means - means[chosen], np.hypot(errors, errors[chosen])
    if kept and scheme.pairing.is_paired:
        difference, error = paired_differences(kept, means.size, 0, chosen, scheme.unit.error_batches)
    error[chosen] = 0.0
    dataset["difference"], dataset["difference_se"] = ("system", difference), ("system", error)


def add_metrics(
    dataset: xr.Dataset,
    plan: Plan,
    means: dict[str, Floats],
    notes: list[Recorder],
    kept: History | None,
) -> None:
    """Add the mean of each metric; and of those that a question names, errors and spread too."""
    problem, question = plan.problem, plan.problem.question
    names = [dataset.attrs["metric"], *(column.metric for column in question.others)]
    if question.is_plain and not problem.provides.statistics:
        names = []
    asked = {name: means_of(each) for name, each in zip(names, notes, strict=False)}
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = [deviations(each) / np.sqrt(each.count) for each in notes]
    if not (means := asked | means):
        return
    dataset.coords["metric"] = np.array(list(means), object)
    dataset["metric_mean"] = ("system", "metric"), np.column_stack(list(means.values()))
    if not names:
        return
    columns = [list(means).index(name) for name in names]
    table = np.full((problem.k, len(means)), np.nan)
    table[:, columns] = np.column_stack(errors)
    dataset["metric_se"] = ("system", "metric"), table
    if plan.scheme.pairing.is_paired:  # where no runs are kept, the procedure's summary gives these
        paired, chosen = np.full(table.shape, np.nan), dataset["selected"].item()
        if kept:
            for column, at in enumerate(columns):
                paired[:, at] = paired_differences(kept, problem.k, column, chosen, None)[0]
        dataset["metric_difference"] = ("system", "metric"), paired
    if kept and problem.k <= SPREADS:
        spread = np.full((*table.shape, len(PERCENTILES)), np.nan)
        spread[:, columns] = percentiles(kept).reshape(len(names), problem.k, -1).swapaxes(0, 1)
        dataset.coords["percentile"] = list(PERCENTILES)
        dataset["metric_percentile"] = ("system", "metric", "percentile"), spread


def chosen_of(problem: Problem, request: Request) -> list[int]:
    """Return the answer so far, best first: the leader, the top few, or the systems on the front."""
    usual = request.remaining if "goals" in problem.question.kinds else problem.question.top
    return request.alive[: min(request.chosen or usual, request.remaining)].tolist()


def add_answer(dataset: xr.Dataset, problem: Problem, request: Request) -> None:
    if not problem.question.is_plain:
        chosen, place = chosen_of(problem, request), np.zeros(problem.k, np.int64)
        place[chosen] = 1 + np.arange(len(chosen))
        dataset["place"] = "system", place


def size_share_under_limits(dataset: xr.Dataset, problem: Problem) -> None:
    """Take a share of the best mean from the first of the top few whose estimates meet the limits.

    Those ahead of it may be chosen for being within a tolerance, and are then no measure of the best.
    """
    limits = problem.question.limits
    if problem.delta_share and limits and (chosen := top_of(dataset)):
        values = dataset["metric_mean"].isel(system=chosen)
        meets = np.all(
            [each.sign * (values.sel(metric=each.metric).values - each.bound) >= 0 for each in limits], axis=0
        )
        best = chosen[meets.argmax() if meets.any() else -1]
        dataset.attrs["delta"] = problem.delta_share * abs(dataset["sample_mean"].values[best].item())


def top_of(dataset: xr.Dataset) -> list[int]:
    """Return the positions of a dataset's answer, best first; none if no system meets the limits."""
    if "place" not in dataset:
        return [dataset["selected"].item()]
    place = dataset["place"].values
    return np.flatnonzero(place)[np.argsort(place[place > 0])].tolist()
