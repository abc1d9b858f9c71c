"""Turning the bounds that are too wide into a request. No bound's validity depends on what is chosen here."""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square
from .evidence import Evidence

NEAR = 0.7  # rivals are run while their bound is above this share of the largest
LEAST, MOST = 0.03, 0.2  # the share by which a stage adds to a system's runs
STAGE = 2**24  # runs that a stage may ask for, or about that, since they are all held at once


class Needs(rs.State):
    runs: rs.Ints  # the count that each system should reach
    pull: rs.Floats  # the runs that its rivals would be spared, for each share added to its own


def needs_for(k: int) -> Needs:
    return Needs(runs=np.zeros(k, np.int64), pull=np.zeros(k))


@rs.deferred
def grown(n: int, width: float, wanted: float) -> int:
    """The count to go to, on the way to the one at which a radius of this width is down to the wanted."""
    growth = square(width / wanted) - 1 if 0 < wanted < np.inf else MOST
    return n + max(1, int(n * min(MOST, max(LEAST, growth))))


@rs.deferred
def sharpen(
    needs: Needs, e: Evidence, stats: rs.Stats, column: int, j: int, i: int, width: float, excess: float
) -> None:
    """Note the runs that would take this excess off the bound on j less i, whose radius is `width`."""
    runs, count = needs.runs, stats.count
    if e.paired or width == np.inf:
        target = grown(min(count[j], count[i]), width, width - excess)
        runs[j], runs[i] = max(runs[j], target), max(runs[i], target)
        return
    a, b, far = e.up[column * e.k + j], e.down[column * e.k + i], e.far_down[column * e.k + i]
    both = math.sqrt(a * a + b * b)
    if a > 0:
        wanted = math.sqrt(square(both - excess) - b * b) if both - excess > b else 0.0
        runs[j] = max(runs[j], grown(count[j], a, wanted))
    # The slope of the bound in ln n(i), over that in n(j).
    needs.pull[i] += count[j] * (both * (far - b) + b * b) / (a * a) if a > 0 else np.inf


@rs.deferred
def ask_for(needs: Needs, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Ask for what has been noted, and clear it. A system is run while that spares its rivals more."""
    runs, pull, count = needs.runs, needs.pull, stats.count
    most = max(32, STAGE // count.size)
    for i in systems:
        more = min(runs[i] - count[i], most)
        if pull[i] > count[i]:
            growth = min(2 * MOST, max(LEAST, math.sqrt(pull[i] / count[i]) - 1))
            more = max(more, 1, min(int(count[i] * growth), STAGE // 4))
        rs.ask(request, i, more)
        runs[i], pull[i] = 0, 0.0
    return rs.CONTINUE
