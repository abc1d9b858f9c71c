"""Pictures of one selection. Each names a few systems, and shows a large field in a panel beside them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rsflow import views
from rsflow.plugin import Ints

from .canvas import (
    BAND,
    COLOURS,
    GREY,
    INK,
    PROMISE,
    Legend,
    Picture,
    add_legend,
    heading,
    height_for,
    log_if_wide,
    mark,
    named_rows,
    panels,
    whole_ticks,
)
from .courses import courses
from .lettering import legible, short
from .roles import roles
from .trade_off import spread, trade_off

NAMED = 20  # systems that have a row of their own
FOLLOWED = 7  # systems that have a colour of their own in the race
PATHS = 200  # more than these in the background would be a grey smear


def pictures(result: xr.Dataset) -> Iterator[Picture]:
    if result["samples"].any():
        question = views.question(result)
        has_courses = "least_warmup" in result.attrs and "path" in result
        if question.others:
            yield trade_off(result)
        elif not has_courses:
            yield race(result)
        if has_courses:
            yield from courses(result)
        if "goals" not in question.kinds:
            yield means(result)
        if "metric_percentile" in result and result["metric_percentile"].notnull().any():
            yield spread(result)
        yield runs(result)


def race(result: xr.Dataset) -> Picture:
    ranked, contender = views.ranking(result), result["contender"].values
    ranked = ranked[result["samples"].values[ranked] > 0]
    stayed = np.where(contender, np.inf, result["left_at"].values)
    order = ranked[np.argsort(-stayed[ranked], kind="stable")]
    followed, rest = order[:FOLLOWED], order[FOLLOWED:]
    crowded, measure = rest.size > FOLLOWED, legible(views.measure(result))
    figure, grid = panels(1, 1 + crowded, 4.2)
    _follow(grid[0, 0], result, followed, among=order)
    caption = f"Each line is a system's running {measure}, and ends at its last observation."
    if rest.size:
        # Spaced by ratio, which keeps more of the long paths than of the many short ones.
        spaced = np.unique(np.geomspace(1, rest.size, PATHS).round().astype(int)) - 1
        drawn = rest if rest.size <= PATHS else rest[spaced]
        _field(grid[0, 0], result, rest, drawn)
        if drawn.size < rest.size:
            caption += f" Every system's end is marked; {drawn.size} of the grey paths are drawn."
    if crowded:
        _follow(grid[0, 1], result, followed, among=followed)
        heading(grid[0, 0], f"All {order.size:,} systems")
        last = "that stayed longest" if contender.sum() <= FOLLOWED else "leading contenders"
        heading(grid[0, 1], f"The {FOLLOWED} {last}")
    if result.attrs.get("paired"):
        caption = (
            f"Each line is a system's running {measure} less the chosen one's, over the same replications."
        )
    if "path" not in result:
        caption = f"Each system's {measure} at its last observation. Paths are not kept for so many systems."
    grid[0, 0].set_ylabel(
        f"Running {'difference' if result.attrs.get('paired') else measure} ({_better(result)} is better)"
    )
    names = short(result["system"].values[followed])
    if all(name.isdecimal() for name in names):
        names = [f"system {name}" for name in names]
    ends: Legend = {"still in": mark(marker="o"), "left the race": mark(marker="x")}
    lines: Legend = {name: mark(color=COLOURS[at], linestyle="-") for at, name in enumerate(names)}
    add_legend(figure, lines, {"the others": mark(color=GREY, linestyle="-")} if rest.size else {}, ends)
    return Picture("race", "The race", caption, figure)


def _ends(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Where each system's line ends. Paired systems are drawn as differences from the chosen one."""
    samples = result["samples"].values
    if result.attrs.get("paired"):
        return np.minimum(samples, samples[result["selected"].item()]), result["difference"].values
    return samples, result["sample_mean"].values


def _path(result: xr.Dataset, system: int, start: float) -> np.ndarray:
    """Rows of (observations, running mean), from `start` to the system's last observation."""
    end = [[values[system] for values in _ends(result)]]
    if "path" not in result:
        return np.array(end)
    paths = result["path"].values
    path = paths[system] - paths[result["selected"].item()] if result.attrs.get("paired") else paths[system]
    points = np.column_stack([result["checkpoint"].values, path])
    return np.vstack([points[np.isfinite(points[:, 1]) & (points[:, 0] >= start)], end])


def _start(result: xr.Dataset, systems: Ints) -> int:
    """The first few means swing so widely that they would flatten the rest."""
    return int(result["samples"].values[systems].min()) // 8


def _follow(axes: Axes, result: xr.Dataset, systems: Ints, among: Ints) -> None:
    start, counts = _start(result, among), [result["samples"].values[among].max()]
    for at, system in enumerate(systems):
        x, y = _path(result, system, start).T
        axes.plot(x, y, color=COLOURS[at], linewidth=1.2 if at else 2.8)  # the leader shows under a tie
        end = "o" if result["contender"].values[system] else "x"
        axes.plot(
            x[-1], y[-1], end, color=COLOURS[at], markersize=7 if at else 9, markeredgewidth=1.8, zorder=3
        )
        counts += [x[0], x[-1]]
    counts.append(result["samples"].values[among].min())
    if not log_if_wide(axes, "x", counts):
        whole_ticks(axes.xaxis)
    axes.set_xlabel("Observations of the system")


def _field(axes: Axes, result: xr.Dataset, systems: Ints, drawn: Ints) -> None:
    start = _start(result, np.flatnonzero(result["samples"].values))
    paths = [_path(result, system, start) for system in drawn]
    axes.add_collection(LineCollection(paths, colors=GREY, linewidths=0.5, alpha=0.35, zorder=1))
    x, y, stays = (values[systems] for values in (*_ends(result), result["contender"].values))
    for marker, own in ("x", ~stays), ("o", stays):
        axes.plot(x[own], y[own], marker, color="#5b6673", zorder=1.5, **_dots(systems.size))


def means(result: xr.Dataset) -> Picture:
    order, attrs = views.ranking(result, contenders_first=False), result.attrs
    named = views.nearest(result, NAMED) if "place" in result else order[:NAMED]
    named = named[~views.set_aside(result)[named]]  # they have no mean, and would flatten the rest
    labels = result["system"].values[named]
    mean, (bars, what_bars_are, about_bars) = views.differences(result)[0], _bars(result)
    figure, grid = _rows_and_field(labels, order.size)
    axes, rows, legend = grid[0, 0], np.arange(named.size), Legend()
    for role, colour, members in roles(result):
        own = members[named]
        if views.set_aside(result)[members].all():
            continue
        x = mean[named][own]
        axes.errorbar(x, rows[own], xerr=bars[:, named][:, own], fmt="o", color=colour, markersize=5)
        legend[role] = mark(marker="o", color=colour)
    if "lead_bound" in result and attrs["delta"] > 0:
        axes.axvline(attrs["delta"] * (1 if attrs["goal"] == "max" else -1), **PROMISE)
        legend[f"better by delta = {attrs['delta']:g}"] = mark(**PROMISE)
    if "true_mean" in result:
        look: dict[str, Any] = {"marker": "|", "markersize": 10, "markeredgewidth": 1.5}
        truth = result["true_mean"].values
        axes.plot(truth[named] - truth[order[0]], rows, linestyle="none", color=INK, zorder=3, **look)
        legend["true difference"] = mark(**look)
    if attrs["delta"] > 0 and "lead_bound" not in result:
        edge = attrs["delta"] * (-1 if attrs["goal"] == "max" else 1)
        axes.axvspan(0, edge, color=BAND, linewidth=0, zorder=0)
        legend[f"within delta = {attrs['delta']:g} of the leader"] = Patch(color=BAND)
    named_rows(axes, labels)
    axes.set_ylabel("System")
    digits = len(f"{np.nanmax(abs(mean[named]), initial=0):,.0f}")
    axes.xaxis.set_major_locator(MaxNLocator(3 if digits > 6 else 6, steps=[1, 2, 5, 10]))
    measure = "Mean" if views.measure(result) == "mean" else legible(views.measure(result))
    axes.set_xlabel(f"{measure} less the leader's, {what_bars_are} ({_better(result)} is better)")
    if order.size > NAMED:
        heading(axes, f"The leading {NAMED}")
        _by_rank(grid[0, 1], result, mean, "Difference")
    add_legend(figure, legend)
    caption = about_bars
    if attrs.get("paired") and measure == "Mean":
        caption = f"Each difference is over the replications that the two systems share. {caption}"
    return Picture("means", "How far each is from the leader", caption, figure)


def _bars(result: xr.Dataset) -> tuple[np.ndarray, str, str]:
    """Their lengths to the left and to the right, a few words for the axis, and some for the caption."""
    difference, error = views.differences(result)
    if "lead_bound" not in result:
        caption = (
            "The bars do not allow for when sampling stopped. "
            "The guarantee does not rest on them: they can cross 0 when the selection is sound."
        )
        return np.array([2 * error, 2 * error]), "± 2 standard errors", caption
    maximising, bound = result.attrs["goal"] == "max", result["lead_bound"].values
    caption = "Each bar ends at the guarantee's bound on how much better than the leader that system is."
    if np.isinf(bound).any():
        caption += " A system with no bar has too few runs for a bound."
    length = np.where(np.isinf(bound), np.nan, bound - (difference if maximising else -difference)).clip(0)
    none = np.zeros(length.size)
    return np.array([none, length] if maximising else [length, none]), "and its bound", caption


def runs(result: xr.Dataset) -> Picture:
    samples, ranked = result["samples"].values, views.ranking(result)
    more = result["more_runs"].values if "more_runs" in result else np.zeros_like(samples)
    held = result["available_runs"].values if "available_runs" in result else samples
    needed = np.where(more > 0, held + more, samples)
    named = ranked[np.argsort(-needed[ranked], kind="stable")[:NAMED]]
    labels = result["system"].values[named]
    figure, grid = _rows_and_field(labels, ranked.size)
    axes, rows, legend = grid[0, 0], np.arange(named.size), Legend()
    for role, colour, members in roles(result):
        axes.barh(rows[members[named]], samples[named][members[named]], 0.7, color=colour)
        legend[role] = Patch(color=colour)
    if more.any():
        look: dict[str, Any] = {"facecolor": "white", "edgecolor": GREY, "hatch": "///", "linewidth": 0.6}
        axes.barh(rows, (needed - samples)[named], 0.7, left=samples[named], **look)
        legend["needed to finish"] = Patch(**look)
    for row, system in enumerate(named):
        words = f"{samples[system]:,}" + (f", of {needed[system]:,}" if more[system] else "")
        axes.text(needed[system], row, f" {words}", va="center", fontsize=8.5, color=INK)
    named_rows(axes, labels)
    axes.set_ylabel("System")
    whole_ticks(axes.xaxis, 5)
    axes.set(xlabel="Observations", xlim=(0, needed.max() * (1.25 if ranked.size > NAMED else 1.15)))
    if ranked.size > NAMED:
        heading(axes, f"The {NAMED} most sampled: {samples[named].sum() / samples.sum():.1%} of all")
        _by_rank(grid[0, 1], result, samples, "Observations")
        if not log_if_wide(grid[0, 1], "y", samples):
            whole_ticks(grid[0, 1].yaxis)
    add_legend(figure, legend)
    spread = f"from {samples.min():,} to {samples.max():,}" if np.ptp(samples) else f"{samples.min():,}"
    caption = f"{samples.sum():,} observations in all: {spread} a system."
    return Picture("runs", "Where the runs went", caption, figure)


def _rows_and_field(labels: Any, k: int) -> tuple[Figure, np.ndarray]:
    widths = [3, 2] if k > NAMED else [1]
    return panels(1, len(widths), height_for(labels), width_ratios=widths)


def _by_rank(axes: Axes, result: xr.Dataset, values: np.ndarray, what: str) -> None:
    scores = views.differences(result)[0] * (-1 if result.attrs["goal"] == "max" else 1)
    rank = np.argsort(np.argsort(scores, kind="stable")) + 1
    for _, colour, members in reversed(roles(result)):
        look = _dots(members.sum()) if members.sum() > 1 else {"markersize": 7}
        axes.plot(rank[members], values[members], "o", color=colour, markeredgewidth=0, **look)
    if not log_if_wide(axes, "x", rank, 200):
        whole_ticks(axes.xaxis)
    axes.set(xlabel="Rank", ylabel=what)
    heading(axes, f"All {rank.size:,} systems")


def _dots(count: int) -> dict[str, Any]:
    """Smaller and fainter for a crowd, and as pixels, which keeps an SVG or PDF small."""
    return {"markersize": 4.5} if count < 500 else {"markersize": 3, "alpha": 0.5, "rasterized": True}


def _better(result: xr.Dataset) -> str:
    return "higher" if result.attrs["goal"] == "max" else "lower"
