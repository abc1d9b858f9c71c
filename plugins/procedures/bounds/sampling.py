"""Turning the bounds that are too wide into a request. No bound's validity depends on what is chosen here."""

import math

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import square

CAUTION = 0.25  # the share of its radius that is held against a system in choosing a leader
NEAR = 0.7  # rivals are run while their bound is above this share of the largest
LEAST, MOST = 0.03, 0.2  # the share by which a stage adds to a system's runs
STAGE = 2**24  # runs that a stage may ask for, or about that, since they are all held at once
LONG_STAGE = 2**18  # the same for observations of long runs, which are let go again
UNBOUNDED = 3.0  # an infinite radius ends by 100 runs, which costs about what shrinking by this factor does


class Needs(rs.State):
    runs: rs.Ints  # the count that each system should reach
    spares: rs.Floats  # the runs that its rivals would be spared, for each share added to its own
    most_of_each: int  # in one stage,
    most_of_one: int  # and of a system that spares its rivals
    in_rounds: bool  # every system is run as often as any, since none could make up a round later,
    is_retired: rs.Flags  # except those that will never be needed again
    has_ended: rs.Flags  # by system: its long run has no more observations


def needs_for(problem: rs.Problem) -> Needs:
    k, (stage, fewest) = problem.k, (LONG_STAGE, 256) if problem.provides.long_run else (STAGE, 32)
    if problem.provides.statistics:  # each stage goes over all the values, so stages must keep growing
        stage = STAGE
    return Needs(
        runs=np.zeros(k, np.int64),
        spares=np.zeros(k),
        most_of_each=problem.most_rounds if problem.provides.rounds else max(fewest, stage // k),
        most_of_one=stage // 4,
        in_rounds=problem.provides.rounds,
        is_retired=np.zeros(k, bool),
        has_ended=np.zeros(k, bool),
    )


@rs.deferred
def shrinkage(radius: float, room: float) -> float:
    """The factor by which a radius must shrink to fit the room. Infinite only if it never would."""
    if room > 0:
        return radius / room if radius < np.inf else UNBOUNDED
    return 1.0 if room == 0 and radius == 0 else np.inf


@rs.deferred
def grown(n: int, factor: float) -> int:
    """The count to go to, on the way to the one at which a radius has shrunk by this factor."""
    return n + max(1, int(n * min(MOST, max(LEAST, square(factor) - 1))))


@rs.deferred
def note_runs(needs: Needs, i: int, count: int) -> None:
    needs.runs[i] = max(needs.runs[i], count)


@rs.deferred
def request_noted(needs: Needs, stats: rs.Stats, request: rs.Request, systems: rs.Ints) -> int:
    """Ask for what has been noted, and clear it. A system is run while that spares its rivals more."""
    runs, spares, count = needs.runs, needs.spares, stats.count
    if needs.in_rounds:
        rounds = 0
        for i in systems:
            rounds = max(rounds, runs[i])
        for i in systems:
            runs[i] = 0 if needs.is_retired[i] else rounds
    for i in systems:
        more = min(runs[i] - count[i], needs.most_of_each)
        if spares[i] > count[i]:
            growth = min(2 * MOST, max(LEAST, math.sqrt(spares[i] / count[i]) - 1))
            more = max(more, 1, min(int(count[i] * growth), needs.most_of_one))
        rs.ask(request, i, more)
        runs[i], spares[i] = 0, 0.0
    return rs.CONTINUE
