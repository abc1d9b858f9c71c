"""Overlapping batch means (Meketon and Schmeiser 1984).

Over n observations: n m / ((n - m + 1)(n - m)) times the sum of squared deviations of the means of all
windows of m, on floor(3 (b - 1) / 2) degrees of freedom, where b is the number of whole batches.
"""

from rsflow.plugin import CONTINUE, BatchingEstimator, Block, Bound, Estimates, State, compiled


class OverlappingBatchMeans(BatchingEstimator):
    """Overlapping batch means, for one long run. It keeps the observations."""

    name = "overlapping_batch_means"

    def dof(self, batches: int) -> float:
        return 3 * (batches - 1) // 2

    def whole(self) -> Bound:
        return Bound(estimate, State())


@compiled
def estimate(_: State, block: Block, estimates: Estimates) -> int:
    m, at = block.batch_size, 0
    for p in range(block.size):
        n = block.counts[p]
        series, at = block.values[at : at + n], at + n
        origin, mean, window, squares = series[0], 0.0, 0.0, 0.0
        for value in series:
            mean += (value - origin) / n
        for t in range(n):
            window += series[t] - (series[t - m] if t >= m else origin)
            if t >= m - 1:
                squares += (window / m - mean) ** 2
        estimates.variance[p] = squares * n * m / (n - m + 1) / (n - m) if n > m else 0.0
        estimates.dof[p] = max(0, 3 * (n // m - 1) // 2)
    return CONTINUE
