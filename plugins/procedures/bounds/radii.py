"""How far a series' true mean may lie from its sample mean, on one side.

For normal values it is t S / sqrt(n). Four allowances can only widen that, so they cost a proof nothing.

Skew. A sample that has missed its long tail has too small a variance as well as a wrong mean. Tilting it to a
    mean d further out adds d g S to the variance, where g is its skewness, so d^2 = t^2 (S^2 + d g S) / n.
    Such a sample hides its skew too, so it is taken to be at least as skewed as the field.
Few runs for the skew. Until there are some 30 g^2 values, the sample's skewness is no
    guide to the true one. It is then taken to be far larger, the more so the more values are lacking.
Repeats. Where values repeat, a rare one may not have been seen yet. It can have a probability of t^2 / 2n,
    and a size of the series' own range, or of the field's while the series has seldom changed.
No change at all. Nothing tells how large a change could be, so there is no bound before EXACT values.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from .moments import Moments, changes_in

UP, DOWN = 1, -1
EXACT = 100  # values in which an event of 1 run in 20 shows, 994 times in 1,000
FOR_SKEW, MOST_FOR_SKEW = 30, 400  # the values that are wanted for each unit of squared skewness, and at most
HIDDEN_SKEW = 10  # what is added to the skewness while there are half of those


class Field(rs.State):
    """What all the systems together show of each column."""

    skew: rs.Floats
    largest_change: rs.Floats  # that a system typically shows
    range_is_known: rs.Flags  # the outputs are 0/1, or declared exact


@rs.deferred
def skewness(m: Moments, row: int) -> float:
    return m.tail[row] / math.sqrt(m.variance[row]) if m.variance[row] > 0 and changes_in(m, row) else 0.0


@rs.deferred
def awaits_change(field: Field, column: int, changes: int, n: int) -> bool:
    return changes == 0 and n < EXACT and not field.range_is_known[column]


@rs.deferred
def radius(
    m: Moments, row: int, t: float, field: Field, column: int, own: float, borrowed: float, feared: float
) -> float:
    """The three skewnesses are towards the side of the bound: the series' own, the field's, and the largest
    that it or the outputs behind it have shown.
    """
    n, variance, changes = m.count[row], m.variance[row], changes_in(m, row)
    if t == np.inf or awaits_change(field, column, changes, n):
        return np.inf
    reach, changing = t * t / n, changes / (n - 1)

    skew = max(0.0, own - math.sqrt(1.5 / n), borrowed)  # its own is less half of a standard error
    wanted = min(MOST_FOR_SKEW, FOR_SKEW * square(max(0.0, feared)))
    if wanted > n:
        skew += HIDDEN_SKEW * changing * (wanted / n - 1)
    half = reach / 2 * skew * math.sqrt(variance)
    skewed = half + math.sqrt(half * half + reach * variance)

    size = max(m.high[row] - m.low[row], field.largest_change[column] / math.sqrt(1 + changes))
    return max(skewed, reach / 2 * size * (1 - changing))


@rs.deferred
def survey(field: Field, column: int, m: Moments, k: int, is_exact: bool) -> None:
    """The skew is the mean over the systems, less its standard error.

    The largest change is the geometric mean of their ranges. If none has varied it is 0, unless the outputs
    may be 0/1.
    """
    skews, runs, log_ranges, varied, binary = 0.0, 0, 0.0, 0, True
    for row in range(column * k, (column + 1) * k):
        if m.count[row] == 0:
            continue
        low, high = m.origin[row] + m.low[row], m.origin[row] + m.high[row]
        binary &= (low == 0 or abs(low) == 1) and (high == 0 or abs(high) == 1) and high - low <= 1
        if changes_in(m, row):
            log_ranges, varied = log_ranges + math.log(m.high[row] - m.low[row]), varied + 1
            if m.count[row] > 2:
                skews, runs = skews + m.count[row] * skewness(m, row), runs + m.count[row]
    field.skew[column] = math.copysign(max(0.0, abs(skews) - math.sqrt(6 * runs)), skews) / max(1, runs)
    if varied:
        field.largest_change[column], field.range_is_known[column] = math.exp(log_ranges / varied), binary
    else:
        field.largest_change[column] = 1.0 if binary and not is_exact else 0.0
        field.range_is_known[column] = is_exact
