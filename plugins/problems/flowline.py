"""The flow line, the field's benchmark for many systems.

Three single servers stand in series, with unlimited work before the first. Service is exponential at whole
rates r1 + r2 + r3 = R. Stations 2 and 3 hold b2 + b3 = R jobs, counting the one in service, and a finished
job blocks its server while the next station is full. A run is the throughput of 50 jobs after 2,000.

As in the literature, the truth is the steady-state throughput. A run is a ratio, and averages 1.5% more.
"""

from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import permutations
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..sources.function import Function
from .normals import Keys, exponentials, key_of, renew

WARMUP, MEASURED = 2000, 50
LARGEST = 128  # beyond it, the chain's weights overflow
TINY = 1e-280  # the weight that each state starts with
SOLVED = 64  # chains up to this size take seconds
FACTORS = "r1", "r2", "r3", "b2", "b3"

Row = tuple[int, ...]  # a design's levels, in the order of FACTORS


class FlowLine(rs.Source):
    """The flow line: share out service rates and buffers for the highest throughput.

    size: R. 20, 50 and 128 give 3,249, 57,624 and 1,016,127 systems.
    truth: solve every system's Markov chain; by default up to size 64, since the work grows as size^7.
    A search varies the factors r1, r2, r3, b2 and b3. It has the truth at any size, unless truth=false.
    """

    name = "flowline"
    usual_goal = "max"
    size: int = 20
    truth: bool | None = None

    def __post_init__(self) -> None:
        rs.require(3 <= self.size <= LARGEST, f"data.size must be from 3 to {LARGEST}, not {self.size}.")

    @property
    def solves(self) -> bool:
        return self.size <= SOLVED if self.truth is None else self.truth

    def provides(self, problem: rs.Problem) -> rs.Provides:
        rows = designs(self.size)
        labels = [f"r=({a},{b},{c}) b=({d},{e})" for a, b, c, d, e in rows.tolist()]
        unsolved = f"The true means are not worked out above data.size={SOLVED} without data.truth=true."
        return rs.Provides(
            len(labels),
            labels=labels,
            independent_systems=not problem.crn,
            normal=False,
            notes=[] if self.solves or self.truth is False else [unsolved],
            levels=dict(zip(FACTORS, rows.T.astype(np.uint8), strict=True)),
        )

    def open(self, problem: rs.Problem) -> rs.Sampler:
        jobs = WARMUP + MEASURED
        line = Line(
            designs=designs(self.size),
            keys=Keys(crn=problem.crn),
            services=np.zeros(3 * jobs),
            departures=np.zeros((2, LARGEST + jobs)),
        )
        return rs.Sampler(draw, line, throughputs(self.size) if self.solves else None)

    def offered_factors(self) -> rs.Factors:
        rates, buffers = range(1, self.size - 1), range(1, self.size)
        return rs.Factors(
            {"r1": rates, "r2": rates, "r3": rates, "b2": buffers, "b3": buffers},
            [f"r1 + r2 + r3 == {self.size}", f"b2 + b3 == {self.size}"],
            None if self.truth is False else rs.Truth(true_means, partial(best_designs, self.size)),
        )

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]]) -> rs.Source:
        return Function(simulate=simulate, systems=designs, metric="throughput")


def designs(size: int) -> rs.Ints:
    """A row (r1, r2, r3, b2, b3) for each system."""
    r1, r2, b2 = (np.indices((size - 1,) * 3) + 1).reshape(3, -1)
    return np.column_stack([r1, r2, size - r1 - r2, b2, size - b2])[r1 + r2 < size]


class Line(rs.State):
    designs: rs.Ints
    keys: Keys
    services: rs.Floats
    departures: rs.Floats  # from stations 2 and 3, after LARGEST zeros for the jobs before the first


@rs.compiled
def draw(line: Line, rng: np.random.Generator, block: rs.Block) -> int:
    renew(line.keys, rng, block)
    at = 0
    for p in range(block.size):
        i = block.systems[p]
        for replication in range(block.first[p], block.first[p] + block.counts[p]):
            exponentials(key_of(line.keys, i, replication), 0, line.services)
            block.values[at] = run(line.designs[i], line.services, line.departures)
            at += 1
    return rs.CONTINUE


def simulate(r1: int, r2: int, r3: int, b2: int, b3: int, rng: np.random.Generator) -> dict[str, float]:
    """Make one run of one design."""
    jobs = WARMUP + MEASURED
    services, departures = rng.standard_exponential(3 * jobs), np.zeros((2, LARGEST + jobs))
    return {"throughput": run(np.array([r1, r2, r3, b2, b3]), services, departures)}


@rs.fused
def run(design: rs.Ints, services: rs.Floats, departures: rs.Floats) -> float:
    second, third = departures[0], departures[1]
    mean1, mean2, mean3, b2, b3 = 1 / design[0], 1 / design[1], 1 / design[2], design[3], design[4]
    d1 = d2 = d3 = 0.0
    for job in range(WARMUP + MEASURED):
        d1 = max(d1 + mean1 * services[3 * job], second[np.uint64(LARGEST + job - b2)])
        d2 = max(max(d2, d1) + mean2 * services[3 * job + 1], third[np.uint64(LARGEST + job - b3)])
        d3 = max(d3, d2) + mean3 * services[3 * job + 2]
        second[LARGEST + job], third[LARGEST + job] = d2, d3
    return MEASURED / (d3 - third[LARGEST + WARMUP - 1])


def true_means(design: Mapping[str, Any]) -> dict[str, float]:
    return {"throughput": cached_throughput(tuple(design[name] for name in FACTORS))}


def best_designs(size: int) -> list[dict[str, int]]:
    """Return the best design, found by steepest ascent from even shares."""
    best: Row = size // 3, (size + 2) // 3, (size + 1) // 3, (size + 1) // 2, size // 2
    while True:
        step = max([best, *neighbours(best)], key=cached_throughput)
        if step == best:
            return [dict(zip(FACTORS, best, strict=True))]
        best = step


def neighbours(row: Row) -> list[Row]:
    """Return the designs that move up to one unit of rate and up to one of buffer."""
    rate_moves = [(0, 0, 0), *permutations((1, 0, -1))]
    moved = [np.add(row, (*rates, buffer, -buffer)) for rates in rate_moves for buffer in (-1, 0, 1)]
    return [tuple(design.tolist()) for design in moved if design.min() >= 1]


@lru_cache(maxsize=100_000)
def cached_throughput(row: Row) -> float:
    return throughput(*row)


@lru_cache(maxsize=2)
def throughputs(size: int) -> rs.Floats:
    """A line and its mirror image have the same throughput, so the one with the narrower band is solved."""
    rows = designs(size)
    mirrored = (rows[:, 4] > rows[:, 3]) | ((rows[:, 4] == rows[:, 3]) & (rows[:, 0] > rows[:, 2]))
    rows[mirrored] = rows[mirrored][:, [2, 1, 0, 4, 3]]
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    return np.array([throughput(*row) for row in distinct.tolist()])[which.ravel()]


@rs.compiled
def throughput(r1: int, r2: int, r3: int, b2: int, b3: int) -> float:
    """By eliminating the chain's states, with no subtraction (Grassmann, Taksar and Heyman 1985).

    In state x w + y, x jobs are done at station 1 but not at 2, and y are done at 2 but not at 3.
    """
    w = b3 + 2
    states = (b2 + 2) * w - 1
    rates = np.zeros((states, 2 * w + 1))  # from s to s + d at [s, w + d]
    time, output = np.full(states, TINY), np.zeros(states)
    for s in range(states):
        x, y = divmod(s, w)
        if x + (y > b3) <= b2:
            rates[s, 2 * w] = r1
        if x > 0 and y <= b3:
            rates[s, 1] = r2
        if y > 0:
            rates[s, w - 1], output[s] = r3, r3 * TINY
    for s in range(states - 1, 0, -1):
        down = rates[s, :w]
        leaving = down.sum()
        for d in range(1, min(w, s) + 1):
            share, onward = rates[s - d, w + d] / leaving, rates[s - d, d:]
            time[s - d] += share * time[s]
            output[s - d] += share * output[s]
            for e in range(w):
                onward[e] += share * down[e]
    return output[0] / time[0]
