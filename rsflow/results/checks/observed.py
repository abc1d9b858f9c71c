"""What a check on the data is given, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

from ...config.plan import Plan
from ...contracts.declarations import Problem, Promise
from ...contracts.race import Floats
from ...engine.loop import Engine
from ...errors import WarningText
from ..recorder import Recorder


class Findings(NamedTuple):
    warnings: tuple[str, ...] = ()
    breaks_promise: str = ""  # the reason
    breaks_proof: str = ""  # a remark, where the promise stands but not as a proved one

    def left_of(self, promise: Promise) -> Promise:
        if self.breaks_promise:
            return Promise(why=self.breaks_promise)
        return promise.at_most("heuristic") if self.breaks_proof else promise


def withdrawn(reason: str, code: str, warning: str) -> Findings:
    """Return findings that withdraw the promise. `reason` is a clause to follow "No guarantee:"."""
    return Findings((WarningText(code, warning),), reason)


@dataclass(frozen=True)
class FirstRuns:
    """The start of some systems' runs."""

    plan: Plan
    columns: list[list[Floats]]  # by column of the question and by system, the first batch means
    is_unseeded: bool  # a run gave another output when it was made again

    @property
    def problem(self) -> Problem:
        return self.plan.problem

    @property
    def compared(self) -> int:
        """The number of columns on which systems are compared with each other. Those of limits follow."""
        return max(1, len(self.problem.question.goals))


@dataclass(frozen=True)
class Observed(FirstRuns):
    """All that a selection has seen."""

    engine: Engine
    recorders: list[Recorder]  # one for each column
    status: int


def batch_of(plan: Plan) -> int:
    """Return the raw observations in each value that the procedure treats as independent and normal."""
    return plan.settings.average * (plan.estimator and plan.estimator.unit or 1)
