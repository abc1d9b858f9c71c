"""What all pictures share. Styles are set on each figure, so that a user's rcParams stay as they are."""

import io
import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .lettering import Plain, as_written, number, wrapped

WIDTH, DPI = 10, 150
# Okabe and Ito's colours, which the colour-blind can tell apart, with a brown in place of the yellow.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5230", "#333333"
MARKERS = "os^vP<>"  # 7 against 8 colours, so that 56 lines all differ
BLUE, ORANGE = COLOURS[:2]
INK, GREY, PALE, BAND = "#1f2933", "#8b95a1", "#e6e9ed", "#dcecf6"
PROMISE: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1}
UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

Legend = dict[str, Artist]


class Sheet(Figure):
    """A figure that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png", facecolor="white")
        return file.getvalue()


class Picture(NamedTuple):
    name: str  # of its file
    title: str
    caption: str  # how to read it
    figure: Figure
    answer: Sequence[str] = ()  # lines that take the title's place where the picture stands alone

    def on_a_page(self) -> "Picture":
        """A page has said the answer already."""
        return self._replace(answer=())

    def finished(self) -> Figure:
        """With its title, and with all text as it was written."""
        lines = "\n".join(wrapped(words, 100, 8) for words in self.answer or [self.title] if words)
        if not self.figure.get_suptitle():
            self.figure.set_figheight(self.figure.get_figheight() + 0.22 * lines.count("\n"))
        self.figure.suptitle(lines, x=0.008, ha="left", fontsize=12.5, color=INK)
        _all_as_written(self.figure)
        return self.figure

    def render(self, form: str) -> bytes:
        file = io.BytesIO()
        self.finished().savefig(file, format=form, dpi=DPI, facecolor="white", metadata=UNDATED.get(form))
        return file.getvalue()


def _all_as_written(figure: Figure) -> None:
    for text in figure.findobj(Text):
        as_written(text)


def lay_out(figure: Figure) -> None:
    """Give the panels their sizes, so that what goes into them can be measured."""
    _all_as_written(figure)
    figure.draw_without_rendering()


def panels(rows: int, columns: int, height: float, **layout: Any) -> tuple[Figure, np.ndarray]:
    """A figure, and its axes by row and column. `height` is that of a row, in inches."""
    figure = Sheet(figsize=(WIDTH, 0.5 + rows * height), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **layout)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axes.grid(True, color=PALE, linewidth=0.7)
        axes.set_axisbelow(True)
        axes.xaxis.set_major_formatter(Plain())
        axes.yaxis.set_major_formatter(Plain())
    return figure, grid


def heading(axes: Axes, words: str) -> None:
    width = 110 // axes.get_gridspec().ncols  # type: ignore[union-attr]
    axes.set_title(wrapped(words, width), loc="left", fontsize=10, color=INK)


def style(at: int) -> dict[str, Any]:
    """The colour and marker of the line at this place in a legend."""
    return {"color": COLOURS[at % len(COLOURS)], "marker": MARKERS[at % len(MARKERS)]}


def mark(**look: Any) -> Line2D:
    """A legend's sample of a marker, or of a line if it has a linestyle."""
    look.setdefault("linestyle", "none")
    look.setdefault("color", INK)
    return Line2D([], [], **look)


def add_legend(figure: Figure, *groups: Legend) -> None:
    """Below the panels, where it hides nothing. The figure grows to make room."""
    entries = [entry for group in groups for entry in group.items()]
    if not entries:
        return
    labels, handles = zip(*entries, strict=True)
    widths = [max(map(len, label.split("\n"))) + 9 for label in labels]
    columns = len(labels) if sum(widths) < 135 else max(1, 135 // max(widths))
    rows = math.ceil(len(labels) / columns)
    lines = 2 if any("\n" in label for label in labels) else 1
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.18 * rows * lines)
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    legend = figure.legend(
        handles,
        ["-"] * len(labels),
        loc="outside lower center",
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        fontsize=9,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def log_if_wide(axes: Axes, which: Literal["x", "y"], values: Any, ratio: float = 10) -> bool:
    """Use a log scale if the values are positive and differ by that ratio."""
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    if not values.size or values.min() <= 0 or values.max() < ratio * values.min():
        return False
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    span = values.max() / values.min()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 100 else (1, 3) if span < 1000 else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    return True


def cost_axis(axes: Axes, values: Any) -> None:
    """Costs are compared by their ratios, which show on a log scale or from zero."""
    if not log_if_wide(axes, "y", values):
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])


def whole_ticks(axis: Any, most: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def named_rows(axes: Axes, labels: Sequence[str]) -> None:
    """A row for each label, the first at the top. The labels have been made `short`."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)


def height_for(labels: Sequence[str]) -> float:
    """The height of a panel of `named_rows`."""
    return max(2.4, 0.9 + len(labels) * (0.36 if "\n" in "".join(labels) else 0.2))
