"""The runs that a question is likely still to need.

The rest of the race is rehearsed many times over, each time on other true values that the runs so far make
plausible. The forecast is the median of what those rehearsals cost, and the range leaves out their tails.
Each question below is a short form of its own file's rule, for all the rehearsals at once.
"""

import math
from typing import Any

import numpy as np

from rsflow import plugin as rs

from ..bounds import DOWN, LEAST, MOST, NEAR, NO_ESTIMATE, UP, Rehearsal, is_settled, shrinkages
from .limits import still_in

# Of the rehearsals, on each side. The range is to hold 4 times in 5 for a given problem, and not only on
# average over the plausible ones, which a tenth would do.
TAIL = 0.05
FEWEST = 4  # runs of each system, from which to tell its noise
MOST_STAGES = 500  # a rehearsal that has not ended by then is taken never to end
UNKNOWN = math.nan, math.nan, math.nan


def range_of_runs(ending: rs.Ending, delta: float, first_stage: int) -> tuple[float, float, float]:
    """Return a low, a middle and a high figure. Of several goals, `delta` is the first's."""
    problem, request, opening = ending.problem, ending.request, ending.state.opening
    if problem.k == 1:  # then only the limits cost runs, and any finite delta serves
        delta = 1.0
    elif request.within <= delta and not (problem.has_delta or problem.delta_share):
        return 0.0, 0.0, 0.0
    if request.leader < 0 or ending.stats.count.min() < FEWEST or NO_ESTIMATE in opening.bounds.estimates:
        return UNKNOWN
    if opening.is_long and not all(is_settled(opening.bounds, i) for i in rs.survivors(request)):
        return UNKNOWN
    kind = _Best if problem.question.is_plain else _Front if "goals" in problem.question.kinds else _Choice
    # A larger budget would not have cut the first stage short, nor have let any system leave before its end.
    is_cut_short = not opening.from_table and opening.n0 < min(first_stage, opening.last_case or first_stage)
    with np.errstate(divide="ignore", invalid="ignore"):  # radii may be 0 or infinite
        race = kind(ending, delta, is_cut_short)
        low, middle, high = race.range_of_runs(0 if opening.from_table else first_stage)
    if not 0 < middle < math.inf:  # at 0, the race is held up by something that the trends do not show
        return UNKNOWN
    if race.rehearsal.has_seen_noise and high == math.inf:  # a middle figure alone would pass for a sure one
        return UNKNOWN
    return (low, middle, high) if race.rehearsal.has_seen_noise else (math.nan, middle, math.nan)


class _Race:
    """What the questions share: the rehearsal, its deltas, and the systems that are still in."""

    def __init__(self, ending: rs.Ending, delta: float, starts_anew: bool) -> None:
        problem, request, opening = ending.problem, ending.request, ending.state.opening
        self.state, self.question, self.starts_anew = ending.state, problem.question, starts_anew
        goals, limits = self.question.goals, self.question.limits
        self.deltas = [delta, *(goal.delta * delta / goals[0].delta for goal in goals[1:])]
        is_in = ~opening.unsettled.is_aside
        if not starts_anew:
            is_in &= request.left_at < 0 if self.question.is_plain else still_in(ending.state.limits)
        estimates = opening.bounds.estimates[: problem.k]
        last_chosen = rs.survivors(request)[request.chosen - 1] if self.question.top > 1 else request.leader
        systems = np.arange(problem.k)
        is_leader, is_baseline = systems == request.leader, systems == self.question.baseline
        order = np.lexsort((abs(estimates - estimates[last_chosen]), ~is_in, ~is_baseline, ~is_leader))
        matters = [*self.deltas, *(limit.tolerance for limit in limits)]
        self.rehearsal = Rehearsal(opening.bounds, ending.stats, order, matters)
        self.is_in = self.rehearsal.spread(is_in)
        # A statistic on another scale needs no bound on its size.
        self.is_share = problem.delta_share > 0 and not any(problem.statistics[:1]) and problem.k > 1
        self.size = abs(estimates[request.leader])

    def range_of_runs(self, first_stage: int) -> tuple[float, float, float]:
        """Run the rehearsals until those that go on are beyond the range."""
        rehearsal, draws = self.rehearsal, self.rehearsal.shape[0]
        start, goes_on, tail = rehearsal.runs, np.ones(draws, bool), int(TAIL * draws)
        self.allow_ties()
        rehearsal.run_to(first_stage * self.is_in)
        before_last = costs = (rehearsal.runs - start) @ rehearsal.stands_for
        for _ in range(MOST_STAGES):
            goes_on &= ~self.step()[:, 0]
            if (costs[goes_on] > np.sort(costs)[-1 - tail]).all():
                break
            rehearsal.run_noted(goes_on[:, None], self.is_in)
            before_last = np.where(goes_on, costs, before_last)
            costs = (rehearsal.runs - start) @ rehearsal.stands_for
        # The real rule's stages fall differently. It may end early in a rehearsal's last, or a step after it.
        least = np.maximum(before_last, costs * LEAST / MOST)
        step = np.minimum(LEAST * rehearsal.runs, rehearsal.most_runs - rehearsal.runs)
        most = costs + (step * (rehearsal.runs > start)) @ rehearsal.stands_for
        least, costs, most = np.sort(np.where(goes_on, np.inf, [least, costs, most]))
        return max(1.0, float(least[tail])), float(costs[draws // 2]), float(most[-1 - tail])

    def allow_ties(self) -> None:
        """Let systems be tied where that would matter most."""
        raise NotImplementedError

    def step(self) -> rs.Flags:
        """Note the next stage's runs, and return a column that tells which rehearsals have ended."""
        raise NotImplementedError

    def highest(self, scores: rs.Floats, among: rs.Flags) -> rs.Ints:
        """Return a column of each rehearsal's system with the highest score."""
        return self.rehearsal.everyone[:, :1] + np.where(among, scores, -np.inf).argmax(axis=1)[:, None]

    def delta_at(self, leader: rs.Ints) -> Any:
        """A share is of the least size that the leader's value can have."""
        if not (self.is_share and self.size):
            return self.deltas[0]
        value = self.rehearsal.values[0].take(leader)
        below, above = (
            self.rehearsal.radius(0, side, self.state.delta.sizing).take(leader) for side in (DOWN, UP)
        )
        return self.deltas[0] * np.maximum(value - below, -value - above).clip(0) / self.size


class _Best(_Race):
    def allow_ties(self) -> None:
        truth = self.rehearsal.truth[0]
        self.rehearsal.allow_ties(0, truth.take(self.highest(truth, self.is_in)), self.deltas[0])

    def step(self) -> rs.Flags:
        rehearsal = self.rehearsal
        leader = self.highest(rehearsal.values[0] - rehearsal.errors(0), self.is_in)  # not a lucky few runs
        against, delta = rehearsal.compare(0, rehearsal.everyone, leader), self.delta_at(leader)
        upper = np.where(self.is_in, against.upper, -np.inf)
        within, self.is_in = upper.max(axis=1, keepdims=True), upper >= 0
        target = np.maximum(delta, NEAR * within)
        rehearsal.narrow_comparison(against, (upper > target) | (upper == np.inf), target)
        return within <= delta


class _UnderLimits(_Race):
    def __init__(self, ending: rs.Ending, delta: float, starts_anew: bool) -> None:
        super().__init__(ending, delta, starts_anew)
        self.limits = ending.state.limits
        self.is_tolerable = [
            self.rehearsal.spread(shown) & (not starts_anew) for shown in self.limits.is_tolerable.T
        ]

    def likely(self, values: rs.Floats) -> rs.Flags:
        limits, found = self.limits, self.is_in.copy()
        for c, shown in enumerate(self.is_tolerable):
            found &= shown | (values[limits.first_column + c] >= (limits.floors[c] + limits.tolerated[c]) / 2)
        return found

    def settle(self) -> tuple[rs.Flags, rs.Floats, rs.Floats]:
        """Return who is admitted, and the factors by which radii must shrink to admit and to rule out."""
        rehearsal, limits = self.rehearsal, self.limits
        to_admit, to_rule_out = np.zeros(rehearsal.shape), np.full(rehearsal.shape, np.inf)
        for c, shown in enumerate(self.is_tolerable):
            column = limits.first_column + c
            value = rehearsal.values[column]
            below = rehearsal.radius(column, DOWN, limits.admitting)
            above = rehearsal.radius(column, UP, limits.ruling_out)
            self.is_in &= value + above >= limits.floors[c]
            shown |= value - below >= limits.tolerated[c]
            factor = shrinkages(below, value - limits.tolerated[c])
            to_admit = np.maximum(to_admit, np.where(shown, 0.0, factor))
            to_rule_out = np.minimum(to_rule_out, shrinkages(above, limits.floors[c] - value))
        return self.is_in & (to_admit == 0), to_admit, to_rule_out

    def rule_out(self, rivals: rs.Flags, to_rule_out: rs.Floats, otherwise: rs.Floats) -> rs.Flags:
        """Work on ruling out the rivals for which that is the quicker way, and return the others."""
        is_quicker = rivals & (to_rule_out < np.inf) & (to_rule_out <= otherwise)
        self.rehearsal.narrow_bound(is_quicker, to_rule_out)
        return rivals & ~is_quicker


class _Choice(_UnderLimits):
    def pick(self, values: rs.Floats) -> tuple[rs.Flags, rs.Flags]:
        """Return the top few of the likely systems, and a column that tells whether there are enough."""
        likely, stands_for = self.likely(values), self.rehearsal.stands_for
        order = np.argsort(np.where(likely, -values[0], np.inf), axis=1)
        ahead = np.empty(order.shape)
        np.put_along_axis(ahead, order, stands_for[order].cumsum(axis=1) - stands_for[order], 1)
        return likely & (ahead < self.question.top), (likely @ stands_for >= self.question.top)[:, None]

    def allow_ties(self) -> None:
        truth = self.rehearsal.truth
        last = self.highest(-truth[0], self.pick(truth)[0])
        self.rehearsal.allow_ties(0, truth[0].take(last), self.deltas[0])

    def step(self) -> rs.Flags:
        rehearsal, everyone, values = self.rehearsal, self.rehearsal.everyone, self.rehearsal.values[0]
        admitted, to_admit, to_rule_out = self.settle()
        picked, is_full = self.pick(rehearsal.values)
        leader = self.highest(values, picked)
        delta = self.delta_at(leader)
        is_baseline = np.broadcast_to(rehearsal.systems == self.question.baseline, rehearsal.shape)
        if self.question.baseline is not None:
            at = self.highest(values, is_baseline)
            lead = rehearsal.compare(0, at, leader)
            is_close = (lead.difference >= -delta / 2) & (lead.upper >= 0)
            picked = np.where(is_close & self.likely(rehearsal.values).take(at), is_baseline, picked)
        rivals, errors = self.is_in & ~picked, rehearsal.errors(0)
        is_open = picked & ~admitted
        rehearsal.narrow_bound(is_open, to_admit)

        # Each rival is held against the weakest of the picked, and each of those against the strongest rival.
        weakest = self.highest(3 * errors - values, picked)
        against, allowed = rehearsal.compare(0, everyone, weakest), np.where(is_baseline, 0.0, delta)
        upper = np.where(is_full, against.upper, np.inf)
        in_the_way = rivals & (upper > allowed)
        comparing = np.where(is_full, shrinkages(against.radius, allowed - against.difference), np.inf)
        compared = self.rule_out(in_the_way, to_rule_out, comparing) & is_full
        largest = np.where(compared & (upper < np.inf), upper, 0.0).max(axis=1, keepdims=True)
        target = np.where(is_baseline, 0.0, np.maximum(delta, NEAR * largest))
        rehearsal.narrow_comparison(against, compared & (upper > target), target)
        if self.question.top > 1:
            strongest = self.highest(upper, rivals)
            back = rehearsal.compare(0, strongest, everyone)
            are_held = picked & (everyone != weakest) & rivals.take(strongest) & (back.upper > delta)
            rehearsal.narrow_comparison(back, are_held & (back.upper > target), target)
            is_open |= are_held
        return ~(is_open | in_the_way).any(axis=1, keepdims=True)


class _Front(_UnderLimits):
    def allow_ties(self) -> None:
        likely = self.likely(self.rehearsal.truth)
        for goal, delta in enumerate(self.deltas):
            truth = self.rehearsal.truth[goal]
            self.rehearsal.allow_ties(goal, truth.take(self.highest(truth, likely)), delta)

    def step(self) -> rs.Flags:
        rehearsal = self.rehearsal
        admitted, to_admit, to_rule_out = self.settle()
        kept, partners = self.keep()
        rehearsal.narrow_bound(kept & ~admitted, to_admit)
        against = [rehearsal.compare(goal, rehearsal.everyone, partners) for goal in range(len(self.deltas))]
        rooms = [delta - each.difference for each, delta in zip(against, self.deltas, strict=True)]
        distances = shrinkages(np.array([each.radius for each in against]), np.array(rooms))
        has_partner = partners != rehearsal.everyone
        to_cover = np.where(has_partner, distances.max(axis=0), np.inf)
        uncovered = self.is_in & ~kept & (to_cover > 1)
        covering = self.rule_out(uncovered, to_rule_out, to_cover) & has_partner
        unclear = kept & has_partner & (distances.min(axis=0) > 1)
        for goal, delta in enumerate(self.deltas):
            which = (covering & (distances[goal] > 1)) | (unclear & (distances.argmin(axis=0) == goal))
            rehearsal.narrow_comparison(against[goal], which, delta)
        return ~((kept & ~admitted) | uncovered | unclear).any(axis=1, keepdims=True)

    def keep(self) -> tuple[rs.Flags, rs.Ints]:
        """Return the kept systems, and each system's partner among them, or itself if it has none.

        That is the nearest to covering it; or, if it is kept too, the one that it is furthest from clearing.
        """
        rehearsal, goals = self.rehearsal, len(self.deltas)
        values, noise = rehearsal.values[:goals], rehearsal.errors(slice(goals)) ** 2
        deltas = np.reshape(self.deltas, (-1, 1, 1))
        left, kept = self.likely(rehearsal.values), np.zeros(rehearsal.shape, bool)
        coverers, blockers = rehearsal.everyone, rehearsal.everyone
        easiest, hardest = np.full(rehearsal.shape, -np.inf), np.full(rehearsal.shape, np.inf)
        while (has_more := left.any(axis=1, keepdims=True)).any():
            i = self.highest((values / deltas).sum(axis=0), left)  # which none of those left can beat
            lead = values.reshape(goals, -1)[:, i] - values
            ease = (deltas + lead) / (np.sqrt(noise + noise.reshape(goals, -1)[:, i]) + 1e-9 * deltas)
            is_other = has_more & (rehearsal.everyone != i)
            to_cover, to_clear = ease.min(axis=0), ease.max(axis=0)
            is_easier, is_harder = is_other & (to_cover > easiest), is_other & (to_clear < hardest)
            coverers, easiest = np.where(is_easier, i, coverers), np.where(is_easier, to_cover, easiest)
            blockers, hardest = np.where(is_harder, i, blockers), np.where(is_harder, to_clear, hardest)
            kept |= has_more & ~is_other
            left &= (lead < 0).any(axis=0)
        return kept, np.where(kept, blockers, coverers)
