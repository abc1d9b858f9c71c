"""Pictures of a question's metrics: one against another, and the spread of their runs."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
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
    log_if_wide,
    mark,
    named_rows,
    panels,
)
from .lettering import wrapped
from .roles import (
    BASELINE,
    STANDING,
    factor_label,
    full_labels,
    has_finalists,
    is_on_log_scale,
    metric_label,
    roles,
    tick_labels,
)

PANELS = 3  # metrics that are drawn
NAMED = 10  # systems
CROWD = 200  # systems, beyond which points are drawn as pixels
BOUNDS = "the guarantee's allowance for noise"


def trade_off(result: xr.Dataset) -> Picture:
    question, metrics, ranked = views.question(result), views.metrics(result), result.attrs["metric"]
    others = list(dict.fromkeys(column.metric for column in question.others))[:PANELS]
    figure, grid = panels(1, len(others), 4.4, sharey=True)
    y, legend, k = _estimates(result, ranked), Legend(), result.sizes["system"]
    is_aside = views.set_aside(result)  # those have no means, and would flatten the rest
    named = views.nearest(result, NAMED)
    if k > NAMED or has_finalists(result):  # finalists lie so close that their names would overlap
        named = named[
            (result["place"].values[named] > 0) | (named == question.baseline) | (named == named[0])
        ]
    named = named[~is_aside[named]]
    for axes, name in zip(grid[0], others, strict=True):
        x = metrics[name][0]
        for role, colour, own in reversed(roles(result)):
            if not is_aside[own].all():
                axes.plot(x[own], y[own], "o", color=colour, markersize=6, zorder=3, rasterized=k > CROWD)
                legend = {role: mark(marker="o", color=colour)} | legend
        legend |= _limits(axes, result, name) | _limits(axes, result, ranked, upright=False)
        legend |= _bounds(axes, result, name, x, y)
        if question.baseline is not None and not is_aside[question.baseline]:
            axes.plot(x[question.baseline], y[question.baseline], **BASELINE)
            legend["baseline"] = mark(**BASELINE)
        if len(question.goals) == 2 and name == question.goals[1].metric and result["place"].max() > 1:
            front = np.flatnonzero(result["place"].values)
            front = front[np.argsort(x[front])]
            axes.plot(x[front], y[front], color=BLUE, linewidth=1, linestyle=":", zorder=1)
            legend["the best trade-offs"] = mark(color=BLUE, linestyle=":")
        for i, label in zip(named, full_labels(result, named), strict=True):
            if np.isfinite(x[i] + y[i]):
                axes.annotate(label, (x[i], y[i]), (7, 6), textcoords="offset points", fontsize=9, color=INK)
        axes.set_xlabel(metric_label(result, name))
    grid[0, 0].set_ylabel(metric_label(result))
    add_legend(figure, legend)
    caption = "Each point shows an option's estimates."
    if BOUNDS in legend:
        caption += (
            " Its lines are the guarantee's allowance for noise: both ways for a metric that has a limit, "
            "and towards the better side for a goal."
        )
        if k > NAMED:
            caption += f" Only the {NAMED} options that matter most have them."
    return Picture("trade_off", "The trade-off", caption, figure)


def _estimates(result: xr.Dataset, name: str) -> np.ndarray:
    """As the table has them."""
    means = views.metrics(result)[name][0]
    if name == result.attrs["metric"] and result.attrs.get("paired"):
        return means[result["selected"].item()] + views.differences(result)[0]
    return means


def _bounds(axes: Axes, result: xr.Dataset, name: str, x: np.ndarray, y: np.ndarray) -> Legend:
    """One far bound would flatten the rest, so the view only stretches for those that bear on the answer."""
    bounds, ranked = views.bounds(result), result.attrs["metric"]
    across, upright = np.full((2, 2, x.size), np.nan)
    if name in bounds.limited:
        across[:] = bounds.limited[name]
    elif name in bounds.at_best:
        across[:] = x, x[bounds.against] + bounds.at_best[name]
    if ranked in bounds.at_best:
        upright[:] = y, y[bounds.against] + bounds.at_best[ranked]
    if name not in bounds.limited and bounds.at_best.keys().isdisjoint([name, ranked]):
        return {}
    is_far = ~np.isin(np.arange(x.size), views.nearest(result, NAMED))  # their lines would hide the answer
    across[:, is_far] = upright[:, is_far] = np.nan
    in_front = result["place"].values > 0
    is_standing = np.isin(views.verdicts(result), STANDING)
    corners = [
        *(np.column_stack([end, y])[in_front] for end in across),
        np.column_stack([x, upright[1]])[is_standing],
    ]
    axes.update_datalim(
        [point for point in np.vstack(corners) if np.isfinite(point).all()] or np.empty((0, 2))
    )
    axes.autoscale_view()
    left, right = axes.get_xlim()
    if name in bounds.limited:  # a side with no bound runs out of the picture
        is_bounded = np.isfinite(across).any(axis=0)
        across[:, is_bounded] = np.where(np.isnan(across), [[left], [right]], across)[:, is_bounded]
    for _, colour, own in roles(result):
        for ends in (np.stack([across.T, np.c_[y, y]], -1), np.stack([np.c_[x, x], upright.T], -1)):
            axes.add_collection(
                LineCollection(list(ends[own & ~is_far]), colors=colour, linewidths=1), autolim=False
            )
    return {BOUNDS: mark(linestyle="-", linewidth=1)}


def spread(result: xr.Dataset) -> Picture:
    is_held = result["metric_percentile"].notnull().any(["system", "percentile"])
    metrics = [name for name in views.metrics(result) if is_held.sel(metric=name)]
    metrics = ([name for name in metrics if name not in views.names(result).exact] or metrics)[:PANELS]
    named = views.nearest(result, NAMED)
    named = named[~views.set_aside(result)[named]]
    labels, rows, legend = tick_labels(result, named), np.arange(named.size), Legend()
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
        axes.plot(_estimates(result, name)[named], rows, "D", color=INK, markersize=4, zorder=4)
        axes.use_sticky_edges = False
        if is_on_log_scale(result, name):
            log_if_wide(axes, "x", [np.nanmin(least), np.nanmax(most)])
        legend |= _limits(axes, result, name)
        named_rows(axes, labels)
        axes.set_xlabel(metric_label(result, name))
    grid[0, 0].set_ylabel(factor_label(result))
    statistics = [name for name in metrics if views.measure(result, name) == name]
    what, single = ("estimate", "values") if statistics else ("mean", "runs")
    add_legend(figure, legend, {what: mark(marker="D", markersize=4)})
    caption = (
        f"Single {single}: a box holds the middle half and marks the median, the thick line holds 80%, "
        "and the thin one all."
    )
    if any("/" in name for name in statistics):
        caption += " Of a ratio, they are the runs' own ratios."
    if views.question(result).limits:
        caption += f" Limits are on the {what}, so single {single} can pass a limit that is met."
    return Picture("spread", f"The spread of the {single}", caption, figure)


def _limits(axes: Axes, result: xr.Dataset, name: str, upright: bool = True) -> Legend:
    """Those on this metric, which lies along the x axis if they are `upright`."""
    legend, names = Legend(), views.names(result)
    line, band = (axes.axvline, axes.axvspan) if upright else (axes.axhline, axes.axhspan)
    for limit in views.question(result).limits:
        if limit.metric == name:
            line(limit.bound, **PROMISE)
            band(limit.bound, limit.bound - limit.sign * limit.tolerance, color=BAND, linewidth=0, zorder=0)
            legend[wrapped(f"limit: {names.limit(limit)}", 50)] = mark(**PROMISE)
    return legend | {"tolerance": Patch(color=BAND)} if legend else {}
