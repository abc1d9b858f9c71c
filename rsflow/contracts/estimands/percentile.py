"""p95(wait) and median(wait): the least value that has a given share of all values at or below it."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ...support.wording import ordinal
from ..race import Floats
from .base import Estimand, parse_call


class Percentile(Estimand):
    kind, by_rank = "percentile", True

    @classmethod
    def parse(cls, name: str) -> Self | None:
        if not (call := parse_call(r"p(?P<percent>\d+(?:\.\d+)?)|median", name)):
            return None
        share = float(f"{call['percent'] or 50}e-2")
        return cls(name, (call["metric"],), share) if 0 < share < 1 else None

    def describe(self, metric_name: Callable[[str], str]) -> str:
        values, percent = metric_name(self.metrics[0]), round(100 * self.share, 10)
        if percent == 50:
            return f"median {values}"
        rank = ordinal(int(percent)) if percent.is_integer() else f"{percent:.12g}th"
        return f"{rank} percentile of {values}"

    def estimate(self, parts: Sequence[Floats]) -> float:
        (values,) = parts
        return np.sort(values)[math.ceil(self.share * values.size - 1e-7) - 1] if values.size else math.nan
