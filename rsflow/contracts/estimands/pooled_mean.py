"""mean(wait): the mean of all the values of all runs, so that a run with more values counts for more.

A subclass may set `transform`, to take that mean on another scale.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..race import Floats
from ..values import Runs, Values
from .base import Estimand


class PooledMean(Estimand):
    kind = "mean"

    def describe(self, metric_name: Callable[[str], str]) -> str:
        return f"mean {metric_name(self.metrics[0])}"

    def estimate(self, parts: Sequence[Floats]) -> float:
        mean = math.fsum(self._terms(parts[0])) / parts[0].size if parts[0].size else math.nan
        return float(self.transform.inverse(mean)) if self.transform else mean

    def sums(self, parts: Sequence[Values]) -> tuple[Floats, Floats]:
        return parts[0].totals(self._terms), parts[0].sizes().astype(float)

    def figures(self, parts: Sequence[Runs]) -> Floats:
        (runs,) = parts
        terms = self._terms(runs) if isinstance(runs, np.ndarray) else [*map(self._terms, runs)]
        return super().figures([terms])

    def _terms(self, values: Any) -> Any:
        return self.transform.forward(values) if self.transform else values
