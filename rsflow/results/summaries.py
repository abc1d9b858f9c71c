"""Showing a procedure's own estimates, of statistics or of long runs, in place of plain means."""

import numpy as np
import xarray as xr

from ..contracts.declarations import Problem
from ..contracts.endings import Summary
from .recorder import Recorder, paths


def add_summary(dataset: xr.Dataset, problem: Problem, summary: Summary, recorders: list[Recorder]) -> None:
    signs = np.array([problem.sign, *(column.sign for column in problem.question.others)])[:, None]
    means, differences = signs * summary.means + 0.0, signs * summary.differences + 0.0
    dataset["sample_mean"].values, dataset["standard_error"].values = means[0], summary.errors[0]
    dataset["difference"].values, dataset["difference_se"].values = (
        differences[0],
        summary.difference_errors[0],
    )
    if summary.warmup is not None:
        dataset["warmup"] = "system", problem.provides.warmup + problem.average * summary.warmup
        dataset["set_aside"] = "system", summary.set_aside
        dataset.attrs["least_warmup"] = problem.provides.warmup
    if summary.batch_sizes is not None:  # programs read these two of any long run, as knpp's pilot gives them
        dataset["batch_size"] = "macrorep", summary.batch_sizes[dataset["selected"].values]
        dataset["pilot_samples"] = xr.zeros_like(dataset["batch_size"])
    if problem.delta_share:
        dataset.attrs["delta"] = problem.delta_share * abs(means[0, dataset["selected"].item()])

    if "metric_mean" not in dataset:
        return
    names = dataset["metric"].values.tolist()
    if (
        summary.warmup is not None
        and problem.question.others
        and "path" in dataset
        and recorders[-1].path.size
    ):
        dataset["metric_path"] = xr.full_like(dataset["metric_mean"] * dataset["checkpoint"], np.nan)
    if "metric_difference" in dataset:
        dataset["metric_difference_se"] = xr.full_like(dataset["metric_mean"], np.nan)
    for column, name in enumerate([dataset.attrs["metric"] or names[0], *problem.metrics[1:]]):
        for variable, rows in (
            ("metric_mean", means),
            ("metric_se", summary.errors),
            ("metric_difference", differences),
            ("metric_difference_se", summary.difference_errors),
        ):
            if variable in dataset:
                dataset[variable].values[:, names.index(name)] = rows[column]
        if "metric_path" in dataset:
            dataset["metric_path"].values[:, names.index(name)] = paths(recorders[column])
