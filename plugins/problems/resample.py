"""A test problem made of a real model's runs."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rsflow import plugin as rs

from ..sources.table import FromTable, Stored, StoredValues, copy_run, is_binary, stored_for
from .normals import Keys, key_of, renew, uniform

if TYPE_CHECKING:
    from ..sources.tables import Runs


class Resample(FromTable):
    """Redraws the runs of a table with replacement, so that the table's own figures are the truth.

    It has the keys of data=table. Under crn=true all systems draw the same replication of the table.
    """

    name = "resample"

    def provides(self, problem: rs.Problem) -> rs.Provides:
        metrics = self.runs_for(problem, staged=False)
        runs = metrics[0]
        binary = is_binary(runs.values) and not self.posed(problem).statistics[0]
        return rs.Provides(len(runs.labels), binary=binary, normal=False, **self.told(metrics, problem))

    def open(self, problem: rs.Problem) -> rs.Sampler:
        columns = self.runs_for(problem, staged=False)
        if problem.provides.statistics:
            urn = UrnOfValues(problem, columns)
            truth = np.array(
                [
                    [urn.true_value(column, i) for i in range(problem.k)]
                    for column in range(len(problem.metrics))
                ]
            )
            return rs.Sampler(UrnOfValues.draw, urn, truth[0], truth[1:])
        # Summed exactly, so that the same values in another order tie.
        means = np.array([[math.fsum(values) / values.size for values in runs.values] for runs in columns])
        return rs.Sampler(
            draw, Urn(stored=stored_for(columns), keys=Keys(crn=problem.crn)), means[0], means[1:]
        )


class UrnOfValues(StoredValues):
    """For a question with statistics."""

    def __init__(self, problem: rs.Problem, metrics: list["Runs"]) -> None:
        super().__init__(problem, metrics)
        self.problem, self.sizes, self.keys = (
            problem,
            list(map(len, metrics[0].values)),
            Keys(crn=problem.crn),
        )

    def true_value(self, column: int, i: int) -> float:
        name, statistic = self.problem.metrics[column], self.problem.statistics[column]
        parts = [self.metrics[metric] for metric in (statistic.metrics if statistic else [name])]
        values = [runs.values[i] if runs.arrays is None else np.concatenate(runs.arrays[i]) for runs in parts]
        if not statistic:
            return math.fsum(values[0]) / values[0].size
        label = self.problem.labels[i]
        statistic.estimand.check(values, label)
        value = statistic.estimand.estimate(values)
        rs.require(not math.isnan(value), f"System {label!r} has no {name}. Leave it out with data.where.")
        return value

    def draw(self, rng: np.random.Generator, block: rs.Block) -> int:
        renew(self.keys, rng, block)
        at = 0
        for i, first, values in rs.entries(block):
            self.fill(block, at, i, first, _drawn(self.keys, i, first, values.size, self.sizes[i]))
            at += values.size
        return rs.CONTINUE


@rs.compiled
def _drawn(keys: Keys, i: int, first: int, count: int, size: int) -> rs.Ints:
    runs = np.empty(count, np.int64)
    for t in range(count):
        runs[t] = int((1 - uniform(key_of(keys, i, first + t), 0)) * size)
    return runs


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
