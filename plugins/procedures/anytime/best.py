"""A selection within delta of the best, whatever the means, that may be stopped at any time.

U(j, i) bounds mean j less mean i from above, at every sample size at once (bounds/). Only the k - 1 bounds
of a true best against the others have to hold. While they do, however the runs were chosen:

    any leader l is at most `within` = max over j of U(j, l) behind the best;
    a system with U(j, l) < 0 is not the best, and leaves.

Stop when `within` <= delta. Until then run the rivals whose U is near the largest, and the leader as far as
that spares them. A rival within delta only rests, since the leader may yet fall.
docs/anytime.md has the proof.
"""

import math
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds.delta import Delta, delta_at, delta_for
from ..bounds.evidence import Evidence, changes, compare, error_of_one, evidence_for, pair, update
from ..bounds.sampling import NEAR, Needs, ask_for, needs_for, sharpen
from ..bounds.start import Start, begin, is_blind, start_for, still_to_take
from .forecast import runs_to_reach

CAUTION = 0.25  # the share of its radius that is taken off a mean in choosing the leader


class Race(rs.State):
    evidence: Evidence
    needs: Needs
    start: Start
    delta: Delta
    difference: rs.Floats  # by system, its mean less the leader's,
    width: rs.Floats  # and what makes that its bound U
    stays: rs.Flags


def state_for(problem: rs.Problem, paired: bool, n0: int) -> Race:
    k, (delta, alpha) = problem.k, delta_for(problem)
    return Race(
        evidence=evidence_for(problem, paired, one=error_of_one(alpha, k - 1), many=alpha / (k - 1)),
        needs=needs_for(k),
        start=start_for(problem, n0),
        delta=delta,
        difference=np.zeros(k),
        width=np.zeros(k),
        stays=np.ones(k, bool),
    )


@rs.deferred
def step(race: Race, stats: rs.Stats, request: rs.Request) -> int:
    e, difference, width = race.evidence, race.difference, race.width
    if request.stage == 0:
        return begin(race.start, e, request)
    survivors = rs.survivors(request)
    update(e, stats, survivors)
    leader, within = _paired_leader(e, stats, request) if e.paired else _leader(e, request), 0.0
    for j in survivors:
        difference[j], width[j] = compare(e, stats, 0, j, leader)
        within = max(within, difference[j] + width[j])
    request.leader, request.within = leader, within
    more = still_to_take(race.start, e, stats, leader) if survivors.size == e.k else 0
    if more:
        request.within = np.inf if is_blind(e) else within
        return rs.take(request, more)

    delta = delta_at(race.delta, e, leader, within)
    done, leaving = within <= delta, False
    for p, j in enumerate(survivors):
        if done:  # a system that gave the leader's output in every run is as good
            race.stays[p] = j == leader or (difference[j] == 0 and changes(e, stats, 0, j, leader) == 0)
        else:
            race.stays[p] = difference[j] + width[j] >= 0
        leaving |= not race.stays[p]
    if leaving:
        rs.keep(request, race.stays)
    if done:
        return rs.SELECTED

    survivors, level = rs.survivors(request), max(delta, NEAR * min(within, 1e300))
    for j in survivors:
        if difference[j] + width[j] > level:
            sharpen(race.needs, e, stats, 0, j, leader, width[j], difference[j] + width[j] - level)
    return ask_for(race.needs, stats, request, survivors)


@rs.deferred
def _leader(e: Evidence, request: rs.Request) -> int:
    """The highest mean, less a little of its radius: a lucky few runs should not take the lead."""
    mean, radius, leader, top = e.own.mean, e.far_down, request.alive[0], -np.inf
    for i in request.alive[: request.remaining]:
        score = mean[i] - CAUTION * radius[i]
        if score > top or (score == top and mean[i] > mean[leader]):
            leader, top = i, score
    return leader


@rs.deferred
def _paired_leader(e: Evidence, stats: rs.Stats, request: rs.Request) -> int:
    """The rival furthest ahead of the last leader. One with fewer runs must lead by a standard error."""
    last = request.leader if request.leader >= 0 else request.alive[0]
    leader, top, differences = last, 0.0, e.differences
    for j in request.alive[: request.remaining]:
        if j != last:
            row = pair(e, stats, 0, j, last)
            lead = differences.mean[row]
            if stats.count[j] < stats.count[last]:
                lead -= math.sqrt(differences.variance[row] / differences.count[row])
            if lead > top:
                leader, top = j, lead
    return leader


def forecast(ending: rs.Ending, within: float) -> float:
    race = ending.state
    first_stage = (race.start.n0 - ending.stats.count[rs.survivors(ending.request)]).clip(0).sum()
    runs = runs_to_reach(race.evidence, race.difference, race.width, ending, within)
    return runs if race.start.finished else float(np.maximum(runs, first_stage))


def variables(ending: rs.Ending) -> dict[str, Any]:
    """Those that are not shown to be worse, some of which were let go for being within delta."""
    race, request = ending.state, ending.request
    last = (request.left_at < 0) | (request.left_at == request.stage)
    return {"may_be_best": last & (race.difference + race.width >= 0)} if ending.status == "selected" else {}
