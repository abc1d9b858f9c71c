"""The runs that a result holds. results/run_log.py writes them, and docs/results.md has the schema."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from ..contracts.race import Floats, Ints
from ..schemes.intervals import Series
from . import asked


class Coded(NamedTuple):
    """A column of text, in which each row has the position of its label."""

    codes: np.ndarray
    labels: Sequence[str]

    def text(self) -> np.ndarray:
        return np.array(self.labels, object)[self.codes]

    def take(self, rows: Any) -> Self:
        return self._replace(codes=self.codes[rows])


class RunLog(NamedTuple):
    """A row for each run, in the order of phase, system and replication."""

    system: Coded  # a result's own systems are the first labels
    phase: Coded
    replication: Ints
    case: Coded | None  # of a list
    metrics: dict[str, Floats]  # NaN where a run did not give one
    cut_at: int | None = None  # the most runs of a system that a phase has kept, if any were left out
    designs: Mapping[str, Mapping[str, Any]] = {}  # by label, the levels of systems that a search let go

    def take(self, rows: Any) -> Self:
        return self._replace(
            system=self.system.take(rows),
            phase=self.phase.take(rows),
            replication=self.replication[rows],
            case=self.case and self.case.take(rows),
            metrics={name: values[rows] for name, values in self.metrics.items()},
        )


def log_of(result: xr.Dataset) -> RunLog | None:
    """Return the runs of all phases; None for a file that was written without them."""
    if "run_log" not in result.attrs:
        return None
    about = json.loads(result.attrs["run_log"])
    return RunLog(
        Coded(result["run_system"].values, [*result["system"].values.tolist(), *about["designs"]]),
        Coded(result["run_phase"].values, about["phases"]),
        result["run_replication"].values,
        Coded(result["run_case"].values, result["case_label"].values.tolist())
        if "run_case" in result
        else None,
        dict(zip(about["metrics"], result["run_value"].values, strict=True)),
        about["cut_at"],
        about["designs"],
    )


def phase_of_race(result: xr.Dataset) -> str:
    """Return the phase whose runs the result's estimates come from."""
    return json.loads(result.attrs["run_log"])["race"]


def log_of_race(result: xr.Dataset) -> RunLog | None:
    """Return the runs behind the result's estimates, with each system's numbered from 0.

    The observations of a long run's warm-up are left out.
    """
    log = log_of(result)
    if log is None:
        return None
    code = log.phase.labels.index(phase_of_race(result))
    log = log.take(slice(*np.searchsorted(log.phase.codes, [code, code + 1])))
    log = log._replace(replication=log.replication - json.loads(result.attrs["run_log"])["first"])
    if not asked.warmups(result):
        return log
    found = result["warmup"].values - result.attrs["least_warmup"]
    return log.take(log.replication >= found[log.system.codes])


def rows_of(log: RunLog, i: int) -> slice:
    """Return where a system's runs are, in the log of one phase."""
    return slice(*np.searchsorted(log.system.codes, np.array([i, i + 1], log.system.codes.dtype)))


def series_of(log: RunLog, metric: str, i: int) -> Series:
    rows = rows_of(log, i)
    return Series(log.replication[rows], log.metrics[metric][rows])
