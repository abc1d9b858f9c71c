"""How the radii of radii.py would fall with more runs. Only forecasts rest on this."""

from typing import NamedTuple

import numpy as np

from rsflow import plugin as rs

from .radii import HIDDEN_SKEW
from .thresholds import Level, thresholds_at


class Trend(NamedTuple):
    """Of some series, on one side."""

    runs: rs.Floats  # so far
    deviation: rs.Floats
    skew: rs.Floats
    wanted: rs.Floats  # the runs from which that skew is trusted
    jump: rs.Floats
    few_runs: rs.Floats  # a radius is at least this times S / n^2
    fewest: rs.Floats  # the runs before which there is no bound
    batches: rs.Floats  # that the runs are held in, however many they become; 0 if they stand alone

    def of(self, series: rs.Ints | list[int]) -> "Trend":
        return Trend(*(values[series] for values in self))

    def thresholds(self, level: Level, n: rs.Floats, aim: float) -> rs.Floats:
        """At these counts, tuned to a difference of `aim`."""
        effect = np.divide(aim, self.deviation, out=np.zeros_like(self.deviation), where=self.deviation > 0)
        return thresholds_at(level, np.where(self.batches > 0, self.batches, n), effect)

    def radius(self, n: rs.Floats, t: rs.Floats) -> rs.Floats:
        reach = t * t / n
        half = reach / 2 * (self.skew + HIDDEN_SKEW * np.maximum(0, self.wanted / n - 1))
        radius = np.fmax(self.deviation * (half + np.sqrt(half * half + reach)), reach / 2 * self.jump)
        radius = np.fmax(radius, self.few_runs * self.deviation / n**2)
        return np.where((n < self.fewest) | (t == np.inf), np.inf, radius)

    def runs_for(self, room: rs.Floats, t: rs.Floats) -> rs.Floats:
        """The inverse: the count at which each radius is down to its room."""
        variance, tilt = (t * self.deviation) ** 2, t * t * self.deviation * room
        trusted = (variance + tilt * self.skew) / room**2
        linear, constant = variance + tilt * (self.skew - HIDDEN_SKEW), tilt * HIDDEN_SKEW * self.wanted
        untrusted = (linear + np.sqrt(linear**2 + 4 * room**2 * constant)) / (2 * room**2)
        runs = np.fmax(np.fmax(trusted, untrusted), t * t * self.jump / (2 * room))
        runs = np.fmax(runs, np.sqrt(self.few_runs * self.deviation / room))
        return np.where(room > 0, np.fmax(runs, self.fewest), np.inf)
