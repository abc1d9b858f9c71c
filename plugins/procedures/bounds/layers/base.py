"""Evidence in plain Python, which changes some of another's bounds and leaves it the rest."""

from functools import partial
from typing import Any, TypeVar

from rsflow import plugin as rs

from .. import kinds
from ..long_runs import settling
from ..series.thresholds import Level

E = TypeVar("E")


class Layer(rs.State):
    """It passes on to `inner` each operation of `Evidence`, or of settling.py, for which it has no method."""

    def __init__(self, problem: rs.Problem, inner: Any, estimates: rs.Floats) -> None:
        super().__init__()
        self.problem, self.inner, self.k = problem, inner, problem.k
        self.estimates = estimates  # by column k + system
        self.signs = [int(problem.sign), *(int(column.sign) for column in problem.question.others)]
        self.is_long = problem.provides.long_run

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(getattr(kinds, name, None) or getattr(settling, name), self.inner)

    def take_in(self, stats: rs.Stats, i: int) -> None:
        self.stats = stats
        kinds.take_in(self.inner, stats, i)

    def paired_comparisons(
        self, stats: rs.Stats, systems: rs.Ints, i: int, level: Level, found: rs.Floats, radii: rs.Floats
    ) -> None:
        for j in systems:
            if j != i:
                found[j], radii[j] = self.paired_comparison(stats, 0, j, i, level)
        found[i] = radii[i] = 0.0

    def shared_runs(self, j: int, i: int) -> int:
        return int(min(self.stats.count[j], self.stats.count[i]))

    def differences(self, column: int, j: int, i: int) -> rs.Floats:
        """Return j less i, over the replications that they share."""
        n = self.shared_runs(j, i)
        return rs.observations(self.stats, j, column)[:n] - rs.observations(self.stats, i, column)[:n]


def find_in(evidence: object, kind: type[E]) -> E | None:
    """Return the evidence of this class, which may lie under layers; or None."""
    while isinstance(evidence, Layer) and not isinstance(evidence, kind):
        evidence = evidence.inner
    return evidence if isinstance(evidence, kind) else None
