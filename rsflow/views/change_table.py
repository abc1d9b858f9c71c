"""Every metric for the choice and the baseline, or else the runner-up, rounded for people."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..support.wording import confidence
from . import asked, searches
from .changes import Comparison, changes, compared
from .findings import Verdict, verdicts
from .frames import as_frame
from .labels import named_briefly
from .rounding import Rounding
from .runs import caveat_on_pairing
from .selection_table import between

ROUND_OFF = 1e-12  # of a figure's size: less than this is no difference
ERRORS = 4  # standard errors across an interval, roughly


class ChangeTable(NamedTuple):
    title: str
    rows: pd.DataFrame  # as text
    key: str  # how far its figures can be trusted


def shown_changes(result: xr.Dataset) -> ChangeTable | None:
    """The table of what the choice changes; None before any run, and for any result but a selection's."""
    if result.attrs["kind"] != "selection" or not (searches.has_raced(result) and result["samples"].any()):
        return None
    pair, figures, names = compared(result), changes(result), asked.names(result)
    role, columns = _role(result, pair), {"metric": list(map(names.heading, figures.index))}
    digits = [_rounding(row) for row in figures.values]

    def cells(name: str, signed: bool = False) -> list[str]:
        return [each(value, signed) for each, value in zip(digits, figures[name], strict=True)]

    if pair.other in (None, pair.choice):
        return ChangeTable(
            f"The {role} on every metric", as_frame(columns | {role: cells("choice")}), _source(pair)
        )
    other, key = "baseline" if pair.is_baseline else "runner-up", _source(pair)
    columns |= {
        other: cells("baseline"),
        role: cells("choice"),
        "difference": cells("difference", signed=True),
    }
    intervals = list(map(_interval, figures.values, digits))
    if any(intervals) and not result.attrs.get("certain"):
        columns[f"{confidence(result.attrs['alpha'])} interval"] = intervals
        key = f"These ordinary intervals hold one metric at a time, and are no part of the guarantee. {key}"
    if not pair.is_fresh:
        key = f"{key} {caveat_on_pairing(result)}".rstrip()
    if not pair.is_baseline:
        key = f"The runner-up is {named_briefly(result, np.array([pair.other]))}. {key}"
    rows = as_frame(columns)
    rows.attrs["words"] = 1
    return ChangeTable(f"The {role} against the {other}, on every metric", rows, key)


def _role(result: xr.Dataset, pair: Comparison) -> str:
    if result["status"] == "infeasible":
        return "nearest option"
    return "choice" if verdicts(result)[pair.choice] == Verdict.CHOSEN else "leader"


def _rounding(row: np.ndarray) -> Rounding:
    """Return that of a metric's figures, which are in the order of the columns of `changes`."""
    *figures, low, high = row
    size = np.fmax.reduce(abs(row))
    if _is_noisy(low, high, size):
        return Rounding.for_errors(np.array([(high - low) / ERRORS]), row)
    difference = abs(figures[-1])
    if difference > ROUND_OFF * size:
        return Rounding.for_values(np.array(figures), step=difference)
    return Rounding.for_values(np.array(figures[:-1]))


def _is_noisy(low: float, high: float, size: float) -> bool:
    return bool(ROUND_OFF * size < high - low < np.inf)


def _interval(row: np.ndarray, digits: Rounding) -> str:
    low, high = row[-2:]
    if np.isfinite(high - low) and not _is_noisy(low, high, np.fmax.reduce(abs(row))):
        return "no noise seen"
    return between(low, high, digits)


def _source(pair: Comparison) -> str:
    if pair.is_fresh:
        return "The figures come from fresh runs, made after the choice."
    flattery = "" if pair.other is None else ", which tend to flatter the winner"
    return f"The figures come from the race's own runs{flattery}."
