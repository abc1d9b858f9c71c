"""Pictures of one study."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from rsflow import views

from . import levels
from .canvas import (
    BAND,
    BLUE,
    ORANGE,
    PROMISE,
    Legend,
    Picture,
    add_legend,
    height_for,
    log_if_wide,
    mark,
    named_rows,
    panels,
    whole_ticks,
)
from .field import dots
from .lettering import legible, short
from .roles import has_finalists

NAMED = 20
REGRET = "Regret is how far the true mean of the choice falls short of the best of all designs."


def pictures(result: xr.Dataset) -> Iterator[Picture]:
    if "search" in result.attrs:
        yield regret(result) if "regret" in result else choices(result)
        if np.ptp(result["total_samples"].values):  # most searches spend their whole budget
            yield cost_spread(result)
        return
    yield pcs(result) if "pcs" in result else choices(result)
    yield cost_spread(result)
    if "lost_at" in result and result["lost_at"].any():
        yield lost_level(result)


def pcs(result: xr.Dataset) -> Picture:
    promise = result.attrs["promise"]
    names = {"pcs": "Best kept" if promise == "subset" else "Correct selection (PCS)"}
    if promise == "good" or result["pgs"].item() != result["pcs"].item():
        names["pgs"] = "Good selection (PGS)"
    if "question" in result.attrs:
        names = {"pcs": "Exactly right", "pgs": "The question's promise kept"}
    if "coverage" in result and result["status"].isin(["budget", "exhausted"]).any():
        names = {"pcs": names["pcs"], "coverage": "What it said on stopping was true"}
    figure, grid = panels(1, 1, 0.8 + 0.6 * len(names))
    axes = grid[0, 0]
    for row, name in enumerate(names):
        share, low, high = (result[name + end].item() for end in ("", "_low", "_high"))
        axes.errorbar(share, row, xerr=[[share - low], [high - share]], fmt="o", color=BLUE, capsize=4)
        axes.annotate(f"{share:.4f}", (share, row), (0, 8), textcoords="offset points", ha="center")
    legend: Legend = {"estimate and 95% interval": mark(marker="o", color=BLUE, linestyle="-")}
    if promise != "none":
        level, row = 1 - result.attrs["alpha"], int(promise == "good")
        axes.plot([level, level], [row - 0.5, row + 0.5], **PROMISE)
        outside = promise == "correct" and "in_zone" in result and not result["in_zone"].all()
        legend[f"promised: {level:.10g}" + ", had the best led by delta" * outside] = mark(**PROMISE)
    named_rows(axes, list(names.values()))
    axes.margins(x=0.15)
    axes.set(xlabel="Probability", xlim=np.clip(axes.get_xlim(), -0.002, 1.002))
    add_legend(figure, legend)
    caption = (
        f"From {result.sizes['macrorep']:,} macroreplications. "
        "An interval wholly below the promised level is evidence against the promise."
    )
    return Picture("pcs", "How often the selection was right", caption, figure)


def regret(result: xr.Dataset) -> Picture:
    regrets, names, delta = np.sort(result["regret"].values), views.names(result), result.attrs["delta"]
    mean, low, high = (result[f"mean_regret{end}"].item() for end in ("", "_low", "_high"))
    figure, grid = panels(1, 1, 3.2)
    axes, shares = grid[0, 0], np.arange(regrets.size + 1) / regrets.size
    axes.step(np.append(0, regrets), shares, where="post", color=BLUE, linewidth=2)
    axes.plot(regrets, shares[1:], "o", color=BLUE, **dots(regrets.size))
    axes.axvspan(max(0, low), high, color=BAND, linewidth=0, zorder=0)
    axes.axvline(mean, color=ORANGE)
    legend: Legend = {
        "a search": mark(marker="o", color=BLUE),
        legible(f"mean: {names.amount(f'{mean:.4g}')}"): mark(color=ORANGE, linestyle="-"),
        "its 95% interval": Patch(color=BAND),
    }
    if delta > 0:
        axes.axvline(delta, **PROMISE)
        legend[legible(f"delta: {names.amount(delta)}")] = mark(**PROMISE)
    if not regrets.any() and not delta > 0:
        axes.set_xlim(-0.05, 1)
    axes.set(xlabel=f"Regret in {short([names.heading()], 50)[0]}", ylabel="Share of searches with no more")
    add_legend(figure, legend)
    caption = f"From {regrets.size:,} macroreplications. {REGRET}"
    if has_finalists(result):
        caption += " The guarantee is about the finalists, and sets no bound on it."
    return Picture("regret", "How far the choices were from the best design", caption, figure)


def choices(result: xr.Dataset) -> Picture:
    top = views.table(result).nlargest(NAMED, "share_selected")
    labels = short(top["system"])
    figure, grid = panels(1, 1, height_for(labels))
    grid[0, 0].barh(range(len(top)), top["share_selected"], 0.7, color=BLUE)
    grid[0, 0].set_xlabel("Share of the selections")
    named_rows(grid[0, 0], labels)
    caption = "The true means are not known, so there is no PCS."
    if "search" in result.attrs:
        caption = "The best of all designs is not known, so there is no regret."
    return Picture("choices", "The systems most often selected", caption, figure)


def cost_spread(result: xr.Dataset) -> Picture:
    totals = result["total_samples"].values
    low, median, high = np.quantile(totals, [0.05, 0.5, 0.95])
    figure, grid = panels(1, 1, 3)
    axes, bins = grid[0, 0], int(np.clip(np.sqrt(totals.size), 8, 50))
    if log_if_wide(axes, "x", totals, 50):
        edges = np.geomspace(totals.min(), totals.max(), bins + 1)
    else:
        # Totals often move in steps, such as k a stage. Bins of whole steps do not alternate in height.
        step = np.gcd.reduce(totals - totals.min()) or 1
        width = step * (np.ptp(totals) // (step * bins) + 1)
        edges = np.arange(totals.min() - step / 2, totals.max() + width, width)
        whole_ticks(axes.xaxis)
        if totals.min() == totals.max():
            axes.set_xlim(median - 10, median + 10)
    counted = views.counted(result)
    axes.axvspan(low, high, color=BAND, linewidth=0, zorder=0)
    axes.stairs(np.histogram(totals, edges)[0] / totals.size, edges, fill=True, color=BLUE)
    axes.axvline(totals.mean(), color=ORANGE)
    axes.set(xlabel=f"{counted.capitalize()} in a selection", ylabel="Share of the selections")
    legend: Legend = {
        f"mean: {totals.mean():,.0f}": mark(color=ORANGE, linestyle="-"),
        f"the middle 90%: {low:,.0f} to {high:,.0f}": Patch(color=BAND),
    }
    add_legend(figure, legend)
    caption = f"The median selection took {median:,.0f} {counted}, and the costliest {totals.max():,}."
    return Picture("cost_spread", "The spread of the cost", caption, figure)


def lost_level(result: xr.Dataset) -> Picture:
    attrs, k = result.attrs, int(result.attrs["k"])
    figure, grid = panels(1, 1, 3)
    promised = np.nan if attrs["promise"] == "none" else 1 - attrs["alpha"]
    edges, heights = levels.per_level(views.lost_by_level(result), k)
    grid[0, 0].bar(edges[:-1], heights, np.diff(edges), align="edge", color=BLUE, edgecolor="white")
    add_legend(figure, levels.even_share(grid[0, 0], k, promised))
    grid[0, 0].set(xlabel=levels.X, ylabel=levels.Y)
    return Picture("lost_level", levels.TITLE, levels.CAPTION, figure)
