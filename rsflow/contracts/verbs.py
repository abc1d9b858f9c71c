"""The few things that a rule can do, from Python or from compiled code."""

import numpy as np

from ..jit.kernels import deferred, guarded
from . import verb_checks
from .race import CONTINUE, SELECTED, TIED, Flags, Floats, Ints, Request, Stats


@deferred
def survivors(request: Request) -> Ints:
    """The systems still in the race, as a view."""
    return request.alive[: request.remaining]


@guarded(verb_checks.take)
def take(request: Request, count: int) -> int:
    """Ask for `count` more observations from every survivor."""
    alive, systems, counts = request.alive, request.systems, request.counts
    for p in range(request.remaining):
        systems[p] = alive[p]
        counts[p] = count
    request.size = request.remaining
    return CONTINUE


@guarded(verb_checks.first_stage)
def first_stage(stats: Stats, request: Request, n0: int) -> int:
    """Ask for `n0` batches from every survivor, and for variance estimates from them."""
    request.estimate = True
    return take(request, n0 * stats.batch_size)


@guarded(verb_checks.ask)
def ask(request: Request, system: int, count: int) -> int:
    """Ask for `count` more observations from one system, at most once a stage."""
    if count > 0:
        request.systems[request.size] = system
        request.counts[request.size] = count
        request.size += 1
    return CONTINUE


@guarded(verb_checks.keep)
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


@guarded(verb_checks.choose)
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


@deferred
def means(stats: Stats, request: Request) -> Floats:
    """The survivors' sample means, in a new array."""
    result = np.empty(request.remaining)
    for p in range(request.remaining):
        result[p] = stats.total[request.alive[p]] / stats.count[request.alive[p]]
    return result


@guarded(verb_checks.pair_variance)
def pair_variance(stats: Stats, i: int, j: int) -> float:
    """The variance of the difference of two systems: estimated if the rule has pairs, else the sum."""
    if stats.pairs.size == 0:
        return stats.variance[i] + stats.variance[j]
    if stats.pair_column[i] < stats.pair_column[j]:
        i, j = j, i
    return stats.pairs[stats.pair_row[i] + stats.pair_column[j]]


@guarded(verb_checks.observations)
def observations(stats: Stats, i: int, column: int) -> Floats:
    """A view of this system's observations, for a rule that asks for them. Column 0 is the ranked metric."""
    history, row = stats.history, column * stats.count.size + i
    return history.values[history.start[row] : history.start[row] + history.held[row]]
