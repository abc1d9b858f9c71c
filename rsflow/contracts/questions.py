"""What a user may ask beyond "which has the best mean?". docs/questions.md gives each one's promise."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

Kind = Literal["best", "constraints", "baseline", "top", "goals", "goals_with_constraints", "precision"]
KINDS = get_args(Kind)
TOLERANCE = 0.02  # of a limit, where none is given


class Limit(NamedTuple):
    """On the mean of a metric. With `sign` = 1 it is a floor, and with -1 a ceiling."""

    metric: str
    sign: float
    bound: float
    tolerance: float

    def __str__(self) -> str:
        return f"{self.metric} {'>=' if self.sign > 0 else '<='} {self.bound:.12g}"


class Goal(NamedTuple):
    metric: str
    sign: float  # 1 to maximise, and -1 to minimise
    delta: float  # NaN where none is given


@dataclass(frozen=True)
class Question:
    """What the user asks: the best system, or one under limits, against a baseline, and so on.

    A rule reads a column for the ranked metric, one for each further goal, and one for each limit. Each is
    multiplied by its sign, so that larger is always better: a limit is met from `sign * bound` up.
    """

    # if the user named them, each with a `metric`, `sign` and `delta`; the first is the ranked metric
    goals: tuple[Goal, ...] = ()
    limits: tuple[Limit, ...] = ()  # each has a `metric`, `sign`, `bound` and `tolerance`
    baseline: int | None = None  # the position of the present system
    top: int = 1  # the number of systems to select
    # nothing is chosen: the first system's value, or its gain over the baseline, is wanted to within delta
    measures: bool = False
    least_runs: tuple[int, ...] = ()  # of each system that is measured, going by the noise in earlier runs

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """What a procedure must list in `Assumes(answers=...)` to be given this question."""
        if self.measures:
            return ("precision",)
        is_asked: dict[Kind, bool] = {
            "constraints": bool(self.limits),
            "baseline": self.baseline is not None,
            "top": self.top > 1,
            "goals": len(self.goals) > 1,
            # A rule for each of the two does not make one for both.
            "goals_with_constraints": len(self.goals) > 1 and bool(self.limits),
        }
        return tuple(kind for kind in is_asked if is_asked[kind]) or ("best",)

    @property
    def is_plain(self) -> bool:
        """Does it ask only for the best system?"""
        return self.kinds == ("best",)

    @property
    def others(self) -> tuple[Goal | Limit, ...]:
        """The goal or limit of each column after the first."""
        return *self.goals[1:], *self.limits

    def metrics(self, ranked: str | None) -> tuple[str | None, list[str]]:
        """The metric to rank on, and those of the other columns. `ranked` is the source's own choice."""
        return self.goals[0].metric if self.goals else ranked, [column.metric for column in self.others]
