"""Making one run."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...config.settings import Settings
from ...contracts.declarations import Problem, Range
from ...contracts.run import CaseKey, Run, Warned
from ...contracts.stages import Simulator
from ...errors import RsflowError
from ...schemes.streams import redrawn
from ...support.user_code import explain
from ..returned.checks import Output, checked
from ..returned.named import checked_with_statistics, statistics_in
from .calls import CalledOff, Calls, retry_after

REDRAWS = 20  # in a row, before a system is taken to fail always


class Failure(NamedTuple):
    message: str


class Redrawn(NamedTuple):
    """The output of a run that took the place of so many failed ones."""

    output: Output
    failures: int


Finished = Output | Warned | Redrawn
Outcome = Finished | Failure


def failure(run: Run, cause: str, attempts: int = 1) -> Failure:
    times = f" {attempts} times" if attempts > 1 else ""
    return Failure(f"The simulator failed{times} on {described(run)} (seed {run.seed}): {cause}")


def described(run: Run) -> str:
    case = f"instance {run.key.label}, " if isinstance(run.key, CaseKey) else ""
    return f"system {run.label!r}, {case}replication {run.replication}"


def out_of_range(run: str, metric: str | None, value: float, known: Range) -> RsflowError:
    return RsflowError(
        f"The {metric or 'output'} of {run} is {value:.15g}, but output_range is {known}. "
        "Give a range that holds every possible output, or leave it out."
    )


def output_of(outcome: Finished) -> Output:
    return outcome.output if isinstance(outcome, Redrawn | Warned) else outcome


class Job(NamedTuple):
    """What a worker needs in order to make runs."""

    simulate: Callable[[Run], Any]  # a `Calls`, if there are retries
    metric: str | None
    retries: int
    others: Sequence[str] = ()  # metrics that every run must give too
    redraws: int = 0
    check: Callable[[Any, str | None, Sequence[str]], Output] = checked

    @property
    def names(self) -> tuple[str | None, ...]:
        """The name of each column of the question."""
        return self.metric, *self.others

    def attempt(self, run: Run) -> Outcome:
        try:
            if self.retries:
                return cast(Calls, self.simulate).retried(run, self._checked, self.retries)
            return self._checked(self.simulate(run))
        except CalledOff:
            raise
        except (Exception, SystemExit) as error:
            cause = explain(error)
            if retry_after(error):
                cause += "\nIt asks to be tried again later. Give more retries, or a lower rate."
        for number in range(1, self.redraws + 1):
            if not isinstance(output := self._replace(redraws=0).attempt(redrawn(run, number)), Failure):
                return Redrawn(output_of(output), number)
        message = failure(run, cause, self.retries + 1).message
        return Failure(f"{message}\nSo did {self.redraws} redraws in a row." if self.redraws else message)

    def _checked(self, returned: Any) -> Output | Warned:
        if type(returned) is Warned:
            return Warned(self.check(returned.output, self.metric, self.others), returned.warnings)
        return self.check(returned, self.metric, self.others)

    def perform(self, runs: Sequence[Run]) -> tuple[list[Outcome], float]:
        """Make these runs, and return their outcomes and the seconds that they took."""
        start = time.perf_counter()
        outcomes = [
            self._replace(redraws=0).attempt(_on_a_copy(run)) if isinstance(run, Apart) else self.attempt(run)
            for run in runs
        ]
        return outcomes, time.perf_counter() - start


def job_for(simulator: Simulator, problem: Problem, settings: Settings) -> Job:
    metric, others = problem.question.metrics(simulator.metric)
    redraws = REDRAWS if settings.on_failure == "redraw" else 0
    check = checked_with_statistics if statistics_in(None, problem.metrics) else checked
    simulate = simulator.simulate
    if problem.provides.awaits or settings.interval or settings.retries or redraws:
        simulate = Calls(simulate, problem.provides.awaits, settings.interval, settings.retry_wait)
    return Job(simulate, metric, settings.retries, others, redraws, check)


class Apart(Run):
    """A run that is made again as a check: on a copy of its system, and never on another stream."""


def _on_a_copy(run: Run) -> Run:
    try:
        return run._replace(system=copy.deepcopy(run.system))
    except Exception:  # it holds a file or a lock
        return run


class Metrics:
    """Each system's mean of every metric, over the runs that the procedure used."""

    def __init__(self, k: int) -> None:
        self.k = k
        self.sums: dict[str, tuple[list[float], list[int]]] = {}
        self.arrays: set[str] = set()  # a mean of the runs that gave one of these as a number would mislead

    def add(self, i: int, output: dict[str, Any]) -> None:
        """Count one run of system `i`. Values that are not finite are left out."""
        for name, value in output.items():
            if isinstance(value, np.ndarray):
                self.arrays.add(name)
            elif math.isfinite(value):
                if name not in self.sums:
                    self.sums[name] = [0.0] * self.k, [0] * self.k
                totals, counts = self.sums[name]
                totals[i] += value
                counts[i] += 1

    def means(self) -> dict[str, Any]:
        """Return each system's mean, by metric. A metric that was ever an array is left out."""
        with np.errstate(invalid="ignore"):
            return {name: np.divide(*sums) for name, sums in self.sums.items() if name not in self.arrays}
