"""Pictures of a search: its progress, and the response along each factor."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rsflow import views
from rsflow.plugin import Floats

from .canvas import BAND, BLUE, ORANGE, Legend, Picture, add_legend, log_if_wide, mark, panels, whole_ticks
from .lettering import short
from .roles import front_runner, metric_label
from .trials import Trials, caveats, draw_trials, trials_of

PANELS = 12  # factors that are drawn
NAMED = 24  # choices that are named in a row of panels
WINDOWS = 12  # the running median spans one part in so many of the trials
LEAST_WINDOW = 15  # trials; the median of fewer shows their noise as a trend
WIDE = 20  # the ratio of a factor's ends from which its axis may be logarithmic
CHOICE: dict[str, Any] = {"color": BLUE, "linestyle": "--", "linewidth": 1.4}
TREND: dict[str, Any] = {"color": ORANGE, "linestyle": "-", "linewidth": 2}


def pictures(result: xr.Dataset) -> Iterator[Picture]:
    if "trial_value" in result:
        yield progress(result)
    if "trial_value" in result or ("system_level" in result and result["samples"].any()):
        yield factors(result)


def progress(result: xr.Dataset) -> Picture:
    trials, spent = trials_of(result), result["trial_runs"].values.cumsum()
    spent = spent * min(1, result["search_runs"].item() / spent[-1])  # a run asked for twice is made once
    figure, grid = panels(1, 1, 4)
    axes, total = grid[0, 0], result["total_samples"].item()
    legend = draw_trials(axes, spent, trials, fades=False)
    window, has_value = max(LEAST_WINDOW, spent.size // WINDOWS), np.isfinite(trials.values)
    if has_value.sum() > window:
        medians = pd.Series(trials.values[has_value]).rolling(window, window // 2, center=True).median()
        every = max(1, window // 20)
        axes.plot(spent[has_value][::every], medians.to_numpy()[::every], **TREND)
        legend[f"running median of {window:,} trials"] = mark(**TREND)
    caption = "Each point is a trial: a few runs of one design. The best of them owe something to luck."
    raced = total - int(result.get("estimate_runs", 0))  # the runs for a precision come last
    if result["samples"].any():
        races = views.space_of(result)["races"]
        axes.axvspan(spent[-1], raced, color=BAND, linewidth=0, zorder=0)
        legend["the race" if races == 1 else f"the {races:,} races"] = Patch(color=BAND)
    if np.isfinite(trials.choice):
        axes.plot([raced - result["samples"].sum().item(), raced], [trials.choice] * 2, **CHOICE)
        legend[f"the race's estimate of {front_runner(result)}"] = mark(**CHOICE)
        caption += " The race's estimate comes from fresh runs."
    if raced < total:
        caption += f" The last {total - raced:,} runs were for the precision."
    whole_ticks(axes.xaxis)
    axes.set(xlabel="Runs spent", ylabel=metric_label(result), xlim=(0, 1.01 * max(total, 1)))
    add_legend(figure, legend)
    return Picture("progress", "How the search went", caption + caveats(trials), figure)


def factors(result: xr.Dataset) -> Picture:
    trials, described = trials_of(result), views.space_of(result)["factors"]
    shown = np.arange(len(described))
    if shown.size > PANELS:
        shown = np.argsort(-_effects(result, trials, described), kind="stable")[:PANELS]
    rows = math.ceil(shown.size / (2 if shown.size == 4 else 3 if shown.size < 10 else 4))
    figure, grid = panels(rows, math.ceil(shown.size / rows), 3.8 if rows == 1 else 2.5, sharey=True)
    legend, chosen = Legend(), result["system_level"].values[result["selected"].item()]
    for axes, at in zip(grid.flat, shown, strict=False):
        factor, x = described[at], trials.levels[:, at]
        if "choices" in factor and not trials.are_designs:
            x = x + np.random.default_rng(0).uniform(-0.25, 0.25, x.size)
        legend |= draw_trials(axes, x, trials, fades=not trials.are_designs)
        legend |= _model(axes, result.isel(factor=at), is_choice="choices" in factor)
        axes.axvline(chosen[at], **CHOICE)
        _lay_out_levels(axes, factor, x, chosen[at], columns=grid.shape[1])
    for axes in grid.flat[shown.size :]:
        axes.set_visible(False)
    figure.supylabel(metric_label(result), fontsize=10)
    add_legend(figure, legend, {f"the level of {front_runner(result)}": mark(**CHOICE)})

    title = "The response along each factor"
    caption = f"Each point is {'the estimate of a design' if trials.are_designs else 'a trial'}."
    if len(described) > 1:
        caption += " The other factors vary among the points, so a slope may be their doing."
    if "the search's model" in legend:
        caption += (
            " The model moves one factor from the search's leader, and others only as the rules demand."
        )
    if len(described) > PANELS:
        title = f"The response along the {PANELS} of {len(described)} factors that seem to matter most"
    if trials.are_designs:
        caption += " A design that left the race early has a rough estimate, with no guarantee."
    else:
        title += " (from the search: no guarantee)"
        caption += " All this comes from the search, and carries no guarantee."
    return Picture("factors", title, caption + caveats(trials), figure)


def _model(axes: Axes, along: xr.Dataset, is_choice: bool) -> Legend:
    if "response_value" not in along or not np.isfinite(along["response_value"]).any():
        return {}
    # A marker shows a level that the model knows between two that it does not.
    look = (
        {"linestyle": "none", "marker": "_", "markersize": 18, "mew": 2.5} if is_choice else {"marker": "."}
    )
    axes.plot(along["response_level"], along["response_value"], **(TREND | {"markersize": 4} | look))
    return {"the search's model": mark(**TREND)}


def _lay_out_levels(axes: Axes, factor: dict[str, Any], x: Floats, chosen: float, columns: int) -> None:
    axes.set_xlabel(short([f"{factor['name']} (at {views.level_label(factor, chosen)})"], 100 // columns)[0])
    if "choices" in factor:
        every = math.ceil(factor["size"] / (NAMED // columns))
        named = range(int(chosen) % every, factor["size"], every)
        labels = short([factor["choices"][at] for at in named], 16)
        widest = max(len(line) for label in labels for line in label.split("\n"))
        is_crowded = len(labels) * (widest + 1) > 110 / columns
        slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(named, labels, **(slant if is_crowded else {}))
        axes.set_xlim(-0.6, factor["size"] - 0.4)
        axes.grid(False, axis="x")
    elif _is_spaced_by_ratio(factor, x) and log_if_wide(axes, "x", x, WIDE):
        axes.locator_params("x", subs=(1,), numticks=2 + 8 // columns)
    elif (x % 1 == 0).all():
        whole_ticks(axes.xaxis, 3 + 6 // columns)
    else:
        axes.locator_params("x", nbins=3 + 6 // columns)


def _is_spaced_by_ratio(factor: dict[str, Any], levels: Floats) -> bool:
    """Tell whether the middle level is nearer, by ratio, to the ends' geometric mean than to their mean."""
    low, high = factor["low"], factor["high"]
    if low <= 0 or factor["size"] == high - low + 1:
        return False
    return bool(np.median(np.unique(levels)) ** 2 < math.sqrt(low * high) * (low + high) / 2)


def _effects(result: xr.Dataset, trials: Trials, described: list[dict[str, Any]]) -> Floats:
    """Return how much each factor seems to matter: by the model if there is one, or else by the trials."""
    if "response_value" in result:
        response = pd.DataFrame(result["response_value"].values.T)
        if ((ranges := response.max() - response.min()) > 0).sum() >= PANELS:
            return ranges.fillna(0).to_numpy()
    ranks, effects = pd.Series(trials.values).rank(), []
    for factor, x in zip(described, trials.levels.T, strict=True):
        groups = ranks.groupby(x if "choices" in factor else np.searchsorted(np.quantile(x, [0.3, 0.7]), x))
        between = (groups.count() * (groups.mean() - ranks.mean()) ** 2).sum()
        effects.append(between - (groups.ngroups - 1) * ranks.var())  # less what chance alone would give
    return np.array(effects)
