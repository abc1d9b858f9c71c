"""How a selection's systems are named for people: by their factors, their changes and their rows."""

import numpy as np
import xarray as xr

from ..support.wording import in_words
from . import asked, searches
from .findings import reading_order
from .levels import levels
from .systems import NAMED, named

SHORT_LABEL = 30  # characters; up to here a label is easier to read than its changes
LONGEST_LABEL = 50  # characters
CHANGES = 6  # that a sentence spells out


def varying_factors(result: xr.Dataset) -> dict[str, np.ndarray]:
    """By factor: each system's level as text. One that never varies, or that the labels are, is left out."""
    found = {name: list(map(level_text, each)) for name, each in levels(result).items()}
    return {
        name: np.array(each, object)
        for name, each in found.items()
        if len(set(each)) > 1 and name != asked.names(result).factor
    }


def level_text(level: object) -> str:
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def are_spelled_out(result: xr.Dataset) -> bool:
    """Do the labels only list the factors, as "nurses=2, beds=5" does? The user's own labels say more."""
    factors, labels = varying_factors(result), result["system"].values.tolist()
    return bool(factors) and all(f"{name}=" in label for label in labels for name in factors)


def row_numbers(result: xr.Dataset, systems: np.ndarray) -> list[str]:
    """Such as "#3": the places in the table for people, which stand for labels that are spelled out."""
    return [f"#{place + 1}" for place in np.argsort(reading_order(result))[systems].tolist()]


def short_names(result: xr.Dataset, systems: np.ndarray) -> list[str]:
    """What the table's first column calls the systems at these positions."""
    if are_spelled_out(result):
        return row_numbers(result, systems)
    return list(result["system"].values[systems].tolist())


def _differing(factors: dict[str, np.ndarray], i: int, other: int) -> list[str]:
    return [name for name, each in factors.items() if each[i] != each[other]]


def are_named_by_changes(result: xr.Dataset) -> bool:
    is_long = max(map(len, result["system"].values.tolist())) > SHORT_LABEL
    return (is_long or searches.is_among_finalists(result)) and are_spelled_out(result)


def brief_labels(result: xr.Dataset, systems: np.ndarray, first: str) -> list[str]:
    """The labels of the systems at these positions. Long ones give way to how they differ from the answer.

    `first` stands for the answer itself, if its label is long.
    """
    labels = list(result["system"].values[systems].tolist())
    if not are_named_by_changes(result):
        return labels
    factors, count = varying_factors(result), len(levels(result))
    for place, (i, number) in enumerate(zip(systems, row_numbers(result, systems), strict=True)):
        changes = [f"{name}={factors[name][i]}" for name in _differing(factors, i, result["selected"].item())]
        if len(changes) in (0, count) and len(labels[place]) <= LONGEST_LABEL:
            continue
        if not changes:
            labels[place] = first if i == result["selected"].item() else number
            continue
        labels[place] = f"with {', '.join(changes)}"
        if len(changes) > 2 and len(labels[place]) > LONGEST_LABEL:
            labels[place] = f"with {changes[0]} and {len(changes) - 1} more changes ({number})"
    return labels


def named_briefly(result: xr.Dataset, systems: np.ndarray) -> str:
    """As `named`, for systems that stand beside the answer."""
    if not are_named_by_changes(result):
        return named(result, systems)
    labels = [
        f"option {number}"
        if label in ("", number) or label.endswith(f"({number})")
        else f"the design {label}"
        for label, number in zip(brief_labels(result, systems, ""), row_numbers(result, systems), strict=True)
    ]
    return in_words(labels, NAMED)


def changes_between(result: xr.Dataset, old: int, new: int) -> str:
    """Such as "nurses from 1 to 2 and beds from 3 to 5"; empty if no factor tells the two systems apart."""
    factors = varying_factors(result)
    moves = [
        f"{name} from {factors[name][old]} to {factors[name][new]}" for name in _differing(factors, old, new)
    ]
    return in_words(moves, CHANGES) if moves else ""
