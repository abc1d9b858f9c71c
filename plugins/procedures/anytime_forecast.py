"""The runs that `anytime` is likely still to need, should the differences stay much as they are."""

from typing import Any

import numpy as np

from rsflow import plugin as rs

from .bounds.evidence import Evidence
from .bounds.thresholds import threshold

SETTLED = 200  # runs at which a threshold has levelled off
DOUBT = 0.0


def runs_to_reach(
    e: Evidence, difference: rs.Floats, width: rs.Floats, ending: rs.Ending, within: float
) -> float:
    request, count = ending.request, ending.stats.count
    leader, survivors = request.leader, request.alive[: request.remaining]
    rivals = survivors[difference[survivors] + width[survivors] > within]
    if not rivals.size:
        return 0.0
    n = np.minimum(count[rivals], count[leader]) if e.paired else count[rivals]
    variance = (e.differences if e.paired else e.own).variance[rivals]
    room = within + np.maximum(0, -difference[rivals] - DOUBT * np.sqrt(variance / n))
    if e.paired:
        needed = _count_for(room, width[rivals], n, variance, e.many)
        return float((needed - count[rivals]).clip(0).sum() + max(0, needed.max() - count[leader]))

    def total(share: float) -> float:
        """If the leader's radii are to shrink to this share."""
        b, far = share * e.down[leader], share * e.far_down[leader]
        left = np.sqrt((room - (far - b)).clip(b) ** 2 - b**2)
        own = _count_for(far, e.far_down[leader], count[leader], e.own.variance[leader], e.many)
        return own - count[leader] + (_count_for(left, e.up[rivals], n, variance, e.one) - n).sum()

    return float(min(map(total, 0.75 ** np.arange(32))))


def _count_for(wanted: Any, radius: Any, n: Any, variance: Any, table: rs.Floats) -> Any:
    """A radius falls as 1 / sqrt(n) in the end. While skew, repeats or few runs widen it, as 1 / n."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shrink = np.divide(radius, wanted)
        settled = np.divide(threshold(table, SETTLED) ** 2 * variance, wanted**2)
        return np.where(radius <= wanted, n, np.clip(settled, n * shrink, n * shrink**2))
