"""Order statistics: finding them among many values, and those that bound a percentile of any distribution."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from rsflow import plugin as rs

SORTED_WHOLE = 2**17  # values; of more, only a window is sorted
MARGIN = 0.01  # of the values, that a window first takes on each side of the ranks that it is made for

TILTS = 2.0 ** np.arange(2, -15, -1)
# Level for some 3 to 300 values in the tail, and falling away on both sides.
WEIGHTS = np.concatenate([[0.05, 0.4, 1, 1, 1], 0.5 / np.arange(1, TILTS.size - 4)])
WEIGHTS /= WEIGHTS.sum()


def unlikely_at_one_look(n: int, chance: float, error: float) -> int:
    """A count of n events, each of this chance or less, that is reached with at most this error."""
    from scipy.special import bdtrc

    return 1 + bisect_left(range(n), True, key=lambda count: bdtrc(count, n, chance) <= error)


@lru_cache(4096)
def unlikely_count(n: int, chance: float, error: float) -> int:
    """A count of n events, each of this chance or less, that is ever reached with at most this error.

    For a tilt l > 0 and a count S, exp(l S) / (1 - chance + chance e^l)^n is a supermartingale with mean 1
    at most, and so is an average of several. Ville's inequality does the rest (Howard and Ramdas 2022).
    """
    start = np.log(WEIGHTS) + math.log(error) - n * np.log1p(chance * np.expm1(TILTS))
    # Newton's method, from where one tilt alone would do. The function is convex, so no step goes too low.
    count = (-start / TILTS).min()
    for _ in range(3):
        terms = np.exp(start + TILTS * count)
        count -= math.log(terms.sum()) * terms.sum() / (terms @ TILTS)
    return math.ceil(count)


class Ordered:
    """Values as if they were sorted. A large set is not copied."""

    def __init__(self, values: rs.Values, shares: tuple[float, float]) -> None:
        """`shares` are those of the values between which ranks are likely to be asked for."""
        self.values, self.count = values, values.count
        self.window, self.low, self.high = np.zeros(0), -np.inf, np.inf  # the values strictly between the two
        self.first = self.below = self.last = (
            0  # the ranks before those at `low`, before the window, and at the end
        )
        if self.count <= SORTED_WHOLE:
            self.window, self.last = np.sort(values.some(SORTED_WHOLE)), self.count
        else:
            self.sample = np.sort(values.some(SORTED_WHOLE // 4))
            self._move_window(*shares)

    def at(self, shares: rs.Floats) -> rs.Floats:
        """For each share, the least value that has so many at or below it; infinite where there is none."""
        ranks = np.ceil(shares * self.count - 1e-7)  # from 1
        inside, margin = np.minimum(np.maximum(ranks, 1), self.count).astype(np.int64), MARGIN
        while not self.first < inside.min() <= inside.max() <= self.last:
            self._move_window(inside.min() / self.count - margin, inside.max() / self.count + margin)
            margin *= 4
        places = inside - 1 - self.below
        found = self.window.take(places, mode="clip") if self.window.size else np.zeros(places.size)
        found[places < 0], found[places >= self.window.size] = self.low, self.high
        found[ranks < 1], found[ranks > self.count] = -np.inf, np.inf
        return found

    def _move_window(self, low_share: float, high_share: float) -> None:
        ends = np.concatenate([[-np.inf], self.sample, [np.inf]])
        self.low, self.high = ends[(np.clip([low_share, high_share], 0, 1) * (ends.size - 1)).astype(int)]
        self.first = self.below = self.last = 0
        inside = []
        for values, _ in self.values.chunks:
            reach_low, reach_high = values >= self.low, values <= self.high
            near = values[reach_low & reach_high]
            before = values.size - int(np.count_nonzero(reach_low))
            self.first, self.last = self.first + before, self.last + before + near.size
            self.below += before + int(np.count_nonzero(near == self.low))
            inside.append(near[(near > self.low) & (near < self.high)])
        self.window = np.concatenate(inside)
        self.window.sort()
