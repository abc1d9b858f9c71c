"""What a selection may ask of any source of observations that rsflow makes from a `Simulator`."""

import numpy as np

from ..contracts.race import Block, Floats, Ints
from ..contracts.stages import Sampler
from ..schemes.streams import Streams
from .clock import Clock


class Supply(Sampler):
    """A `Sampler` that keeps to a clock, and gives an account of itself. A subclass writes `draw`."""

    def __init__(self, clock: Clock, phase: str, streams: Streams) -> None:
        super().__init__(type(self).draw, self)
        self.clock, self.phase, self.streams = clock, phase, streams

    def draw(self, rng: np.random.Generator, block: Block) -> int:
        raise NotImplementedError

    def metrics_after(self, warmup: Ints) -> dict[str, Floats]:
        """Return the `metrics`, without so many of each system's first observations."""
        return self.metrics()

    def notes(self, is_exhausted: bool) -> list[str]:
        """Return what the answer should say of how the observations were made."""
        return []

    @property
    def warnings(self) -> list[str]:
        return []

    @property
    def unused(self) -> int:
        """The observations that were made ahead, and not needed."""
        return 0
