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

from .anytime_forecast import runs_to_reach
from .bounds.evidence import Evidence, alone, changes, compare, evidence_for, forget, pair, update
from .bounds.radii import DOWN, UP
from .bounds.sampling import Needs, ask_for, needs_for, sharpen
from .bounds.thresholds import thresholds
from .parameters import FirstStage

NEAR = 0.7  # rivals are run while their bound is above this share of the largest
CAUTION = 0.25  # the share of its radius that is taken off a mean in choosing the leader
CHANGES, PATIENCE = (
    16,
    300,
)  # the first stage goes on until outputs have changed so often, or for so many runs
SIZING = 0.1  # the share of alpha that bounds the best mean itself, where delta is a share of it
HOPELESS = 1e7  # runs of one system


class Anytime(FirstStage):
    """Bounds that hold at any time: within delta of the best whatever the means, on skewed outputs too.

    paired: compare systems run by run, which is proved for normal outputs. By default it does so under
        common random numbers, and where basis= asks for more than a heuristic.
    """

    name = "anytime"
    n0: int = 10
    paired: bool | None = None

    @property
    def assumes(self) -> rs.Assumes:
        return rs.Assumes(independent_systems=self.paired is False, or_budget=True, or_share=True)

    @property
    def promise(self) -> rs.Promise:
        return rs.Promise("good", "proved" if self.paired else "heuristic", anytime=True, adapts=True)

    def pairs(self, problem: rs.Problem) -> bool:
        usual = not problem.provides.independent_systems or problem.basis != "heuristic"
        return usual if self.paired is None else self.paired

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        if estimator is None or not estimator.is_sample_variance:
            return rs.Promise(why="its bounds rest on the sample variance")
        return self.replace(paired=self.pairs(problem)).promise

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        rs.require(
            estimator.is_sample_variance, f"{self.name} uses the sample variance. Leave estimator out."
        )
        k, paired, share = problem.k, self.pairs(problem), problem.delta_share
        alpha = problem.alpha * (1 - SIZING if share else 1)
        state = Race(
            evidence=evidence_for(k, paired, one=alpha * (1 + (k - 1) ** -0.25) / 2, many=alpha / (k - 1)),
            needs=needs_for(k),
            difference=np.zeros(k),
            width=np.zeros(k),
            stays=np.ones(k, bool),
            sizing=thresholds(SIZING * problem.alpha / (2 * k)) if share else np.zeros(0),
            share=share,
            delta=problem.delta if problem.has_delta and not share else 0.0,
            n0=min(self.n0, (problem.max_samples or 2**62) // (k * problem.average)),
            finished=problem.provides.available is not None,
            endless=not (problem.max_samples or problem.max_seconds),
        )
        return rs.Rule(step, state, observations="all" if paired else "last", divisible=True)

    def runs_to_reach(self, ending: rs.Ending, within: float) -> float:
        race = ending.state
        first_stage = (race.n0 - ending.stats.count[rs.survivors(ending.request)]).clip(0).sum()
        runs = runs_to_reach(race.evidence, race.difference, race.width, ending, within)
        return runs if race.finished else float(np.maximum(runs, first_stage))

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        """Those that are not shown to be worse, some of which were let go for being within delta."""
        race, request = ending.state, ending.request
        if ending.promise.kind == "none" or ending.status != "selected":
            return {}
        last = (request.left_at < 0) | (request.left_at == request.stage)
        return {"may_be_best": last & (race.difference + race.width >= 0)}


class Race(rs.State):
    evidence: Evidence
    needs: Needs
    difference: rs.Floats  # by system, its mean less the leader's,
    width: rs.Floats  # and what makes that its bound U
    stays: rs.Flags
    sizing: rs.Floats  # thresholds for the size of the leader's mean
    share: float
    delta: float  # 0 if there is none
    n0: int
    finished: bool  # the runs are in a table, and cost nothing
    endless: bool


@rs.compiled
def step(race: Race, stats: rs.Stats, request: rs.Request) -> int:
    evidence, difference, width = race.evidence, race.difference, race.width
    if request.stage == 0:
        forget(evidence)
        return rs.take(request, 2**36 if race.finished else min(race.n0, 3))
    survivors = rs.survivors(request)
    update(evidence, stats, survivors)
    leader = _paired_leader(evidence, stats, request) if evidence.paired else _leader(evidence, request)
    within, fewest = 0.0, stats.count[leader]
    for j in survivors:
        difference[j], width[j] = compare(evidence, stats, j, leader) if j != leader else (0.0, 0.0)
        within, fewest = max(within, difference[j] + width[j]), min(fewest, stats.count[j])
    request.leader, request.within = leader, within

    # The first stage comes in rounds, so that a selection stopped during it has looked at every system.
    if fewest < race.n0 and not race.finished:
        return rs.take(request, min(race.n0 - fewest, fewest))
    if evidence.runs < PATIENCE and not race.finished and _seldom_changed(evidence, stats, request):
        request.within = within if evidence.jump else np.inf
        return rs.take(request, max(1, fewest // 4))

    if race.share:
        race.delta = _share_of_best(race, leader, within)
    done, leaving = within <= race.delta, False
    for p, j in enumerate(survivors):
        if done:  # a system that gave the leader's output in every run is as good
            race.stays[p] = j == leader or (difference[j] == 0 and changes(evidence, stats, j, leader) == 0)
        else:
            race.stays[p] = difference[j] + width[j] >= 0
        leaving |= not race.stays[p]
    if leaving:
        rs.keep(request, race.stays)
    if done:
        return rs.SELECTED

    level = max(race.delta, NEAR * min(within, 1e300))
    for j in rs.survivors(request):
        if difference[j] + width[j] > level:
            sharpen(race.needs, evidence, stats, j, leader, width[j], difference[j] + width[j] - level)
    return ask_for(race.needs, stats, request)


@rs.compiled
def _leader(evidence: Evidence, request: rs.Request) -> int:
    """The highest mean, less a little of its radius: a lucky few runs should not take the lead."""
    mean, radius, leader, top = evidence.own.mean, evidence.far_down, request.alive[0], -np.inf
    for i in request.alive[: request.remaining]:
        score = mean[i] - CAUTION * radius[i]
        if score > top or (score == top and mean[i] > mean[leader]):
            leader, top = i, score
    return leader


@rs.compiled
def _paired_leader(evidence: Evidence, stats: rs.Stats, request: rs.Request) -> int:
    """The rival furthest ahead of the last leader. One with fewer runs must lead by a standard error."""
    last = request.leader if request.leader >= 0 else request.alive[0]
    leader, top, differences = last, 0.0, evidence.differences
    for j in request.alive[: request.remaining]:
        if j != last:
            row = pair(evidence, stats, j, last)
            lead = differences.mean[row]
            if stats.count[j] < stats.count[last]:
                lead -= math.sqrt(differences.variance[row] / differences.count[row])
            if lead > top:
                leader, top = j, lead
    return leader


@rs.compiled
def _seldom_changed(evidence: Evidence, stats: rs.Stats, request: rs.Request) -> bool:
    """Then nothing tells yet how large a rare change can be."""
    seen = 0
    for j in request.alive[: request.remaining]:
        if not evidence.paired:
            seen += evidence.own.changes[j]
        elif j != request.leader:
            seen += 2 * changes(evidence, stats, j, request.leader)
    return seen < CHANGES


@rs.compiled
def _share_of_best(race: Race, leader: int, within: float) -> float:
    """The share of the least size that the best mean can have."""
    evidence = race.evidence
    mean = evidence.own.mean[leader]
    size = abs(mean) - alone(evidence, leader, race.sizing, DOWN if mean > 0 else UP)
    if size <= 0 < within and race.endless and evidence.own.count[leader] > HOPELESS * race.share**2:
        raise rs.RsflowError(
            "The best mean cannot be told from 0, so a share of it is no use. Give delta as a number."
        )
    return race.share * max(0.0, size - within if mean < 0 else size)
