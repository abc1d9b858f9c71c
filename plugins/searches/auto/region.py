"""The part of the space that the search has closed in on: its kernels, and new designs in and around it."""

import numpy as np

from rsflow.plugin import Floats, Ints, Space

HORIZON = 6.0  # spreads. The polynomial kernels level off there, since they would explode far away.
LENGTHS = 0.25, 0.7, 2.0  # of the Matern kernels, in spreads
BENDS = np.linspace(-2, 2, 5)  # where a factor's own effect may change its slope, in spreads
BANDS = 4, 12, 32  # the last cosine of each band, over a factor's whole range. They carry many peaks.
MOST_WAVES = 400  # cosines over all the factors, which bounds the time
SHORTEST_STEP, LONGEST_STEP = 0.15, 2.5  # of a mutation, in spreads
JUMPS = 0.2, 0.5  # ordered factors, and choices, that jump anywhere in a mutation, if all are of that kind


class Region:
    """Coordinates whose origin is a design, and whose unit along each ordered factor is its `spread`."""

    def __init__(self, space: Space, centre: Ints, spread: Floats) -> None:
        self.space, self.centre, self.spread = space, centre, spread
        self.is_ordered = np.array([factor.is_ordered for factor in space.factors])
        self.dimension = max(1, int((space.sizes > 1).sum()))

    def _offsets(self, designs: Ints) -> Floats:
        return ((designs - self.centre) / self.spread)[:, self.is_ordered]

    def remoteness(self, designs: Ints) -> Floats:
        """Return each design's mean squared offset. Another choice counts as one spread."""
        changes = (designs != self.centre)[:, ~self.is_ordered].sum(axis=1)
        return ((self._offsets(designs) ** 2).sum(axis=1) + changes) / self.dimension

    def _features(self, designs: Ints) -> list[Floats]:
        """Return the blocks of features that add up over the ordered factors, the linear block first."""
        offsets = self._offsets(designs) / (1 + (self.remoteness(designs)[:, None] / HORIZON**2) ** 2) ** 0.25
        bends = np.tanh(2 * (offsets[:, :, None] - BENDS)) / 2
        angles = np.pi * ((designs + 0.5) / self.space.sizes)[:, self.is_ordered, None]
        frequencies = np.arange(1, min(BANDS[-1], MOST_WAVES // self.dimension) + 1)
        waves = np.split(np.cos(angles * frequencies, dtype=np.float32), BANDS[:-1], axis=2)
        bands = [band / max(1, band.shape[2]) ** 0.5 for band in waves]
        blocks = [offsets, offsets**2, (offsets**2).sum(axis=1), bends, *bands]
        return [block.reshape(len(designs), -1).astype(float) / self.dimension**0.5 for block in blocks]

    def kernels(self, first: Ints, second: Ints) -> Floats:
        """Return the signal's kernels, indexed [kernel, first, second].

        They are the additive effects of ordered factors; those of choices; all interactions of two factors;
        a constant; and last the Matern kernels of smoothness 3/2, which can fit anything.
        """
        from scipy.spatial.distance import cdist

        left = self._features(first)
        right = left if second is first else self._features(second)
        kernels = np.empty((len(left) + 3 + len(LENGTHS), len(first), len(second)))
        for kernel, a, b in zip(kernels, left, right, strict=False):
            np.matmul(a, b.T, out=kernel)
        matches, choices = np.zeros(kernels.shape[1:], np.uint8), np.flatnonzero(~self.is_ordered)
        for j in choices:
            matches += first[:, j, None] == second[:, j]
        of_choices, of_pairs, constant, *materns = kernels[len(left) :]
        of_choices[:] = matches / self.dimension
        of_pairs[:] = (kernels[0] + of_choices) ** 2
        constant[:] = 10  # a vague prior on the level
        squares = cdist(self._offsets(first), self._offsets(second), "sqeuclidean")
        distances = np.sqrt((squares + 2.0 * (len(choices) - matches)) * (3 / self.dimension))
        for kernel, length in zip(materns, LENGTHS, strict=True):
            scaled = np.minimum(distances / length, 50)  # smaller kernels lead to slow, subnormal floats
            np.multiply(1 + scaled, np.exp(-scaled), out=kernel)
        return kernels

    def mutations(self, parents: Ints, good: Ints, rng: np.random.Generator) -> Ints:
        """Return a legal design near most of the parents.

        Half step along the differences among the good designs, as along a ridge. The rest move anything from
        one factor to all. Then a factor may take a good design's level, or jump anywhere.
        """
        count, factors = shape = parents.shape
        along = rng.standard_normal((count, len(good))) @ (good - good.mean(axis=0)) / len(good) ** 0.5
        apart = rng.standard_normal(shape) * self.spread
        is_moved = rng.random(shape) < factors ** -rng.random((count, 1))
        sizes = np.exp(rng.uniform(np.log(SHORTEST_STEP), np.log(LONGEST_STEP), (count, 1)))
        steps = sizes * np.where(rng.random((count, 1)) < 0.5, along + apart / 3, apart * is_moved)
        steps /= np.abs(steps).max(axis=1, keepdims=True).clip(1e-9, 1)  # less than a level would be no move
        points = parents + steps * self.is_ordered
        is_crossed = rng.random(shape) < np.where(self.is_ordered, 0.3 / factors, 0.2 * sizes)
        points[is_crossed] = np.take_along_axis(good, rng.integers(len(good), size=shape), 0)[is_crossed]
        is_jumping = rng.random(shape) < np.where(self.is_ordered, *JUMPS) / factors
        points[is_jumping] = rng.integers(self.space.sizes, size=shape)[is_jumping]
        return self.legal(points, rng)

    def legal(self, points: Floats, rng: np.random.Generator) -> Ints:
        """Return a design near each point, where one that meets the rules is found."""
        designs, is_allowed = self.space.nearest(points, rng)
        return designs[is_allowed]
