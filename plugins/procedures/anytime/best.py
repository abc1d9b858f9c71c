"""A selection within delta of the best, whatever the means, that may be stopped at any time.

U(j, i) bounds mean j less mean i from above, at every sample size at once. Only the k - 1 bounds of a true
best against the others have to hold. While they do, however the runs were chosen:

    any leader l is at most `within` = max over j of U(j, l) behind the best;
    a system with U(j, l) < 0 is not the best, and leaves.

Stop when `within` <= delta. Until then run the rivals whose U is near the largest, and the leader as far as
that spares them. A rival within delta only rests, since the leader may yet fall.
docs/methods/anytime.md has the proof.
"""

from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds import NEAR, are_twins, ask_for_runs, compare_each, furthest_ahead, narrow_comparison
from .budget import Budget
from .delta import Delta, delta_at, delta_for, refuse_share_of_nothing
from .opening import FIRST_STAGE, NO_RUNS, RACING, Opening, open_step, status_outside_race

FAR_BEHIND = 2  # times the bound that is aimed at


class Best(rs.State):
    opening: Opening
    delta: Delta
    difference: rs.Floats  # by system, its mean less the leader's,
    radius: rs.Floats  # and what makes that its bound U
    chosen: rs.Ints  # the leader alone
    stays: rs.Flags  # in the order of the survivors


def state_for(problem: rs.Problem, budget: Budget, opening: Opening) -> Best:
    return Best(
        opening=opening,
        delta=delta_for(problem, budget),
        difference=np.zeros(problem.k),
        radius=np.zeros(problem.k),
        chosen=np.zeros(1, np.int64),
        stays=np.ones(problem.k, bool),
    )


@rs.deferred
def step(best: Best, stats: rs.Stats, request: rs.Request) -> int:
    bounds, difference, radius, stays = best.opening.bounds, best.difference, best.radius, best.stays
    phase = open_step(best.opening, stats, request, rs.survivors(request))
    if phase == NO_RUNS:
        return rs.CONTINUE

    survivors = rs.survivors(request)
    last = request.leader if request.leader >= 0 else survivors[0]
    within = _bound_rivals(best, stats, survivors, last)
    leader = furthest_ahead(bounds, stats, survivors, last, difference)
    if leader != last:
        within = _bound_rivals(best, stats, survivors, leader)
    request.leader, request.within, best.chosen[0] = leader, within, leader
    if phase == FIRST_STAGE and best.opening.races_early:
        delta = delta_at(best.delta, bounds, stats, best.chosen, within)
        if delta < within < np.inf:
            request.size = 0  # the first stage's next round can wait
            return _ask_to_narrow(best, stats, request, delta)
    if phase != RACING:
        return status_outside_race(phase)

    delta = delta_at(best.delta, bounds, stats, best.chosen, within)
    if within <= delta:
        for p, j in enumerate(survivors):
            stays[p] = j == leader or are_twins(bounds, stats, j, leader)
        rs.keep(request, stays)
        return rs.SELECTED

    some_leave = False
    for p, j in enumerate(survivors):
        stays[p] = difference[j] + radius[j] >= 0
        some_leave |= not stays[p]
    if some_leave:
        rs.keep(request, stays)

    refuse_share_of_nothing(best.delta, bounds, best.chosen)
    return _ask_to_narrow(best, stats, request, delta)


@rs.deferred
def _ask_to_narrow(best: Best, stats: rs.Stats, request: rs.Request, delta: float) -> int:
    """Ask for the runs that bring the largest bounds U down towards delta."""
    bounds, difference, radius, leader = best.opening.bounds, best.difference, best.radius, request.leader
    survivors, target = rs.survivors(request), max(delta, NEAR * request.within)
    far_behind, few_runs = -FAR_BEHIND * target, stats.count[leader] / survivors.size
    for j in survivors:
        # An answer reads better without rivals that are far behind, so they go if that costs little.
        allowed = 0.0 if difference[j] < far_behind and stats.count[j] < few_runs else target
        if radius[j] == np.inf or difference[j] + radius[j] > allowed:
            narrow_comparison(bounds, 0, j, leader, radius[j], allowed - difference[j])
    return ask_for_runs(bounds, stats, request, survivors)


@rs.deferred
def _bound_rivals(best: Best, stats: rs.Stats, survivors: rs.Ints, leader: int) -> float:
    """Fill `difference` and `radius`, and return `within`."""
    bounds, difference, radius, within = best.opening.bounds, best.difference, best.radius, 0.0
    compare_each(bounds, stats, survivors, leader, difference, radius)
    for j in survivors:
        within = max(within, difference[j] + radius[j])
    return within


def variables(ending: rs.Ending) -> dict[str, Any]:
    """Those that are not shown to be worse, some of which were let go for being within delta."""
    if ending.status != "selected":
        return {}
    best, request = ending.state, ending.request
    stayed_to_the_end = (request.left_at < 0) | (request.left_at == request.stage)
    stayed_to_the_end &= ~best.opening.unsettled.is_aside
    return {"may_be_best": stayed_to_the_end & (best.difference + best.radius >= 0)}
