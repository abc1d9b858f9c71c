"""The picture of what moving each factor away from the choice does to the ranked metric."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from rsflow import views

from .canvas import BLUE, GREY, INK, PALE, Legend, Picture, add_legend, height_for, mark, named_rows, panels
from .lettering import number, short
from .roles import CHANGES_WIDTH, COLOUR_OF, front_runner, metric_label

ROWS = 24  # moves that are drawn
ALONE: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 6}
BARRED: dict[str, Any] = ALONE | {"color": COLOUR_OF[views.Verdict.FAILS]}
MAIN: dict[str, Any] = {"color": INK, "marker": "D", "markersize": 4}
APART = 0.17  # of a row, from its middle to each of its two marks


def varying_factors(result: xr.Dataset) -> list[str]:
    return [name for name, each in views.levels(result).items() if (each != each[0]).any()]


def effects(result: xr.Dataset) -> Iterator[Picture]:
    """There is none without factors, or if no design one move from the choice has been run."""
    levels, choice = views.levels(result), result["selected"].item()
    if not levels or (every := views.effects(result)).empty:
        return
    moves, first = _nearest(every, levels, choice), front_runner(result)
    names = [
        f"{factor}: {_level(levels[factor][choice])} → {_level(level)}"
        for factor, level in zip(moves["factor"], moves["level"], strict=True)
    ]
    labels, rows = short(names, CHANGES_WIDTH), np.arange(len(moves))
    has_main = len(varying_factors(result)) > 1 and not views.why_no_main_effects(result)
    figure, grid = panels(1, 1, height_for(labels) + (0.14 * rows.size if has_main else 0))
    axes, legend, shift = grid[0, 0], Legend(), APART if has_main else 0
    axes.axvline(0, color=GREY, linewidth=1, zorder=1)
    for row in np.flatnonzero(moves["factor"].values[1:] != moves["factor"].values[:-1]):
        axes.axhline(row + 0.5, color=PALE, linewidth=1)

    fails = _are_past_a_limit(result)[_systems(moves, levels, choice)] > 0
    for words, own, look in (
        (f"that move alone, from {first}", ~fails, ALONE),
        ("one that looks to be past a limit", fails, BARRED),
    ):
        if own.any():
            legend[words] = _draw(axes, moves[own], rows[own] - shift, look)
    caption = f"Each round point is what one move from {first} does, with the other factors as they are."
    if has_main:
        main = moves[["factor", "level"]].merge(views.effects(result, main=True), how="left")
        legend["main effect"] = _draw(axes, main, rows + shift, MAIN)
        caption += (
            " A main effect is the same move averaged over all levels of the other factors, on equal runs. "
            "Where the two differ by more than their noise, the factors interact."
        )
    caption += (
        f" Lines are ordinary {100 * (1 - result.attrs['alpha']):.10g}% intervals, which hold one at a time."
        f" They come from the race's own runs, which tend to flatter {first}."
    )
    if len(moves) < len(every):
        caption += f" Of {len(every):,} moves, {len(moves)} are drawn, shared among the factors."
    if unmoved := len(set(varying_factors(result)) - set(every["factor"])):
        caption += f" Factors left out, since no design that moves only them was raced: {unmoved}."
    named_rows(axes, labels)
    axes.set_xlabel(f"Change in {metric_label(result, width=70)}")
    add_legend(figure, legend)
    yield Picture("effects", "What each factor does, largest first", caption, figure)


def _level(level: Any) -> str:
    return number(level) if isinstance(level, float) else str(level)


def _nearest(moves: pd.DataFrame, levels: dict[str, np.ndarray], choice: int) -> pd.DataFrame:
    """Keep ROWS moves: of each factor in turn its nearest levels; or, of a choice, its largest effects."""
    distances = [
        -abs(difference)
        if isinstance(level, str) or isinstance(levels[factor][choice], str)
        else abs(level - levels[factor][choice])
        for factor, level, difference in moves[["factor", "level", "difference"]].values
    ]
    turns = pd.Series(distances).groupby(moves["factor"].values).rank(method="first", na_option="bottom")
    return moves.iloc[np.sort(np.argsort(turns.to_numpy(), kind="stable")[:ROWS])]


def _are_past_a_limit(result: xr.Dataset) -> np.ndarray:
    """By system: it fails a limit, or its estimate is beyond the tolerance. Its move is no free gain."""
    found = views.beyond(result) > 0
    for limit in views.question(result).limits:
        found |= limit.sign * (limit.bound - views.metric_estimates(result)[limit.metric]) > limit.tolerance
    return found


def _systems(moves: pd.DataFrame, levels: dict[str, np.ndarray], choice: int) -> list[int]:
    """Return the position of the system that each move leads to."""
    is_next = np.sum([each != each[choice] for each in levels.values()], axis=0) == 1
    return [
        int(np.argmax(is_next & (levels[factor] == level)))
        for factor, level in moves[["factor", "level"]].values
    ]


def _draw(axes: Axes, moves: pd.DataFrame, rows: np.ndarray, look: dict[str, Any]) -> Any:
    """Draw the differences with their intervals, and return the legend's sample of them."""
    axes.hlines(rows, moves["low"], moves["high"], color=look["color"], linewidth=1.4)
    axes.plot(moves["difference"], rows, linestyle="none", zorder=3, **look)
    return mark(linestyle="-", **look)
