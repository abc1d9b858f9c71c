"""Feeding the estimator: directly where it keeps running sums, from held observations where not."""

import numpy as np

from ..contracts.race import CONTINUE, Block, Estimates, Ints, Request, Stats
from ..contracts.stages import Estimator, Rule, entries
from ..jit.convention import invoke
from ..jit.kernels import Bound, deferred, shared
from ..jit.state import State
from .covariance import Held, covariance_for, group_of

FEED = 4096  # observations handed to the estimator at a time, unless one series is longer


class Variances(State):
    estimator: Bound
    feed: Block
    estimates: Estimates
    targets: Ints  # for each entry of the feed, where its estimate goes
    held: Held
    covariance: Bound
    all_pairs: bool  # `covariance` stands in for the estimator
    active: bool
    updates: bool
    holds: bool  # observations wait in `history` until the rule asks for an estimate
    replays: bool  # and stay there: each estimate starts again from the first
    group: int
    seated: bool = False


def variances_for(rule: Rule, estimator: Estimator | None, k: int, block: Block) -> tuple[Variances, int]:
    """The estimator's side of the engine, and the number of pairs that it will estimate."""
    active = estimator is not None and not estimator.known
    group = min(rule.group or k, k) if rule.pairs and active else 0
    pairs = -(-k // group) * group * (group - 1) // 2 if group else 0
    # Once-only estimates of k^2 / 2 pairs take less memory from the data than from sums for each pair.
    all_pairs = group > 0 and vars(type(estimator)).get("is_sample_variance", False)
    replays = not all_pairs and (rule.rebatches or bool(group and not rule.updates))
    held = Held(history=np.zeros((k, 0)), count=np.zeros(k, np.int64), folded=np.zeros(k, np.int64))
    kernel = None
    if estimator is not None and active and not all_pairs:
        kernel = estimator.running(FEED if replays else k + pairs)
        if kernel is None:
            replays, kernel = True, estimator.whole() or Bound(_estimate_each, estimator)
    holds = replays or group > 0
    room = FEED if holds else block.systems.size
    feed = Block(
        systems=np.zeros(room, np.int64) if holds else block.systems,
        counts=np.zeros(room, np.int64) if holds else block.counts,
        first=np.zeros(room, np.int64),
        values=np.zeros(FEED) if holds else block.values,
    )
    state = Variances(
        estimator=kernel or Bound(print),
        feed=feed,
        estimates=Estimates(variance=np.zeros(room), dof=np.zeros(room)),
        targets=np.zeros(room, np.int64),
        held=held,
        covariance=covariance_for(held, k, group) if all_pairs else Bound(print),
        all_pairs=all_pairs,
        active=active,
        updates=rule.updates and active,
        holds=holds and active,
        replays=replays,
        group=group,
    )
    return state, pairs


def _estimate_each(estimator: Estimator, block: Block, estimates: Estimates) -> int:
    for p, (_, _, series) in enumerate(entries(block)):
        if series.size < 2 * block.batch_size:  # a first stage that was cut short
            estimates.variance[p] = estimates.dof[p] = 0
            continue
        estimates.variance[p], estimates.dof[p] = estimator.checked_estimate(series, block.batch_size)
    return CONTINUE


def make_room(state: Variances, length: int) -> None:
    """Let the history hold so many observations of each system."""
    old = state.held.history
    if length <= old.shape[1]:
        return
    state.held.history = np.zeros((old.shape[0], max(length, 3 * old.shape[1] // 2)))
    state.held.history[:, : old.shape[1]] = old
    state.feed.values = np.zeros(max(FEED, state.held.history.shape[1]))


@deferred
def forget(state: Variances) -> None:
    for i in range(state.held.count.size):
        state.held.count[i] = state.held.folded[i] = 0
    state.seated = False


@shared
def record(state: Variances, block: Block, stats: Stats) -> None:
    if state.holds:
        _hold(state, block)
    else:
        _count_in(state, block, stats.batch_size)
        invoke(state.estimator, state.feed, state.estimates)
        _publish_direct(state, stats)


@deferred
def _hold(state: Variances, block: Block) -> None:
    history, held, values = state.held.history, state.held.count, block.values
    systems, counts = block.systems, block.counts
    if block.length == block.size:
        for p in range(block.size):
            i = np.uint64(systems[p])
            history[i, np.uint64(held[i])] = values[p]
            held[i] += 1
        return
    at = 0
    for p in range(block.size):
        row, own = history[systems[p], held[systems[p]] :], values[at:]
        for t in range(counts[p]):
            row[t] = own[t]
        held[systems[p]] += counts[p]
        at += counts[p]


@deferred
def _count_in(state: Variances, block: Block, batch_size: int) -> None:
    feed = state.feed
    feed.size, feed.length, feed.batch_size = block.size, block.length, batch_size
    systems, counts, first, folded = block.systems, block.counts, feed.first, state.held.folded
    for p in range(block.size):
        first[p] = folded[systems[p]]
        folded[systems[p]] += counts[p]


@deferred
def _publish_direct(state: Variances, stats: Stats) -> None:
    systems, variance, dof = state.feed.systems, stats.variance, stats.dof
    new_variance, new_dof = state.estimates.variance, state.estimates.dof
    for p in range(state.feed.size):
        variance[systems[p]] = new_variance[p]
        dof[systems[p]] = new_dof[p]


class Cursor(State):
    """How far `refresh` has come: survivor `a` less survivor `b`, or `a` alone where they are the same."""

    a: int = 0
    b: int = 0


@shared
def refresh(state: Variances, stats: Stats, request: Request, cursor: Cursor) -> None:
    """Estimate, from the held observations, the variance of each survivor and of each pair."""
    _begin(state, stats, request, cursor)
    if state.all_pairs:
        invoke(state.covariance, stats, request)
    while not state.all_pairs and _fill(state, stats, request, cursor):
        invoke(state.estimator, state.feed, state.estimates)
        _publish(state, stats)
    _end(state, request)


@deferred
def _begin(state: Variances, stats: Stats, request: Request, cursor: Cursor) -> None:
    cursor.a = cursor.b = 0
    state.feed.batch_size = stats.batch_size
    if state.group and not state.seated:
        # Each group's pairs are stored as a lower triangle, in the order in which the survivors now stand.
        triangle = state.group * (state.group - 1) // 2
        for seat in range(request.remaining):
            column = seat % state.group
            stats.pair_row[request.alive[seat]] = seat // state.group * triangle + column * (column - 1) // 2
            stats.pair_column[request.alive[seat]] = column
        state.seated = True


@deferred
def _fill(state: Variances, stats: Stats, request: Request, cursor: Cursor) -> bool:
    feed, alive, history = state.feed, request.alive, state.held.history
    held, k = state.held.count, stats.count.size
    values, targets, rows, counts, first = feed.values, state.targets, feed.systems, feed.counts, feed.first
    pair_row, pair_column, replays = stats.pair_row, stats.pair_column, state.replays
    a, b, size, length = cursor.a, cursor.b, 0, 0
    while a < request.remaining:
        i, j = alive[a], alive[b]
        count = min(held[i], held[j])
        if length + count > values.size or size == targets.size:
            break
        # Between a batching estimator's replays, the series must grow by a sixteenth: else they cost O(n^2).
        stale = not (replays and stats.batch_size > 1) or 16 * (held[i] - state.held.folded[i]) >= held[i]
        if count > 0 and stale:
            x, y, out = history[i], history[j], values[length:]
            if a == b:
                for t in range(count):
                    out[t] = x[t]
            else:
                for t in range(count):
                    out[t] = x[t] - y[t]
            targets[size] = i if a == b else k + pair_row[i] + pair_column[j]
            rows[size] = size if replays else targets[size]
            first[size] = 0 if replays else state.held.folded[i]
            counts[size] = count
            size, length = size + 1, length + count
        b -= 1
        if b < 0 or state.group == 0 or group_of(stats, i) != group_of(stats, alive[b]):
            if replays and stale:
                state.held.folded[i] = held[i]
            a = b = a + 1
    cursor.a, cursor.b, feed.size, feed.length = a, b, size, length
    return size > 0


@deferred
def _publish(state: Variances, stats: Stats) -> None:
    k, targets, variance, pairs = stats.count.size, state.targets, state.estimates.variance, stats.pairs
    for p in range(state.feed.size):
        if targets[p] < k:
            stats.variance[targets[p]] = variance[p]
            stats.dof[targets[p]] = state.estimates.dof[p]
        else:
            pairs[targets[p] - k] = variance[p]


@deferred
def _end(state: Variances, request: Request) -> None:
    if not state.replays:
        for p in range(request.remaining):
            i = request.alive[p]
            state.held.folded[i] += state.held.count[i]
            state.held.count[i] = 0
