"""The (s, S) inventory of Koenig and Law (1985).

A run is 30 periods, starting with S units. A period that opens below s orders up to S at once, for 32 and 3
a unit. Demand is Poisson with mean 25, and is backlogged. Each unit held at a period's end costs 1, and each
unit short costs 5.
"""

import math
from functools import cache
from typing import Literal

import numpy as np

from rsflow import plugin as rs

from .normals import Keys, key_of, renew, uniform

PERIODS, DEMAND, MOST_DEMAND = 30, 25, 100  # a greater demand has a probability under 1e-29
SETUP, UNIT, HOLDING, SHORTAGE = 32, 3, 1, 5
METRICS = "cost", "shortage"
CHANCES = np.exp([n * math.log(DEMAND) - DEMAND - math.lgamma(n + 1) for n in range(MOST_DEMAND + 1)])


class Inventory(rs.Source):
    """The (s, S) inventory: choose when to reorder, and up to what level, for the lowest cost.

    policies: a list of [s, S]; by default the 77 with s = 20, 22, ..., 40 and S = 40, 50, ..., 100.
    metric: cost, the mean for a period; or shortage, the share of periods that end short.
    """

    name = "inventory"
    usual_goal = "min"
    policies: list[list[int]] | None = None
    metric: Literal["cost", "shortage"] = "cost"

    def __post_init__(self) -> None:
        rs.require(
            all(len(policy) == 2 and 0 <= policy[0] <= policy[1] <= 10_000 for policy in self.pairs),
            "data.policies is a list of [s,S] with 0 <= s <= S <= 10,000, such as [[20,40],[20,80]].",
        )

    @property
    def pairs(self) -> list[list[int]]:
        usual = [[s, up_to] for s in range(20, 41, 2) for up_to in range(40, 101, 10)]
        return usual if self.policies is None else self.policies

    def provides(self, problem: rs.Problem) -> rs.Provides:
        labels = list(rs.labelled(f"s={s}, S={up_to}" for s, up_to in self.pairs))
        return rs.Provides(
            len(labels),
            labels=labels,
            independent_systems=not problem.crn,
            normal=False,
            metric=METRICS[self.columns(problem)[0]],
            other_metrics=True,
        )

    def columns(self, problem: rs.Problem) -> list[int]:
        ranked, others = problem.question.metrics(self.metric)
        for name in {ranked, *others} - set(METRICS):
            raise rs.unknown("metric", name, METRICS)
        return [METRICS.index(name) for name in (ranked, *others)]

    def open(self, problem: rs.Problem) -> rs.Sampler:
        columns = np.array(self.columns(problem))
        store = Store(
            policies=np.array(self.pairs),
            below=CHANCES.cumsum()[:-1],
            keys=Keys(crn=problem.crn),
            columns=columns,
        )
        means = np.array([exact(*policy) for policy in self.pairs]).T[columns]
        return rs.Sampler(draw, store, means[0], means[1:])


class Store(rs.State):
    policies: rs.Ints
    below: rs.Floats  # the demand's distribution function
    keys: Keys
    columns: rs.Ints  # the metric in each


@rs.compiled
def draw(store: Store, rng: np.random.Generator, block: rs.Block) -> int:
    renew(store.keys, rng, block)
    at = 0
    for p in range(block.size):
        i = block.systems[p]
        for replication in range(block.first[p], block.first[p] + block.counts[p]):
            metrics = run(store, i, key_of(store.keys, i, replication))
            block.values[at] = metrics[store.columns[0]]
            for row in range(block.others.shape[0]):
                block.others[row, at] = metrics[store.columns[1 + row]]
            at += 1
    return rs.CONTINUE


@rs.compiled
def run(store: Store, i: int, key: int) -> tuple[float, float]:
    s, up_to, below = store.policies[i, 0], store.policies[i, 1], store.below
    level, cost, short = up_to, 0, 0
    for period in range(PERIODS):
        if level < s:
            level, cost = up_to, cost + SETUP + UNIT * (up_to - level)
        u = uniform(key, period)
        for n in range(below.size):  # with no branch, so that it vectorises
            level -= below[n] < u
        cost, short = cost + max(HOLDING * level, -SHORTAGE * level), short + (level < 0)
    return cost / PERIODS, short / PERIODS


@cache
def exact(s: int, up_to: int) -> tuple[float, float]:
    """Both metrics' means, by carrying the level's distribution from period to period."""
    levels = np.arange(up_to, s - MOST_DEMAND - 1, -1)
    chance, low, cost, short = (levels == up_to) * 1.0, levels < s, 0.0, 0.0
    for _ in range(PERIODS):
        cost += chance[low] @ (SETUP + UNIT * (up_to - levels[low]))
        chance[0] += chance[low].sum()
        chance = np.convolve(chance[~low], CHANCES)
        cost += chance @ np.maximum(HOLDING * levels, -SHORTAGE * levels)
        short += chance[levels < 0].sum()
    return cost / PERIODS, short / PERIODS
