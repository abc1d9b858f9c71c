"""cost/served: the mean of one metric over the mean of another. A run gives one number for each."""

import math
import re
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..race import Floats
from ..values import Runs, Values
from .base import Estimand


class Ratio(Estimand):
    kind, pooled = "ratio", ()

    @classmethod
    def parse(cls, name: str) -> Self | None:
        found = re.fullmatch(r"\s*([^/]*[^/\s])\s*/\s*([^/]*[^/\s])\s*", name)
        return cls(name, found.groups()) if found else None

    def estimate(self, parts: Sequence[Floats]) -> float:
        above, below = map(math.fsum, parts)
        return above / below if below else math.nan

    def sums(self, parts: Sequence[Values]) -> tuple[Floats, Floats]:
        return parts[0].totals(), parts[1].totals()

    def figures(self, parts: Sequence[Runs]) -> Floats:
        """Return each run's own ratio. A denominator of 0 counts as 1."""
        totals, counts = np.asarray(parts[0], float), np.asarray(parts[1], float)
        return totals / np.where(counts == 0, 1.0, counts)
