"""How each verdict is drawn, and how systems are named in a picture."""

from typing import Any

import numpy as np
import xarray as xr

from rsflow import views
from rsflow.plugin import Ints, statistic_named
from rsflow.views import Verdict

from .canvas import BLUE, COLOURS, GREY, INK, ORANGE
from .lettering import axis_title, legible, short

COLOUR_OF = {
    Verdict.CHOSEN: BLUE,
    Verdict.LEADING: BLUE,
    Verdict.TIED: COLOURS[2],
    Verdict.CLOSE: ORANGE,
    Verdict.OPEN: ORANGE,
    Verdict.NOT_RULED_OUT: COLOURS[4],
    Verdict.NO_BETTER: GREY,
    Verdict.RULED_OUT: GREY,
    Verdict.NOT_CHOSEN: GREY,
    Verdict.FAILS: COLOURS[3],
    Verdict.UNSETTLED: COLOURS[6],
}
UPRIGHT = 42  # characters of an axis title that fit beside a panel
CHANGES_WIDTH = 38  # characters in a line of a label that lists changes
STANDING = Verdict.CHOSEN, Verdict.LEADING, Verdict.TIED, Verdict.CLOSE, Verdict.OPEN, Verdict.NOT_RULED_OUT
OPEN = "open: too few runs"
OPEN_END: dict[str, Any] = {"color": INK, "markersize": 4, "clip_on": False, "zorder": 4}
BASELINE: dict[str, Any] = {
    "marker": "s",
    "markersize": 12,
    "markerfacecolor": "none",
    "color": INK,
    "linestyle": "none",
}


def roles(result: xr.Dataset) -> list[tuple[str, str, np.ndarray]]:
    """Each verdict that some system has: its words, its colour, and flags by system."""
    found = views.verdicts(result)
    return [
        (verdict.value, colour, flags)
        for verdict, colour in COLOUR_OF.items()
        if (flags := found == verdict).any()
    ]


def has_finalists(result: xr.Dataset) -> bool:
    """Tell whether the systems are those that a search picked from a larger space."""
    return not views.space_of(result).get("is_whole", True)


def front_runner(result: xr.Dataset) -> str:
    """What to call the selected system, in step with its verdict."""
    if result["status"] == "infeasible":
        return "the nearest design"
    return (
        "the choice" if views.verdicts(result)[result["selected"].item()] == Verdict.CHOSEN else "the leader"
    )


def is_by_changes(labels: list[str]) -> bool:
    return any(label.startswith("with ") and "=" in label for label in labels)


def tick_labels(result: xr.Dataset, systems: Ints) -> list[str]:
    """For an axis that is headed by the factor."""
    baseline = views.question(result).baseline
    labels = views.brief_labels(result, systems, front_runner(result))
    labels = short(labels, CHANGES_WIDTH) if is_by_changes(labels) else short(labels)
    return [
        f"{label} (baseline)" if i == baseline else label for i, label in zip(systems, labels, strict=True)
    ]


def full_labels(result: xr.Dataset, systems: Ints) -> list[str]:
    """Those that stand alone, such as "servers = 3"."""
    return [_legible_lines(views.names(result).option(label)) for label in tick_labels(result, systems)]


def point_labels(result: xr.Dataset, systems: Ints) -> list[str]:
    """For points that lie close together. A list of factors gives way to a role, or a row's number."""
    labels, baseline = full_labels(result, systems), views.question(result).baseline
    is_one_choice = np.count_nonzero(result["place"].values) <= 1
    for at, (i, brief) in enumerate(zip(systems, views.short_names(result, systems), strict=True)):
        if brief != result["system"].values[i]:
            is_first = i == result["selected"].item() and is_one_choice
            labels[at] = (front_runner(result) if is_first else brief) + (
                " (baseline)" if i == baseline else ""
            )
    return labels


def _legible_lines(words: str) -> str:
    return "\n".join(map(legible, words.split("\n")))


def factor_label(result: xr.Dataset) -> str:
    if is_by_changes(views.brief_labels(result, views.nearest(result, views.LEADERS), "")):
        option = "Finalist" if has_finalists(result) else "Option"
        return f"{option}, by how it differs\nfrom {front_runner(result)}"
    return short([views.names(result).factor or "Option"])[0]


def metric_label(result: xr.Dataset, metric: str | None = None, width: int = UPRIGHT) -> str:
    """Such as "mean cost (EUR), lower is better", in lines of at most `width`."""
    names, goals = views.names(result), {goal.metric: goal.sign for goal in views.question(result).goals}
    goals[names.ranked] = 1 if result.attrs["goal"] == "max" else -1
    sign = goals.get(metric or names.ranked)
    heading = axis_title(names.heading(metric), width)
    if sign is None:
        return heading
    better = f"{'higher' if sign > 0 else 'lower'} is better"
    return (
        f"{heading}, {better}"
        if len(f"{heading.splitlines()[-1]}, {better}") <= width
        else f"{heading},\n{better}"
    )


def is_on_log_scale(result: xr.Dataset, metric: str) -> bool:
    """Tell whether this is a statistic whose differences are ratios, as a geometric mean's are."""
    statistic = statistic_named(metric) if metric in views.names(result).statistics else None
    transform = statistic.estimand.transform if statistic else None
    return transform is not None and transform.is_logarithm
