"""The picture of one system: its runs, its estimate with the interval, and any limits."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rsflow import RsflowWarning, views

from .canvas import BLUE, ORANGE, PALE, PROMISE, Legend, Picture, add_legend, mark, panels
from .lettering import legible, wrapped

MOST_PANELS = 4
MOST_BINS = 40
SLIGHT = 1e-9  # of their size: values that differ by less have no shape to show


def value(result: xr.Dataset) -> Picture:
    estimates = dict(list(views.metrics(result).items())[:MOST_PANELS])
    figure, grid = panels(len(estimates), 1, 2.4)
    names, legend = views.names(result), Legend()
    with warnings.catch_warnings(action="ignore", category=RsflowWarning):  # the first runs will do
        runs = views.runs(result)
    if "least_warmup" in result.attrs:
        runs = runs[
            runs.groupby("phase").cumcount() >= result["warmup"].item() - result.attrs["least_warmup"]
        ]
    latest = views.changes(result)["choice"]  # from any fresh runs
    for axes, (metric, (means, _)) in zip(grid[:, 0], estimates.items(), strict=True):
        column = names.series(metric) + "_" * (names.series(metric) in views.levels(result))
        values = runs[column].dropna() if column in runs else np.zeros(0)
        if values.size and np.ptp(values) > SLIGHT * abs(values).max():
            axes.hist(values, min(MOST_BINS, 1 + values.size // 3), color=PALE, edgecolor="white")
            legend[f"single {views.counted(result)}"] = Patch(color=PALE)
        if metric == names.ranked and "value" in result:
            middle, *ends = (result[name].item() for name in ("value", "value_low", "value_high"))
            legend |= _estimate(axes, middle, ends)
        else:
            ends = [side[0] for side in views.shown_bounds(result).limited.get(metric, ())]
            legend |= _estimate(axes, latest.get(metric, means[0]), ends)
        for limit in views.question(result).limits:
            if limit.metric == metric:
                axes.axvline(limit.bound, **PROMISE | {"color": ORANGE, "linewidth": 1.5})
                legend["limit"] = mark(**PROMISE | {"color": ORANGE, "linewidth": 1.5})
        axes.set(xlabel=wrapped(legible(names.heading(metric)), 100), yticks=[])
    add_legend(figure, legend)
    caption = "The band is about the true value. Single runs spread more widely."
    return Picture("value", "The estimate and the runs behind it", caption, figure)


def _estimate(axes: Axes, middle: float, ends: list[float]) -> Legend:
    legend: Legend = {"estimate": mark(color=BLUE, linestyle="-")}
    axes.axvline(middle, color=BLUE, linewidth=1.5)
    if len(ends) and np.isfinite(ends).all():
        axes.axvspan(ends[0], ends[1], color=BLUE, alpha=0.25, linewidth=0)
        legend["where the true value may lie"] = Patch(color=BLUE, alpha=0.25, linewidth=0)
    return legend
