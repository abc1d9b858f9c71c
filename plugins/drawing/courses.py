"""The picture of long runs: each one's course, with its warm-up marked."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from rsflow import views
from rsflow.plugin import statistic_named

from .canvas import (
    PALE,
    PROMISE,
    Legend,
    Picture,
    add_legend,
    heading,
    log_if_wide,
    mark,
    panels,
    whole_ticks,
)
from .lettering import legible
from .roles import full_labels, roles

SHOWN, METRICS = 9, 3


def courses(result: xr.Dataset) -> Iterator[Picture]:
    """One for each metric of the question that varies."""
    if "metric_path" not in result:
        yield _courses(
            "courses", result, result.attrs["metric"], result["path"].values, result["sample_mean"].values
        )
        return
    # A run that has not settled has no standard error, even in a metric that is constant.
    spread = result["metric_path"].max("checkpoint") - result["metric_path"].min("checkpoint")
    varying = [name for name in views.metrics(result) if (spread.sel(metric=name) > 0).any()]
    for number, name in enumerate(varying[:METRICS], 1):
        own, file = result.sel(metric=name), "courses" if number == 1 else f"courses_{number}"
        yield _courses(file, result, name, own["metric_path"].values, own["metric_mean"].values)


def _courses(file: str, result: xr.Dataset, metric: str, paths: np.ndarray, means: np.ndarray) -> Picture:
    """A panel each, since one run that drifts would flatten the others."""
    ranked = views.ranking(result)
    ranked = ranked[result["samples"].values[ranked] > 0]
    unsettled = (
        ranked[result["unsettled"].values[ranked]][: SHOWN // 3] if "unsettled" in result else ranked[:0]
    )
    others = ranked[~np.isin(ranked, unsettled)][: SHOWN - unsettled.size]
    shown = ranked[np.isin(ranked, [*unsettled, *others])]

    statistic = statistic_named(metric) if metric and views.measure(result, metric) == metric else None
    series = statistic.metrics[0] if statistic else metric
    estimate: Legend = {f"{legible(metric) if statistic else 'mean'} after the cut": mark(**PROMISE)}
    if statistic and not statistic.estimand.pooled:  # the ratio of the means is not what these settle to
        series, estimate, means = f"single {metric}", {}, means * np.nan

    counts, transform = result["checkpoint"].values, statistic.estimand.transform if statistic else None
    local = _local_means(counts, transform.forward(paths) if transform else paths)
    local = transform.inverse(local) if transform else local

    columns = 2 if shown.size in (2, 4) else min(3, shown.size)
    figure, grid = panels(math.ceil(shown.size / columns), columns, 2.5)
    parts, legend = roles(result), Legend()
    for axes, system, name in zip(grid.flat, shown, full_labels(result, shown), strict=False):
        role, colour = next((role, colour) for role, colour, members in parts if members[system])
        _course(axes, result, system, colour, local[system], means[system])
        heading(axes, name.replace("\n", " "))
        legend[role] = mark(color=colour, linestyle="-")
    for axes in grid.flat[shown.size :]:
        axes.set_visible(False)
    for axes in grid.flat[shown.size - columns : shown.size]:
        axes.set_xlabel("Observations of the option")
    names = views.names(result)
    unit = f" ({names.unit(series)})" if names.unit(series) else ""
    shown_mean = names.measure(metric) if transform else f"mean of {names.metric(series)}"
    figure.supylabel(legible(f"Local {shown_mean}{unit}"), fontsize=10)
    add_legend(figure, legend, {"cut as warm-up": Patch(color=PALE)}, estimate)

    caption = (
        "Each step is the mean over a stretch of the run. Stretches lengthen as it goes on, and so vary less."
    )
    if shown.size < ranked.size:
        caption += f" {shown.size} of the {ranked.size:,} options are shown."
    return Picture(file, "The course of each run", caption, figure)


def _local_means(counts: np.ndarray, running: np.ndarray) -> np.ndarray:
    """Return each system's means between its checkpoints, given its running means at them."""
    return np.diff(counts * running, prepend=0) / np.diff(counts, prepend=0)


def _course(axes: Axes, result: xr.Dataset, system: int, colour: str, local: np.ndarray, mean: float) -> None:
    counts, local = result["checkpoint"].values[np.isfinite(local)], local[np.isfinite(local)]
    edges = 1 + result.attrs["least_warmup"] + np.append(0, counts)
    axes.stairs(local, edges, baseline=None, color=colour, linewidth=1.3)
    if not views.set_aside(result)[system]:
        cut = 1 + result["warmup"].values[system]
        axes.axvspan(1, cut, color=PALE, linewidth=0, zorder=0)
        axes.plot([cut, max(cut, edges[-1])], [mean, mean], **PROMISE)
    if not log_if_wide(axes, "x", [1, edges[-1]]):
        whole_ticks(axes.xaxis, 4)
    else:
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
