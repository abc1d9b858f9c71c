"""A study in words."""

import numpy as np
import pandas as pd
import xarray as xr

from . import asked, searches


def findings(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
    if "search" in attrs:
        return _of_searches(result)
    delta = "" if np.isnan(attrs["delta"]) else f", delta = {attrs['delta']:g}"
    lines = [
        f"{attrs['procedure']} on {attrs['data']}, k = {attrs['k']:,}{delta}: "
        f"{result.sizes['macrorep']:,} macroreplications."
    ]
    measures = {"pcs": "PCS", "pgs": "Good selection"}
    judged = {"correct": "pcs", "subset": "pcs", "good": "pgs"}.get(attrs["promise"])
    if "question" in attrs:
        measures = {"pcs": "Exactly right", "pgs": "The question's promise kept"}
    if "coverage" in result and not asked.is_finished(result):
        measures["coverage"], judged = "What it said on stopping was true", judged and "coverage"
    for name, words in measures.items():
        if name in result:
            promised = f", promised {1 - attrs['alpha']:.10g}" if name == judged else ""
            low, high = result[f"{name}_low"].item(), result[f"{name}_high"].item()
            lines.append(
                f"{words} {result[name].item():.4f} (95% interval {low:.4f} to {high:.4f}){promised}."
            )
    mean, error = result["mean_total_samples"].item(), result["mean_total_samples_se"].item()
    return [
        *lines,
        f"Mean {asked.counted(result)} {mean:,.1f} (standard error {error:,.1f}), "
        f"or {mean / attrs['k']:,.1f} a system.",
    ]


def _of_searches(result: xr.Dataset) -> list[str]:
    def with_interval(name: str, form: str = ".4f") -> str:
        value, low, high = (max(0.0, result[name + end].item()) for end in ("", "_low", "_high"))
        return f"{value:{form}} (95% interval {low:{form}} to {high:{form}})"

    attrs = result.attrs
    lines = [
        f"search={attrs['search']} on {attrs['data']}, with {searches.count_of_designs(result)} designs: "
        f"{result.sizes['macrorep']:,} macroreplications."
    ]
    if "regret" in result:
        median, worst = np.quantile(result["regret"].values, [0.5, 1])
        lines.append(
            f"Mean regret {with_interval('mean_regret', '.4g')}; median {median:.4g}, worst {worst:.4g}."
        )
    if "meets_limits" in result:
        share = result["meets_limits"].mean().item()
        lines.append(f"The choice truly met the limits, to within their tolerances, in {share:.1%}.")
    if "pgs" in result:
        lines.append(f"Within delta = {attrs['delta']:g} of the best of all designs: {with_interval('pgs')}.")
    if "coverage" in result:
        lines.append(
            f"The margin held among the finalists: {with_interval('coverage')}, "
            f"promised {1 - attrs['alpha']:.10g}."
        )
    runs, tried = result["mean_total_samples"].item(), result["designs_tried"].mean().item()
    return [*lines, f"Mean runs {runs:,.1f}, of {tried:,.1f} designs."]


def remarks(result: xr.Dataset) -> list[str]:
    remarks = []
    endings = pd.Series(result["status"].values).value_counts(normalize=True)
    usual = {"selected", "budget"} if "search" in result.attrs else {"selected"}
    if not usual.issuperset(endings.index):
        remarks.append(
            "Endings: " + ", ".join(f"{share:.1%} {status}" for status, share in endings.items()) + "."
        )
    if "subset" in endings and "question" not in result.attrs:
        remarks.append(
            "A subset is correct if it holds the best; "
            f"the mean size is {result['n_contenders'].mean().item():,.2f}."
        )
    if "in_zone" in result and result.attrs["promise"] == "correct" and not result["in_zone"].all():
        share = 1 - result["in_zone"].mean().item()
        remarks.append(
            f"In {share:.1%} of these problems the best leads by less than delta, "
            "and there PCS is not promised."
        )
    return remarks
