"""The result as an xarray dataset. docs/results.md is its schema."""

import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..config.plan import Plan
from ..contracts.declarations import Problem
from ..contracts.race import STATUSES, UNSETTLED
from ..engine.drivers import Tally
from ..errors import require
from ..support.warner import warning_attributes
from ..version import __version__
from .checks import Findings
from .guarantees import guarantee_of, terms_of
from .naming import words_of

# A result is written in the lowest format that holds it.
FOR_QUESTIONS, FOR_UNSETTLED, FOR_STATISTICS, FOR_SEARCHES, FOR_MEASUREMENTS = 2, 3, 4, 5, 6
FORMAT = FOR_MEASUREMENTS
TOTALS = "total_samples", "mean_total_samples"  # which count the runs of all phases
Z = 1.959963984540054  # intervals are at 95%


def provenance(kind: str, config: dict[str, Any]) -> dict[str, Any]:
    return {
        "format_version": 1,
        "rsflow_version": __version__,
        "kind": kind,
        "seed": config.get("seed") or 0,
        "config": json.dumps(config),
    }


def dataset(
    plan: Plan, tally: Tally, judged: bool, findings: Findings, notes: Sequence[str] = ()
) -> xr.Dataset:
    """Return what a study and a selection both hold. `state_guarantee` completes it."""
    problem, n = plan.problem, tally.status.size
    columns = {
        "selected": tally.selected,
        "total_samples": tally.total_samples,
        "status": np.array(STATUSES, object)[tally.status],
        "n_contenders": tally.contenders,
    }
    notes, warnings = [*plan.notes, *notes], [*plan.warnings, *findings.warnings]
    if plan.estimator and plan.estimator.unit is None:
        columns |= {"batch_size": tally.batch_size, "pilot_samples": tally.pilot_samples}
        notes.append(
            f"A pilot chose {plan.estimator.name}'s batch size: "
            f"{'typically ' * (n > 1)}{np.median(tally.batch_size):,.0f}. "
            f"The pilot's {np.median(tally.pilot_samples):,.0f} observations are counted in the total."
        )
    variables: dict[str, Any] = mean_of("mean_total_samples", tally.total_samples)
    if judged:
        columns |= {"correct": tally.correct, "good": tally.good}
        if n > 1:
            columns["regret"] = tally.regret
        if problem.question.is_plain:
            columns |= {"in_zone": tally.in_zone, "lost_at": tally.lost_at}
        if plan.promise.anytime:
            columns["covered"] = tally.covered
            variables |= proportion("coverage", tally.covered)
        variables |= proportion("pcs", tally.correct) | proportion("pgs", tally.good)
    variables |= {name: ("macrorep", values) for name, values in columns.items()}
    for name in "samples", "sample_mean":
        rows = getattr(tally, name)
        variables[name] = (("macrorep", "system"), rows) if rows.shape[0] > 1 else ("system", rows[0])

    promise = findings.left_of(plan.promise)
    if findings.breaks_proof:
        (notes if problem.basis == "heuristic" else warnings).append(findings.breaks_proof)
    delta = problem.delta
    if problem.delta_share:
        delta = problem.delta_share * abs(tally.sample_mean[0, tally.selected[0]]) if n == 1 else math.nan
    guarantee = guarantee_of(plan, promise, tally)
    variables["within"] = "macrorep", guarantee.within
    attributes = provenance("study" if n > 1 else "selection", plan.resolved()) | {
        "procedure": plan.procedure.name,
        "data": plan.source.name,
        "estimator": plan.estimator.name if plan.estimator else "",
        "k": problem.k,
        "delta": delta,
        "delta_share": problem.delta_share,
        "alpha": problem.alpha,
        "goal": problem.goal,
        "promise": promise.kind,
        "basis": promise.basis if promise.kind != "none" else "",
        "guarantee": "",
        "no_guarantee": guarantee.why_not,
        "notes": json.dumps(notes),
        **warning_attributes(warnings),
        "changed": json.dumps(list(plan.changed)),
        **plan.scheme.attributes(),
        **words_of(plan),
    }
    if not guarantee.why_not:
        attributes |= terms_of(plan, promise, guarantee.is_certain)
    if error_budget := plan.procedure.error_budget_for(problem):
        attributes["error_budget"] = json.dumps([dict(row) for row in error_budget])
    if guarantee.is_certain:
        attributes |= {"basis": "proved", "certain": 1}
    if problem.provides.reading:
        attributes["reading"] = problem.provides.reading
    if not problem.question.is_plain:
        attributes |= {"format_version": FOR_QUESTIONS, "question": _described(problem)}
    if (tally.status == UNSETTLED).any():
        attributes["format_version"] = FOR_UNSETTLED
    if problem.provides.statistics:
        attributes["format_version"] = FOR_STATISTICS
    if problem.k == 1:
        attributes["format_version"] = FOR_MEASUREMENTS
    labels = text_variable(["system"], problem.labels)
    return xr.Dataset(variables, {"macrorep": np.arange(n), "system": labels}, attributes)


def text_variable(dims: Iterable[Hashable], words: Any) -> xr.Variable:
    """Return a variable that can hold surrogates, as the name of an undecodable file has.

    xarray would pass a plain array through pandas' own type for text, which holds none.
    """
    return xr.Variable(tuple(dims), np.array(words, object), fastpath=True)


def _described(problem: Problem) -> str:
    question = problem.question
    return json.dumps(
        {
            "goals": [
                goal._asdict() | {"delta": goal.delta if goal.delta > 0 else None} for goal in question.goals
            ],
            "limits": [limit._asdict() for limit in question.limits],
            "baseline": question.baseline,
            "top": question.top,
            **({"measures": True} if question.measures else {}),
        }
    )


def add_variables(dataset: xr.Dataset, variables: Mapping[str, ArrayLike], problem: Problem) -> None:
    """Add a procedure's own variables, which must be fit to store and must not hide rsflow's."""
    dimensions: dict[tuple[int, ...], tuple[str, ...]] = {(): (), (problem.k,): ("system",)}
    if problem.question.limits:
        dimensions[problem.k, len(problem.question.limits)] = "system", "limit"
    for name, given in variables.items():
        values, whose = np.array(given), f"The variable {name!r} of {dataset.attrs['procedure']}"
        require(str(name).isidentifier() and name not in dataset, f"{whose} needs a plain name of its own.")
        require(
            values.dtype.kind in "biuf" and values.shape in dimensions,
            f"{whose} must be one number, or an array with a number for each system.",
        )
        dataset[name] = dimensions[values.shape], values


def mean_of(name: str, values: np.ndarray) -> dict[str, float]:
    """Return the mean, with its standard error and its interval. Those of a single value are NaN."""
    n, mean = values.size, float(values.mean())
    error = float(values.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan
    scalars = {"": mean, "_se": error, "_low": mean - Z * error, "_high": mean + Z * error}
    return {name + end: value for end, value in scalars.items()}


def proportion(name: str, hits: np.ndarray) -> dict[str, float]:
    """Return the share of hits, with its standard error and its Wilson interval."""
    n, share = hits.size, float(hits.mean())
    centre = (share + Z**2 / (2 * n)) / (1 + Z**2 / n)
    half = Z * math.sqrt(share * (1 - share) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    low, high = max(0.0, min(share, centre - half)), min(1.0, max(share, centre + half))
    return {
        name: share,
        f"{name}_se": math.sqrt(share * (1 - share) / n),
        f"{name}_low": low,
        f"{name}_high": high,
    }
