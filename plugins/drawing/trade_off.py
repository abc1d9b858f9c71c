"""Pictures of a question's metrics: one against another, and the spread of their runs."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rsflow import views

from .canvas import (
    BAND,
    BLUE,
    INK,
    PROMISE,
    Legend,
    Picture,
    add_legend,
    height_for,
    mark,
    named_rows,
    panels,
)
from .lettering import legible, short
from .roles import roles

PANELS = 3  # metrics that are drawn
NAMED = 10  # systems


def trade_off(result: xr.Dataset) -> Picture:
    question, metrics, ranked = views.question(result), views.metrics(result), result.attrs["metric"]
    others = list(dict.fromkeys(column.metric for column in question.others))[:PANELS]
    figure, grid = panels(1, len(others), 4.4, sharey=True)
    (y, y_error), legend, few = metrics[ranked], Legend(), result.sizes["system"] <= 200
    named = views.nearest(
        result, NAMED if result.sizes["system"] <= NAMED else int(result["place"].max()) or 1
    )
    is_aside = views.set_aside(result)  # those have no means, and would flatten the rest
    named = named[~is_aside[named]]
    for axes, name in zip(grid[0], others, strict=True):
        x, x_bars = metrics[name][0], _bars(result, name)
        for role, colour, own in reversed(roles(result)):
            if is_aside[own].all():
                continue
            bars: dict[str, Any] = (
                {"xerr": x_bars[:, own], "yerr": 2 * y_error[own]} if few else {"rasterized": True}
            )
            axes.errorbar(x[own], y[own], fmt="o", color=colour, markersize=5, elinewidth=0.8, **bars)
            legend = {role: mark(marker="o", color=colour)} | legend
        if len(question.goals) == 2:
            front = np.flatnonzero(result["place"].values)
            front = front[np.argsort(x[front])]
            axes.plot(x[front], y[front], color=BLUE, linewidth=1, zorder=1)
            legend["the front"] = mark(color=BLUE, linestyle="-")
        for i, label in zip(named[:NAMED], short(result["system"].values[named[:NAMED]]), strict=True):
            if np.isfinite(x[i] + y[i]):
                axes.annotate(label, (x[i], y[i]), (6, 5), textcoords="offset points", fontsize=9, color=INK)
        legend |= _limits(axes, result, name)
        axes.set_xlabel(_title(result, name))
    grid[0, 0].set_ylabel(_title(result, ranked))
    add_legend(figure, legend)
    caption = f"Each point is a system's {'estimates' if 'statistics' in result.attrs else 'means'}."
    if few and "limit_low" in result:
        caption += " Bars across a limit are the bounds that settle it; the others are 2 standard errors."
    elif few:
        caption += " The bars are 2 standard errors."
    return Picture("trade_off", "The trade-off", caption, figure)


def _bars(result: xr.Dataset, name: str) -> np.ndarray:
    """Their lengths below and above a metric's means. An infinite bound has none."""
    means, errors = views.metrics(result)[name]
    limits = [at for at, limit in enumerate(views.question(result).limits) if limit.metric == name]
    if not limits or "limit_low" not in result:
        return np.array([2 * errors, 2 * errors])
    low, high = (
        result["limit_low"].values[:, limits].min(axis=1),
        result["limit_high"].values[:, limits].max(axis=1),
    )
    lengths = np.array([means - low, high - means])
    return np.where(np.isinf(lengths), np.nan, lengths).clip(0)


def spread(result: xr.Dataset) -> Picture:
    is_held = result["metric_percentile"].notnull().any(["system", "percentile"])
    metrics = [name for name in views.metrics(result) if is_held.sel(metric=name)][:PANELS]
    named = views.nearest(result, NAMED) if "place" in result else views.ranking(result)[:NAMED]
    named = named[~views.set_aside(result)[named]]
    labels, rows, legend = result["system"].values[named], np.arange(named.size), Legend()
    figure, grid = panels(1, len(metrics), 0.6 + height_for(labels), sharey=True)
    for axes, name in zip(grid[0], metrics, strict=True):
        own = result.sel(metric=name).isel(system=named)
        least, low, lower, median, upper, high, most = own["metric_percentile"].values.T
        for role, colour, members in roles(result):
            at = members[named]
            axes.hlines(rows[at], least[at], most[at], color=colour, linewidth=0.8)
            axes.hlines(rows[at], low[at], high[at], color=colour, linewidth=3)
            axes.barh(rows[at], (upper - lower)[at], 0.6, lower[at], color=colour, zorder=2)
            legend |= {role: Patch(color=colour)} if at.any() else {}
        axes.vlines(median, rows - 0.3, rows + 0.3, color="white", linewidth=1.5, zorder=3)
        axes.errorbar(
            own["metric_mean"], rows, xerr=2 * own["metric_se"], fmt="D", color=INK, markersize=3, zorder=4
        )
        axes.use_sticky_edges = False
        legend |= _limits(axes, result, name)
        named_rows(axes, labels)
        single = "Single values, and " if views.measure(result, name) == name else ""
        axes.set_xlabel(single + _title(result, name))
    statistics = [name for name in metrics if views.measure(result, name) == name]
    what, single = ("estimate", "values") if statistics else ("mean", "runs")
    add_legend(figure, legend, {f"{what} ± 2 standard errors": mark(marker="D", markersize=3, linestyle="-")})
    caption = (
        f"Single {single}: a box holds the middle half and marks the median, the thick line holds 80%, "
        "and the thin one all."
    )
    if any("/" in name for name in statistics):
        caption += " Of a ratio, they are the runs' own ratios."
    if views.question(result).limits:
        caption += f" Limits are on the {what}, so single {single} can pass a limit that is met."
    return Picture("spread", f"The spread of the {single}", caption, figure)


def _limits(axes: Axes, result: xr.Dataset, name: str) -> Legend:
    legend: Legend = {}
    for limit in views.question(result).limits:
        if limit.metric == name:
            axes.axvline(limit.bound, **PROMISE)
            axes.axvspan(
                limit.bound, limit.bound - limit.sign * limit.tolerance, color=BAND, linewidth=0, zorder=0
            )
            legend = {"limit": mark(**PROMISE), "its tolerance": Patch(color=BAND)}
    return legend


def _title(result: xr.Dataset, name: str) -> str:
    signs = {goal.metric: goal.sign for goal in views.question(result).goals}
    signs[result.attrs["metric"]] = 1 if result.attrs["goal"] == "max" else -1
    return legible(name) + (
        f" ({'higher' if signs[name] > 0 else 'lower'} is better)" if name in signs else ""
    )
