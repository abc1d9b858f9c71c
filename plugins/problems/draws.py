"""The compiled generators behind the test problems with independent replications."""

import math
from typing import Literal, get_args

import numpy as np

from rsflow.plugin import CONTINUE, Block, Floats, Ints, State, compiled, require

from ..heap import heapify, pop
from .factors import Factors, latent
from .normals import Normals, fill

Noise = Literal["normal", "exponential", "lognormal", "student_t", "poisson"]
KINDS = get_args(Noise)
_, EXPONENTIAL, LOGNORMAL, STUDENT, _ = range(len(KINDS))


def shape_of(noise: Noise, given: float | None) -> float:
    ranges = {"lognormal": (0, 1, 5), "student_t": (2, 5, 1e9), "poisson": (0, 1, 1e9)}
    require(given is None or noise in ranges, f"{noise} noise has no shape. Leave data.shape out.")
    low, usual, high = ranges.get(noise, (0, 1, 1))
    require(
        given is None or low < given <= high,
        f"data.shape for {noise} must be above {low} and at most {high:g}, not {given}.",
    )
    return usual if given is None else given


class Redraw(State):
    order: Ints  # room to sort the means; empty if they may stay in any order
    spread: float = 0.0  # 0 for fixed means
    lead: float = 0.0
    sign: float = 1.0


class Systems(State):
    means: Floats
    scales: Floats
    redraw: Redraw
    normals: Normals
    kind: int
    shape: float


class Correlated(State):
    systems: Systems
    factors: Factors


@compiled
def _redraw(redraw: Redraw, means: Floats, rng: np.random.Generator) -> None:
    for i in range(means.size):
        means[i] = redraw.spread * rng.standard_normal()
    heapify(means, redraw.order, redraw.order.size)
    for size in range(redraw.order.size, 1, -1):
        pop(means, redraw.order, size)
    best, second = 0, -np.inf
    for i in range(1, means.size):
        second = max(second, min(means[i], means[best]))
        if means[i] > means[best]:
            best = i
    means[best] = max(means[best], second + redraw.lead)
    for i in range(means.size):
        means[i] *= redraw.sign


@compiled
def _place(systems: Systems, rng: np.random.Generator, block: Block) -> int:
    """Give a block of standardised noise its systems' means and scales."""
    means, scales, values = systems.means, systems.scales, block.values
    asked, counts = block.systems, block.counts
    if block.fresh and systems.redraw.spread:
        _redraw(systems.redraw, means, rng)
    if block.length == block.size:
        for p in range(block.size):
            i = np.uint64(asked[p])
            values[p] = means[i] + scales[i] * values[p]
        return CONTINUE
    at = 0
    for p in range(block.size):
        mean, scale, own = means[asked[p]], scales[asked[p]], values[at:]
        for t in range(counts[p]):
            own[t] = mean + scale * own[t]
        at += counts[p]
    return CONTINUE


@compiled
def draw_normal(systems: Systems, rng: np.random.Generator, block: Block) -> int:
    fill(systems.normals, rng, block)
    return _place(systems, rng, block)


@compiled
def draw_correlated(source: Correlated, rng: np.random.Generator, block: Block) -> int:
    latent(source.factors, rng, block)
    return _place(source.systems, rng, block)


@compiled
def draw_other(systems: Systems, rng: np.random.Generator, block: Block) -> int:
    kind, shape = systems.kind, systems.shape
    if kind == EXPONENTIAL:
        centre, deviation = 1.0, 1.0
    elif kind == LOGNORMAL:
        centre = math.exp(shape**2 / 2)
        deviation = centre * math.sqrt(math.expm1(shape**2))
    elif kind == STUDENT:
        centre, deviation = 0.0, math.sqrt(shape / (shape - 2))
    else:
        centre, deviation = shape, math.sqrt(shape)
    for t in range(block.length):
        if kind == EXPONENTIAL:
            x = rng.standard_exponential()
        elif kind == LOGNORMAL:
            x = math.exp(shape * rng.standard_normal())
        elif kind == STUDENT:
            x = rng.standard_t(shape)
        else:
            x = float(rng.poisson(shape))
        block.values[t] = (x - centre) / deviation
    return _place(systems, rng, block)
