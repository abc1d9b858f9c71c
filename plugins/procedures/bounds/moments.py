"""Running moments of many series: systems' observations, or the differences of two systems'."""

import numpy as np

from rsflow import plugin as rs


class Moments(rs.State):
    """A row for each series. Sums are about its first value, so that a large mean costs no digits."""

    count: rs.Ints
    changes: rs.Ints  # values that differed from the one before
    origin: rs.Floats
    last: rs.Floats
    low: rs.Floats
    high: rs.Floats
    total: rs.Floats
    squares: rs.Floats
    cubes: rs.Floats
    mean: rs.Floats
    variance: rs.Floats
    tail: rs.Floats  # the third central moment over the second: the skewness times the deviation


def moments_for(rows: int) -> Moments:
    names = "origin", "last", "low", "high", "total", "squares", "cubes", "mean", "variance", "tail"
    floats = {name: np.zeros(rows) for name in names}
    return Moments(count=np.zeros(rows, np.int64), changes=np.zeros(rows, np.int64), **floats)


@rs.deferred
def fold(m: Moments, row: int, values: rs.Floats, less: rs.Floats) -> None:
    """Add some values to a series, less as many others unless `less` is empty. A count of 0 starts anew."""
    if m.count[row] == 0:
        m.origin[row] = values[0] - less[0] if less.size else values[0]
        m.last[row] = m.low[row] = m.high[row] = m.total[row] = m.squares[row] = m.cubes[row] = 0.0
        m.changes[row] = 0
    origin, last, low, high = m.origin[row], m.last[row], m.low[row], m.high[row]
    total, squares, cubes, changes = m.total[row], m.squares[row], m.cubes[row], m.changes[row]
    for t in range(values.size):
        x = (values[t] - less[t] if less.size else values[t]) - origin
        total, squares, cubes = total + x, squares + x * x, cubes + x * x * x
        low, high, changes, last = min(low, x), max(high, x), changes + (x != last), x
    n = m.count[row] + values.size
    m.count[row], m.last[row], m.low[row], m.high[row] = n, last, low, high
    m.total[row], m.squares[row], m.cubes[row], m.changes[row] = total, squares, cubes, changes
    mean = total / n
    second, third = max(0.0, squares - mean * total), cubes - mean * (3 * squares - 2 * mean * total)
    tail = third / second * n / (n - 2) if n > 2 and second > 0 else 0.0
    m.mean[row], m.variance[row] = origin + mean, second / max(1, n - 1)
    m.tail[row] = tail if np.isfinite(tail) else 0.0
