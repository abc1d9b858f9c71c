"""How each verdict is drawn, and how systems are named in a picture."""

from typing import Any

import numpy as np
import xarray as xr

from rsflow import views
from rsflow.plugin import Ints, statistic_named
from rsflow.views import Verdict

from .canvas import BLUE, COLOURS, GREY, INK, ORANGE
from .lettering import legible, short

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
STANDING = Verdict.CHOSEN, Verdict.LEADING, Verdict.TIED, Verdict.CLOSE, Verdict.OPEN, Verdict.NOT_RULED_OUT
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


def tick_labels(result: xr.Dataset, systems: Ints) -> list[str]:
    """For an axis that is headed by the factor."""
    baseline = views.question(result).baseline
    labels = short(views.brief_labels(result, systems, front_runner(result)))
    return [
        f"{label} (baseline)" if i == baseline else label for i, label in zip(systems, labels, strict=True)
    ]


def full_labels(result: xr.Dataset, systems: Ints) -> list[str]:
    """Those that stand alone, such as "servers = 3"."""
    return [_legible_lines(views.names(result).option(label)) for label in tick_labels(result, systems)]


def _legible_lines(words: str) -> str:
    return "\n".join(map(legible, words.split("\n")))


def factor_label(result: xr.Dataset) -> str:
    if has_finalists(result) and result.sizes["factor"] > 1:
        return f"Finalist, by how it differs\nfrom {front_runner(result)}"
    return short([views.names(result).factor or "Option"])[0]


def metric_label(result: xr.Dataset, metric: str | None = None) -> str:
    """Such as "mean cost (EUR), lower is better"."""
    names, goals = views.names(result), {goal.metric: goal.sign for goal in views.question(result).goals}
    goals[names.ranked] = 1 if result.attrs["goal"] == "max" else -1
    sign = goals.get(metric or names.ranked)
    heading = short([names.heading(metric)], 50)[0]
    return heading if sign is None else f"{heading}, {'higher' if sign > 0 else 'lower'} is better"


def is_on_log_scale(result: xr.Dataset, metric: str) -> bool:
    """Tell whether this is a statistic whose differences are ratios, as a geometric mean's are."""
    statistic = statistic_named(metric) if metric in views.names(result).statistics else None
    transform = statistic.estimand.transform if statistic else None
    return transform is not None and transform.is_logarithm
