"""Jobs laid out by their keys: one along the x axis, one as lines, and the rest as panels."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsflow.plugin import Floats

from .canvas import Legend, heading, log_if_wide, mark, panels, style
from .lettering import legible, short

FACETS = 12  # more panels than these are not read
WIDE = 8  # the ratio of a key's levels from which its axis is logarithmic
METHODS = "search", "procedure", "estimator"  # what a reader compares, and so what gets a line


def is_number(levels: pd.Series) -> bool:
    return levels.dtype.kind in "iuf"


def default_x(jobs: pd.DataFrame, keys: Sequence[str]) -> str:
    def merit(key: str) -> tuple[bool, bool, bool, bool, int]:
        count = jobs[key].nunique()
        return count > 1, is_number(jobs[key]), key not in METHODS, key == "k", count

    return max(keys, key=merit)


def setting(key: str, level: Any) -> str:
    return f"{key}={level:.10g}" if isinstance(level, float) else f"{key}={level}"


class Chart:
    """`x` is None for a picture whose x axis is not a key. The key `apart` makes panels, never lines."""

    def __init__(self, jobs: pd.DataFrame, keys: Sequence[str], x: str | None, apart: str = "") -> None:
        self.jobs, self.keys, self.x = jobs, keys, x
        others = [key for key in keys if key != x and jobs[key].nunique() > 1]
        self.line = next((key for key in (*METHODS, *others[::-1]) if key in others and key != apart), "")
        self.lines = jobs[self.line].unique().tolist() if self.line else [None]
        self.split = [key for key in others if key != self.line]

    def facets(self) -> list[tuple[str, pd.DataFrame]]:
        """The titled parts that get a panel each. One with no result gets none."""
        return self._all_facets()[:FACETS]

    def _all_facets(self) -> list[tuple[str, pd.DataFrame]]:
        if not self.split:
            return [("", self.jobs)]
        return [
            (", ".join(map(setting, self.split, point)), part)
            for point, part in self.jobs.groupby(self.split, sort=False)
            if (part["gap"] == "").any()
        ]

    def titled(self, title: str) -> str:
        count = len(self._all_facets())
        return title + f" (the first {FACETS} of {count:,} settings)" * (count > FACETS)

    def grid(self, x: str, y: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
        """A figure with one panel for each facet."""
        facets = self.facets()
        columns = 2 if len(facets) == 4 else min(len(facets), 3)
        figure, grid = panels(math.ceil(len(facets) / columns), columns, 3.4 if len(facets) < 3 else 2.8)
        for at, (axes, (title, _)) in enumerate(zip(grid.flat, facets, strict=False)):
            heading(axes, title)
            axes.set(xlabel=legible(x), ylabel="" if at % columns else y)
        for axes in grid.flat[len(facets) :]:
            axes.set_visible(False)
        return figure, [(axes, part) for axes, (_, part) in zip(grid.flat, facets, strict=False)]

    def each_line(self, part: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
        """A facet's jobs by line, with the line's place in the legend, in order along the x axis."""
        for at, level in enumerate(self.lines):
            own = part[part[self.line] == level] if self.line else part
            yield at, own.sort_values(self.x) if self.x and is_number(own[self.x]) else own

    def legend(self, **look: Any) -> Legend:
        if not self.line:
            return {}
        names = self.lines if self.line in METHODS else [setting(self.line, level) for level in self.lines]
        return {
            name + " (no result)" * bool((own["gap"] != "").all()): mark(**(style(at) | look))
            for name, (at, own) in zip(short(names, 34), self.each_line(self.jobs), strict=True)
        }


class XAxis:
    """Numbers lie to scale. Other levels, or any if `slots`, get a slot each, which the lines share.

    `nudged` moves the lines slightly apart on a scale too, so that their error bars do not hide each other.
    """

    def __init__(self, chart: Chart, slots: bool = False, nudged: bool = False) -> None:
        self.key, self.lines = str(chart.x), len(chart.lines)
        column = chart.jobs[self.key]
        self.levels = sorted(column.unique().tolist()) if is_number(column) else column.unique().tolist()
        self.to_scale = is_number(column) and len(self.levels) > 1 and not slots
        self.log = self.to_scale and 0 < WIDE * self.levels[0] <= self.levels[-1]
        self.pitch = min(0.2, 0.7 / self.lines)
        if self.to_scale:
            self.scaled = np.log(self.levels) if self.log else np.array(self.levels)
            self.pitch = nudged * np.ptp(self.scaled) * min(0.012, 0.08 / self.lines)

    def places(self, jobs: pd.DataFrame, line: int | None = None) -> Floats:
        shift = 0 if line is None else (line - (self.lines - 1) / 2) * self.pitch
        if self.to_scale:
            values = jobs[self.key].to_numpy(float)
            return values * math.exp(shift) if self.log else values + shift
        return np.array([self.levels.index(level) for level in jobs[self.key]], float) + shift

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(legible(self.key))
        room = 110 / axes.get_gridspec().ncols  # type: ignore[union-attr]  # in characters
        names = short(self.levels, 22)
        widest = max(len(line) for name in names for line in name.split("\n"))
        if self.to_scale:
            log_if_wide(axes, "x", self.levels, WIDE)
            if np.diff(self.scaled).min() / np.ptp(self.scaled) * room > widest:
                axes.set_xticks(self.levels, names)
            return
        every = math.ceil(3 * len(names) / room)
        slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        crowded = (widest + 2) * len(names[::every]) > room
        axes.set_xticks(range(0, len(names), every), names[::every], **(slant if crowded else {}))
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.grid(False, axis="x")

    def curve(self, axes: Axes, jobs: pd.DataFrame, line: int, name: str, hollow: Any = None) -> None:
        """The column `name`, with bars from `name_low` to `name_high`. A gap breaks the line."""
        x, y, look = self.places(jobs, line), jobs[name].to_numpy(float), style(line)
        axes.plot(x, y, linestyle="-" if self.to_scale else "none", linewidth=1.4, markersize=5, **look)
        if f"{name}_low" in jobs:
            bars = np.maximum(0, [y - jobs[f"{name}_low"], jobs[f"{name}_high"] - y])
            axes.errorbar(x, y, bars, fmt="none", ecolor=look["color"], elinewidth=0.9, capsize=2)
        if hollow is not None:
            flags = np.asarray(hollow, bool)
            axes.plot(x[flags], y[flags], linestyle="none", markersize=5, mfc="white", zorder=3, **look)
