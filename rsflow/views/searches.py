"""What the answer of a search says, beside that of its last race."""

import json
from decimal import Decimal
from typing import Any

import numpy as np
import xarray as xr

from ..support.wording import in_words
from . import asked
from .systems import chosen

LONGEST_COUNT = 15  # digits
WIDE = 2  # times the deviation of a single run: a margin that tells a reader little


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
