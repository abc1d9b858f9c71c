"""The knockout tournament (Zhong and Hong 2022).

In round r the survivors form groups of at most g. Each group runs KN on fresh data with error
alpha / 2^r, and its winner goes on. The groups of a round advance together, one observation a stage.
"""

import numpy as np

from rsflow import plugin as rs

from ..parameters import FirstStage
from .pairwise import scaled_height
from .screening import Screen, identical, screen_for, screen_pairs


class Kt(FirstStage):
    """A knockout tournament of KN matches, whose cost grows only linearly in k.

    g: the size of a group.
    """

    name = "kt"
    g: int = 20

    assumes = rs.Assumes(independent_systems=False)
    promise = rs.Promise("correct", "proved")
    order_matters = True

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        k = problem.k
        rs.require(
            2 <= self.g and min(self.g, k) * k <= 4 * 10**8,
            f"procedure.g must be from 2 to {4 * 10**8 // k:,} here, not {self.g}.",
        )
        rs.require(not estimator.known, "kt estimates its variances. With known ones, use biz or kn_known.")
        self.first_dof(estimator)
        g = min(self.g, k)
        state = Tournament(
            screen=screen_for(k),
            seats=np.zeros(k, np.int64),
            sizes=np.zeros(-(-k // g), np.int64),
            open=np.zeros(-(-k // g), np.int64),
            twin=np.zeros(k, np.int64),
            delta=problem.delta,
            alpha=problem.alpha,
            independent=problem.provides.independent_systems,
            n0=self.n0,
            g=g,
        )
        return rs.Rule(step, state, pairs=True, group=g)


class Tournament(rs.State):
    screen: Screen
    seats: rs.Ints  # group b's survivors are the first sizes[b] from seats[b g]
    sizes: rs.Ints
    open: rs.Ints  # the first `playing` entries are the groups that have no winner yet
    twin: rs.Ints  # a system that no data tell from another follows it, and plays no more; else -1
    delta: float
    alpha: float
    independent: bool
    n0: int
    g: int
    error: float = 0.0
    players: int = 0
    playing: int = 0
    r: int = 0
    height: float = 0.0
    last_height: float = 0.0  # the last group may be smaller


@rs.compiled
def step(state: Tournament, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        state.error = state.alpha
        state.twin[:] = -1
    elif _play(state, stats, request):
        return rs.CONTINUE
    return _start_round(state, stats, request)


@rs.compiled
def _play(state: Tournament, stats: rs.Stats, request: rs.Request) -> bool:
    """Screen each open group, and ask for its next observations. False once all have a winner."""
    screen, stays = state.screen, state.screen.stays
    playing, first = 0, state.r == state.n0 * stats.batch_size
    if first:
        dof = stats.dof[state.seats[0]]
        state.height = _height(state, min(state.g, state.players), dof)
        state.last_height = _height(state, max(2, (state.players - 1) % state.g + 1), dof)
    for group in state.open[: state.playing]:
        systems = state.seats[group * state.g : group * state.g + state.sizes[group]]
        height = state.last_height if group == (state.players - 1) // state.g else state.height
        if screen_pairs(screen, stats, systems, stays, height, state.delta / 2, state.r, first):
            size = 0
            for p in range(systems.size):
                if stays[p]:
                    systems[size], size = systems[p], size + 1
                else:
                    request.left_at[systems[p]] = request.stage
            systems, state.sizes[group] = systems[:size], size
        if identical(screen, stats, systems):
            for i in systems[1:]:
                state.twin[i] = systems[0]
        elif systems.size > 1:
            state.open[playing], playing = group, playing + 1
            for i in systems:
                rs.ask(request, i, 1)
    state.playing, state.r = playing, state.r + 1
    # Striking off the losers takes a pass over all survivors, which is not worth it for a few late groups.
    if playing == 0 or 16 * request.size >= request.remaining:
        _strike_off(state, request)
    return playing > 0


@rs.compiled
def _height(state: Tournament, size: int, dof: float) -> float:
    beta = -np.expm1(np.log1p(-state.error) / (size - 1)) if state.independent else state.error / (size - 1)
    return scaled_height(beta, 1, dof) / state.delta


@rs.compiled
def _strike_off(state: Tournament, request: rs.Request) -> None:
    kept = 0
    for i in request.alive[: request.remaining]:
        followed = i
        while state.twin[followed] >= 0:
            followed = state.twin[followed]
        request.left_at[i] = request.left_at[followed]
        if request.left_at[i] < 0:
            request.alive[kept], kept = i, kept + 1
    request.remaining = kept


@rs.compiled
def _start_round(state: Tournament, stats: rs.Stats, request: rs.Request) -> int:
    alive, players = request.alive, 0
    for p in range(request.remaining):  # the engine forms groups in the survivors' order: players go first
        if state.twin[alive[p]] < 0:
            alive[players], alive[p] = alive[p], alive[players]
            players += 1
    if players == 1:
        return rs.TIED  # which, with a single survivor, the engine reads as selected
    # Deal them out like cards: neighbours in a user's list tend to be close, and close matches are long.
    groups, dealt = -(-players // state.g), 0
    for p in range(players):
        state.seats[p] = alive[p]
    for hand in range(groups):
        for p in range(hand, players, groups):
            alive[dealt], dealt = state.seats[p], dealt + 1
    state.error, state.players = state.error / 2, players
    state.playing, state.r = 0, state.n0 * stats.batch_size
    for start in range(0, players - 1, state.g):  # one left over has a bye
        state.open[state.playing], state.sizes[state.playing] = state.playing, min(state.g, players - start)
        state.playing += 1
        for p in range(start, min(players, start + state.g)):
            state.seats[p], state.screen.origin[alive[p]] = alive[p], stats.total[alive[p]]
            rs.ask(request, alive[p], state.r)
    request.estimate = request.fresh = True
    return rs.CONTINUE
