"""What passes between the engine and its plugins while a selection runs, and a rule's few verbs.

A rule is a function `step(state, stats, request)`. The engine calls it with `request.stage == 0`
before any sampling, and again whenever the last request has been met. Larger is always better.
"""

import numpy as np
from numpy.typing import NDArray

from . import guards
from .kernels import compiled, guarded
from .state import State

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

CONTINUE, SELECTED, TIED, SUBSET, BUDGET, EXHAUSTED = range(6)
STATUSES = ("running", "selected", "tied", "subset", "budget", "exhausted")


class Stats(State):
    """All that a rule knows of the data. Arrays are indexed by system."""

    count: Ints
    total: Floats
    variance: Floats
    dof: Floats  # degrees of freedom of `variance`; infinite if it is known
    true_mean: Floats  # empty unless the procedure declares that it sees the truth
    # Variances of differences, for a rule that asks for `pairs`: read them with `pair_variance`.
    pairs: Floats
    pair_row: Ints
    pair_column: Ints
    batch_size: int = 1  # observations that make one unit of a first stage


class Request(State):
    """The race as the rule leaves it: who is still in, and what to sample next."""

    alive: Ints  # the first `remaining` entries are the survivors
    left_at: Ints  # by system, the stage at which it left; -1 for a survivor
    systems: Ints  # the first `size` entries get `counts` more observations each
    counts: Ints
    remaining: int = 0
    size: int = 0
    stage: int = 0
    estimate: bool = False  # estimate the variances once these observations are in
    fresh: bool = False  # and let the estimator forget all earlier observations
    batch_size: int = 0  # and use this batch size from now on
    finished: bool = False  # `choose` made the decision, between all who left at the last stage


class Block(State):
    """Consecutive observations of several series, laid end to end in `values`.

    Entry p holds `counts[p]` observations of `systems[p]`, which has had `first[p]` before them.
    """

    systems: Ints
    counts: Ints
    first: Ints
    values: Floats
    size: int = 0  # entries
    length: int = 0  # observations
    fresh: bool = False  # for a source: a new macroreplication starts here
    batch_size: int = 1  # for an estimator


class Estimates(State):
    """An estimator's answer for each entry of a block."""

    variance: Floats
    dof: Floats


@compiled
def survivors(request: Request) -> Ints:
    """The systems still in the race, as a view."""
    return request.alive[: request.remaining]


@guarded(guards.take)
def take(request: Request, count: int) -> int:
    """Ask for `count` more observations from every survivor."""
    alive, systems, counts = request.alive, request.systems, request.counts
    for p in range(request.remaining):
        systems[p] = alive[p]
        counts[p] = count
    request.size = request.remaining
    return CONTINUE


@guarded(guards.first_stage)
def first_stage(stats: Stats, request: Request, n0: int) -> int:
    """Ask for `n0` batches from every survivor, and for variance estimates from them."""
    request.estimate = True
    return take(request, n0 * stats.batch_size)


@guarded(guards.ask)
def ask(request: Request, system: int, count: int) -> int:
    """Ask for `count` more observations from one system, at most once a stage."""
    if count > 0:
        request.systems[request.size] = system
        request.counts[request.size] = count
        request.size += 1
    return CONTINUE


@guarded(guards.keep)
def keep(request: Request, stays: Flags) -> None:
    """Eliminate the survivors whose flag is false. Flags are in the order of `survivors`, which is kept."""
    alive, left_at = request.alive, request.left_at
    kept = np.uint64(0)  # an unsigned index spares numba its test for a negative one
    for p in range(request.remaining):
        if stays[p]:
            alive[kept] = alive[p]
            kept += np.uint64(1)
        else:
            left_at[alive[p]] = request.stage
    request.remaining = int(kept)


@guarded(guards.choose)
def choose(request: Request, scores: Floats) -> int:
    """End with the survivor of the highest score, or tied if several share it."""
    alive = request.alive
    highest, kept = -np.inf, 0
    for p in range(request.remaining):
        highest = max(highest, scores[p])
    for p in range(request.remaining):
        if scores[p] == highest:
            alive[kept] = alive[p]
            kept += 1
        else:
            request.left_at[alive[p]] = request.stage
    request.remaining, request.finished = kept, True
    return SELECTED if kept == 1 else TIED


@compiled
def means(stats: Stats, request: Request) -> Floats:
    """The survivors' sample means, in a new array."""
    result = np.empty(request.remaining)
    for p in range(request.remaining):
        result[p] = stats.total[request.alive[p]] / stats.count[request.alive[p]]
    return result


@guarded(guards.pair_variance)
def pair_variance(stats: Stats, i: int, j: int) -> float:
    """The variance of the difference of two systems: estimated if the rule has pairs, else the sum."""
    if stats.pairs.size == 0:
        return stats.variance[i] + stats.variance[j]
    if stats.pair_column[i] < stats.pair_column[j]:
        i, j = j, i
    return stats.pairs[stats.pair_row[i] + stats.pair_column[j]]
