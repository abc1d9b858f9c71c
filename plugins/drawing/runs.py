"""The picture of what a selection spent on each system."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from rsflow import views

from .canvas import GREY, INK, Legend, Picture, add_legend, heading, log_if_wide, named_rows, whole_ticks
from .field import NAMED, by_rank, rows_and_field
from .roles import factor_label, has_finalists, roles, tick_labels


def runs(result: xr.Dataset) -> Picture:
    samples, ranked = result["samples"].values, views.ranking(result)
    more = result["more_runs"].values if "more_runs" in result else np.zeros_like(samples)
    held = result["available_runs"].values if "available_runs" in result else samples
    needed = np.where(more > 0, held + more, samples)
    named = ranked[np.argsort(-needed[ranked], kind="stable")[:NAMED]]
    labels, counted = tick_labels(result, named), views.counted(result)
    figure, grid = rows_and_field(labels, ranked.size)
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
    axes.set_ylabel(factor_label(result))
    whole_ticks(axes.xaxis, 5)
    axes.set(xlabel=counted.capitalize(), xlim=(0, needed.max() * (1.25 if ranked.size > NAMED else 1.15)))
    if ranked.size > NAMED:
        heading(axes, f"The {NAMED} with most {counted}: {samples[named].sum() / samples.sum():.1%} of all")
        by_rank(grid[0, 1], result, samples, counted.capitalize())
        if not log_if_wide(grid[0, 1], "y", samples):
            whole_ticks(grid[0, 1].yaxis)
    add_legend(figure, legend)
    spread = f"from {samples.min():,} to {samples.max():,}" if np.ptp(samples) else f"{samples.min():,}"
    caption = f"{samples.sum():,} {counted} in all: {spread} an option."
    if has_finalists(result) or "precision" in result.attrs:
        race, each = ("the last race", "a finalist") if has_finalists(result) else ("the race", "an option")
        total = result["total_samples"].item()
        caption = f"{samples.sum():,} of the {total:,} {counted} went to {race}: {spread} {each}."
        return Picture("runs", f"Where the race's {counted} went", caption, figure)
    return Picture("runs", f"Where the {counted} went", caption, figure)
