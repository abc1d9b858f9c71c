"""What the answer of a search says, beside that of its last race."""

import json
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr

from ..support.wording import in_words
from . import asked
from .systems import chosen, named

LONGEST_COUNT = 15  # digits
WIDE = 2  # times the deviation of a single run: a margin that tells a reader little
LONGEST_LABEL = 50  # characters


def space_of(result: xr.Dataset) -> dict[str, Any]:
    """What a search's result records of its space and its races; empty for any other result."""
    return dict(json.loads(result.attrs.get("space", "{}")))


def is_among_finalists(result: xr.Dataset) -> bool:
    """Are the result's systems only some of the designs that were searched?"""
    return "search" in result.attrs and not space_of(result)["is_whole"]


def option(result: xr.Dataset) -> str:
    """The word for one of a result's systems."""
    return "finalist" if is_among_finalists(result) else "option"


def is_an_answer(result: xr.Dataset) -> bool:
    """A search is meant to spend its budget, so its leader is then its choice, if that has a margin."""
    has_margin = bool(np.isfinite(asked.within(result)))
    return "search" in result.attrs and result["status"].item() == "budget" and has_margin


def has_raced(result: xr.Dataset) -> bool:
    return "search" not in result.attrs or bool(result["samples"].any())


def count_of_designs(result: xr.Dataset) -> str:
    """Such as "63,450", "about 14,000" or "about 10^81"."""
    space = space_of(result)
    count = Decimal(space["designs"])
    if count.adjusted() >= LONGEST_COUNT:
        return f"about 10^{round(count.log10())}"
    return f"{count:,}" if space["is_counted"] else f"about {int(Decimal(f'{count:.2g}')):,}"


def level_label(factor: dict[str, Any], level: float) -> str:
    """A level of one of `space_of(result)["factors"]`, from its number in the dataset."""
    return factor["choices"][int(level)] if "choices" in factor else f"{level:.15g}"


def brief_labels(result: xr.Dataset, systems: np.ndarray, first: str) -> list[str]:
    """The labels of the systems at these positions. Finalists are named by how they differ from the answer.

    `first` stands for the answer itself, if its label is long.
    """
    labels = result["system"].values[systems].tolist()
    if not is_among_finalists(result):
        return labels
    factors, levels = space_of(result)["factors"], result["system_level"].values
    for place, (i, whole) in enumerate(zip(systems, list(labels), strict=True)):
        changes = [
            f"{factors[at]['name']}={level_label(factors[at], levels[i, at])}"
            for at in np.flatnonzero(levels[i] != levels[result["selected"].item()])
        ]
        if len(changes) in (0, len(factors)) and len(whole) <= LONGEST_LABEL:
            continue
        labels[place] = f"with {', '.join(changes)}" if changes else first
        if len(changes) > 2 and len(labels[place]) > LONGEST_LABEL:
            labels[place] = f"with {changes[0]} and {len(changes) - 1} more changes"
    return labels


def named_briefly(result: xr.Dataset, systems: np.ndarray, most: int) -> str:
    """As `named`, for systems that stand beside the answer."""
    if not is_among_finalists(result):
        return named(result, systems, most)
    labels = [f"the design {label}" for label in brief_labels(result, systems, "chosen")]
    return in_words(labels, min(most, 3))


def unconfirmed_leader(result: xr.Dataset) -> str:
    if not result["designs_tried"].item():
        return "The search has no runs to go by."
    return f"The search's leader is {named(result, result['selected'].values)}, which no race has confirmed."


def scope(result: xr.Dataset) -> list[str]:
    """Say how much of the space was seen, and how far the guarantee reaches."""
    if "search" not in result.attrs:
        return []
    designs, space = count_of_designs(result), space_of(result)
    if space["is_whole"]:
        return [
            f"The {designs} designs were few enough to race them all.",
            *_edges(result),
        ]
    tried = f"The search tried {result['designs_tried'].item():,} of {designs} designs"
    if not has_raced(result):
        return [f"{tried}, in {result['search_runs'].item():,} runs."]
    found = [f"{tried}, and {result.attrs['k']:,} finalists were raced on fresh runs."]
    if result.attrs["guarantee"]:
        found[0] += " The guarantee is about those finalists alone: a better design may lie elsewhere."
    return [*found, *_steps(result), *_edges(result)]


def _steps(result: xr.Dataset) -> list[str]:
    space = space_of(result)
    steps, raced = space["steps"], space["steps_raced"]
    if not (steps and np.isfinite(asked.within(result)) and chosen(result).size):
        return []
    if raced < steps:
        return [
            f"The race held {raced:,} of the {steps:,} designs one step from it, so a step may still help."
        ]
    every = {1: "the only design", 2: "both designs"}.get(steps, f"all {steps:,} designs")
    within_limits = f" within {asked.the_limits(result)}" if asked.question(result).limits else ""
    by = " by more than that margin" if asked.within(result) > 0 else ""
    return [f"The race held {every} one step from it, so no single step{within_limits} helps{by}."]


def _edges(result: xr.Dataset) -> list[str]:
    edges = space_of(result)["edges"]
    if not (edges and has_raced(result)):
        return []
    where = in_words([f"the {side} {name}" for name, side in edges.items()])
    return [
        f"It is at the edge of the space, with {where} that you gave. "
        "If you are free to go further, widen the range."
    ]


def cost(result: xr.Dataset) -> str:
    """Say how the runs were shared out, in a phrase to follow their number."""
    if not is_among_finalists(result):
        return ""
    space, last_race = space_of(result), int(result["samples"].sum())
    share = f", which had alpha = {space['race_alpha']:.3g}" if space["races"] else ""
    race = "the race" if space["races"] < 2 else f"the last of {space['races']:,} races"
    return f" (search={result.attrs['search']}; {last_race:,} in {race}{share})"


def next_step(result: xr.Dataset) -> str | None:
    """Return what to do after a search's own endings; None for those that are like any race's."""
    status, space = result["status"].item(), space_of(result)
    if not is_among_finalists(result):
        return None
    if status == "selected" and result.attrs["guarantee"] and space["steps_raced"] < space["steps"]:
        return "act on this; or, to try the steps that were left, search again with it as the baseline."
    if status not in ("budget", "infeasible"):
        return None
    again = f"run this again with a larger {asked.budget(result)}"
    if status == "infeasible":
        return f"loosen a limit, widen the factors, or {again}."
    if is_an_answer(result) and asked.within(result) > WIDE * result["sample_sd"].max():
        return (
            f"{again}, since the race had too few runs for a useful margin; with the same out or journal, no "
            "run is lost. If you cannot, this is the best guess."
        )
    if is_an_answer(result):
        return f"act on this. For a finer answer, {again}; with the same out or journal, no run is lost."
    wider = " A wider tolerance settles a limit in fewer runs." if asked.question(result).limits else ""
    return f"{again}; with the same out or journal, no run is lost.{wider}"
