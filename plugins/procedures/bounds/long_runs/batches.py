"""A long run in fixed memory: up to SLOTS batches of equal size, which merge in pairs when all are full.

Each batch keeps its mean, and the sums of its squared and cubed deviations from that. A run's start may be
cut off for good. The batch in which the cut falls then stands for its later part alone.

Two runs are paired by position, and one may be far longer. So each run can also keep the means that it had
before each merge.
"""

import numpy as np

from rsflow import plugin as rs

SLOTS = 64
MERGES = 36  # enough for 4 x 10^12 observations


class Batches(rs.State):
    """The row of a system in a column is column k + system. A system's columns share their batches."""

    # By system:
    count: rs.Ints
    merges: rs.Ints  # a batch holds 2 to this power observations
    cut: rs.Ints
    # By row and batch:
    means: rs.Floats
    squares: rs.Floats
    cubes: rs.Floats
    firsts: rs.Floats  # the mean of the first batch, before each merge
    earlier: rs.Floats  # SLOTS means for each merge, if they are kept
    # By row, for the batch that is being filled: a value near its mean, and the sums of powers about that
    origin: rs.Floats
    sums: rs.Floats


def batches_for(k: int, columns: int, paired_columns: int) -> Batches:
    rows = columns * k
    return Batches(
        count=np.zeros(k, np.int64),
        merges=np.zeros(k, np.int64),
        cut=np.zeros(k, np.int64),
        means=np.zeros((rows, SLOTS)),
        squares=np.zeros((rows, SLOTS)),
        cubes=np.zeros((rows, SLOTS)),
        firsts=np.zeros((rows, MERGES)),
        earlier=np.zeros((paired_columns * k, MERGES * SLOTS)),
        origin=np.zeros(rows),
        sums=np.zeros((rows, 3)),
    )


@rs.deferred
def empty(batches: Batches) -> None:
    for i in range(batches.count.size):
        batches.count[i] = batches.merges[i] = batches.cut[i] = 0


@rs.deferred
def size_of(batches: Batches, i: int) -> int:
    return 1 << batches.merges[i]


@rs.deferred
def filled(batches: Batches, i: int) -> int:
    return batches.count[i] >> batches.merges[i]


@rs.deferred
def first_after(cut: int, size: int) -> int:
    """The first batch that the cut leaves whole."""
    return (cut + size - 1) // size


@rs.deferred
def add(batches: Batches, row: int, i: int, values: rs.Floats) -> None:
    """Values that fit in the batches left. Raise the system's count once each column has had its own."""
    size, count, origin = size_of(batches, i), batches.count[i], batches.origin[row]
    total, squares, cubes = batches.sums[row, 0], batches.sums[row, 1], batches.sums[row, 2]
    at = 0
    while at < values.size:
        if count % size == 0:
            origin, total, squares, cubes = values[at], 0.0, 0.0, 0.0
        end = min(values.size, at + size - count % size)
        for value in values[at:end]:
            x = value - origin
            total, squares, cubes = total + x, squares + x * x, cubes + x * x * x
        count, at = count + end - at, end
        if count % size == 0:
            batch, mean = count // size - 1, total / size
            batches.means[row, batch] = origin + mean
            batches.squares[row, batch] = max(0.0, squares - mean * total)
            batches.cubes[row, batch] = cubes - mean * (3 * squares - 2 * mean * total)
    batches.origin[row] = origin
    batches.sums[row, 0], batches.sums[row, 1], batches.sums[row, 2] = total, squares, cubes


@rs.deferred
def _held(batch: int, size: int, cut: int) -> int:
    return min(size, max(0, (batch + 1) * size - cut))


@rs.deferred
def merge(batches: Batches, i: int) -> None:
    """Make SLOTS full batches into half as many, by the formulas of Pébay (2008)."""
    size, cut = size_of(batches, i), batches.cut[i]
    for row in range(i, batches.origin.size, batches.count.size):
        means, squares, cubes = batches.means[row], batches.squares[row], batches.cubes[row]
        batches.firsts[row, batches.merges[i]] = means[0]
        if row < batches.earlier.shape[0]:
            for batch in range(SLOTS):
                batches.earlier[row, batches.merges[i] * SLOTS + batch] = means[batch]
        for batch in range(SLOTS // 2):
            a, b = 2 * batch, 2 * batch + 1
            mean, second, third = means[b], squares[b], cubes[b]
            held = _held(a, size, cut)
            if held:
                gap, share = means[b] - means[a], held / (held + size)
                between = gap * gap * size * share
                third += cubes[a] + gap * between * (2 * share - 1)
                third += 3 * gap * (share * squares[b] - (1 - share) * squares[a])
                mean, second = mean - gap * share, second + squares[a] + between
            means[batch], squares[batch], cubes[batch] = mean, second, third
    batches.merges[i] += 1


@rs.deferred
def mean_after(batches: Batches, row: int, i: int, cut: int) -> float:
    """Of every later observation. The cut is the run's own, or a later one between two batches."""
    size, means, full = size_of(batches, i), batches.means[row], filled(batches, i)
    origin = means[full - 1]
    total, unfinished = 0.0, batches.count[i] - full * size
    if unfinished:
        total = batches.sums[row, 0] + (batches.origin[row] - origin) * unfinished
    for batch in range(cut // size, full):
        total += _held(batch, size, cut) * (means[batch] - origin)
    return origin + total / (batches.count[i] - cut)


@rs.deferred
def moments_from(batches: Batches, row: int, i: int, first: int, mean: float) -> tuple[float, float]:
    """The second and third central moments of the single observations in the full batches from `first` on."""
    size, second, third = size_of(batches, i), 0.0, 0.0
    for batch in range(first, filled(batches, i)):
        gap, squares = batches.means[row, batch] - mean, batches.squares[row, batch]
        second += squares + size * gap * gap
        third += batches.cubes[row, batch] + 3 * gap * squares + size * gap * gap * gap
    count = (filled(batches, i) - first) * size
    return second / count, third / count


@rs.deferred
def opening_mean(batches: Batches, row: int, i: int, length: int) -> float:
    """The mean of the first batch, at the largest size that it has had up to this length."""
    merges = batches.merges[i]
    while merges > 0 and 1 << merges > length:
        merges -= 1
    return batches.means[row, 0] if merges == batches.merges[i] else batches.firsts[row, merges]


@rs.deferred
def means_at(batches: Batches, row: int, i: int, merges: int) -> rs.Floats:
    """The run's first batch means, at the size that they had after so many merges."""
    if merges == batches.merges[i]:
        return batches.means[row]
    return batches.earlier[row, merges * SLOTS : (merges + 1) * SLOTS]
