"""Pictures of a sweep."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rsflow.plugin import require

from .canvas import GREY, Picture, add_legend, log_if_wide, style
from .chart import METHODS, Chart, XAxis, default_x, is_number, setting
from .comparison import COST, lost_level, pcs_and_cost
from .jobs import counted, jobs_of
from .study import REGRET


def pictures(result: xr.Dataset, x: str | None, baseline: str | None) -> Iterator[Picture]:
    jobs, keys = jobs_of(result), json.loads(result.attrs["varied"])
    require(x is None or x in keys, f"analyzer.x={x} is not swept. Give one of: {', '.join(keys)}.")
    if jobs[COST].isna().all():
        return
    chart = Chart(jobs, keys, x or default_x(jobs, keys))
    compared = next((key for key in METHODS if key in keys and jobs[key].nunique() > 1), chart.line)
    require(
        compared or baseline is None, "This sweep has no procedures to compare. Leave analyzer.baseline out."
    )
    level = _baseline(jobs, compared, baseline) if compared else None
    if "mean_regret" in jobs and jobs["mean_regret"].notna().any():
        yield regret(chart)
        if _only_spent_budgets(jobs):
            return
    yield pcs_and_cost(chart, "pcs_and_cost")
    if compared:
        yield cost_ratio(chart, compared, level)
    if (jobs["n_macroreps"] > 1).any():
        yield cost_spread(Chart(jobs[jobs["n_macroreps"] != 1], keys, chart.x))
    if (jobs["pcs"] < 1).any():
        yield lost_level(jobs, keys, "lost_level")


def _only_spent_budgets(jobs: pd.DataFrame) -> bool:
    """Tell whether the pictures of correctness and cost would only repeat the budgets that were set."""
    budgets = jobs["max_samples"] if "max_samples" in jobs else np.zeros(len(jobs))
    costs = jobs[COST].groupby(budgets)
    are_alike = not (costs.max() > 1.01 * costs.min()).any()  # a last batch may not fit
    return are_alike and bool(jobs[["pcs", "pgs"]].isna().all(axis=None))


def regret(chart: Chart) -> Picture:
    jobs = chart.jobs.assign(mean_regret_low=chart.jobs["mean_regret_low"].clip(lower=0))
    chart = Chart(jobs, chart.keys, chart.x)
    x = XAxis(chart, nudged=True)
    figure, facets = chart.grid(x.key, "Mean regret, lower is better")
    for axes, part in facets:
        for at, own in chart.each_line(part):
            x.curve(axes, own, at, "mean_regret")
        if not log_if_wide(axes, "y", part[["mean_regret_low", "mean_regret"]], 30):
            axes.set_ylim(-0.02 * axes.get_ylim()[1], None)
        x.label(axes)
    add_legend(figure, chart.legend(linestyle="-" if x.to_scale else "none"))
    bars = "Bars are 95% intervals." if (jobs["n_macroreps"] > 1).any() else "Each point is one search."
    caption = f"{REGRET} {bars}"
    if jobs["mean_regret"].isna().any():
        caption += " A missing point is a job with no result, or no regret."
    return Picture("regret", chart.titled(f"Regret against {chart.x}"), caption, figure)


def _baseline(jobs: pd.DataFrame, key: str, wanted: str | None) -> Any:
    done = jobs.loc[jobs[COST].notna(), key].unique().tolist()
    if wanted is None:
        return done[0]
    value = pd.to_numeric(wanted, errors="coerce") if is_number(jobs[key]) else wanted.lower()
    found = [level for level in done if value in (level, str(level).lower())]
    require(
        found,
        f"analyzer.baseline={wanted} is not a {key} with a result in this sweep. "
        f"Give one of: {', '.join(map(str, done))}.",
    )
    return found[0]


def ratios(jobs: pd.DataFrame, keys: list[str], compared: str, baseline: Any) -> pd.DataFrame:
    """Each job's cost over that of the baseline in the same setting, with an interval by the delta method."""
    own = jobs[compared] == baseline
    settings = [jobs[key] for key in keys if key != compared] or [np.zeros(len(jobs))]
    noise = jobs[f"{COST}_se"] / jobs[COST]
    base_cost, base_noise = (
        each.where(own).groupby(settings).transform("max") for each in (jobs[COST], noise)
    )
    ratio = jobs[COST] / base_cost
    half = (1.96 * ratio * np.hypot(noise, base_noise)).mask(own)
    return jobs.assign(ratio=ratio, ratio_low=ratio - half, ratio_high=ratio + half)


def cost_ratio(chart: Chart, compared: str, baseline: Any) -> Picture:
    chart = Chart(ratios(chart.jobs, list(chart.keys), compared, baseline), chart.keys, chart.x)
    x = XAxis(chart)
    figure, facets = chart.grid(x.key, f"Ratio of mean {counted(chart.jobs)}")
    for axes, part in facets:
        axes.axhline(1, color=GREY, linewidth=1, zorder=1)
        for at, own in chart.each_line(part):
            x.curve(axes, own, at, "ratio")
        log_if_wide(axes, "y", part["ratio"])
        x.label(axes)
    add_legend(figure, chart.legend(linestyle="-" if x.to_scale else "none"))
    name = str(baseline) if compared in METHODS else setting(compared, baseline)
    caption = f"At 2, a selection takes twice the {counted(chart.jobs)} that it does with {name}."
    return Picture("cost_ratio", chart.titled(f"Cost relative to {name}"), caption, figure)


def cost_spread(chart: Chart) -> Picture:
    x = XAxis(chart, slots=True)
    figure, facets = chart.grid(x.key, f"{counted(chart.jobs).capitalize()} ÷ their mean")
    for axes, part in facets:
        axes.axhline(1, color=GREY, linewidth=1, zorder=1)
        for at, own in chart.each_line(part):
            if own.empty:
                continue
            places, colour, width = x.places(own, at), style(at)["color"], 0.8 * x.pitch
            least, low, median, high, most = np.stack(own["quantiles"].tolist()).T / own[COST].to_numpy()
            axes.vlines(places, least, most, color=colour, linewidth=1)
            axes.bar(places, high - low, width, low, color=colour, edgecolor=colour, zorder=2)
            axes.hlines(median, places - width / 2, places + width / 2, color="black", linewidth=1, zorder=3)
        axes.use_sticky_edges = False
        x.label(axes)
    add_legend(figure, chart.legend(marker="s"))
    caption = (
        "The cost of one selection as a multiple of its job's mean. "
        "A box holds the middle half of the selections and marks the median; the whiskers hold 90%."
    )
    return Picture("cost_spread", chart.titled("The spread of the cost"), caption, figure)
