"""How far a series' true mean may lie from its sample mean, on one side.

For normal values it is t S / sqrt(n). Five allowances can only widen that, so they cost a proof nothing.

Skew. A sample that has missed its long tail has too small a variance as well as a wrong mean. Tilting it to a
    mean d further out adds d g S to the variance, where g is its skewness, so d^2 = t^2 (S^2 + d g S) / n.
    Such a sample hides its skew too, so it is taken to be at least as skewed as the field.
Few runs for the skew. Until there are some 30 g^2 values, the sample's skewness is no
    guide to the true one. It is then taken to be far larger, the more so the more values are lacking.
Few runs at all. One in seven samples of ten lognormal values shows no skew, and a race looks often.
    So while more runs can be made, a radius is at least 500 S / n^2, which matters up to some 30 runs.
Repeats. Where values repeat, a rare one may not have been seen yet. It can have a probability of t^2 / 2n,
    and a size of the series' own range, or of the field's while the series has seldom changed. Where a paired
    difference mostly repeats, means.py also counts only its other values in the allowances for few runs.
No change at all. Nothing tells how large a change could be, so there is no bound before EXACT values. Nor is
    there on a paired difference, if either system's own output has never changed.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ...arithmetic import square
from .moments import Moments, may_be_constant

UP, DOWN = 1, -1
EXACT = 100  # values in which an event of 1 run in 20 shows, 994 times in 1,000
FOR_SKEW, MOST_FOR_SKEW = 30, 400  # the values that are wanted for each unit of squared skewness, and at most
HIDDEN_SKEW = 10  # what is added to the skewness while there are half of those
FEW_RUNS = 500


class Field(rs.State):
    """What all the systems together show of each column, as of the last survey."""

    own_skew: rs.Floats  # by column k + system
    skew: rs.Floats
    largest_change: rs.Floats  # that a system typically shows
    range_is_known: rs.Flags  # the outputs are 0/1, or declared exact
    is_exact: rs.Flags  # as declared
    may_be_binary: rs.Flags  # outputs that are all 0 or 1 so far are believed to stay so
    is_binary: rs.Flags  # those of a finished table that is 0/1, though it may never vary
    few_runs: float  # FEW_RUNS; or 0 for finished runs, which get one look


@rs.deferred
def awaits_change(m: Moments, row: int, n: int, field: Field, column: int) -> bool:
    """For a bound that rests on n of the series' values."""
    return n < EXACT and not field.range_is_known[column] and may_be_constant(m, row)


@rs.deferred
def wanted_for(skew: float) -> float:
    """The values from which a sample's skewness is a guide to the true one."""
    return min(MOST_FOR_SKEW, FOR_SKEW * square(max(0.0, skew)))


@rs.deferred
def skew_to_allow(m: Moments, row: int, own: float, borrowed: float, feared: float) -> float:
    """From three skewnesses towards the side of the bound: the series' own, the field's, and the largest
    that it or the outputs behind it have shown.
    """
    n, skew = m.count[row], max(0.0, borrowed)
    if own > skew:
        skew = max(skew, own - math.sqrt(1.5 / n))  # less half of its standard error
    wanted = wanted_for(feared)
    if wanted > n:
        skew += HIDDEN_SKEW * (wanted / n - 1) * m.changes[row] / max(1, n - 1)
    return skew


@rs.deferred
def jump_to_allow(m: Moments, row: int, typical: float) -> float:
    """The size of a value not yet seen, times the share of the values that repeat.

    `typical` is the range that a series borrows while it has seldom changed.
    """
    n, changes = m.count[row], m.changes[row]
    if changes == n - 1:
        return 0.0
    size = m.high[row] - m.low[row]
    if square(size) * (1 + changes) < square(typical):
        size = typical / math.sqrt(1 + changes)
    return size * (n - 1 - changes) / (n - 1)


@rs.deferred
def least_radius(m: Moments, row: int, field: Field) -> float:
    return field.few_runs * m.deviation[row] / square(float(m.count[row]))


@rs.deferred
def radius(reach: float, deviation: float, skew: float, jump: float) -> float:
    """`reach` is t^2 / n."""
    if reach == np.inf:
        return reach
    half = reach / 2 * skew
    return max(deviation * (half + math.sqrt(half * half + reach)), reach / 2 * jump)


@rs.deferred
def survey(field: Field, column: int, m: Moments, k: int) -> None:
    """The skew is the mean over the systems, less its standard error.

    The largest change is the geometric mean of their ranges. If none has varied it is 0, unless the outputs
    may be 0/1.
    """
    skews, runs, log_ranges, varied, binary = 0.0, 0, 0.0, 0, True
    for row in range(column * k, (column + 1) * k):
        if m.count[row] == 0:
            continue
        field.own_skew[row] = m.skewness[row]
        low, high = m.origin[row] + m.low[row], m.origin[row] + m.high[row]
        binary &= (low == 0 or abs(low) == 1) and (high == 0 or abs(high) == 1) and high - low <= 1
        if m.changes[row]:
            log_ranges, varied = log_ranges + math.log(m.high[row] - m.low[row]), varied + 1
            if m.count[row] > 2:
                skews, runs = skews + m.count[row] * m.skewness[row], runs + m.count[row]
    field.skew[column] = math.copysign(max(0.0, abs(skews) - math.sqrt(6 * runs)), skews) / max(1, runs)
    is_exact = field.is_exact[column]
    field.range_is_known[column] = (
        is_exact or field.is_binary[column] or (binary and varied > 0 and field.may_be_binary[column])
    )
    if varied:
        field.largest_change[column] = math.exp(log_ranges / varied)
    else:
        field.largest_change[column] = 1.0 if binary and not is_exact else 0.0
