"""A result in words."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from ..support.wording import more_runs, rounded_up, unit_of
from . import answers, asked, long_runs
from .systems import differences, formatter, names, ranking

ENDINGS = {
    "tied": "The data cannot separate {count} systems: {names}.",
    "subset": "{count} of the {k:,} systems may be the best: {names}.",
    "budget": "The budget ({budget}) ran out with {count} systems still in contention: {names}.",
    "exhausted": "The data ran out with {count} systems still in contention: {names}.",
    "unsettled": "The selection was given up with {count} systems still in contention: {names}.",
    "running": "So far, {count} systems are still in contention: {names}.",
}


def answer(result: xr.Dataset) -> list[str]:
    """The outcome in a few sentences: the answer first, then the guarantee."""
    kind = result.attrs["kind"]
    if kind in ("sweep", "experiment"):
        gaps = int((result["gap"] != "").sum())
        return [
            f"{result.attrs['title']}: {result['gap'].size - gaps:,} of {result['gap'].size:,} jobs gave a "
            "result. A ± is one standard error."
        ]
    guarantee = result.attrs["guarantee"] or f"No guarantee: {result.attrs['no_guarantee']}."
    if kind == "study":
        return [*_study(result), guarantee, *_study_remarks(result)]
    if "question" in result.attrs:
        return [answers.headline(result), guarantee, *answers.remarks(result), *_selection_remarks(result)]
    return [_selection(result), guarantee, *_selection_remarks(result)]


def reading(result: xr.Dataset) -> list[str]:
    """How a table of runs was read, if there was one. It goes before the answer."""
    return [result.attrs["reading"]] if "reading" in result.attrs else []


def key_to_table(result: xr.Dataset) -> list[str]:
    """How to read a selection's table."""
    if result.attrs["kind"] != "selection":
        return []
    key = "Differences are from the first row, ± one standard error."
    if "goals" in asked.question(result).kinds:
        key = f"{'Estimates' if asked.statistics(result) else 'Means'} are ± one standard error."
        return [key, "They are paired: each is the first row's plus a difference over shared runs."][
            : 1 + result.attrs["paired"]
        ]
    paired = "They are paired, and each ranked mean is the first row's plus its difference."
    return [key, paired] if result.attrs.get("paired") and asked.measure(result) == "mean" else [key]


def notes(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["notes"]))


def warnings(result: xr.Dataset) -> list[str]:
    return list(json.loads(result.attrs["warnings"]))


def _selection(result: xr.Dataset) -> str:
    attrs, labels, status = result.attrs, result["system"].values, result["status"].item()
    best, contenders = result["selected"].item(), ranking(result)[: int(result["contender"].sum())]
    mean, most = result["sample_mean"].values[best], "highest" if attrs["goal"] == "max" else "lowest"
    shown, cost = formatter(result)(mean), f"{result['total_samples'].item():,} observations"
    behind = (differences(result)[0] * (1 if most == "highest" else -1) > 0).any()
    what = f"{'near the ' * bool(behind)}{most} {asked.measure(result)}"
    if status == "selected":
        return (
            f"System {labels[best]} is selected as the best of {attrs['k']:,} "
            f"({what}, estimated at {shown}), after {cost}."
        )
    lead = "" if status == "tied" or np.isnan(mean) else f" System {labels[best]} leads ({what}, {shown})."
    words = {"count": f"{contenders.size:,}", "k": attrs["k"], "budget": _budget(result)}
    listed = names(result, contenders, 3 if status == "running" else 8)
    return (
        ENDINGS[status].format(**words, names=listed).replace("; ....", "; ...") + f"{lead} That took {cost}."
    )


def _budget(result: xr.Dataset) -> str:
    return result.attrs.get("budget", "max_samples")


def _rivals(result: xr.Dataset) -> list[str]:
    """Those that may be as good as the selected system."""
    attrs, rivals = result.attrs, ranking(result)[1:]
    twins, remarks = rivals[result["contender"].values[rivals]], []
    if twins.size:
        remarks.append(f"Equally good, with the same output in every run: {names(result, twins)}.")
    rivals = rivals[twins.size :]
    if "may_be_best" in result:
        if (close := rivals[result["may_be_best"].values[rivals]]).size:
            remarks.append(
                f"Not shown to be worse, but better by {rounded_up(result['within'].item())} at most: "
                f"{names(result, close, 5)}{f' ({close.size:,} systems)' * (close.size > 5)}."
            )
        return remarks
    # The mean of a system that left earlier is too noisy to be called close.
    left_at, gaps = result["left_at"].values, abs(differences(result)[0])
    close = rivals[(left_at[rivals] == left_at.max()) & (gaps[rivals] < attrs["delta"])]
    if close.size and attrs["promise"] in ("correct", "good"):
        more = f" (and {close.size - 1:,} more)" if close.size > 1 else ""
        meaning = (
            "The promise is that the choice is within delta of the best, not that it is the very best."
            if attrs["promise"] == "good"
            else "If the true means are that close, nothing is promised about which is better. "
            "For a choice promised to be within delta of the best, give guarantee=good."
        )
        remarks.append(
            f"System {result['system'].values[close[0]]}{more} ended within delta of it. {meaning}"
        )
    return remarks


def _forecast(result: xr.Dataset) -> str:
    delta, pace = result.attrs["delta"], result.attrs["seconds_per_run"]
    whole, half = (
        more_runs(runs, pace, asked.is_long_run(result))
        for runs in (result["runs_to_delta"].item(), result["runs_to_half_delta"].item())
    )
    if not delta > 0:
        return f"To halve that bound is likely to take {half}."
    if "question" in result.attrs:
        return f"To finish is likely to take {whole}; with half of delta, {half}."
    return f"To get within {delta:.3g} is likely to take {whole}; within {delta / 2:.3g}, {half}."


def _unchanged(result: xr.Dataset) -> str:
    systems = names(result, np.flatnonzero(asked.unchanged(result)), 5)
    what, enough = "an output has been the same in every run", "has 100 runs"
    if asked.is_long_run(result):
        what, enough = "an output has not changed", "has lasted far longer"
    if result.attrs["paired"]:
        what = "an output, or its difference from the leader's, has hardly changed"
    remark = (
        f"In some systems ({systems}), {what} so far. "
        f"A rare change could be of any size, so there is no bound on it until it changes, or {enough}."
    )
    if steady := list(asked.seemingly_exact(result)):
        exact = [*asked.declared_exact(result), *steady]
        remark += f" If {' and '.join(steady)} cannot vary, say so with exact={exact!r} (data.exact)."
    return remark


def _use_of_list(result: xr.Dataset) -> str:
    cases, runs = result.attrs["instances"], result["samples"].values
    if result.attrs["noisy"]:
        passes = f"{runs.max() / cases:,.1f} passes of the list"
        return f"The answer is about these cases only. Their outputs are random, and it took up to {passes}."
    pairs = cases * runs.size
    return (
        f"It ran {runs.sum() / pairs:.0%} of the {pairs:,} pairs of a system and a case. The answer is about "
        "these cases only, each run once: if a second run could differ, give noisy=true."
    )


def _selection_remarks(result: xr.Dataset) -> list[str]:
    attrs, status = result.attrs, result["status"].item()
    remarks = _rivals(result) if status == "selected" and "question" not in result.attrs else []
    remarks += long_runs.remarks(result)
    if "obstacles" in attrs:
        remarks.append(attrs["obstacles"])
    if asked.unchanged(result).any():
        remarks.append(_unchanged(result))
    if "runs_to_delta" in result and result["runs_to_half_delta"].item() > 0:
        remarks.append(_forecast(result))
    if "more_runs" in result:
        lacking = result["more_runs"].values
        remarks.append(
            f"To finish, add {lacking.sum():,} more runs of {np.count_nonzero(lacking):,} systems "
            "(more_runs) after the present ones, and run this again."
        )
    elif status == "budget":
        remarks.append(f"Raise {_budget(result)} to go on.")
    if "mcb_low" in result:
        remarks.append(
            "mcb_low and mcb_high bound each finalist's mean less the best of the others, all at once, "
            f"at {1 - attrs['alpha']:.10g}."
        )
    if "instances" in attrs:
        remarks.append(_use_of_list(result))
    if "reused_runs" in attrs:
        reused = attrs["reused_runs"]
        remarks.append(f"{reused:,} {'run was' if reused == 1 else 'runs were'} reused from the journal.")
    if attrs["unused_runs"]:
        remarks.append(
            f"Workers started {attrs['unused_runs']:,} more {unit_of(asked.is_long_run(result))} ahead, "
            "which were not needed (max_unused caps them)."
        )
    return remarks


def _study(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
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
        f"Mean observations {mean:,.1f} (standard error {error:,.1f}), or {mean / attrs['k']:,.1f} a system.",
    ]


def _study_remarks(result: xr.Dataset) -> list[str]:
    remarks = []
    endings = pd.Series(result["status"].values).value_counts(normalize=True)
    if list(endings.index) != ["selected"]:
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
