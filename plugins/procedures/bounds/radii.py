"""How far a series' true mean may lie from its sample mean, on one side.

For normal values it is t S / sqrt(n). Two allowances can only widen that, so they cost a proof nothing.

Skew. A sample that has missed its long tail has too small a variance as well as a wrong mean. Tilting it to a
    mean d further out adds d times its `tail` to the variance, so d^2 = t^2 (S^2 + d tail) / n.
    Such a sample hides its skew too, so it is taken to be at least as skewed as the field.
Repeats. Where values repeat, a rare one may not have been seen yet. It can have a probability of t^2 / 2n,
    and a size of the series' own range, or of the field's while the series has seldom changed.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from .moments import Moments
from .thresholds import threshold

UP, DOWN = 1, -1


@rs.deferred
def radius(m: Moments, row: int, table: rs.Floats, side: int, skew: float, jump: float) -> float:
    """`skew` and `jump` are the field's."""
    n, variance, changes = m.count[row], m.variance[row], m.changes[row]
    reach = square(threshold(table, n)) / n
    if reach == np.inf:
        return reach
    deviation = math.sqrt(variance)
    own = side * m.tail[row] - deviation * math.sqrt(1.5 / n)  # less half of its standard error
    half = reach / 2 * max(0.0, own, side * skew * deviation)
    skewed = half + math.sqrt(half * half + reach * variance)
    if changes == n - 1:
        return skewed
    size = max(m.high[row] - m.low[row], jump / math.sqrt(1 + changes))
    return max(skewed, reach / 2 * size * (1 - changes / (n - 1)))


@rs.deferred
def field_skew(m: Moments, first: int, end: int) -> float:
    """The mean skewness of these rows' values, less its standard error."""
    total, weight = 0.0, 0
    for row in range(first, end):
        if m.count[row] > 2 and m.variance[row] > 0:
            total += m.count[row] * m.tail[row] / math.sqrt(m.variance[row])
            weight += m.count[row]
    return math.copysign(max(0.0, abs(total) - math.sqrt(6 * weight)), total) / max(1, weight)


@rs.deferred
def field_jump(m: Moments, first: int, end: int) -> float:
    """The geometric mean of these rows' ranges. If none has varied: 1 if they may be 0/1 outputs, else 0."""
    logs, varied, binary = 0.0, 0, True
    for row in range(first, end):
        if m.changes[row]:
            logs, varied = logs + math.log(m.high[row] - m.low[row]), varied + 1
        binary &= abs(m.mean[row]) == 1 or m.mean[row] == 0
    return math.exp(logs / varied) if varied else 1.0 * binary
