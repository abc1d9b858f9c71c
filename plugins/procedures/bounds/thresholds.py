"""t(n): the value that the t statistic of a normal sample ever passes with a given probability at most.

Mix the likelihood ratio of the t statistic over a half-normal prior of precision c on the standardized mean
(Lai 1976). That is a martingale with mean 1, and where t > 0 it is at least

    sqrt(c / (n + c)) (2 (1 - q)^(-n / 2) - 1),   with q = t^2 / (t^2 + n - 1) n / (n + c).

By Ville's inequality it ever reaches 1 / error with probability `error` at most, and so does an average
over several c. Each c is sharpest near n = 12 c. The weights depend on nothing, so neither do the bounds.
"""

from functools import lru_cache

import numpy as np

from rsflow import plugin as rs

POWERS = np.arange(-3, 17)
PRECISIONS = 4.0**POWERS
# Level for the usual 10 to 3,000 runs a system, and falling away on both sides.
WEIGHTS = np.minimum(3.0**POWERS, (4 / np.maximum(POWERS, 4)) ** 3)
WEIGHTS /= WEIGHTS.sum()

BITS = 4  # a table has an entry for every n up to 32, and then 16 for each doubling
DOUBLINGS = 44


def log_ratio(t: rs.Floats, n: rs.Floats) -> rs.Floats:
    """The logarithm of the mixture."""
    t, n = t[..., None], n[..., None]
    growth = n / 2 * np.log1p(n / (PRECISIONS + (n - 1) * (n + PRECISIONS) / t**2))  # -n / 2 ln(1 - q)
    top = growth[..., :1]
    terms = WEIGHTS * np.sqrt(PRECISIONS / (n + PRECISIONS)) * (2 * np.exp(growth - top) - np.exp(-top))
    return top[..., 0] + np.log(terms.sum(-1))


@lru_cache
def thresholds(error: float) -> rs.Floats:
    """The table that `threshold` reads. An entry serves a range of n, and is the larger at its two ends."""
    cells = np.arange(DOUBLINGS << BITS)
    ends = np.ceil(2.0 ** (cells >> BITS) * (1 + cells % 2**BITS / 2**BITS))
    low, high = np.full(ends.size, -10.0), np.full(ends.size, 10.0)  # ln t
    for _ in range(22):
        middle = (low + high) / 2
        short = log_ratio(np.exp(middle), ends) < -np.log(error)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    t = np.where(high < 10, np.exp(high), np.inf)
    return np.where(ends < 2 ** (BITS + 1), t, np.maximum(t, np.append(t[1:], np.inf)))


@rs.deferred
def cell_of(n: int) -> int:
    """A float's leading bits name its cell."""
    cell = (np.float64(max(n, 1)).view(np.int64) >> (52 - BITS)) - (1023 << BITS)
    return min(int(cell), (DOUBLINGS << BITS) - 1)


@rs.deferred
def threshold(table: rs.Floats, n: int) -> float:
    """Infinite while n is too small for any t to be enough."""
    return table[cell_of(n)]
