"""The sample variances of all pairs' differences at once, ten times faster than one series at a time.

A sum of squared deviations over old and new data is the old one, plus the new data's own, plus
n_old n_new / n times the squared difference of their means (Chan, Golub and LeVeque 1983). Each term is a
square of a difference between two systems, so a pair needs no memory but its last estimate.
"""

import math

import numpy as np

from ..contracts.race import CONTINUE, Floats, Ints, Request, Stats
from ..errors import RuleError
from ..jit.kernels import Bound, compiled, vectorised
from ..jit.state import State

WIDTH = 32  # observations taken in at a time
LANES = 4  # loops run to a multiple of this, since whole vectors are quicker than a remainder


class Held(State):
    """Observations that wait for the rule to ask for an estimate."""

    history: Floats  # a row for each system
    count: Ints
    folded: Ints  # observations that the estimates already contain


class Covariance(State):
    held: Held
    origin: Floats  # each system's first value, so that a constant gives exactly 0
    mean: Floats  # less the origin
    terms: Floats  # by observation and position in the group
    squares: Floats
    columns: Ints


def covariance_for(held: Held, k: int, group: int) -> Bound:
    room = -(-group // LANES) * LANES
    state = Covariance(
        held=held,
        origin=np.zeros(k),
        mean=np.zeros(k),
        terms=np.zeros((WIDTH + 1, room)),
        squares=np.zeros(room),
        columns=np.zeros(group, np.int64),
    )
    return Bound(update, state)


@compiled
def group_of(stats: Stats, i: int) -> int:
    """Twice the place at which the pairs of this system's group start."""
    return 2 * stats.pair_row[i] - stats.pair_column[i] * (stats.pair_column[i] - 1)


@compiled
def update(state: Covariance, stats: Stats, request: Request) -> int:
    alive, held, start = request.alive, state.held, 0
    while start < request.remaining:
        i, stop = alive[start], start + 1
        while (
            stop < request.remaining
            and held.count[alive[stop]]
            and group_of(stats, alive[stop]) == group_of(stats, i)
        ):
            if held.count[alive[stop]] != held.count[i]:
                raise RuleError(
                    "The procedure's rule asked for the variances of pairs, but sampled them unequally."
                )
            stop += 1
        for at in range(0, held.count[i], WIDTH):
            _take_in(state, stats, alive[start:stop], at, min(WIDTH, held.count[i] - at), held.folded[i] + at)
        start = stop
    return CONTINUE


@vectorised
def _take_in(state: Covariance, stats: Stats, systems: Ints, at: int, new: int, old: int) -> None:
    history, terms, squares, columns = state.held.history, state.terms, state.squares, state.columns
    n = old + new
    weight, kept, scale = math.sqrt(old * new / n), max(0, old - 1), 1 / max(1, n - 1)
    for p in range(systems.size):
        i = systems[p]
        if old == 0:
            state.origin[i], state.mean[i] = history[i, at], 0.0
        values, origin, mean = history[i, at:], state.origin[i], 0.0
        for t in range(new):
            terms[t, p] = values[t] - origin
            mean += terms[t, p]
        mean /= new
        terms[new, p] = weight * (mean - state.mean[i])
        state.mean[i] += (mean - state.mean[i]) * new / n
        own = terms[new, p] ** 2
        for t in range(new):
            terms[t, p] -= mean
            own += terms[t, p] ** 2
        stats.variance[i], stats.dof[i] = (kept * stats.variance[i] + own) * scale, n - 1
        columns[p] = stats.pair_column[i]
    for p in range(1, systems.size):
        width = -(-p // LANES) * LANES
        for q in range(width):
            squares[q] = 0.0
        for t in range(new + 1):
            row, own = terms[t], terms[t, p]
            for q in range(width):
                squares[q] += (row[q] - own) ** 2
        pairs = stats.pairs[stats.pair_row[systems[p]] :]
        for q in range(p):
            column = np.uint64(columns[q])
            pairs[column] = (kept * pairs[column] + squares[q]) * scale
