"""A min-heap on the front of two parallel arrays, for rules that remove the worst few of many."""

import numpy as np

from rsflow.plugin import Floats, Ints, Request, deferred, keep


@deferred
def heapify(keys: Floats, items: Ints, size: int) -> None:
    for at in range(size // 2 - 1, -1, -1):
        _sink(keys, items, at, size)


@deferred
def pop(keys: Floats, items: Ints, size: int) -> None:
    """Move the least of `size` entries past the heap's new end. Popping all sorts them, largest first."""
    last = size - 1
    keys[0], keys[last] = keys[last], keys[0]
    items[0], items[last] = items[last], items[0]
    _sink(keys, items, size - size, last)  # not a literal 0, which numba would compile a second copy for


@deferred
def _sink(keys: Floats, items: Ints, at: int, size: int) -> None:
    key, item = keys[at], items[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item


@deferred
def positions_by_score(scores: Floats, count: int) -> Ints:
    """Those of the `count` highest scores, highest first."""
    keys, items, order = np.empty(scores.size), np.arange(scores.size), np.empty(count, np.int64)
    for p in range(scores.size):
        keys[p] = -scores[p]
    heapify(keys, items, scores.size)
    for place in range(count):
        order[place] = items[0]
        pop(keys, items, scores.size - place)
    return order


@deferred
def keep_highest(request: Request, scores: Floats, count: int) -> None:
    stays = np.zeros(scores.size, np.bool_)
    for p in positions_by_score(scores, count):
        stays[p] = True
    keep(request, stays)
