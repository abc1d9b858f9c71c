"""What an estimand declares. That is all that the sources, the bounds and the answer know of it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..race import Floats
from ..values import Runs, Values


class Transform(NamedTuple):
    """Another scale on which to take a mean. Each function takes a number or an array."""

    forward: Callable[[Any], Any]  # it increases, and is finite even where `Estimand.check` objects
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # of the inverse
    is_logarithm: bool = False  # so that a difference on this scale is a ratio on the metric's


@dataclass(frozen=True)
class Estimand:
    """A figure of all of a system's runs. By default it pools the values of one metric.

    Its bounds are order statistics if it is `by_rank`. Otherwise it is a quotient of two `sums`, taken back
    through any `transform`. Each `parts` below has an entry for each of its metrics.
    """

    kind: ClassVar[str]
    by_rank: ClassVar[bool] = False
    transform: ClassVar[Transform | None] = None

    name: str
    metrics: tuple[str, ...]
    share: float = 0.0

    @classmethod
    def parse(cls, name: str) -> Self | None:
        """Return the estimand of this kind that the name spells, or None. By default that is kind(metric)."""
        call = parse_call(cls.kind, name)
        return cls(name, (call["metric"],)) if call else None

    def describe(self, metric_name: Callable[[str], str]) -> str:
        """Put it into words, given the user's word for each metric."""
        return self.name

    @property
    def pooled(self) -> tuple[str, ...]:
        """The metrics of which a run may give many values. It has their unit."""
        return self.metrics

    def check(self, parts: Sequence[Runs], system: str) -> None:
        """Raise if it is not defined for some value in these runs of a system."""

    def estimate(self, parts: Sequence[Floats]) -> float:
        """Return its exact value over these values, or NaN if they give none."""
        raise NotImplementedError

    def sums(self, parts: Sequence[Values]) -> tuple[Floats, Floats]:
        """Return each run's x and y. With R the quotient of their totals, a run's residual is x - R y."""
        raise NotImplementedError

    def figures(self, parts: Sequence[Runs]) -> Floats:
        """Return one finite number for each run, which tells it from the others."""
        if isinstance(parts[0], np.ndarray):
            return parts[0]
        return np.array([run if isinstance(run, float) else _mean_plus_deviation(run) for run in parts[0]])


def parse_call(function: str, name: str) -> re.Match[str] | None:
    """Match function(metric), where `function` is a pattern. The metric's name may hold brackets."""
    return re.fullmatch(rf"\s*(?:{function})\(\s*(?P<metric>(?:[^()]|\([^()]*\))+?)\s*\)\s*", name)


def _mean_plus_deviation(values: Floats) -> float:
    """Add the deviation, since the mean is the same in every run where a fixed total is shared out."""
    if not values.size:
        return 0.0
    from_mean = values - (mean := values.sum() / values.size)
    return mean + math.sqrt(np.square(from_mean).sum() / values.size)
