"""Running moments of many series: systems' observations, or the differences of two systems'.

A series also counts its changes, since one that has seldom changed may hide a rare value. Round-off must not
pass for a change, so a step counts only if it is above all of these:

    ROUND_OFF of the size of the first output;
    NEGLIGIBLE of the difference that matters;
    SLIGHT of the outputs' own largest step, which covers outputs that were rounded for printing.

Under common random numbers, the outputs' steps may be mostly noise that cancels in a difference. So a step of
a difference is slight only if it is also slight beside the difference that matters, or beside the series'
own range. If no difference is known to matter, the series' first value stands for it.

Where delta is a share, what matters in a system's own series is that share of its size. The best value would
not do: it may be 0 by chance, or that of a huge system which breaks a limit. But a system that is 0 but for
round-off has no size of its own, so each has at least LEAST_SIZE of the best's in the first stage. A finished
table is spared this, since outputs as steady as counts of instructions would leave it with no answer.

Coarser rounding turns a constant difference into one of two values, which is noted too.
"""

import math

import numpy as np

from rsflow import plugin as rs

ROUND_OFF = 1e-12
NEGLIGIBLE = 1e-4
SLIGHT = 0.02
LEAST_SIZE = 0.01  # of the best value
SIZES_VARY = 1 / 3  # the least variance of the unusual values, over the square of their mean distance
SINGLE_PRECISION = 1e-4  # of an output: a slight share of this is the round-off of 32-bit arithmetic


class Moments(rs.State):
    """A row for each series. Sums are about its first value, so that a large mean costs no digits."""

    count: rs.Ints
    steps: rs.Ints  # that were large enough to count when they came
    changes: rs.Ints  # the same, or 0 if the whole series has since proved slight
    has_third_value: rs.Flags
    origin: rs.Floats
    last: rs.Floats
    usual: rs.Floats  # the latest value that came twice in a row
    low: rs.Floats
    high: rs.Floats
    total: rs.Floats
    squares: rs.Floats
    cubes: rs.Floats
    last_output: rs.Floats  # of a difference, the outputs are those of its first system
    largest_step: rs.Floats  # from one output to the next
    round_off: rs.Floats  # or the negligible step, if that is larger
    matters: rs.Floats  # the difference that does, or what stands for it
    mean: rs.Floats
    deviation: rs.Floats
    skewness: rs.Floats


def moments_for(rows: int) -> Moments:
    return Moments(
        count=np.zeros(rows, np.int64),
        steps=np.zeros(rows, np.int64),
        changes=np.zeros(rows, np.int64),
        has_third_value=np.zeros(rows, bool),
        origin=np.zeros(rows),
        last=np.zeros(rows),
        usual=np.zeros(rows),
        low=np.zeros(rows),
        high=np.zeros(rows),
        total=np.zeros(rows),
        squares=np.zeros(rows),
        cubes=np.zeros(rows),
        last_output=np.zeros(rows),
        largest_step=np.zeros(rows),
        round_off=np.zeros(rows),
        matters=np.zeros(rows),
        mean=np.zeros(rows),
        deviation=np.zeros(rows),
        skewness=np.zeros(rows),
    )


def share_for(problem: rs.Problem) -> float:
    """Return delta's share, if it has one, systems are ranked by their means, and runs can be added."""
    is_finished = problem.provides.available is not None
    return 0.0 if is_finished or problem.statistics[0] else problem.delta_share


@rs.deferred
def size_of_best(stats: rs.Stats) -> float:
    best = -np.inf
    for i in range(stats.count.size):
        if stats.count[i]:
            best = max(best, stats.total[i] / stats.count[i])
    return abs(best) if math.isfinite(best) else 0.0


@rs.deferred
def fold(m: Moments, row: int, outputs: rs.Floats, less: rs.Floats, matters: float) -> None:
    """Add some outputs to a series, less as many others unless `less` is empty. A count of 0 starts anew.

    `matters` is the difference that does, or 0 if that is not known.
    """
    if m.count[row] == 0:
        m.origin[row] = outputs[0] - less[0] if less.size else outputs[0]
        m.last[row] = m.low[row] = m.high[row] = m.total[row] = m.squares[row] = m.cubes[row] = 0.0
        m.steps[row], m.last_output[row], m.largest_step[row] = 0, outputs[0], 0.0
        m.has_third_value[row], m.usual[row] = False, 0.0
        m.round_off[row] = max(NEGLIGIBLE * matters, ROUND_OFF * abs(outputs[0]))
        stand_in = max(abs(m.origin[row]), SINGLE_PRECISION * abs(outputs[0]))
        m.matters[row] = matters if matters > 0 else stand_in
    origin, last, low, high = m.origin[row], m.last[row], m.low[row], m.high[row]
    total, squares, cubes, steps = m.total[row], m.squares[row], m.cubes[row], m.steps[row]
    last_output, largest_step, usual = m.last_output[row], m.largest_step[row], m.usual[row]
    round_off, scale, has_third_value = m.round_off[row], m.matters[row], m.has_third_value[row]
    for t in range(outputs.size):
        output = outputs[t]
        x = (output - less[t] if less.size else output) - origin
        total, squares, cubes = total + x, squares + x * x, cubes + x * x * x
        largest_step = max(largest_step, abs(output - last_output))
        spread = max(high, x) - min(low, x)
        least_change = max(round_off, SLIGHT * min(largest_step, max(scale, spread)))
        is_change = abs(x - last) > least_change
        steps, usual = steps + is_change, usual if is_change else x
        if not has_third_value:
            has_third_value = min(high - low, abs(x - low), abs(x - high)) > least_change
        low, high = min(low, x), max(high, x)
        last, last_output = x, output
    n = m.count[row] + outputs.size
    m.count[row], m.last[row], m.low[row], m.high[row] = n, last, low, high
    m.total[row], m.squares[row], m.cubes[row], m.steps[row] = total, squares, cubes, steps
    m.last_output[row], m.largest_step[row] = last_output, largest_step
    m.has_third_value[row], m.usual[row] = has_third_value, usual

    changes = steps if high - low > SLIGHT * min(largest_step, scale) else 0
    mean = total / n
    second, third = max(0.0, squares - mean * total), cubes - mean * (3 * squares - 2 * mean * total)
    deviation, skewness = math.sqrt(second / max(1, n - 1)), 0.0
    if n > 2 and changes and second * deviation > 0:
        skewness = third * n / (second * deviation * (n - 2))
    m.changes[row], m.mean[row], m.deviation[row] = changes, origin + mean, deviation
    m.skewness[row] = skewness if math.isfinite(skewness) else 0.0


@rs.deferred
def skew_of_unusual(m: Moments, row: int, count: float) -> float:
    """The skewness of the values other than the usual one, given about how many they are.

    It is 0 where they are much alike, since an error in their count would then pass for skew.
    """
    u, others = m.usual[row], m.count[row] - count
    mean = (m.total[row] - others * u) / count
    square, cube = (m.squares[row] - others * u * u) / count, (m.cubes[row] - others * u * u * u) / count
    variance = square - mean * mean
    if variance <= SIZES_VARY * (mean - u) * (mean - u):
        return 0.0
    return (cube - mean * (3 * square - 2 * mean * mean)) / (variance * math.sqrt(variance))


@rs.deferred
def may_be_constant(m: Moments, row: int) -> bool:
    """It has never changed; or it is a difference of two values, which are nearer than its outputs' are."""
    if m.changes[row] == 0:
        return True
    return not m.has_third_value[row] and m.high[row] - m.low[row] < (1 - SLIGHT) * m.largest_step[row]
