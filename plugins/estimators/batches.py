"""Estimators of the variance parameter from b adjacent batches of m observations (Goldsman 1985).

Batch means: m times the sample variance of the batch means, on b - 1 degrees of freedom.
Area: with S(j) the sum of a batch's first j values, A = the sum over j of f(j / m) (j S(m) / m - S(j)).
    The estimate is the mean of A^2 / (m^3 - m) with f = sqrt(12), on b degrees of freedom.
Weighted area (Goldsman, Meketon and Schruben 1990): the mean of A^2 / m^3 with
    f(t) = sqrt(840) (3t^2 - 3t + 1/2), which removes the bias of order 1 / m.
Combined: batch means and area, weighted by their degrees of freedom.

Observations after the last whole batch wait for the next.
"""

from typing import ClassVar

import numpy as np

from rsflow.plugin import CONTINUE, BatchingEstimator, Block, Bound, Estimates, Floats, State, compiled


class Batches(BatchingEstimator):
    uses_means: ClassVar[bool] = False
    uses_areas: ClassVar[bool] = False
    weighted: ClassVar[bool] = False

    def dof(self, batches: int) -> float:
        return self.uses_means * (batches - 1) + self.uses_areas * batches

    def running(self, series: int) -> Bound:
        arrays = {
            name: np.zeros(series)
            for name in ("origin", "partial", "area", "total", "squares", "area_squares")
        }
        return Bound(
            fold,
            Sums(uses_means=self.uses_means, uses_areas=self.uses_areas, weighted=self.weighted, **arrays),
        )


class BatchMeans(Batches):
    """Batch means, for one long run."""

    name = "batch_means"
    uses_means = True


class Area(Batches):
    """The standardized time series area estimator, for one long run."""

    name = "area"
    uses_areas, smallest_batch, bias = True, 2, 3


class Combined(Batches):
    """Batch means and area together, with twice the degrees of freedom."""

    name = "combined"
    uses_means, uses_areas, smallest_batch, bias = True, True, 2, 2


class WeightedArea(Batches):
    """The area estimator, weighted to remove its leading bias."""

    name = "weighted_area"
    uses_areas, weighted, smallest_batch, bias = True, True, 4, 2


class Sums(State):
    origin: Floats  # a series' first value, about which all sums are taken
    partial: Floats  # S(j) of the open batch
    area: Floats  # and its sum of f S(j)
    total: Floats  # of the whole batches' means
    squares: Floats
    area_squares: Floats
    uses_means: bool
    uses_areas: bool
    weighted: bool


@compiled
def fold(sums: Sums, block: Block, estimates: Estimates) -> int:
    values, m, weighted, at = block.values, block.batch_size, sums.weighted, 0
    size = float(m)
    # The sum of j f(j / m) / m, and the divisor of A^2, with f's constant factor moved into the divisor.
    lever, divisor = (
        ((size + 1) / (4 * size), size**3 / 840) if weighted else ((size + 1) / 2, (size**3 - size) / 12)
    )
    for p in range(block.size):
        row, end = block.systems[p], at + block.counts[p]
        if block.first[p] == 0:
            sums.origin[row] = values[at]
            sums.partial[row] = sums.area[row] = sums.total[row] = 0.0
            sums.squares[row] = sums.area_squares[row] = 0.0
        origin, partial, area, j = sums.origin[row], sums.partial[row], sums.area[row], block.first[p] % m
        while at < end:
            stop = min(end, at + m - j)
            for value in values[at:stop]:
                j, partial = j + 1, partial + (value - origin)
                area += partial * (3 * (j / size) * (j / size - 1) + 0.5) if weighted else partial
            at = stop
            if j == m:
                sums.total[row] += partial / m
                sums.squares[row] += (partial / m) ** 2
                sums.area_squares[row] += (lever * partial - area) ** 2
                j, partial, area = 0, 0.0, 0.0
        sums.partial[row], sums.area[row] = partial, area
        batches, pooled, dof = (block.first[p] + block.counts[p]) // m, 0.0, 0
        if sums.uses_means and batches:
            pooled, dof = m * max(0.0, sums.squares[row] - sums.total[row] ** 2 / batches), batches - 1
        if sums.uses_areas:
            pooled, dof = pooled + sums.area_squares[row] / divisor, dof + batches
        estimates.variance[p], estimates.dof[p] = pooled / max(1, dof), dof
    return CONTINUE
