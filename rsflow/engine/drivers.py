"""Running macroreplications: in Python for any plugins, or wholly compiled where all of them are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..contracts.race import CONTINUE, EXHAUSTED, SELECTED, SUBSET, Flags, Floats, Ints
from ..contracts.stages import Sampler
from ..errors import Exhausted
from ..jit.convention import invoke
from ..jit.kernels import Bound, deferred, machine_code, shared
from ..jit.state import State
from .loop import NEEDS_ROOM, Engine, absorb, begin, enlarge, next_block

BREATH = 2**24  # observations between returns to Python, which lets Ctrl-C and progress through

Call = tuple[Bound, object, object]


class Tally(State):
    """What is kept of some macroreplications."""

    selected: Ints
    total_samples: Ints
    status: NDArray[np.int8]
    contenders: Ints
    batch_size: Ints
    pilot_samples: Ints
    within: Floats
    regret: Floats  # how far the choice truly is behind the best
    covered: Flags  # the leader is within that of the best, and unfinished survivors hold the best
    correct: Flags
    good: Flags
    in_zone: Flags  # the best leads by delta
    lost_at: Ints  # the best was the n-th to leave; 0 if it never did
    samples: Floats  # by system: summed over the macroreplications, or a row for each
    sample_mean: Floats
    done: int = 0
    goal: int = 0
    running: bool = False


# The fields of a Tally that have one entry for each macroreplication, with their types
PER_MACROREP: dict[str, type] = {
    "selected": np.int64,
    "total_samples": np.int64,
    "status": np.int8,
    "contenders": np.int64,
    "batch_size": np.int64,
    "pilot_samples": np.int64,
    "within": float,
    "regret": float,
    "covered": bool,
    "correct": bool,
    "good": bool,
    "in_zone": bool,
    "lost_at": np.int64,
}


def tally_for(macroreps: int, k: int, detail: bool = False) -> Tally:
    shape = (macroreps if detail else 1, k)
    columns: dict[str, Any] = {name: np.zeros(macroreps, kind) for name, kind in PER_MACROREP.items()}
    return Tally(samples=np.zeros(shape), sample_mean=np.zeros(shape), **columns)


@shared
def advance(engine: Engine, source: Bound, rng: np.random.Generator, tally: Tally) -> int:
    """Work towards `tally.goal` macroreplications, for one breath."""
    drawn = 0
    while tally.done < tally.goal and drawn < BREATH:
        if not tally.running:
            begin(engine, rng)
            tally.running = True
        status = next_block(engine)
        if status == NEEDS_ROOM:
            return status
        if status == CONTINUE:
            invoke(source, rng, engine.block)
            drawn += engine.block.length
            absorb(engine)
        else:
            conclude(engine, status, rng, tally)
    return CONTINUE


def plugins_of(engine: Engine) -> list[Call]:
    """Each plugin that the engine calls, with its arguments."""
    variances = engine.variances
    used: list[Call] = [(engine.rule, engine.stats, engine.request)]
    if variances.all_pairs:
        used.append((variances.covariance, engine.stats, engine.request))
    elif variances.active:
        used.append((variances.estimator, variances.feed, variances.estimates))
    if engine.batch_size == 0:
        used.append((engine.pilot, engine.stats, engine.request))
    return used


def link(calls: list[Call]) -> bool:
    """Let compiled code make these calls. False if any of the plugins is plain Python."""
    if not all(bound.is_compiled for bound, _, _ in calls):
        return False
    for bound, a, b in calls:
        bound.link(a, b)
    return True


class Driver:
    """Runs macroreplications of one engine on one source."""

    def __init__(self, engine: Engine, source: Sampler, compile: bool) -> None:
        self.engine, self.source = engine, source
        self.compiled = compile and link(
            [(source, np.random.default_rng(0), engine.block), *plugins_of(engine)]
        )
        self.advance = machine_code(advance) if self.compiled else advance

    def run(self, rng: np.random.Generator, tally: Tally, macroreps: int) -> None:
        tally.goal = tally.done + macroreps
        while tally.done < tally.goal:
            try:
                if self.advance(self.engine, self.source, rng, tally) == NEEDS_ROOM:
                    enlarge(self.engine)
            except Exhausted:
                conclude(self.engine, EXHAUSTED, rng, tally)


@deferred
def leader(engine: Engine, rng: np.random.Generator) -> int:
    """The rule's own, or the survivor with the highest mean. Ties fall by lot, favouring no position."""
    stats, request = engine.stats, engine.request
    if request.leader >= 0:
        return request.leader
    best, highest, level = request.alive[0], -np.inf, 0
    for i in request.alive[: request.remaining]:
        mean = stats.total[i] / stats.count[i] if stats.count[i] else -np.inf
        if mean > highest:
            best, highest, level = i, mean, 1
        elif mean == highest:
            level += 1
            if rng.random() * level < 1:
                best = i
    return best


@deferred
def conclude(engine: Engine, status: int, rng: np.random.Generator, tally: Tally) -> None:
    stats, k, m = engine.stats, engine.stats.count.size, tally.done
    selected = leader(engine, rng)
    tally.selected[m], tally.status[m], tally.total_samples[m] = selected, status, engine.spent
    tally.contenders[m], tally.batch_size[m] = engine.request.remaining, engine.first_batch
    tally.pilot_samples[m] = engine.spent if engine.piloting else k * engine.pilot_length * engine.average
    tally.within[m] = engine.request.within
    row, estimates = min(m, tally.samples.shape[0] - 1), engine.request.estimates
    for i in range(k):
        tally.samples[row, i] += (stats.count[i] + engine.pilot_length) * engine.average
        if estimates.size:
            tally.sample_mean[row, i] += engine.sign * estimates[i]
        else:
            tally.sample_mean[row, i] += engine.sign * stats.total[i] / stats.count[i]
    if not engine.is_plain:
        _line_up(engine, selected)
    if engine.truth.size and engine.is_plain:
        _judge(engine, selected, status, tally)
    elif engine.truth.size:
        verdict = engine.verdict
        verdict.status, verdict.chosen = (
            status,
            engine.request.chosen or min(engine.top, engine.request.remaining),
        )
        invoke(engine.judge, engine.request, verdict)
        tally.good[m], tally.correct[m], tally.covered[m] = verdict.good, verdict.correct, verdict.covered
        tally.regret[m] = verdict.regret
    tally.done, tally.running = m + 1, False


@deferred
def _line_up(engine: Engine, selected: int) -> None:
    """Unless the rule has, put the answer first among the survivors: the selected, then by mean."""
    request, stats, alive = engine.request, engine.stats, engine.request.alive
    for place in range(0 if request.chosen else min(engine.top, request.remaining)):
        at, highest = place, -np.inf
        for p in range(place, request.remaining):
            mean = np.inf if alive[p] == selected else stats.total[alive[p]] / stats.count[alive[p]]
            if mean > highest:
                at, highest = p, mean
        alive[place], alive[at] = alive[at], alive[place]


@deferred
def _judge(engine: Engine, selected: int, status: int, tally: Tally) -> None:
    truth, sign, stats = engine.truth, engine.sign, engine.stats
    left_at, m = engine.request.left_at, tally.done
    best, second, held = 0, -np.inf, -np.inf
    for i in range(truth.size):
        if i > 0:
            second = max(second, min(sign * truth[i], sign * truth[best]))
        if sign * truth[i] > sign * truth[best]:
            best = i
        if i == selected or (status == SUBSET and left_at[i] < 0):
            held = max(held, sign * truth[i])
    top = sign * truth[best]
    # A system exactly delta behind is not good, whichever way its mean was rounded.
    delta = engine.delta_share * abs(top) if engine.delta_share else engine.delta
    nearly_delta = delta - max(1e-9 * delta, 1e-15 * abs(top))
    tally.covered[m] = top - sign * truth[selected] <= engine.request.within and (
        status == SELECTED or _holds_a_best(truth, left_at, truth[best])
    )
    tally.regret[m] = top - sign * truth[selected]
    tally.correct[m] = held == top
    tally.good[m] = held == top or top - held < nearly_delta
    tally.in_zone[m] = top - second >= nearly_delta
    if held < top and left_at[best] >= 0:
        level, mean = 1, stats.total[best] / stats.count[best]
        for i in range(truth.size):
            if 0 <= left_at[i] < left_at[best] or (
                left_at[i] == left_at[best] and stats.total[i] / stats.count[i] < mean
            ):
                level += 1
        tally.lost_at[m] = level


@deferred
def _holds_a_best(truth: Floats, left_at: Ints, best: float) -> bool:
    for i in range(truth.size):
        if left_at[i] < 0 and truth[i] == best:
            return True
    return False
