"""Putting runs into a result: those of its race, and of the phases before and after that."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..views.run_log import Coded, RunLog, log_of
from .datasets import text_variable

MOST_VALUES = 2_000_000  # runs times metrics
VARIABLES = "run_system", "run_phase", "run_replication", "run_value", "run_case", "case_label"


def add_log(dataset: xr.Dataset, log: RunLog, first: int) -> None:
    """Add the runs of the dataset's own race, which numbers its replications from `first`."""
    (phase,) = log.phase.labels
    dataset.attrs["run_log"] = json.dumps({"race": phase, "first": first})
    _write(dataset, log)


def add_earlier_runs(dataset: xr.Dataset, earlier: Sequence[RunLog]) -> None:
    """Put the runs of earlier phases before those that the dataset has."""
    if earlier and (own := log_of(dataset)):
        _write(dataset, joined([*earlier, own], own))


def with_later_runs(
    result: xr.Dataset, later: xr.Dataset, phase: str, without: Collection[tuple[str, int]] = ()
) -> xr.Dataset:
    """Return a copy of the result, with the runs of a later race among some of its systems, under this phase.

    `without` holds the label and the replication, from 0, of any runs that the result has already.
    """
    result, own, new = result.copy(), log_of(result), log_of(later)
    if own and new:
        if without:
            numbers = new.replication - json.loads(later.attrs["run_log"])["first"]
            runs = zip(new.system.text(), numbers.tolist(), strict=True)
            new = new.take(np.array([run not in without for run in runs], bool))
        _write(result, joined([own, new._replace(phase=new.phase._replace(labels=[phase]))], own))
    return result


def with_fewer_runs(dataset: xr.Dataset, most_values: int) -> xr.Dataset:
    """Return the dataset with no more than so many values in its log."""
    if "run_log" not in dataset.attrs or dataset["run_value"].size <= most_values:
        return dataset
    log, dataset = log_of(dataset), dataset.copy()
    assert log is not None
    _write(dataset, cut(log, most_values))
    return dataset


def joined(logs: Sequence[RunLog], leading: RunLog) -> RunLog:
    """Return these logs as one. The systems and the metrics of the `leading` one keep their places."""
    names = dict.fromkeys(name for log in (leading, *logs) for name in log.metrics)
    with_case = [log.case for log in logs if log.case]
    whole = RunLog(
        _joined([log.system for log in logs], leading.system.labels),
        _joined([log.phase for log in logs]),
        np.concatenate([log.replication for log in logs]),
        _joined(with_case) if len(with_case) == len(logs) else None,
        {
            name: np.concatenate(
                [log.metrics.get(name, np.broadcast_to(np.nan, log.replication.size)) for log in logs]
            )
            for name in names
        },
        min((log.cut_at for log in logs if log.cut_at is not None), default=None),
        {label: design for log in logs for label, design in log.designs.items()},
    )
    return whole.take(np.lexsort((whole.replication, whole.system.codes, whole.phase.codes)))


def _joined(columns: Sequence[Coded], first_labels: Sequence[str] = ()) -> Coded:
    if all(column.labels is first_labels for column in columns):  # there may be a million
        return Coded(np.concatenate([column.codes for column in columns]), first_labels)
    places = {label: at for at, label in enumerate(first_labels)}
    codes = [
        np.array([places.setdefault(label, len(places)) for label in column.labels], np.int32)[column.codes]
        for column in columns
    ]
    return Coded(np.concatenate(codes), list(places))


def cut(log: RunLog, most_values: int) -> RunLog:
    """Keep as many of each system's first runs in each phase as fit, so that pairs stay whole."""
    size, room = log.replication.size, most_values // max(1, len(log.metrics))
    if size <= room:
        return log
    starts = np.flatnonzero(np.r_[True, (np.diff(log.system.codes) != 0) | (np.diff(log.phase.codes) != 0)])
    places = np.arange(size) - np.repeat(starts, np.diff(starts, append=size))
    most = int(np.searchsorted(np.bincount(places).cumsum(), room, side="right"))
    return log.take(places < most)._replace(cut_at=most if log.cut_at is None else min(most, log.cut_at))


def _write(dataset: xr.Dataset, log: RunLog) -> None:
    log = cut(log, MOST_VALUES)
    for name in dataset.variables.keys() & VARIABLES:
        del dataset[name]
    values = np.reshape(list(log.metrics.values()), (len(log.metrics), log.replication.size))
    variables: dict[str, Any] = {
        "run_system": ("logged_run", log.system.codes.astype(np.int32)),
        "run_phase": ("logged_run", log.phase.codes.astype(np.int16)),
        "run_replication": ("logged_run", log.replication),
        "run_value": (("logged_metric", "logged_run"), values),
    }
    if log.case:
        used, codes = np.unique(log.case.codes, return_inverse=True)
        variables["run_case"] = "logged_run", codes.astype(np.int32)
        variables["case_label"] = text_variable(["logged_case"], [log.case.labels[at] for at in used])
    dataset.update(variables)
    others = log.system.labels[dataset.sizes["system"] :]
    about = {
        "phases": list(log.phase.labels),
        "metrics": list(log.metrics),
        "cut_at": log.cut_at,
        "designs": {label: log.designs.get(label, {}) for label in others},
    }
    dataset.attrs["run_log"] = json.dumps(json.loads(dataset.attrs["run_log"]) | about)
