"""A study of a search: the whole decision, many times over."""

import json
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ...config.search import SearchPlan
from ...results.datasets import mean_of, proportion, text_variable
from ...runs.workers.pools import Pool
from ...schemes.streams import stream
from ...support.progress import progress
from ...support.warner import stored_warnings, warning_attributes
from .running import search

KEPT = (
    "total_samples",
    "status",
    "n_contenders",
    "within",
    "designs_tried",
    "regret",
    "covered",
    "meets_limits",
)
OF_ONE_SEARCH = "budget", "seconds_per_run", "unused_runs", "dropped", "certain", "error_budget", "obstacles"


def study(plan: SearchPlan, pool: Pool | None) -> xr.Dataset:
    """Return a dataset whose systems are the designs that were chosen."""
    one, numbers, searches = partial(_one_search, plan), range(plan.macroreps), []
    with progress(plan.macroreps, "macroreps") as bar:
        for each in pool.map(one, numbers) if pool else map(one, numbers):
            searches.append(each)
            bar.update(1)

    labels, selected = np.unique(np.array([each["label"] for each in searches], object), return_inverse=True)
    columns = {name: np.array([each[name] for each in searches]) for name in KEPT if name in searches[0]}
    columns |= {"selected": selected, "status": columns["status"].astype(object)}
    variables: dict[str, Any] = {name: ("macrorep", values) for name, values in columns.items()}
    for name in "samples", "sample_mean":  # in the races that chose it
        sums = np.bincount(selected, [each[name] for each in searches])
        variables[name] = "system", sums / np.bincount(selected)
    variables |= mean_of("mean_total_samples", columns["total_samples"])
    if "regret" in columns:
        variables |= mean_of("mean_regret", columns["regret"])
        if plan.opening.problem.has_delta:
            variables |= proportion(
                "pgs", (columns["regret"] <= plan.opening.problem.delta) & columns.get("meets_limits", True)
            )
    if "covered" in columns and (has_margin := ~np.isnan(columns["within"])).any():
        variables |= proportion("coverage", columns["covered"][has_margin])
    coords = {"macrorep": np.arange(plan.macroreps), "system": text_variable(["system"], labels)}
    return xr.Dataset(variables, coords, _attributes(plan, searches))


def _one_search(plan: SearchPlan, number: int) -> dict[str, Any]:
    seed = int(stream(plan.settings.seed, number).integers(2**63 - 1))
    result = search(plan.with_seed(seed), pool=None, folder=None, watch=None)
    choice = result.isel(system=result["selected"].item())
    found = {name: choice[name].item() for name in (*KEPT, "samples", "sample_mean") if name in result}
    return found | {"label": choice["system"].item(), "attrs": result.attrs}


def _attributes(plan: SearchPlan, searches: list[dict[str, Any]]) -> dict[str, Any]:
    everyones = [each["attrs"] for each in searches]
    attrs = {key: value for key, value in everyones[0].items() if key not in OF_ONE_SEARCH}
    by_code = {warning.code: warning for each in everyones[::-1] for warning in stored_warnings(each)}
    lacking = [each["no_guarantee"] for each in everyones if not each["guarantee"]]
    space = json.loads(attrs["space"])
    claim = (
        f"With probability at least {1 - plan.settings.alpha:.10g}, what a search says of its choice holds "
        f"among {'all the designs' if space['is_whole'] else 'its finalists'} ({attrs['basis']})."
    )
    why_not = f"in {len(lacking):,} of the searches, {lacking[0]}" if lacking else ""
    of_the_space = {key: space[key] for key in ("designs", "is_counted", "is_whole", "factors", "rules")}
    return attrs | {
        "kind": "study",
        "seed": plan.settings.seed,
        "space": json.dumps(of_the_space),
        "guarantee": "" if lacking else claim,
        "no_guarantee": why_not,
        "notes": json.dumps(plan.opening.notes),
        **warning_attributes(list(by_code.values())),
    }
