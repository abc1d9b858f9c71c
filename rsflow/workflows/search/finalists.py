"""Which designs are raced. No guarantee rests on this choice, since the race has runs of its own."""

from collections.abc import Sequence

import numpy as np

from ...contracts.search import best_first
from ...spaces.space import Design, Space
from .exploration import Exploration

FEWEST_FINALISTS = 3
ELSEWHERE = 3  # good designs from other parts of the space
FAR = 0.15  # of a factor's levels: a design that differs by so much is in another part
ROOM_FOR_EACH = 4  # where the neighbours do not all fit, one place in so many goes to those designs


def finalists(exploration: Exploration, centre: Design, others: Sequence[Design], most: int) -> list[Design]:
    """Return at most so many: the centre, its neighbours, and those of `others` that are far from it.

    `most` leaves each the fewest runs that will do, and is filled only for the sake of having all the
    neighbours. Otherwise half as many give a far narrower margin.
    `others` come best first. Near ones among them fill the race up to two.
    """
    space = exploration.space
    steps = space.neighbours(centre)
    steps = steps[np.random.default_rng(0).permutation(len(steps))]  # so that no factor is favoured
    if len(steps) >= most:
        steps = steps[best_first(exploration.predicted(steps))]
        most = max(min(most, FEWEST_FINALISTS), most // 2)
    neighbours = [design for design in map(tuple, steps.tolist()) if design not in exploration.failures]

    room = most // 2 - 1 - len(neighbours) if len(neighbours) < most else most // ROOM_FOR_EACH
    room = max(room, min(1, most - 1 - len(neighbours)))
    far, raced = list[Design](), set(neighbours[: most - 1])
    for place, design in enumerate(others):
        if len(far) >= min(ELSEWHERE, room):
            break
        is_fallback = place == 0 and exploration.task.limits  # the leader may turn out to be past a limit
        is_far = all(_are_far_apart(space, design, each) for each in (centre, *far))
        if design not in raced and (is_far or is_fallback):
            far.append(design)
    chosen = [centre, *neighbours[: most - 1 - len(far)], *far]
    return chosen if len(chosen) > 1 else list(dict.fromkeys([centre, *others]))[:most]


def _are_far_apart(space: Space, one: Design, other: Design) -> bool:
    for factor, a, b in zip(space.factors, one, other, strict=True):
        if abs(a - b) > (max(1, FAR * len(factor)) if factor.is_ordered else 0):
            return True
    return False
