"""Keeping each system's observations, where one system may have thousands of times another's.

All share one array. A system that outgrows its stretch moves to the end, to a stretch twice as long.
"""

import numpy as np

from ..contracts.race import Block, History, Ints
from ..jit.kernels import deferred


def history_for(rows: int, limit: int = 2**62) -> History:
    start, held, room = (np.zeros(rows, np.int64) for _ in range(3))
    return History(values=np.zeros(0), start=start, held=held, room=room, limit=limit)


@deferred
def erase(history: History) -> None:
    for i in range(history.held.size):
        history.held[i] = history.room[i] = 0
    history.used = 0


@deferred
def reserve(history: History, systems: Ints, counts: Ints, size: int, k: int) -> bool:
    """Make room for more observations of these systems, in every column. False if it must `grow` first."""
    values, start, held, room = history.values, history.start, history.held, history.room
    for entry in range(size * (held.size // k)):
        column, p = divmod(entry, size) if entry >= size else (0, entry)
        i = column * k + systems[p]
        needed = min(held[i] + counts[p], history.limit)
        if needed > room[i]:
            length = min(max(needed, 2 * room[i]), history.limit)
            if history.used + length > values.size:
                history.wanted = history.used + length
                return False
            for t in range(held[i]):
                values[history.used + t] = values[start[i] + t]
            start[i], room[i] = history.used, length
            history.used += length
    return True


def grow(history: History) -> None:
    """What compiled code cannot do."""
    old = history.values
    if history.wanted > old.size:
        history.values = np.zeros(max(history.wanted, 2 * old.size, 4096))
        history.values[: history.used] = old[: history.used]


@deferred
def append(history: History, block: Block) -> None:
    """Take in a block for which there is room."""
    kept, held, columns = history.values, history.held, 1 + block.others.shape[0]
    for column in range(columns):
        values, at = block.others[column - 1] if column else block.values, 0
        for p in range(block.size):
            i = column * (held.size // columns) + block.systems[p]
            count, end = min(block.counts[p], history.room[i] - held[i]), history.start[i] + held[i]
            for t in range(count):
                kept[np.uint64(end + t)] = values[np.uint64(at + t)]
            held[i] += count
            at += block.counts[p]
