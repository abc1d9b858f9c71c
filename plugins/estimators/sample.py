"""Variances of independent observations."""

import numpy as np

from rsflow.plugin import CONTINUE, Block, Bound, Estimates, Estimator, Floats, State, deferred


class Known(Estimator):
    """The variances that the source declares."""

    name = "known"
    known = True

    def dof(self, batches: int) -> float:
        return np.inf


class Sample(Estimator):
    """The sample variance."""

    name = "sample"
    is_sample_variance = True

    def dof(self, batches: int) -> float:
        return batches - 1

    def running(self, series: int) -> Bound:
        return Bound(fold, Sums(origin=np.zeros(series), total=np.zeros(series), squares=np.zeros(series)))


class Sums(State):
    """About a series' first value, so that a large mean costs no digits and a constant gives exactly 0."""

    origin: Floats
    total: Floats
    squares: Floats


@deferred
def fold(sums: Sums, block: Block, estimates: Estimates) -> int:
    values, rows, counts, first, at = block.values, block.systems, block.counts, block.first, 0
    origins, totals, sums_of_squares = sums.origin, sums.total, sums.squares
    variance, dof = estimates.variance, estimates.dof
    for p in range(block.size):
        row, n = np.uint64(rows[p]), first[p] + counts[p]
        if first[p] == 0:
            origins[row], totals[row], sums_of_squares[row] = values[at], 0.0, 0.0
        origin, total, squares = origins[row], totals[row], sums_of_squares[row]
        for t in range(at, at + counts[p]):
            deviation = values[np.uint64(t)] - origin
            total += deviation
            squares += deviation * deviation
        totals[row], sums_of_squares[row], at = total, squares, at + counts[p]
        variance[p], dof[p] = max(0.0, n * squares - total * total) / max(1, n * (n - 1)), n - 1
    return CONTINUE
