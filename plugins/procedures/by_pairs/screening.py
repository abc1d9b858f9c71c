"""Fast ways to make the pairwise rule's comparisons. Each equals this, and tests hold them together:

stays[i] = all(sums[j] - sums[i] <= max(0, height * variance[i, j] - slope * r) for j in survivors)
"""

import numpy as np

from rsflow import plugin as rs


class Screen(rs.State):
    origin: rs.Floats  # by system: its running sum when the comparison began,
    before: rs.Floats  # its sum at the last stage,
    slack: rs.Floats  # and a lower bound on how far it is from any boundary with a system before it
    sums: rs.Floats  # by position
    columns: rs.Ints
    stays: rs.Flags


def screen_for(k: int) -> Screen:
    floats = {name: np.zeros(k) for name in ("origin", "before", "slack", "sums")}
    return Screen(columns=np.zeros(k, np.int64), stays=np.ones(k, bool), **floats)


@rs.compiled
def screen_pairs(
    screen: Screen,
    stats: rs.Stats,
    systems: rs.Ints,
    stays: rs.Flags,
    height: float,
    slope: float,
    r: int,
    renewed: bool,
) -> bool:
    """Set `stays` for these systems, whose pairs have estimates of their own. True if any is to leave.

    A stage moves a pair towards its boundary by no more than the slope and the widest difference between
    the new observations. So a system's pairs need no look until such moves have used up its slack.
    """
    sums, columns, slack, before = screen.sums, screen.columns, screen.slack, screen.before
    total, origin, pair_column = stats.total, screen.origin, stats.pair_column
    pair_row, pairs = stats.pair_row, stats.pairs
    least, most, any_leave = np.inf, -np.inf, False
    for p in range(systems.size):
        i = np.uint64(systems[p])
        sums[p], columns[p], stays[p] = total[i] - origin[i], pair_column[i], True
        least, most = min(least, sums[p] - before[i]), max(most, sums[p] - before[i])
    for p in range(systems.size):
        i = np.uint64(systems[p])
        move, before[i] = sums[p] - before[i], sums[p]
        slack[i] -= max(most - move, move - least) + slope + 1e-14 * abs(sums[p])
        if p and (renewed or slack[i] <= 0):
            variances = pairs[pair_row[i] :]
            slack[i] = _slack(variances, columns, sums, p, height, slope * r) * (1 - 1e-9)
            if slack[i] <= 1e-9 * abs(slope * r):
                for q in range(p):
                    if abs(sums[q] - sums[p]) > max(0.0, height * variances[columns[q]] - slope * r):
                        stays[p if sums[p] < sums[q] else q], any_leave = False, True
    return any_leave


@rs.vectorised
def _slack(
    variances: rs.Floats, columns: rs.Ints, sums: rs.Floats, p: int, height: float, closed: float
) -> float:
    """The least distance to a boundary, or 0. Positive floats compare as their bits do, which vectorises."""
    least, own = np.float64(1e300).view(np.int64), sums[p]
    for q in range(p):
        distance = max(0.0, height * variances[np.uint64(columns[q])] - closed) - abs(sums[q] - own)
        least = min(least, np.float64(distance).view(np.int64))
    return np.int64(least).view(np.float64) if least > 0 else 0.0


@rs.compiled
def screen_known(screen: Screen, stats: rs.Stats, request: rs.Request, height: float, closed: float) -> bool:
    """The same where a pair's variance is a sum: then one rival is the most dangerous to all."""
    alive, total, variance, stays = request.alive, stats.total, stats.variance, screen.stays
    threat, rival, weakest = -np.inf, 0, np.inf
    for p in range(request.remaining):
        i = np.uint64(alive[p])
        if total[i] - height * variance[i] > threat:
            threat, rival = total[i] - height * variance[i], alive[p]
        defence = total[i] + height * variance[i]
        weakest = defence if defence < weakest else weakest
    if weakest - closed >= threat:
        return False
    for p in range(request.remaining):
        i = np.uint64(alive[p])
        stays[p] = total[i] + height * variance[i] - closed >= threat
        if not stays[p] and total[rival] <= total[i]:  # the boundary stops at zero, so another must do it
            stays[p] = True
            for j in alive[: request.remaining]:
                if total[j] - total[i] > max(0.0, height * (variance[i] + variance[j]) - closed):
                    stays[p] = False
    return True


@rs.compiled
def identical(screen: Screen, stats: rs.Stats, systems: rs.Ints) -> bool:
    """Are these several systems level, with no variance in their differences?"""
    i = systems[0]
    for j in systems[1:]:
        if (
            stats.total[j] - screen.origin[j] != stats.total[i] - screen.origin[i]
            or rs.pair_variance(stats, i, j) != 0
        ):
            return False
    return systems.size > 1
