"""A test problem made of a real model's runs."""

import math

import numpy as np

from rsflow import plugin as rs

from ..sources.table import FromTable, Stored, copy_run, is_binary, stored_for
from .normals import Keys, key_of, renew, uniform


class Resample(FromTable):
    """Redraws the runs of a table with replacement, so that the table's means are the truth.

    It has the keys of data=table. Under crn=true all systems draw the same replication of the table.
    """

    name = "resample"

    def provides(self, problem: rs.Problem) -> rs.Provides:
        metrics = self.runs_for(problem, staged=False)
        runs = metrics[0]
        return rs.Provides(
            len(runs.labels), binary=is_binary(runs.values), normal=False, **self.told(metrics, problem)
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        columns = self.runs_for(problem, staged=False)
        # Summed exactly, so that the same values in another order tie.
        means = np.array([[math.fsum(values) / values.size for values in runs.values] for runs in columns])
        return rs.Sampler(
            draw, Urn(stored=stored_for(columns), keys=Keys(crn=problem.crn)), means[0], means[1:]
        )


class Urn(rs.State):
    stored: Stored
    keys: Keys


@rs.compiled
def draw(urn: Urn, rng: np.random.Generator, block: rs.Block) -> int:
    renew(urn.keys, rng, block)
    starts, at = urn.stored.starts, 0
    for p in range(block.size):
        i = block.systems[p]
        for replication in range(block.first[p], block.first[p] + block.counts[p]):
            share = 1 - uniform(key_of(urn.keys, i, replication), 0)
            copy_run(urn.stored, starts[i] + int(share * (starts[i + 1] - starts[i])), block, at)
            at += 1
    return rs.CONTINUE
