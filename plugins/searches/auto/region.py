"""The part of the space where the good designs are: its kernels, and new designs in and around it."""

import numpy as np

from rsflow.plugin import Floats, Ints, Space

LEAST_SPREAD = 0.7
HORIZON = 6.0
LENGTHS = 0.25, 0.7, 2.0
BENDS = np.linspace(-2, 2, 5)
BANDS = 4, 12, 32
MOST_WAVES = 400
STEP_SIZES = 0.2, 2.5


class Region:
    """Coordinates that are centred on the first of some good designs, and scaled by the spread of all."""

    def __init__(self, space: Space, good: Ints) -> None:
        self.space, self.good = space, good
        self.is_ordered = np.array([factor.is_ordered for factor in space.factors])
        self.spread = np.sqrt(((good - good[0]) ** 2).mean(axis=0) + LEAST_SPREAD**2)
        self.count = max(1, int((space.sizes > 1).sum()))

    def offsets(self, designs: Ints) -> Floats:
        return ((designs - self.good[0]) / self.spread)[:, self.is_ordered]

    def remoteness(self, designs: Ints) -> Floats:
        changes = (designs != self.good[0])[:, ~self.is_ordered].sum(axis=1)
        return ((self.offsets(designs) ** 2).sum(axis=1) + changes) / self.count

    def features(self, designs: Ints) -> list[Floats]:
        offsets = self.offsets(designs)
        offsets /= (1 + (self.remoteness(designs)[:, None] / HORIZON**2) ** 2) ** 0.25
        shares = ((designs + 0.5) / self.space.sizes)[:, self.is_ordered]
        count = min(BANDS[-1], MOST_WAVES // self.count)
        waves = np.cos((np.pi * shares[:, :, None] * np.arange(1, count + 1)).astype(np.float32))
        bands = [band / max(1, band.shape[2]) ** 0.5 for band in np.split(waves, BANDS[:-1], axis=2)]
        bends = np.tanh(2 * (offsets[:, :, None] - BENDS)) / 2
        bowl = (offsets**2).sum(axis=1)
        each = [offsets, offsets**2, bowl, bends, *bands]
        return [block.reshape(len(designs), -1).astype(float) / self.count**0.5 for block in each]

    def kernels(self, first: Ints, second: Ints) -> Floats:
        left = self.features(first)
        right = left if second is first else self.features(second)
        kernels = np.empty((len(left) + 3 + len(LENGTHS), len(first), len(second)))
        for kernel, a, b in zip(kernels, left, right, strict=False):
            np.matmul(a, b.T, out=kernel)
        matches = np.zeros(kernels.shape[1:], np.uint8)
        for j in np.flatnonzero(~self.is_ordered):
            matches += first[:, j, None] == second[:, j]
        at = len(left)
        kernels[at] = matches / self.count
        kernels[at + 1] = (kernels[0] + kernels[at]) ** 2
        kernels[at + 2] = 10
        a, b = self.offsets(first), self.offsets(second)
        squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
        squares = (squares + 2.0 * ((~self.is_ordered).sum() - matches)) / self.count
        distances = np.sqrt(3 * squares.clip(0))
        for kernel, length in zip(kernels[at + 3 :], LENGTHS, strict=True):
            scaled = np.minimum(distances / length, 50)
            np.multiply(1 + scaled, np.exp(-scaled), out=kernel)
        return kernels

    def mutations(self, parents: Ints, rng: np.random.Generator) -> Ints:
        count, factors = parents.shape
        sizes = np.exp(rng.uniform(*np.log(STEP_SIZES), (count, 1)))
        mixtures = rng.standard_normal((count, len(self.good))) / len(self.good) ** 0.5
        along = mixtures @ (self.good - self.good.mean(axis=0))
        apart = rng.standard_normal(parents.shape) * self.spread
        is_moved = rng.random(parents.shape) < factors ** -rng.random((count, 1))
        steps = np.where(rng.random((count, 1)) < 0.5, along + 0.3 * apart, apart * is_moved)
        points = np.where(self.is_ordered, parents + sizes * steps, parents)
        donors = np.take_along_axis(self.good, rng.integers(len(self.good), size=parents.shape), axis=0)
        points = np.where(
            rng.random(parents.shape) < np.where(self.is_ordered, 0.3 / factors, 0.2 * sizes), donors, points
        )
        anywhere = rng.integers(self.space.sizes, size=parents.shape)
        points = np.where(
            rng.random(parents.shape) < np.where(self.is_ordered, 0.2, 0.5) / factors, anywhere, points
        )
        return self.legal(points, rng)

    def legal(self, points: Floats, rng: np.random.Generator) -> Ints:
        designs, is_allowed = self.space.nearest(points, rng)
        return designs[is_allowed]
