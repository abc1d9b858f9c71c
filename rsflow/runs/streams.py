"""The random stream of a run: a function of the seed, the system's label and the replication."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.run import Run


class Streams:
    """Makes the runs of a problem's systems."""

    def __init__(self, problem: Problem, systems: Sequence[Any]) -> None:
        self.problem, self.systems, self.salt = problem, systems, 0
        self.labels = problem.labels

    def restart(self, rng: np.random.Generator) -> None:
        """Call at a fresh block: each macroreplication of a study has streams of its own."""
        self.salt = int(rng.integers(1, 2**62)) if self.problem.study else 0

    def run(self, i: int, replication: int) -> Run:
        label = self.labels[i]
        # Journals hold runs made from these keys: the text must never change.
        name = f"{self.problem.seed}:{self.salt}:{replication}:{'' if self.problem.crn else ':' + label}"
        return Run(
            self.systems[i],
            label,
            replication,
            blake2b(name.encode(errors="surrogatepass"), digest_size=40).digest(),
        )


def redrawn(run: Run, number: int) -> Run:
    """Another stream in place of a run's own, and another replication for a model that is seeded by that."""
    key = blake2b(run.key + b"%d" % number, digest_size=40).digest()
    return Run(run.system, run.label, run.replication + number * 10**7, key)


def stream(seed: int, number: int) -> np.random.Generator:
    """One of the streams of a test problem."""
    return Run(None, "", 0, blake2b(f"{seed}/{number}".encode(), digest_size=40).digest()).rng
