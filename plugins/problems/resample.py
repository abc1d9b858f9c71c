"""A test problem made of a real model's runs."""

import math

import numpy as np

from rsflow import plugin as rs

from ..sources.table import FromTable, Stored, is_binary, stored_for
from .normals import Keys, key_of, renew, uniform


class Resample(FromTable):
    """Redraws the runs of a table with replacement, so that the table's means are the truth.

    It has the keys of data=table. Under crn=true all systems draw the same replication of the table.
    """

    name = "resample"

    def provides(self, problem: rs.Problem) -> rs.Provides:
        runs = self.runs(problem.crn, staged=False)
        return rs.Provides(
            len(runs.labels),
            labels=runs.labels,
            independent_systems=not problem.crn,
            binary=is_binary(runs.values),
            normal=False,
            notes=runs.notes,
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        runs = self.runs(problem.crn, staged=False).values
        means = np.array([math.fsum(values) / values.size for values in runs])  # exact, so that ties are
        return rs.Sampler(draw, Urn(stored=stored_for(runs), keys=Keys(crn=problem.crn)), means)


class Urn(rs.State):
    stored: Stored
    keys: Keys


@rs.compiled
def draw(urn: Urn, rng: np.random.Generator, block: rs.Block) -> int:
    renew(urn.keys, rng, block)
    values, starts, at = urn.stored.values, urn.stored.starts, 0
    for p in range(block.size):
        i = block.systems[p]
        for replication in range(block.first[p], block.first[p] + block.counts[p]):
            share = 1 - uniform(key_of(urn.keys, i, replication), 0)
            block.values[at] = values[starts[i] + int(share * (starts[i + 1] - starts[i]))]
            at += 1
    return rs.CONTINUE
