"""The runs that `anytime` is likely still to need.

Taking the sample means as true would mislead: the leader has been lucky, and may not be the best. So draw
true means that the runs make plausible, work out what each draw would cost, and take the middle cost.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds.evidence import Evidence
from ..bounds.thresholds import cell_of, threshold

SETTLED = 200  # runs at which a threshold has levelled off
DRAWS = 15
SPREAD = 0.1  # the true means are taken to spread by at least this share of delta


def runs_to_reach(
    e: Evidence, difference: rs.Floats, width: rs.Floats, ending: rs.Ending, within: float
) -> float:
    request, count = ending.request, ending.stats.count
    alive = request.alive[: request.remaining]
    if request.within <= within:
        return 0.0
    if request.within == np.inf or threshold(e.many, count[alive].min()) == np.inf:
        return np.nan
    leads, seen = alive == request.leader, difference[alive]
    if e.paired:
        n, variance = np.minimum(count[alive], count[request.leader]), e.differences.variance[alive]
        variance[leads] = 0.0
    else:
        n, variance = count[alive], e.own.variance[alive]

    counts, which = np.unique(n, return_inverse=True)
    cells = np.array([cell_of(each) for each in counts.tolist()])[which]

    def count_for(room: Any, radius: Any, table: rs.Floats, luck: Any, who: Any = ...) -> Any:
        level, now = threshold(table, SETTLED), table[cells[who]]
        # The large threshold of a few runs is soon gone.
        eased = np.where(radius + luck <= room, radius, radius * np.minimum(1, level / now))
        return _count_for(room, eased, level * np.sqrt(variance[who]), luck, n[who])

    def paired_cost(truth: rs.Floats, best: int) -> float:
        radius = width[alive]
        variance[leads], radius[leads] = variance[best], radius[best]
        luck = seen - truth - (seen[best] - truth[best])
        needed = count_for(within + truth[best] - truth, radius, e.many, luck)
        needed[best], variance[leads] = 0, 0.0
        return (needed - count[alive]).clip(0).sum() + max(0, needed.max() - count[alive[best]])

    def cost(truth: rs.Floats, best: int, share: float) -> float:
        """If the best's radii are to shrink to this share."""
        b, far = share * e.down[alive[best]], share * e.far_down[alive[best]]
        own = count_for(far, e.far_down[alive[best]], e.many, 0.0, best)
        mean = truth[best] + (seen[best] - truth[best]) * n[best] / own
        room = (within + mean - truth - (far - b)).clip(0)
        left = np.sqrt((room**2 - b**2).clip(0))
        needed = count_for(left, e.up[alive], e.one, seen - truth)
        needed[best] = own
        return (needed - n).sum()

    costs = []
    for truth in _plausible(seen, variance / n, SPREAD * within):
        best = int(truth.argmax())
        costs.append(paired_cost(truth, best) if e.paired else _least(partial(cost, truth, best)))
    # A little below the middle, since chance ends a selection sooner more often than later.
    return max(1.0, float(sorted(costs)[2 * DRAWS // 5]))


def _plausible(means: rs.Floats, noise: rs.Floats, least: float) -> Iterator[rs.Floats]:
    """Draws from the posterior under a normal prior that is fitted to the means themselves."""
    rng, prior = np.random.default_rng(0), max(least**2, means.var())
    for _ in range(20):  # the likelihood's fixed point; unlike the moments', it is not misled by the sampling
        weights = prior / (prior + noise)
        centre = np.average(means, weights=weights)
        prior = max(least**2, np.average((means - centre) ** 2 - noise, weights=weights**2))
    prior += np.median(noise) * np.sqrt(2 / (means.size - 1))  # a standard error: few means show little of it
    trust = prior / (prior + noise)
    for _ in range(DRAWS):
        yield centre + trust * (means - centre) + np.sqrt(trust * noise) * rng.standard_normal(means.size)


def _least(cost: Callable[[float], float]) -> float:
    """Over shares from 1 downwards, along which the cost falls and then rises."""
    least = np.inf
    for share in 0.7 ** np.arange(60):
        if (found := cost(share)) > least:
            break
        least = found
    return least


def _count_for(room: Any, radius: Any, settled: Any, luck: Any, n: Any) -> Any:
    """The count at which a radius, and the sample mean's luck, fit into the room.

    A radius falls as settled / sqrt(n). What skew and repeats add to it fades as 1 / n, as luck does.
    """
    fading = n * (radius + luck) - settled * np.sqrt(n)
    with np.errstate(divide="ignore", invalid="ignore"):
        root = (settled + np.sqrt(np.maximum(0, settled**2 + 4 * fading * room))) / (2 * room)
    return np.where(radius + luck <= room, n, np.where(room > 0, np.maximum(n, root**2), np.inf))
