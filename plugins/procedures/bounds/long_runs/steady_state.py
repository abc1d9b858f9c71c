"""Taking in long runs: each one's warm-up, and what the rest of it shows. batch_means.py makes radii of that.

tau is a run's correlation time: its variance parameter over the variance of its single observations.
"""

import math
from collections.abc import Sequence

import numpy as np

from rsflow import plugin as rs

from ...arithmetic import square
from ..means import SURVEY
from ..series.moments import ROUND_OFF, share_for
from . import batches as store
from .batches import SLOTS, Batches, batches_for, filled, first_after, size_of
from .courses import SETTLED, WANDERING, drift_of, has_settled, inflation, mean_of, noise_of, start_to_cut

FEWEST = 512  # observations before any bound, if more can be made
# The same, if a generator ends or the budget is small. A run this long has a 99% chance to show a spell that
# starts once in 50 observations. Runs of 100 missed it, and chose wrongly, in 1 selection of 6.
FEWEST_IF_CUT_SHORT = 224
TIMES = 40  # its own tau, that a run must last after its warm-up
TIMES_FOR_SKEW = 25  # the same for each unit of 1 + g^2, where g is its skewness
MOST_SKEW = 4.0  # that lengthens a run
# An output that has never changed may be a rare event, or one that a backlog holds at its limit. It needs
CONSTANT = 10_000.0  # observations,
CONSTANT_TIMES = 8  # and so many times the length that the outputs which vary need;
ALL_CONSTANT = 100_000.0  # or this, if none does.
MOST_CUT = 0.45  # the share of a run that its warm-up may take
OPENING = 8  # the first eighth of a warm-up differs from the rest, by at least an eighth of what it all does
NEGLIGIBLE = 1e-8  # of the difference that matters: a smaller deviation is no change


class LongRuns(rs.State):
    """The row of a system in a column is column k + system."""

    batches: Batches
    # By system:
    warmup: rs.Ints  # the cut for good, or a later one that is on trial
    is_settled: rs.Flags  # in every column
    steady_at: rs.Ints  # the last count at which it was settled, and TIMES of its own tau long
    # By row, after the warm-up:
    mean: rs.Floats
    error: rs.Floats  # the standard error
    units: rs.Ints  # the independent values that the batch means are worth
    lean: rs.Floats  # the mean's skewness, as the batch means show it
    tau: rs.Floats
    skew: rs.Floats  # of single observations
    scarcity: rs.Floats  # the factor by which it is too short for that skewness, from 1 up
    jump: rs.Floats  # the sum of the outputs in one of its rarer spells, times that; 0 if it is constant
    course: rs.Ints
    # By column, as of the last survey:
    field_tau: rs.Floats
    field_skew: rs.Floats
    field_jump: rs.Floats
    is_exact: rs.Flags  # as declared
    matters: rs.Floats  # the difference that does; 0 if that is not known beforehand
    delta_share: float  # if above 0, what matters in the first column is this share of a system's size
    differences: rs.Floats  # room for two runs' batch means, one less the other
    k: int
    fewest: int  # observations before any bound
    fewest_at_start: int  # the same, before any run has ended
    constant_length: float = 0.0  # from which an output that has never changed has a bound
    observations: int = 0
    surveyed: int = 0


def length_before_bounds(problem: rs.Problem) -> int:
    """Return the observations that a run needs for any bound. Half a small budget is kept for the race."""
    fewest = FEWEST if problem.provides.available is None else SLOTS // 2
    if not problem.max_samples:
        return fewest
    return min(fewest, max(FEWEST_IF_CUT_SHORT, problem.max_samples // (2 * problem.k * problem.average)))


def long_runs_for(problem: rs.Problem, matters: Sequence[float], paired_columns: int) -> LongRuns:
    k, provides, columns = problem.k, problem.provides, len(matters)
    rows = columns * k
    fewest = length_before_bounds(problem)
    return LongRuns(
        batches=batches_for(k, columns, paired_columns),
        warmup=np.zeros(k, np.int64),
        is_settled=np.zeros(k, bool),
        steady_at=np.zeros(k, np.int64),
        mean=np.zeros(rows),
        error=np.zeros(rows),
        units=np.zeros(rows, np.int64),
        lean=np.zeros(rows),
        tau=np.ones(rows),
        skew=np.zeros(rows),
        scarcity=np.ones(rows),
        jump=np.zeros(rows),
        course=np.full(rows, WANDERING),
        field_tau=np.ones(columns),
        field_skew=np.zeros(columns),
        field_jump=np.zeros(columns),
        is_exact=np.array([metric in provides.exact for metric in problem.metrics]),
        matters=np.array(matters, float),
        delta_share=share_for(problem),
        differences=np.zeros(SLOTS),
        k=k,
        fewest=fewest,
        fewest_at_start=fewest,
    )


@rs.deferred
def forget(runs: LongRuns) -> None:
    store.empty(runs.batches)
    for i in range(runs.k):
        runs.steady_at[i], runs.is_settled[i] = 0, False
    runs.observations = runs.surveyed = 0
    runs.fewest = runs.fewest_at_start


@rs.deferred
def allow_length(runs: LongRuns, length: int) -> None:
    """A run has ended at this length. FEWEST then gives way, since no more can be made."""
    fewest = max(FEWEST_IF_CUT_SHORT, length)
    if fewest < runs.fewest:
        runs.fewest, runs.surveyed = fewest, 0


@rs.deferred
def take_in(runs: LongRuns, stats: rs.Stats, i: int) -> None:
    """The new observations of a system.

    A cut is made for good only as the batches merge, so that it does not depend on how the run came in.
    """
    batches, left = runs.batches, stats.count[i] - runs.batches.count[i]
    runs.observations += left
    had_changed = _columns_that_vary(runs, i)
    while left:
        room = SLOTS * size_of(batches, i) - batches.count[i]
        more = min(left, room)
        for column in range(runs.matters.size):
            values = rs.observations(stats, i, column)
            start = values.size - left
            store.add(batches, column * runs.k + i, i, values[start : start + more])
        batches.count[i] += more
        left -= more
        _assess(runs, i)
        if more == room:
            if runs.is_settled[i]:
                batches.cut[i] = runs.warmup[i]
            store.merge(batches, i)
    if _columns_that_vary(runs, i) > had_changed:  # news that cannot wait for the next survey
        runs.surveyed = 0


@rs.compiled
def take_in_compiled(runs: LongRuns, stats: rs.Stats, i: int) -> None:
    """For a rule that is otherwise interpreted."""
    take_in(runs, stats, i)


@rs.compiled
def take_in_anew(runs: LongRuns, i: int, values: rs.Floats) -> None:
    """A system's whole run, in place of the one that it had. There is one column, and no warm-up."""
    batches, had_changed = runs.batches, runs.batches.count[i] > 0 and runs.jump[i] > 0
    runs.observations += max(0, values.size - batches.count[i])
    batches.count[i] = batches.merges[i] = runs.warmup[i] = 0
    while values.size >= SLOTS * size_of(batches, i):
        batches.merges[i] += 1
    store.add(batches, i, i, values)
    batches.count[i] = values.size
    _judge(runs, i, first_after(batches.cut[i], size_of(batches, i)))
    if runs.jump[i] > 0 and not had_changed:
        runs.surveyed = 0


@rs.deferred
def _columns_that_vary(runs: LongRuns, i: int) -> int:
    count = 0
    for row in range(i, runs.jump.size, runs.k):
        count += runs.jump[row] > 0
    return count


@rs.deferred
def _assess(runs: LongRuns, i: int) -> None:
    """Find the warm-up, which is the longest of any column's, and measure what follows it."""
    batches = runs.batches
    size, full = size_of(batches, i), filled(batches, i)
    whole = first = first_after(batches.cut[i], size)
    if full >= SLOTS // 2:
        for row in range(i, runs.mean.size, runs.k):
            first = max(first, whole + _batches_to_cut(runs, row, i, whole))
    runs.warmup[i] = first * size if first > whole else batches.cut[i]
    _judge(runs, i, first)


@rs.deferred
def _judge(runs: LongRuns, i: int, first: int) -> None:
    """Measure each column from this batch on, and say whether the run has settled."""
    full, count = filled(runs.batches, i), runs.batches.count[i]
    is_settled, tau = full >= SLOTS // 2 and runs.warmup[i] < MOST_CUT * count, 1.0
    for row in range(i, runs.mean.size, runs.k):
        _measure(runs, row, i, first)
        is_settled &= runs.course[row] == SETTLED
        tau = max(tau, runs.tau[row])
    runs.is_settled[i] = is_settled
    if is_settled and count >= runs.fewest and count - runs.warmup[i] >= TIMES * tau:
        runs.steady_at[i] = count


@rs.deferred
def _batches_to_cut(runs: LongRuns, row: int, i: int, whole: int) -> int:
    """From the first batch that is whole. A warm-up shows from the start: a spell that merely came early,
    and is the longest so far, is all that is known of the run's tail.
    """
    batches, full = runs.batches, filled(runs.batches, i)
    values = batches.means[row, whole:full]
    cut = start_to_cut(values, full // 2 - whole)
    if cut == 0:
        return 0
    rest = mean_of(values[cut:])
    gap = mean_of(values[:cut]) - rest
    if abs(gap) <= round_off_of(runs, row, rest):
        return 0
    opening = (
        values[0] if whole else store.opening_mean(batches, row, i, cut * size_of(batches, i) // OPENING)
    )
    return cut if (opening - rest) / gap >= 1 / OPENING else 0


@rs.deferred
def round_off_of(runs: LongRuns, row: int, size: float) -> float:
    """The most that an output can vary and still count as constant."""
    column = row // runs.k
    matters = runs.delta_share * abs(size) if column == 0 and runs.delta_share else runs.matters[column]
    return max(ROUND_OFF * abs(size), NEGLIGIBLE * matters)


@rs.deferred
def _measure(runs: LongRuns, row: int, i: int, first: int) -> None:
    batches = runs.batches
    size, full, kept = size_of(batches, i), filled(batches, i), batches.count[i] - runs.warmup[i]
    values = batches.means[row, first:full]
    runs.mean[row] = store.mean_after(batches, row, i, runs.warmup[i])
    second, third = store.moments_from(batches, row, i, first, mean_of(values))
    deviation, round_off = math.sqrt(second), round_off_of(runs, row, runs.mean[row])
    variance, correlation, skewness = noise_of(values, 0.0)
    if math.sqrt(variance) <= round_off:  # a constant, or a cycle that fits the batches
        correlation = skewness = 0.0
    parameter = variance * inflation(correlation) * size

    runs.error[row] = math.sqrt(parameter / kept)
    runs.units[row], runs.lean[row] = worth_of(values.size, correlation, skewness)
    runs.tau[row], runs.skew[row], runs.jump[row] = 1.0, 0.0, 0.0
    if deviation > round_off:
        skew = third / second / deviation
        runs.tau[row], runs.skew[row] = max(1.0, parameter / second), skew if math.isfinite(skew) else 0.0
        runs.scarcity[row] = max(1.0, TIMES_FOR_SKEW * (1 + square(runs.skew[row])) * runs.tau[row] / kept)
        # Of an output with two values, deviation sqrt(g^2 + 4) is the distance between them.
        step = deviation * math.sqrt(square(runs.skew[row]) + 4)
        runs.jump[row] = runs.scarcity[row] * runs.tau[row] * step
    if full < SLOTS // 2:
        runs.course[row] = WANDERING
    elif math.sqrt(variance) <= round_off or has_settled(values, correlation):
        runs.course[row] = SETTLED
    else:
        runs.course[row] = drift_of(recent(runs, row, i))


@rs.deferred
def worth_of(count: int, correlation: float, skewness: float) -> tuple[int, float]:
    """The independent values that so many batch means are worth, and the skewness of their mean.

    Half of its standard error is taken off their own skewness.
    """
    units = max(1, int(count / inflation(correlation)))
    shown = max(0.0, abs(skewness) - math.sqrt(1.5 / count))
    return units, math.copysign(shown, skewness) / math.sqrt(units)


@rs.deferred
def recent(runs: LongRuns, row: int, i: int) -> rs.Floats:
    """The batch means of the last three quarters of a run."""
    batches, full = runs.batches, filled(runs.batches, i)
    return batches.means[row, max(full // 4, first_after(batches.cut[i], size_of(batches, i))) : full]


@rs.deferred
def length_for(tau: float, skew: float) -> float:
    """The observations after the warm-up from which there is a bound, on the side of this skewness."""
    return tau * max(TIMES, TIMES_FOR_SKEW * (1 + square(min(MOST_SKEW, skew))))


@rs.deferred
def survey_if_due(runs: LongRuns) -> bool:
    """If so, every radius may have changed. The field is the systems that vary, and do not clearly drift."""
    if runs.observations <= SURVEY * runs.surveyed:
        return False
    runs.surveyed, longest = runs.observations, 0.0
    for column in range(runs.matters.size):
        taus = skews = log_jumps = 0.0
        members = 0
        for i in range(runs.k):
            row = column * runs.k + i
            if runs.jump[row] > 0 and (runs.course[row] == SETTLED or runs.course[row] == WANDERING):
                taus, skews, members = taus + runs.tau[row], skews + runs.skew[row], members + 1
                log_jumps += math.log(runs.jump[row])
        runs.field_tau[column], runs.field_skew[column] = taus / max(1, members), skews / max(1, members)
        runs.field_jump[column] = math.exp(log_jumps / members) if members else 0.0
        longest = max(longest, length_for(runs.field_tau[column], abs(runs.field_skew[column])))
    runs.constant_length = max(CONSTANT, CONSTANT_TIMES * longest) if longest else ALL_CONSTANT
    return True
