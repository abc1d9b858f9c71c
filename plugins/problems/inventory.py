"""The (s, S) inventory of Koenig and Law (1985).

A run is 30 periods, starting with S units. A period that opens below s orders up to S at once, for 32 and 3
a unit. Demand is Poisson with mean 25, and is backlogged. Each unit held at a period's end costs 1, and each
unit short costs 5.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal

import numpy as np

from rsflow import plugin as rs

from ..sources.function import Function
from .normals import Keys, key_of, renew, uniform

PERIODS, DEMAND, MOST_DEMAND = 30, 25, 100  # a greater demand has a probability under 1e-29
SETUP, UNIT, HOLDING, SHORTAGE = 32, 3, 1, 5
METRICS = "cost", "shortage"
CHANCES = np.exp([n * math.log(DEMAND) - DEMAND - math.lgamma(n + 1) for n in range(MOST_DEMAND + 1)])
BELOW = CHANCES.cumsum()[:-1]  # the demand's distribution function
LEVELS = range(201)  # of s and S, in a search


class Inventory(rs.Source):
    """The (s, S) inventory: choose when to reorder, and up to what level, for the lowest cost.

    policies: a list of [s, S]; by default the 77 with s = 20, 22, ..., 40 and S = 40, 50, ..., 100.
    metric: cost, the mean for a period; or shortage, the share of periods that end short.
    A search varies the factors s and S, with 0 <= s <= S <= 200, unless policies are given.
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
            levels=dict(zip("sS", zip(*self.pairs, strict=True), strict=False)),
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
            below=BELOW,
            keys=Keys(crn=problem.crn),
            columns=columns,
        )
        means = np.array([exact(*policy) for policy in self.pairs]).T[columns]
        return rs.Sampler(draw, store, means[0], means[1:])

    def offered_factors(self) -> rs.Factors | None:
        if self.policies is not None:
            return None
        truth = rs.Truth(true_means, all_policies, suits_any_question=True)
        return rs.Factors({"s": LEVELS, "S": LEVELS}, ["s <= S"], truth)

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]]) -> rs.Source:
        return Function(simulate=simulate, systems=designs, metric=self.metric)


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
            key = key_of(store.keys, i, replication)
            metrics = run(store.policies[i, 0], store.policies[i, 1], store.below, key)
            block.values[at] = metrics[store.columns[0]]
            for row in range(block.others.shape[0]):
                block.others[row, at] = metrics[store.columns[1 + row]]
            at += 1
    return rs.CONTINUE


def simulate(s: int, S: int, rng: np.random.Generator) -> dict[str, float]:
    """Make one run of one policy."""
    return dict(zip(METRICS, run(s, S, BELOW, int(rng.random() * 2.0**53)), strict=True))


@rs.compiled
def run(s: int, up_to: int, below: rs.Floats, key: int) -> tuple[float, float]:
    level, cost, short = up_to, 0, 0
    for period in range(PERIODS):
        if level < s:
            level, cost = up_to, cost + SETUP + UNIT * (up_to - level)
        u = uniform(key, period)
        for n in range(below.size):  # with no branch, so that it vectorises
            level -= below[n] < u
        cost, short = cost + max(HOLDING * level, -SHORTAGE * level), short + (level < 0)
    return cost / PERIODS, short / PERIODS


def all_policies() -> Iterator[dict[str, int]]:
    return ({"s": s, "S": up_to} for s in LEVELS for up_to in LEVELS[s:])


def true_means(policy: Mapping[str, Any]) -> dict[str, float]:
    return dict(zip(METRICS, exact(policy["s"], policy["S"]), strict=True))


@cache
def exact(s: int, up_to: int) -> tuple[float, float]:
    """Return both metrics' means."""
    ordering, chance = ordering_and_depths(up_to - s)
    levels = up_to - np.arange(chance.size)
    cost = ordering + chance @ np.maximum(HOLDING * levels, -SHORTAGE * levels)
    return float(cost), float(chance[levels < 0].sum())


@cache
def ordering_and_depths(gap: int) -> tuple[float, rs.Floats]:
    """Return a period's mean cost of ordering, and its chance of ending at each depth below S.

    Both depend only on the gap S - s. The depth's distribution is carried from period to period.
    """
    depths = np.arange(gap + MOST_DEMAND + 1)
    chance, low, ordering, total = (depths == 0) * 1.0, depths > gap, 0.0, np.zeros(depths.size)
    for _ in range(PERIODS):
        ordering += chance[low] @ (SETUP + UNIT * depths[low])
        chance[0] += chance[low].sum()
        chance = np.convolve(chance[~low], CHANCES)
        total += chance
    return ordering / PERIODS, total / PERIODS
