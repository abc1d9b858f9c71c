"""mean(wait): the mean of all the values of all runs, so that a run with more values counts for more."""

import math
from collections.abc import Callable, Sequence

from ..race import Floats
from ..values import Values
from .base import Estimand


class PooledMean(Estimand):
    kind = "mean"

    def describe(self, metric_name: Callable[[str], str]) -> str:
        return f"mean {metric_name(self.metrics[0])}"

    def estimate(self, parts: Sequence[Floats]) -> float:
        return math.fsum(parts[0]) / parts[0].size if parts[0].size else math.nan

    def sums(self, parts: Sequence[Values]) -> tuple[Floats, Floats]:
        return parts[0].totals(), parts[0].sizes().astype(float)
