"""Pictures of a question's metrics: one against another, and the spread of their runs."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from rsflow import views

from .callouts import name_points
from .canvas import (
    BAND,
    BLUE,
    INK,
    PROMISE,
    Legend,
    Picture,
    add_legend,
    height_for,
    lay_out,
    log_if_wide,
    mark,
    named_rows,
    panels,
)
from .lettering import wrapped
from .roles import (
    BASELINE,
    OPEN,
    OPEN_END,
    STANDING,
    factor_label,
    has_finalists,
    is_on_log_scale,
    metric_label,
    point_labels,
    roles,
    tick_labels,
)

PANELS = 3  # metrics that are drawn
NAMED = 10  # systems
ACROSS = 110  # characters of axis titles that fit side by side
FLAT = 6  # times the width of the thick lines: a wider view shows nothing of the boxes
CROWD = 200  # systems, beyond which points are drawn as pixels
BOUNDS = "the guarantee's allowance for noise"


def trade_off(result: xr.Dataset) -> Picture:
    question, ranked = views.question(result), result.attrs["metric"]
    others = list(dict.fromkeys(column.metric for column in question.others))[:PANELS]
    figure, grid = panels(1, len(others), 4.4, sharey=True)
    y, legend, k = _estimates(result, ranked), Legend(), result.sizes["system"]
    is_aside = views.set_aside(result)  # those have no means, and would flatten the rest
    in_front = int(np.count_nonzero(result["place"].values))
    named = views.nearest(result, max(NAMED, min(2 * NAMED, in_front + 1)))
    if k > NAMED or has_finalists(result):  # finalists lie so close that their names would overlap
        named = named[
            (result["place"].values[named] > 0) | (named == question.baseline) | (named == named[0])
        ]
    named = named[~is_aside[named]]
    for axes, name in zip(grid[0], others, strict=True):
        x = _estimates(result, name)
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
        axes.set_xlabel(metric_label(result, name, ACROSS // len(others)))
    grid[0, 0].set_ylabel(metric_label(result))
    add_legend(figure, legend)
    lay_out(figure)
    for axes, name in zip(grid[0], others, strict=True):
        points = np.column_stack([_estimates(result, name), y])
        is_drawn = np.isfinite(points).all(axis=1)
        own = named[is_drawn[named]]
        name_points(axes, point_labels(result, own), points[own], points[is_drawn])
    caption = "Each point shows an option's estimates."
    if any(label.startswith("#") for label in point_labels(result, named)):
        caption += " An option's number is that of its row in the table."
    if BOUNDS in legend:
        caption += (
            " The lines are the guarantee's allowance for noise: both ways for a metric that has a limit, "
            "and towards the better side for a goal."
        )
        if k > NAMED:
            caption += f" Only the {NAMED} options that matter most have them."
    return Picture("trade_off", "The trade-off", caption, figure)


def _estimates(result: xr.Dataset, name: str) -> np.ndarray:
    """As the table has them."""
    return views.metric_estimates(result)[name or views.names(result).ranked]


def _bounds(axes: Axes, result: xr.Dataset, name: str, x: np.ndarray, y: np.ndarray) -> Legend:
    """One far bound would flatten the rest, so the view only stretches for those that bear on the answer."""
    bounds, ranked = views.shown_bounds(result), result.attrs["metric"]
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
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    opened = np.isinf([across, upright])
    # A side that is open, or has no bound, runs out of the picture.
    across = np.nan_to_num(across, nan=np.nan, neginf=left, posinf=right)
    upright = np.nan_to_num(upright, nan=np.nan, neginf=bottom, posinf=top)
    if name in bounds.limited:
        is_bounded = np.isfinite(across).any(axis=0)
        across[:, is_bounded] = np.where(np.isnan(across), [[left], [right]], across)[:, is_bounded]
    for _, colour, own in roles(result):
        for ends in (np.stack([across.T, np.c_[y, y]], -1), np.stack([np.c_[x, x], upright.T], -1)):
            axes.add_collection(
                LineCollection(list(ends[own & ~is_far]), colors=colour, linewidths=1), autolim=False
            )
    legend: Legend = {BOUNDS: mark(linestyle="-", linewidth=1)}
    for ends, is_upright, edges in (across, False, (left, right)), (upright, True, (bottom, top)):
        for edge, marker in zip(edges, "v^" if is_upright else "<>", strict=True):
            at = (opened[int(is_upright)] & (ends == edge)).any(axis=0)
            tips = (x[at], np.full(at.sum(), edge)) if is_upright else (np.full(at.sum(), edge), y[at])
            if at.any():
                axes.plot(*tips, marker, scalex=False, scaley=False, **OPEN_END)
                legend[OPEN] = mark(marker=">", **OPEN_END)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    return legend


def spread(result: xr.Dataset) -> Picture:
    is_held = result["metric_percentile"].notnull().any(["system", "percentile"])
    metrics = [name for name in views.metrics(result) if is_held.sel(metric=name)]
    metrics = ([name for name in metrics if name not in views.names(result).exact] or metrics)[:PANELS]
    named = views.nearest(result, NAMED)
    named = named[~views.set_aside(result)[named]]
    labels, rows, legend = tick_labels(result, named), np.arange(named.size), Legend()
    is_cut = False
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
        legend |= _limits(axes, result, name)
        if is_on_log_scale(result, name):
            log_if_wide(axes, "x", [np.nanmin(least), np.nanmax(most)])
        else:
            limits = [limit.bound for limit in views.question(result).limits if limit.metric == name]
            is_cut |= _cut_far_tails(
                axes, own["metric_percentile"].values, [*_estimates(result, name)[named], *limits]
            )
        named_rows(axes, labels)
        axes.set_xlabel(metric_label(result, name, (ACROSS - 30) // len(metrics)))
    grid[0, 0].set_ylabel(factor_label(result))
    statistics = [name for name in metrics if views.measure(result, name) == name]
    what, single = ("estimate", "values") if statistics else ("mean", "runs")
    add_legend(figure, legend, {what: mark(marker="D", markersize=4)})
    caption = (
        f"Single {single}: a box holds the middle half and marks the median, the thick line holds 80%, "
        "and the thin one all."
    )
    if is_cut:
        caption += " A thin line that reaches the edge goes on beyond it."
    if any("/" in name for name in statistics):
        caption += " Of a ratio, they are the runs' own ratios."
    if views.question(result).limits:
        caption += f" Limits are on the {what}, so single {single} can pass a limit that is met."
    return Picture("spread", f"The spread of the {single}", caption, figure)


def _cut_far_tails(axes: Axes, percentiles: np.ndarray, in_view: list[float]) -> bool:
    """Keep a few extreme runs from squeezing the boxes flat. Return whether any is left out of view."""
    kept = np.concatenate([percentiles[:, 1:-1].ravel(), in_view])
    low, high = np.fmin.reduce(kept), np.fmax.reduce(kept)
    left, right = axes.get_xlim()
    if not right - left > FLAT * (high - low) > 0:
        return False
    spare = high - low
    axes.set_xlim(max(np.nanmin(percentiles) - spare / 20, low - spare), min(right, high + spare))
    return True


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
