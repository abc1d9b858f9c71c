"""The picture of a selection's answer: how far each system is from the chosen one, and how near it can be."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rsflow import views
from rsflow.plugin import Ints

from .canvas import BAND, GREY, INK, PROMISE, Legend, Picture, add_legend, heading, mark, named_rows
from .field import NAMED, by_rank, rows_and_field
from .lettering import legible
from .roles import BASELINE, OPEN, OPEN_END, factor_label, full_labels, metric_label, roles, tick_labels

AT_BEST = "at best, with the benefit of the doubt"


def means(result: xr.Dataset) -> Picture:
    bounds, difference = views.shown_bounds(result), views.differences(result)[0]
    reference, k = bounds.against[:1], difference.size
    gaps, at_best = difference - difference[reference], bounds.at_best.get(views.names(result).ranked)
    named = views.nearest(result, NAMED)
    named = named[~views.set_aside(result)[named]]  # they have no mean, and would flatten the rest
    labels, rows, legend = tick_labels(result, named), np.arange(named.size), Legend()
    figure, grid = rows_and_field(labels, k)
    axes, first = grid[0, 0], full_labels(result, reference)[0].replace("\n", " ")
    if first.startswith("with "):  # the last of the top few
        first = f"the design {first}"
    axes.axvline(0, color=GREY, linewidth=1, zorder=1)
    if at_best is not None and (is_open := np.isinf(at_best[named])).any():
        at_best = _with_open_ends(result, gaps[named], at_best, named)
        tip = ">" if result.attrs["goal"] == "max" else "<"
        axes.plot(at_best[named][is_open], rows[is_open], tip, **OPEN_END | {"markersize": 8})
        legend[OPEN] = mark(marker=tip, **OPEN_END)
    for role, colour, members in roles(result):
        if (own := members[named]).any():
            axes.plot(gaps[named][own], rows[own], "o", color=colour, markersize=6, zorder=3)
            if at_best is not None:
                axes.hlines(rows[own], gaps[named][own], at_best[named][own], color=colour, linewidth=1.5)
                axes.plot(
                    at_best[named][own], rows[own], "|", color=colour, markersize=8, markeredgewidth=1.5
                )
        if own.any() or k > NAMED:
            legend[role] = mark(marker="o", color=colour)
    caption = f"Each point is an option's estimate less that of {first}."
    if at_best is not None:
        legend[AT_BEST] = mark(marker="|", markersize=8, linestyle="-")
        caption += " Its line gives it the benefit of the doubt, as far as the guarantee requires."
    legend |= _delta(axes, result, has_bounds=at_best is not None)
    legend |= _marks(axes, result, named, gaps, reference)
    named_rows(axes, labels)
    axes.set_ylabel(factor_label(result))
    digits = len(f"{np.nanmax(abs(gaps[named]), initial=0):,.0f}")
    axes.xaxis.set_major_locator(MaxNLocator(3 if digits > 6 else 7, steps=[1, 2, 5, 10]))
    axes.set_xlabel(f"Difference from {first}\nin {metric_label(result, width=55 if k > NAMED else 80)}")
    if k > NAMED:
        heading(axes, f"The {named.size} that matter most")
        by_rank(grid[0, 1], result, gaps, "Difference")
    add_legend(figure, legend)
    return Picture("means", "How the options compare", caption, figure)


def _with_open_ends(result: xr.Dataset, gaps: np.ndarray, at_best: np.ndarray, named: Ints) -> np.ndarray:
    """Return the bounds with the open ones just beyond all else that is drawn, where an arrow ends them."""
    delta = result.attrs["delta"]
    drawn = np.concatenate([gaps, at_best[named], [0, -delta, delta]])
    low, high = drawn[np.isfinite(drawn)].min(), drawn[np.isfinite(drawn)].max()
    spare = (high - low) / 5 or 1
    return np.asarray(np.nan_to_num(at_best, nan=np.nan, neginf=low - spare, posinf=high + spare))


def _delta(axes: Axes, result: xr.Dataset, has_bounds: bool) -> Legend:
    """The line that a guarantee lets no system pass; or else the band of those that are close."""
    delta, sign = result.attrs["delta"], 1 if result.attrs["goal"] == "max" else -1
    is_known_as_share = result["status"] == "selected" and "within" in result and result["within"] > delta
    if not delta > 0 or is_known_as_share:  # the bounds in units then pass delta's amount
        return {}
    amount = legible(views.names(result).amount(float(f"{delta:.4g}")))
    if has_bounds or result.attrs["promise"] == "good":
        axes.axvline(sign * delta, **PROMISE)
        return {f"better by {amount} (delta)": mark(**PROMISE)}
    axes.axvspan(0, -sign * delta, color=BAND, linewidth=0, zorder=0)
    return {f"worse by less than {amount} (delta)": Patch(color=BAND)}


def _marks(axes: Axes, result: xr.Dataset, named: Ints, gaps: np.ndarray, reference: Ints) -> Legend:
    """Of the baseline, and of the truth if it is known."""
    legend: Legend = {}
    if (is_baseline := named == views.question(result).baseline).any():
        axes.plot(gaps[named][is_baseline], np.flatnonzero(is_baseline), **BASELINE)
        legend["baseline"] = mark(**BASELINE)
    if "true_mean" in result:
        look: dict[str, Any] = {"marker": "x", "color": INK, "linestyle": "none"}
        truth = result["true_mean"].values
        axes.plot(truth[named] - truth[reference], np.arange(named.size), zorder=4, **look)
        legend["true difference"] = mark(**look)
    return legend
