"""What a simulator is handed for one run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class CaseKey(bytes):
    """The key of a run on a fixed list. It carries the case, so that a Run still unpacks as four fields."""

    instance: Any
    label: str


def case_key(key: bytes, instance: Any, label: str) -> CaseKey:
    found = CaseKey(key)
    found.instance, found.label = instance, label
    return found


class Run(NamedTuple):
    """One replication of one system. Replications count from 0; on a list, along its shuffled order."""

    system: Any  # the system, as the user gave it
    label: str  # the system's label
    replication: int
    key: bytes  # the bytes from which `seed` and `rng` are made

    @property
    def instance(self) -> Any:
        """The case to run, if `instances` were given; else None."""
        return self.key.instance if isinstance(self.key, CaseKey) else None

    @property
    def seed(self) -> int:
        """This run's seed, from 1 to 2^31 - 1, which nearly every simulator accepts."""
        return int.from_bytes(self.key[-8:], "little") % (2**31 - 1) + 1

    @property
    def rng(self) -> np.random.Generator:
        """A new generator at the start of this run's stream."""
        return np.random.Generator(np.random.PCG64(_Hashed(self.key)))  # type: ignore[arg-type]

    def __repr__(self) -> str:
        case = f"instance={self.key.label}, " if isinstance(self.key, CaseKey) else ""
        return f"Run(system={self.system!r}, {case}replication={self.replication}, seed={self.seed})"


class Warned(NamedTuple):
    """What a `Simulator` returns in place of an output, to put warnings in the result.

    A warning stands under the name of the metric that it is about, and is shown if the question uses that
    metric. One under "", or under a topic that starts with "#", is shown for any question. The first
    warning under each name is kept.
    """

    output: Any  # what the run would otherwise return
    warnings: Mapping[str, str]  # texts, by metric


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
