"""The loop: `next_block` says what to sample, the source fills the block, and `absorb` takes it in.

The engine owns the sign of the goal, the budget, ties and averaging, so that no rule has to.
"""

import math

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.pooled import Pooled
from ..contracts.race import (
    BUDGET,
    CONTINUE,
    EXHAUSTED,
    INFEASIBLE,
    SELECTED,
    SUBSET,
    TIED,
    UNSETTLED,
    Block,
    Floats,
    Ints,
    Request,
    Stats,
)
from ..contracts.stages import BatchingEstimator, Estimator, Procedure, Sampler
from ..errors import RuleError
from ..jit.convention import invoke
from ..jit.kernels import Bound, deferred, shared
from ..jit.state import State
from ..schemes import scheme_of
from .history import append, erase, grow, history_for, reserve
from .judge import Verdict, judge_for
from .pilot import pilot_for
from .variances import Cursor, Variances, forget, make_room, record, refresh, variances_for

NEEDS_ROOM = -1  # the driver must call `enlarge`, which compiled code cannot do, and then go on
BLOCK = 16384
LONG_BLOCK = 2**18  # for a rule that batches long runs, whose observations may cost only nanoseconds
ENDLESS = 2**62  # stands for the length of a long run until it ends
STAGES_TO_TIE = 100  # for which all survivors must agree exactly


class Engine(State):
    stats: Stats
    request: Request
    block: Block
    variances: Variances
    cursor: Cursor
    rule: Bound
    pilot: Bound
    available: Ints  # empty if the source never runs out
    truth: Floats  # the source's true means; empty if unknown
    verdict: Verdict
    judge: Bound  # of the answer to a question that is not plain
    is_plain: bool
    top: int
    signs: Floats  # of the other columns
    sign: float
    delta: float
    delta_share: float
    average: int  # raw observations in each one that the rule sees
    capacity: int  # of a block, in those observations
    budget: int
    stages_to_tie: int
    shuffled: bool
    divisible: bool
    in_rounds: bool  # a budget then ends it with a whole one
    keeps: bool  # observations for the rule to read,
    keeps_all: bool  # and not only the last stage's
    batch_size: int  # 0 if the pilot is to choose
    piloting: bool = False
    pilot_length: int = 0
    first_batch: int = 1  # the batch size that the procedure started with
    spent: int = 0
    entry: int = 0  # the entry of the request that the next block starts in
    entry_done: int = 0
    recording: bool = False
    singles: bool = False  # the request is for one observation of each: the usual sequential stage
    room: int = 0  # history that the current request needs
    agreeing: int = 0
    cut_short: int = CONTINUE  # or the ending that follows a first stage that was taken in part


def engine_for(
    problem: Problem, procedure: Procedure, estimator: Estimator | None, source: Sampler, budget: int
) -> Engine:
    k, provides, average, question = problem.k, problem.provides, problem.average, problem.question
    rule = procedure.rule(problem, estimator)  # type: ignore[arg-type]  # None only if it asked for none
    unit, pairing = scheme_of(problem).under(procedure, estimator)

    def ints(size: int) -> Ints:
        return np.zeros(size, np.int64)

    usual = min(k, BLOCK), LONG_BLOCK if unit.is_batched_by_rule else BLOCK
    width, length = pairing.block_shape(problem, usual)
    block = Block(
        systems=ints(width), counts=ints(width), first=ints(width), values=np.zeros(max(length, average))
    )
    block.others = np.zeros((len(question.others), block.values.size))
    variances, pairs = variances_for(rule, estimator, k, block)
    known = estimator is not None and estimator.known
    stats = Stats(
        count=ints(k),
        total=np.zeros(k),
        variance=np.array(provides.variances, np.float64) if known else np.zeros(k),
        dof=np.full(k, np.inf if known else 0.0),
        true_mean=np.zeros(k if procedure.assumes.truth else 0),
        pairs=np.zeros(pairs),
        pair_row=ints(k if pairs else 0),
        pair_column=ints(k if pairs else 0),
        history=history_for(k * (1 + len(question.others)) if rule.observations else 0),
    )
    pilot = Bound(print)
    if isinstance(estimator, BatchingEstimator) and estimator.unit is None:
        pilot = pilot_for(k, estimator.bias)
    # 0/1 outputs whose means differ by delta agree n times running with probability (1 - delta)^n at most.
    chance = math.ceil(12 / problem.delta) if provides.binary and problem.has_delta else 0
    knows = source.means is not None and (source.other_means is not None or not question.others)
    truth = source.means if knows and source.means is not None else np.zeros(0)
    request = Request(alive=ints(k), left_at=ints(k), systems=ints(k), counts=ints(k))
    stats.pooled = block.pooled = Pooled(problem)
    if provides.statistics:
        request.estimates = np.zeros(k)
    available = unit.available(provides)
    if available is not None:
        stats.available = available.astype(np.int64)
    elif rule.divisible and unit.is_batched_by_rule:
        stats.available = block.available = np.full(k, ENDLESS, np.int64)
    verdict, judge = Verdict(), Bound(print)
    if truth.size and not question.is_plain:
        judge = judge_for(problem, truth, source.other_means)
        judge.link(request, verdict)
    return Engine(
        stats=stats,
        request=request,
        block=block,
        variances=variances,
        cursor=Cursor(),
        rule=rule,
        pilot=pilot,
        available=stats.available,
        truth=truth,
        verdict=verdict,
        judge=judge,
        top=question.top,
        is_plain=question.is_plain,
        signs=np.array([column.sign for column in question.others], float),
        sign=problem.sign,
        delta=problem.delta,
        delta_share=problem.delta_share,
        average=average,
        capacity=block.values.size // average,
        budget=budget,
        stages_to_tie=max(STAGES_TO_TIE * unit.patience_with_ties, chance),
        shuffled=rule.shuffled,
        divisible=rule.divisible,
        in_rounds=pairing.in_rounds,
        keeps=rule.observations is not None,
        keeps_all=rule.observations == "all",
        batch_size=1 if estimator is None else estimator.unit or 0,
    )


def enlarge(engine: Engine) -> None:
    """Answer NEEDS_ROOM."""
    make_room(engine.variances, engine.room)
    grow(engine.stats.history)


@deferred
def begin(engine: Engine, rng: np.random.Generator) -> None:
    """Start a macroreplication."""
    request, alive = engine.request, engine.request.alive
    for i in range(alive.size):
        alive[i], request.left_at[i] = i, -1
        if engine.shuffled:
            other = int(rng.random() * (i + 1))
            alive[i], alive[other] = alive[other], alive[i]
    for i in range(engine.block.available.size):
        engine.block.available[i] = ENDLESS
    request.remaining, request.size, request.chosen, request.estimate = alive.size, 0, 0, False
    engine.spent = engine.entry = engine.entry_done = engine.agreeing = engine.room = 0
    engine.cut_short, request.leader, request.within = CONTINUE, -1, np.nan
    engine.piloting, engine.block.fresh = engine.batch_size == 0, True
    _start_counting(engine, 0, max(1, engine.batch_size))


@deferred
def _start_counting(engine: Engine, pilot_length: int, batch_size: int) -> None:
    stats = engine.stats
    for i in range(stats.count.size):
        stats.count[i], stats.total[i] = 0, 0.0
    engine.pilot_length, stats.batch_size, engine.request.stage = pilot_length, batch_size, 0
    engine.first_batch = batch_size
    forget(engine.variances)
    erase(stats.history)


@shared
def next_block(engine: Engine) -> int:
    """CONTINUE once `engine.block` is ready for the source; else NEEDS_ROOM, or how the selection ended."""
    request = engine.request
    if engine.entry == request.size:
        if engine.cut_short != CONTINUE:
            return engine.cut_short
        if request.estimate and engine.variances.holds:
            refresh(engine.variances, engine.stats, request, engine.cursor)
        status = _decide(engine)
        if status != CONTINUE:
            return status
    return _cut(engine)


@shared
def _decide(engine: Engine) -> int:
    stats, request = engine.stats, engine.request
    _clear(engine)
    if engine.piloting:
        if invoke(engine.pilot, stats, request) == CONTINUE:
            return _admit(engine, CONTINUE)
        engine.piloting = False
        _start_counting(engine, stats.count[0], request.batch_size)
    return _admit(engine, invoke(engine.rule, stats, request))


@deferred
def _clear(engine: Engine) -> None:
    request = engine.request
    request.size = request.batch_size = engine.entry = engine.entry_done = 0
    request.estimate = request.fresh = request.finished = False
    for i in range(engine.stats.true_mean.size):
        engine.stats.true_mean[i] = engine.sign * engine.truth[i]


@deferred
def _admit(engine: Engine, status: int) -> int:
    """Hold the rule's answer against ties, the data that exist and the budget."""
    if status != CONTINUE or engine.request.remaining <= 1:
        status = _ending_of(engine, status)
        if status != CONTINUE:
            return status
    wanted = _observations_wanted(engine.request)
    if _is_tied(engine):
        return TIED

    shortage = _shortage(engine, wanted)
    engine.singles = shortage == CONTINUE and wanted == engine.request.size
    if shortage != CONTINUE:
        if engine.divisible and not engine.piloting:
            status = _cut_down(engine)
        else:
            status = _cut_first_stage(engine, shortage)
        if status != CONTINUE:
            return status
    _start_stage(engine)
    return CONTINUE


@deferred
def _ending_of(engine: Engine, status: int) -> int:
    """What the rule's status comes to, given who is left."""
    request = engine.request
    if status == INFEASIBLE:
        for i in request.alive[: request.remaining]:
            request.left_at[i] = request.stage
        request.remaining = request.size = 0
        return INFEASIBLE
    if status == UNSETTLED:
        request.size = 0
        return UNSETTLED
    if request.remaining == 0:
        raise RuleError("The procedure's rule eliminated every system. It must keep one.")
    # Only in a plain race is the last survivor the answer, and the only one.
    one_is_left = request.remaining == 1 and (engine.is_plain or status == SUBSET)
    answer_is_named = status == SELECTED and (request.leader >= 0 or not engine.is_plain)
    if one_is_left or answer_is_named:
        request.size = 0
        return SELECTED
    if status == SELECTED:
        raise RuleError("The procedure's rule said SELECTED with several survivors: end with choose().")
    return status if status == TIED or status == SUBSET else CONTINUE


@deferred
def _observations_wanted(request: Request) -> int:
    counts, wanted, least = request.counts, 0, 1
    for p in range(request.size):
        wanted, least = wanted + counts[p], min(least, counts[p])
    if wanted <= 0 or least <= 0:
        raise RuleError("The procedure's rule neither asked for observations nor ended.")
    return wanted


@deferred
def _is_tied(engine: Engine) -> bool:
    """Count the stages for which the survivors agree exactly. A rule with a leader sees to its own ties."""
    if not engine.piloting and _all_agree(engine.stats, engine.request):
        engine.agreeing += 1
    else:
        engine.agreeing = 0
    return engine.agreeing > engine.stages_to_tie and engine.request.leader < 0 and engine.is_plain


@deferred
def _shortage(engine: Engine, wanted: int) -> int:
    """EXHAUSTED or BUDGET if the request cannot be met whole; else CONTINUE."""
    request = engine.request
    if engine.available.size:
        for p in range(request.size):
            if request.counts[p] > _unread(engine, request.systems[p]):
                return EXHAUSTED
    return BUDGET if float(wanted) * engine.average > engine.budget - engine.spent else CONTINUE


@deferred
def _cut_first_stage(engine: Engine, shortage: int) -> int:
    """A stage that cannot be had whole is not started; except the first, which at least finds a leader."""
    request = engine.request
    affordable = (engine.budget - engine.spent) // engine.average
    if request.stage > 0 or affordable < request.size:
        return shortage
    for p in range(request.size):
        request.counts[p] = min(request.counts[p], affordable // request.size)
        if engine.available.size:
            request.counts[p] = min(request.counts[p], _unread(engine, request.systems[p]))
    engine.cut_short = shortage
    return CONTINUE


@deferred
def _cut_down(engine: Engine) -> int:
    """Shrink the request to the data that exist, and then in proportion to the budget that is left."""
    request, affordable = engine.request, (engine.budget - engine.spent) // engine.average
    systems, counts, wanted = request.systems, request.counts, 0.0
    for p in range(request.size):
        if engine.available.size:
            counts[p] = min(counts[p], _unread(engine, systems[p]))
        wanted += counts[p]
    if wanted == 0:
        return EXHAUSTED
    if engine.in_rounds:
        affordable -= affordable % request.size
    if affordable == 0:
        return BUDGET
    wanted_so_far, given, size = 0.0, 0, 0
    for p in range(request.size):
        count = counts[p]
        if wanted > affordable:  # rounding the running total loses no observation
            wanted_so_far += count
            count = min(affordable, int(wanted_so_far * affordable / wanted + 1e-6)) - given
        if count > 0:
            systems[size], counts[size] = systems[p], count
            size, given = size + 1, given + count
    request.size = size
    return CONTINUE


@deferred
def _start_stage(engine: Engine) -> None:
    """Do what the request says beside its counts, and work out the room that the estimator needs."""
    request, stats, variances = engine.request, engine.stats, engine.variances
    request.stage += 1
    if engine.keeps and not engine.keeps_all:
        erase(stats.history)
    if request.fresh:
        forget(variances)
    if request.batch_size:
        stats.batch_size = request.batch_size
    engine.recording = variances.active and not engine.piloting and (request.estimate or variances.updates)
    room = 0
    if engine.recording and variances.holds:
        held, systems, counts = variances.held.count, request.systems, request.counts
        for p in range(request.size):
            room = max(room, held[np.uint64(systems[p])] + counts[p])
    engine.room = room


@deferred
def _unread(engine: Engine, i: int) -> int:
    return engine.available[i] - engine.pilot_length - engine.stats.count[i]


@deferred
def _all_agree(stats: Stats, request: Request) -> bool:
    i = request.alive[0]
    for p in range(1, request.remaining):
        j = request.alive[p]
        if stats.total[j] != stats.total[i] or stats.count[j] != stats.count[i]:
            return False
    return True


@deferred
def _cut(engine: Engine) -> int:
    """Move as much of the request into the block as fits."""
    if engine.room > engine.variances.held.history.shape[1]:
        return NEEDS_ROOM
    request, block, count, average = engine.request, engine.block, engine.stats.count, engine.average
    if engine.keeps and engine.entry == engine.entry_done == 0:
        if not reserve(engine.stats.history, request.systems, request.counts, request.size, count.size):
            return NEEDS_ROOM
    wanted, systems, counts, first = request.counts, block.systems, block.counts, block.first
    entry, done, size, length = engine.entry, engine.entry_done, 0, 0
    asked, end, before = request.systems, request.size, engine.pilot_length
    capacity = engine.capacity
    if engine.singles:  # the loop below, without its branches
        size = length = min(end - entry, capacity, systems.size)
        rest, entry = asked[entry:], entry + size
        for p in range(size):
            i = rest[p]
            systems[p], counts[p], first[p] = i, average, (before + count[np.uint64(i)]) * average
    while entry < end and length < capacity and size < systems.size:
        i, n = asked[entry], wanted[entry] - done
        if n <= capacity - length:
            entry, done = entry + 1, 0
        else:
            n = capacity - length
            done += n
        systems[size], counts[size], first[size] = i, n * average, (before + count[i]) * average
        size, length = size + 1, length + n
    engine.entry, engine.entry_done, block.size, block.length = entry, done, size, length * average
    return CONTINUE


@shared
def absorb(engine: Engine) -> None:
    _add(engine)
    if engine.recording:
        record(engine.variances, engine.block, engine.stats)


@deferred
def _add(engine: Engine) -> None:
    block, count, total = engine.block, engine.stats.count, engine.stats.total
    systems, counts, values = block.systems, block.counts, block.values
    engine.spent += block.length
    block.fresh = False
    if engine.average > 1:
        _average(block, engine.average)
    if engine.sign < 0:
        for t in range(block.length):
            values[t] = -values[t]
    for row in range(engine.signs.size):
        for t in range(block.length):
            block.others[row, t] *= engine.signs[row]
    if engine.keeps:
        append(engine.stats.history, block)
    if engine.singles:
        for p in range(block.size):
            i = np.uint64(systems[p])
            count[i] += 1
            total[i] += values[p]
        return
    at = 0
    for p in range(block.size):
        running = total[systems[p]]
        for t in range(at, at + counts[p]):
            running += values[t]
        total[systems[p]] = running
        count[systems[p]] += counts[p]
        at += counts[p]


@deferred
def _average(block: Block, size: int) -> None:
    block.length //= size
    for column in range(1 + block.others.shape[0]):
        values = block.others[column - 1] if column else block.values
        for t in range(block.length):
            total = 0.0
            for raw in range(t * size, (t + 1) * size):
                total += values[raw]
            values[t] = total / size
    for p in range(block.size):
        block.counts[p] //= size
