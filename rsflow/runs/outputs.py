"""Making one run, and checking what it returned."""

import copy
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from typing import Any, NamedTuple

import numpy as np

from ..contracts.run import Run
from ..errors import RsflowError, RunFailed, unknown
from ..support.user_code import explain
from .streams import redrawn

Output = float | dict[str, float]


class Failure(NamedTuple):
    message: str


class Redrawn(NamedTuple):
    """The output of a run that took the place of so many failed ones."""

    output: Output
    failures: int


Outcome = Output | Redrawn | Failure


def failure(run: Run, cause: str, attempts: int = 1) -> Failure:
    times = f" {attempts} times" if attempts > 1 else ""
    return Failure(
        f"The simulator failed{times} on system {run.label!r}, "
        f"replication {run.replication} (seed {run.seed}): {cause}"
    )


def output_of(outcome: Output | Redrawn) -> Output:
    return outcome.output if isinstance(outcome, Redrawn) else outcome


class Job(NamedTuple):
    """What a worker needs in order to make runs."""

    simulate: Callable[[Run], Any]
    metric: str | None
    retries: int
    others: Sequence[str] = ()  # metrics that every run must give too
    redraws: int = 0

    def attempt(self, run: Run) -> Outcome:
        for _ in range(self.retries + 1):
            try:
                return checked(self.simulate(run), self.metric, self.others)
            except (Exception, SystemExit) as error:
                cause = explain(error)
        for number in range(1, self.redraws + 1):
            if not isinstance(output := self._replace(redraws=0).attempt(redrawn(run, number)), Failure):
                return Redrawn(output_of(output), number)
        message = failure(run, cause, self.retries + 1).message
        return Failure(message + f"\nSo did {self.redraws} redraws in a row." * bool(self.redraws))

    def perform(self, runs: Sequence[Run]) -> tuple[list[Outcome], float]:
        """The runs' outputs, and the seconds that they took."""
        start = time.perf_counter()
        outcomes = [
            self._replace(redraws=0).attempt(_on_a_copy(run)) if isinstance(run, Apart) else self.attempt(run)
            for run in runs
        ]
        return outcomes, time.perf_counter() - start


class Apart(Run):
    """A run that is made again as a check: on a copy of its system, and never on another stream."""


def _on_a_copy(run: Run) -> Run:
    try:
        return run._replace(system=copy.deepcopy(run.system))
    except Exception:  # it holds a file or a lock
        return run


def checked(returned: Any, metric: str | None, others: Sequence[str] = ()) -> Output:
    """A simulator's answer as a number, or as its numeric metrics."""
    if type(returned) is float and metric is None and not others and math.isfinite(returned):
        return returned
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif hasattr(returned, "columns") and hasattr(returned, "to_dict"):
        if len(returned) != 1:
            raise RunFailed(
                f"it returned a table of {len(returned):,} rows. Return one row, such as its .mean()."
            )
        returned = returned.to_dict("records")[0]
    elif hasattr(returned, "to_dict"):  # a pandas Series
        returned = returned.to_dict()
    output: Output
    if isinstance(returned, Mapping):
        numbers = {str(name): _number(value) for name, value in returned.items()}
        output = {name: number for name, number in numbers.items() if number is not None}
        if not returned:
            raise RunFailed("it returned an empty mapping. It must return a number, or a mapping of metrics.")
        for name, value in returned.items():
            if numbers[str(name)] is None and (str(name) in (metric, *others) or not (output or metric)):
                raise RunFailed(f"its metric {name} {_fault_of(value)}.")
    elif isinstance(returned, Iterator):
        raise RunFailed(
            "it returned an iterator. For one long run, the simulator itself must yield: use `yield from`."
        )
    elif (number := _number(returned)) is not None:
        output = number
    else:
        raise RunFailed(
            f"it returned {repr(returned)[:80]}. It must return a number, or a mapping of metrics."
        )
    if others and isinstance(output, float):
        raise RunFailed(
            f"it returned one number. The question needs a mapping that holds {', '.join(others)}."
        )
    for name in others:
        if not math.isfinite(value := ranked(output, name)):
            raise RunFailed(f"its metric {name} is {value}. Every run must give it a finite number.")
    value = ranked(output, metric)
    if not math.isfinite(value):
        raise RunFailed(
            f"it returned {'NaN' if math.isnan(value) else value}. Every run must give a finite number."
        )
    return output


def ranked(output: Output, metric: str | None) -> float:
    """The value that systems are ranked on."""
    if isinstance(output, float):
        if metric is not None:
            raise RsflowError(
                f"it returned one number, not a mapping with the metric {metric!r}. Leave metric out."
            )
        return output
    if metric is None:
        if len(output) != 1:
            raise RsflowError(
                f"it returned the metrics {', '.join(output)}. "
                "Name the one to rank on with metric= (data.metric=)."
            )
        return next(iter(output.values()))
    if metric not in output:
        raise unknown("metric", metric, output)
    return output[metric]


def gives_all(output: Output, metrics: Sequence[str | None]) -> bool:
    """Whether it has a finite value of each."""
    try:
        return all(math.isfinite(ranked(output, metric)) for metric in metrics)
    except RsflowError:
        return False


def _fault_of(value: Any) -> str:
    if isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "shape", None) != ():
        return f"has {len(value):,} values. Return one, such as their mean"
    return "is not a number"


def _number(value: Any) -> float | None:
    if isinstance(value, str | bytes | complex) or (
        isinstance(value, np.ndarray) and (value.size != 1 or np.ma.is_masked(value))
    ):
        return None
    try:
        return float(value.item() if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError, OverflowError):
        return None


class Metrics:
    """Each system's mean of every metric, over the runs that the procedure used."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.sums: dict[str, tuple[list[float], list[int]]] = {}

    def add(self, i: int, output: dict[str, float]) -> None:
        for name, value in output.items():
            if math.isfinite(value):
                if name not in self.sums:
                    self.sums[name] = [0.0] * self.k, [0] * self.k
                totals, counts = self.sums[name]
                totals[i] += value
                counts[i] += 1

    def means(self) -> dict[str, Any]:
        with np.errstate(invalid="ignore"):
            return {name: np.divide(totals, counts) for name, (totals, counts) in self.sums.items()}
