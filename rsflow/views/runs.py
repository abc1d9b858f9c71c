"""The runs of a selection as a frame."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import RsflowError
from . import asked
from .frames import as_frame
from .levels import levels, number_or_text
from .run_log import RunLog, log_of
from .systems import pairs_further_metrics


def runs(result: xr.Dataset) -> pd.DataFrame:
    """A row for each run: its `system`, its factors, `phase`, `replication`, any `case`, and its metrics.

    A factor or a metric keeps its name, and another column of that name gets an underscore after it.
    """
    log, names = log_of(result), asked.names(result)
    if log is None:
        raise RsflowError("This result was stored without its runs. Run the selection again to have them.")
    factors = {name: column[log.system.codes] for name, column in _levels_of_all(result, log).items()}
    metrics: dict[str, Any] = {}
    for name, values in log.metrics.items():
        shown = name if names.metric(name) in log.metrics else names.metric(name)
        if not np.array_equal(factors.get(shown, ()), values):  # a model may return its factors too
            metrics[_apart_from(shown, factors, metrics)] = values
    ours = {"system": log.system.text(), "phase": log.phase.text(), "replication": log.replication}
    if log.case:
        ours["case"] = _as_column(list(map(number_or_text, log.case.labels)))[log.case.codes]
    first, *rest = ((_apart_from(name, factors, metrics), values) for name, values in ours.items())
    return as_frame(dict([first, *factors.items(), *rest, *metrics.items()]))


def note_on_cut(result: xr.Dataset) -> str:
    """Say that `runs` lacks some of the runs that were made; empty if it has them all."""
    log = log_of(result)
    if log is None or log.cut_at is None:
        return ""
    return (
        f"The {asked.counted(result)} were too many to keep, so these are only each option's first "
        f"{log.cut_at:,}. The answer rests on them all."
    )


def caveat_on_pairing(result: xr.Dataset) -> str:
    """Say that further metrics are not compared on all the shared runs; empty if they are."""
    if not pairs_further_metrics(result):
        return ""
    log, counted = log_of(result), asked.counted(result)
    if log is None or log.cut_at == 0:
        return f"The other metrics are over each option's own {counted}, since the result does not hold them."
    if log.cut_at is None:
        return ""
    return (
        f"The other metrics are compared on the first {log.cut_at:,} {counted}, which are all that were kept."
    )


def _levels_of_all(result: xr.Dataset, log: RunLog) -> dict[str, np.ndarray]:
    """Return the levels of the result's systems and then of the others."""
    found = {}
    for name, own in levels(result).items():
        others = ("None" if (level := design.get(name)) is None else level for design in log.designs.values())
        found[name] = _as_column([*own, *others])
    return found


def _as_column(values: list[Any]) -> np.ndarray:
    """Return an array of numbers if all are, and else of objects."""
    kinds = set(map(type, values))
    return np.array(values, None if kinds <= {int, float} or kinds == {bool} else object)


def _apart_from(name: str, *taken: dict[str, Any]) -> str:
    while any(name in each for each in taken):
        name += "_"
    return name
