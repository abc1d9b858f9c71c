"""A min-heap on the front of two parallel arrays, for rules that remove the worst few of many."""

from rsflow.plugin import Floats, Ints, compiled


@compiled
def heapify(keys: Floats, items: Ints, size: int) -> None:
    for at in range(size // 2 - 1, -1, -1):
        _sink(keys, items, at, size)


@compiled
def pop(keys: Floats, items: Ints, size: int) -> None:
    """Move the least of `size` entries past the heap's new end. Popping all sorts them, largest first."""
    last = size - 1
    keys[0], keys[last] = keys[last], keys[0]
    items[0], items[last] = items[last], items[0]
    _sink(keys, items, size - size, last)  # not a literal 0, which numba would compile a second copy for


@compiled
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
