"""Who is in the race, where that can change back: a system that is behind one leader may be needed again."""

from rsflow import plugin as rs


@rs.deferred
def stand(request: rs.Request, chosen: rs.Ints, stays: rs.Flags) -> None:
    """The survivors become the chosen, in their order, then the others that stay. `stays` is by system."""
    alive, left_at, size = request.alive, request.left_at, chosen.size
    for p, i in enumerate(chosen):
        alive[p], stays[i] = i, False
    for i in range(stays.size):
        if stays[i]:
            alive[size], size = i, size + 1
        elif left_at[i] < 0:
            left_at[i] = request.stage
    for i in alive[:size]:
        left_at[i] = -1
    request.leader, request.chosen, request.remaining = chosen[0], chosen.size, size


@rs.deferred
def sort(order: rs.Ints, scores: rs.Floats) -> None:
    """Highest first, by the first row of scores and then the next. Shell's sort compiles in a moment."""
    gap = order.size
    while gap > 1:
        gap = max(1, gap * 4 // 11)
        for end in range(gap, order.size):
            i, at = order[end], end
            while at >= gap and _precedes(scores, i, order[at - gap]):
                order[at], at = order[at - gap], at - gap
            order[at] = i


@rs.deferred
def _precedes(scores: rs.Floats, i: int, j: int) -> bool:
    for row in range(scores.shape[0]):
        if scores[row, i] != scores[row, j]:
            return scores[row, i] > scores[row, j]
    return i < j
