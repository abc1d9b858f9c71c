"""The random stream of a run: a function of the seed, the system's label and the replication."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from ..declarations import Problem


class Run(NamedTuple):
    """One replication of one system. Replications count from 0."""

    system: Any
    label: str
    replication: int
    key: bytes

    @property
    def seed(self) -> int:
        """From 1 to 2^31 - 1, which nearly every simulator accepts."""
        return int.from_bytes(self.key[-8:], "little") % (2**31 - 1) + 1

    @property
    def rng(self) -> np.random.Generator:
        """A new generator at the start of this run's stream."""
        return np.random.Generator(np.random.PCG64(_Hashed(self.key)))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return f"Run(system={self.system!r}, replication={self.replication}, seed={self.seed})"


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


def stream(seed: int, number: int) -> np.random.Generator:
    """One of the streams of a test problem."""
    return Run(None, "", 0, blake2b(f"{seed}/{number}".encode(), digest_size=40).digest()).rng


class _Hashed(ISpawnableSeedSequence):
    """Seeds a generator straight from a hash, in a fifth of the time that NumPy's SeedSequence takes."""

    def __init__(self, key: bytes) -> None:
        self.key = key
        self.sequence: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == 4 and dtype is np.uint64:
            return np.frombuffer(self.key, "<u8", 4)
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence().spawn(n_children)

    def _sequence(self) -> np.random.SeedSequence:
        self.sequence = self.sequence or np.random.SeedSequence(int.from_bytes(self.key, "little"))
        return self.sequence
