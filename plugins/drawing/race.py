"""The picture of how a selection's estimates moved as its runs came in."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from rsflow import views
from rsflow.plugin import Ints

from .canvas import (
    COLOURS,
    GREY,
    Legend,
    Picture,
    add_legend,
    heading,
    log_if_wide,
    mark,
    panels,
    whole_ticks,
)
from .field import dots
from .lettering import legible
from .roles import STANDING, full_labels, is_on_log_scale, metric_label, roles

FOLLOWED = 7  # systems that have a colour of their own
PATHS = 200  # more than these in the background would be a grey smear


def race(result: xr.Dataset) -> Picture:
    ranked, standing = views.ranking(result), np.isin(views.verdicts(result), STANDING)
    ranked = ranked[result["samples"].values[ranked] > 0]
    stayed = np.where(standing, np.inf, result["left_at"].values)
    order = ranked[np.argsort(-stayed[ranked], kind="stable")]
    followed, rest = order[:FOLLOWED], order[FOLLOWED:]
    crowded, measure = rest.size > FOLLOWED, legible(views.names(result).measure())
    figure, grid = panels(1, 1 + crowded, 4.2)
    _follow(grid[0, 0], result, followed, among=order)
    caption = f"Each line shows how an option's {measure} moved as its {views.counted(result)} came in."
    if rest.size:
        # Spaced by ratio, which keeps more of the long paths than of the many short ones.
        spaced = np.unique(np.geomspace(1, rest.size, PATHS).round().astype(int)) - 1
        drawn = rest if rest.size <= PATHS else rest[spaced]
        _field(grid[0, 0], result, rest, drawn)
        if drawn.size < rest.size:
            caption += f" Every option's end is marked; {drawn.size} of the grey paths are drawn."
    if crowded:
        _follow(grid[0, 1], result, followed, among=followed)
        heading(grid[0, 0], f"All {order.size:,} options")
        last = "that stayed longest" if standing.sum() <= FOLLOWED else "that lead"
        heading(grid[0, 1], f"The {FOLLOWED} {last}")
    what = metric_label(result)
    if result.attrs.get("paired"):
        caption = f"Each line is an option's {measure} less the leader's, on the runs that the two share."
        what = f"Difference in\n{what}" if len(what) > 30 else f"Difference in {what}"
    if "path" not in result:
        caption = f"Each point is an option's final {measure}. Lines are not kept for so many options."
    grid[0, 0].set_ylabel(what)
    lines: Legend = {
        name: mark(color=COLOURS[at], linestyle="-") for at, name in enumerate(full_labels(result, followed))
    }
    if rest.size:
        lines["the others"] = mark(color=GREY, linestyle="-")
    ends: Legend = {}
    for marker, is_standing in ("o", True), ("x", False):
        if found := [role for role, _, _ in roles(result) if (role in STANDING) == is_standing]:
            ends[", or ".join(found)] = mark(marker=marker)
    add_legend(figure, lines, ends)
    return Picture("race", "How the estimates moved", caption, figure)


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
    path, leader = paths[system], result["selected"].item()
    if result.attrs.get("paired") and is_on_log_scale(result, result.attrs["metric"]):
        path = (path / paths[leader] - 1) * result["sample_mean"].values[leader]  # as its end is drawn
    elif result.attrs.get("paired"):
        path = path - paths[leader]
    points = np.column_stack([result["checkpoint"].values, path])
    return np.vstack([points[np.isfinite(points[:, 1]) & (points[:, 0] >= start)], end])


def _start(result: xr.Dataset, systems: Ints) -> int:
    """The first few means swing so widely that they would flatten the rest."""
    return int(result["samples"].values[systems].min()) // 8


def _follow(axes: Axes, result: xr.Dataset, systems: Ints, among: Ints) -> None:
    start, counts = _start(result, among), [result["samples"].values[among].max()]
    verdicts = views.verdicts(result)
    for at, system in enumerate(systems):
        x, y = _path(result, system, start).T
        axes.plot(x, y, color=COLOURS[at], linewidth=1.2 if at else 2.8)  # the leader shows under a tie
        end = "o" if verdicts[system] in STANDING else "x"
        axes.plot(
            x[-1], y[-1], end, color=COLOURS[at], markersize=7 if at else 9, markeredgewidth=1.8, zorder=3
        )
        counts += [x[0], x[-1]]
    counts.append(result["samples"].values[among].min())
    if not log_if_wide(axes, "x", counts):
        whole_ticks(axes.xaxis)
    axes.set_xlabel(f"{views.counted(result).capitalize()} of the option")


def _field(axes: Axes, result: xr.Dataset, systems: Ints, drawn: Ints) -> None:
    start = _start(result, np.flatnonzero(result["samples"].values))
    paths = [_path(result, system, start) for system in drawn]
    axes.add_collection(LineCollection(paths, colors=GREY, linewidths=0.5, alpha=0.35, zorder=1))
    x, y, stays = (values[systems] for values in (*_ends(result), np.isin(views.verdicts(result), STANDING)))
    for marker, own in ("x", ~stays), ("o", stays):
        axes.plot(x[own], y[own], marker, color="#5b6673", zorder=1.5, **dots(systems.size))
