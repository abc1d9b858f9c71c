"""A small model whose truth is known, and searches whose course is."""

import numpy as np

import rsflow
from rsflow import plugin as rs

FACTORS = {"a": range(30), "b": range(30), "kind": ["x", "y"]}
ASKED = {
    "factors": FACTORS,
    "subject_to": "a + b <= 40",
    "goal": "min",
    "search": "random",
    "max_samples": 400,
}
BEST = {"a": 12, "b": 7, "kind": "y"}


def cost(a, b, kind):
    return (a - 12) ** 2 + (b - 7) ** 2 + 3 * (kind == "x")


def noise(rng, *design):
    """Half of its variance is shared under common random numbers."""
    shared = rng.normal()
    return shared + np.random.default_rng([rng.integers(2**32), *design]).normal()


def simulate(a, b, kind, rng):
    return cost(a, b, kind) + noise(rng, a, b, kind == "x")


class Logged:
    """The model, with a note of each call. The journal cannot see a change in a list's contents."""

    def __init__(self, model=simulate, stop_at=None):
        self.calls, self.seeds = [], []

        def run(a, b, kind, rng, replication, seed):
            if len(self.calls) == stop_at:
                raise KeyboardInterrupt
            self.calls.append((a, b, kind, replication))
            self.seeds.append(seed)
            return model(a, b, kind, rng)

        self.run = run

    def select(self, **keywords):
        return rsflow.select(self.run, **ASKED | {"recheck": False} | keywords)


class Stubborn(rs.Search):
    """It tries a few designs once, and names them as its leaders whatever they gave."""

    name = "stubborn"
    designs: list[list[int]]

    def ask(self, most):
        return [] if self.scores else [rs.Trial(tuple(design), range(2)) for design in self.designs]

    def leaders(self):
        return [tuple(design) for design in self.designs]
