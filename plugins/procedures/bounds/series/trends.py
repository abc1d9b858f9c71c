"""How the radii of radii.py would fall with more runs. Only forecasts rest on this."""

from typing import NamedTuple

import numpy as np

from rsflow import plugin as rs

from .radii import FOR_SKEW, HIDDEN_SKEW, MOST_FOR_SKEW
from .thresholds import Level, thresholds_at


class Trend(NamedTuple):
    """Of some series, on one side."""

    runs: rs.Floats  # so far
    deviation: rs.Floats
    skew: rs.Floats  # towards that side
    hides_skew: rs.Floats  # 1 if that is a sample's skewness, which few runs understate; else 0
    changing: rs.Floats  # the share of its steps that are changes
    jump: rs.Floats
    few_runs: rs.Floats  # a radius is at least this times S / n^2
    fewest: rs.Floats  # the runs before which there is no bound
    batches: rs.Floats  # that the runs are held in, however many they become; 0 if they stand alone

    def of(self, series: rs.Ints | list[int]) -> "Trend":
        """Return these series. The positions count through the rows, if there are several."""
        return Trend(*(values.take(series) for values in self))

    def radius(
        self, level: Level, aim: float, borrowed: rs.Floats, feared: rs.Floats | float = 0.0
    ) -> rs.Floats:
        """Return the radius at `runs`, tuned to a difference of `aim`. See `skew_to_allow` for the rest."""
        n, deviation, hides = self.runs, self.deviation, self.hides_skew
        effect = np.divide(aim, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        t = thresholds_at(level, np.where(self.batches > 0, self.batches, n), effect)
        wanted = np.minimum(MOST_FOR_SKEW, FOR_SKEW * np.maximum(self.skew, feared) ** 2)
        skew = np.maximum(hides * np.maximum(0.0, borrowed), self.skew - hides * np.sqrt(1.5 / n))
        skew += HIDDEN_SKEW * hides * self.changing * np.maximum(0.0, wanted / n - 1)
        reach = t * t / n
        half = reach / 2 * skew
        radius = np.maximum(deviation * (half + np.sqrt(half * half + reach)), reach / 2 * self.jump)
        radius = np.maximum(radius, self.few_runs * deviation / n**2)
        return np.where((n < self.fewest) | (t == np.inf), np.inf, radius)
