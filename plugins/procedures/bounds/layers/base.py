"""Evidence in plain Python; and a layer, which changes some of another's bounds and leaves it the rest."""

from functools import partial
from typing import Any

from rsflow import plugin as rs

from .. import kinds
from ..series.thresholds import Level


class InPython(rs.State):
    """Evidence that answers the functions of kinds.py with methods."""

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        raise NotImplementedError

    def paired_comparisons(
        self, stats: rs.Stats, systems: rs.Ints, i: int, level: Level, found: rs.Floats, radii: rs.Floats
    ) -> None:
        for j in systems:
            if j != i:
                found[j], radii[j] = self.paired_comparison(stats, 0, j, i, level)
        found[i] = radii[i] = 0.0


class Layer(InPython):
    """Any function of kinds.py for which it has no method goes to `inner`."""

    def __init__(self, problem: rs.Problem, inner: Any) -> None:
        super().__init__()
        self.inner, self.k = inner, problem.k

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(getattr(kinds, name), self.inner)

    def take_in(self, stats: rs.Stats, i: int) -> None:
        self.stats = stats
        kinds.take_in(self.inner, stats, i)

    def shared_runs(self, j: int, i: int) -> int:
        return int(min(self.stats.count[j], self.stats.count[i]))

    def differences(self, column: int, j: int, i: int) -> rs.Floats:
        """j less i, over the replications that they share."""
        n = self.shared_runs(j, i)
        return rs.observations(self.stats, j, column)[:n] - rs.observations(self.stats, i, column)[:n]
