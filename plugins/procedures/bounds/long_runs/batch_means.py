"""One kind of evidence: the steady-state mean of one long run, from its batch means.

The standard error is that of the batch means after the warm-up, inflated by their correlation. That alone
misleads: a queue that has not yet had a long busy spell looks low, quiet and uncorrelated. So, with tau the
correlation time (the variance parameter over the variance of single observations) and g their skewness:

    there is no bound until the run has settled (courses.py), and is 40 tau long after its warm-up;
    nor on the side of its tail, until it is 25 (1 + g^2) tau long;
    on that side the radius is tilted as in radii.py, for a skewness of 3 g to 7 g in each tau.

A run that has been lucky shows too small a tau and g. So it is taken to have at least the whole field's, and
g is doubled, up to that of a busy queue. A g above 4 lengthens the run no further, but widens the radius.
kinds.py says what each function gives, and docs/methods/long_runs.md has the evidence.
"""

import math

import numpy as np

from rsflow import plugin as rs

from ...arithmetic import square
from ..means import without_round_off
from ..series.radii import DOWN, UP, radius
from ..series.thresholds import Level, threshold
from ..series.trends import Trend
from .batches import SLOTS, filled, first_after, means_at, size_of
from .courses import has_settled, inflation, mean_of, noise_of
from .steady_state import FEWEST, LongRuns, length_for, round_off_of, worth_of

UPWARDS, DOWNWARDS = float(UP), float(DOWN)  # numba compiles a function anew for each whole constant
QUEUES_SKEW = 2.0  # that of a busy queue's waits, of which a lucky run shows half
# Long spells skew a mean more than independent values would: so many times g, within these limits.
SPELLS, LEAST_SPELLS, MOST_SPELLS = 1.25, 3.0, 7.0
BORROWED = 4.0  # times its own tau, at most, so that one slow system does not hold up the others
FEWEST_SHARED = 16  # batches, for a paired difference
# Batches of a run shorter than FEWEST are too small to show a slow part behind fast noise. With a tenth as
# much variance in such a part, plain bounds were false in 1 selection of 10. This multiplies their error.
SHORT_RUN_WIDENING = 2.0


@rs.deferred
def has_seldom_changed(runs: LongRuns, stats: rs.Stats, paired_columns: int, leader: int) -> bool:
    """Rare values show in a run's skew, which lengthens it."""
    return False


# One system


@rs.deferred
def fears_of(runs: LongRuns, column: int, i: int, side: float) -> tuple[float, float]:
    """Towards one side: the observations after the warm-up from which there is a bound, and the skewness
    of the mean of n observations, times the root of n.
    """
    row = column * runs.k + i
    if runs.jump[row] == 0:
        return runs.constant_length, 0.0
    tau = max(runs.tau[row], min(runs.field_tau[column], BORROWED * runs.tau[row]))
    skew = max(0.0, side * runs.skew[row], side * runs.field_skew[column])
    skew = max(skew, min(QUEUES_SKEW, 2 * skew))
    spells = min(MOST_SPELLS, max(LEAST_SPELLS, SPELLS * skew))
    lean = (spells - (spells - 1) / tau) * skew * math.sqrt(tau)
    return length_for(tau, skew), lean * runs.scarcity[row]


@rs.deferred
def _lean_of(runs: LongRuns, column: int, i: int, side: float, kept: int) -> float:
    """The skewness to allow for in the mean of so many observations; infinite while they give no bound."""
    length, lean = fears_of(runs, column, i, side)
    if runs.is_settled[i] and runs.batches.count[i] >= runs.fewest and kept >= length:
        return lean / math.sqrt(kept)
    return np.inf


@rs.deferred
def _widening(runs: LongRuns, i: int) -> float:
    return SHORT_RUN_WIDENING if runs.batches.count[i] < FEWEST else 1.0


@rs.deferred
def _radius(runs: LongRuns, column: int, i: int, side: float, t: float) -> float:
    row, kept = column * runs.k + i, runs.batches.count[i] - runs.warmup[i]
    if runs.is_exact[column]:
        return 0.0
    lean = _lean_of(runs, column, i, side, kept)
    if lean == np.inf:
        return lean
    unseen = runs.field_jump[column] / kept if runs.jump[row] == 0 else 0.0
    return radius(t * t, _widening(runs, i) * runs.error[row], max(lean, side * runs.lean[row]), unseen)


@rs.deferred
def radii(runs: LongRuns, column: int, i: int, t: float, far: float) -> tuple[float, float, float]:
    upwards = _radius(runs, column, i, UPWARDS, t)
    return upwards, _radius(runs, column, i, DOWNWARDS, t), _radius(runs, column, i, DOWNWARDS, far)


@rs.deferred
def usual_radius(runs: LongRuns, i: int, t: float) -> float:
    return t * runs.error[i]


@rs.deferred
def sample_of(runs: LongRuns, column: int, i: int) -> tuple[int, float]:
    row = column * runs.k + i
    return runs.units[row], runs.error[row] * math.sqrt(runs.units[row])


@rs.deferred
def independent_outputs(runs: LongRuns, i: int) -> float:
    return runs.steady_at[i] / runs.tau[i]


@rs.deferred
def is_constant(runs: LongRuns, i: int) -> bool:
    return runs.jump[i] == 0


@rs.deferred
def own_awaits_change(runs: LongRuns, column: int, i: int) -> bool:
    has_changed = runs.jump[column * runs.k + i] > 0
    return (
        not (has_changed or runs.is_exact[column])
        and runs.batches.count[i] - runs.warmup[i] < runs.constant_length
    )


@rs.deferred
def is_settled(runs: LongRuns, i: int) -> bool:
    return runs.is_settled[i]


# Two systems, paired by position


@rs.deferred
def _shared(runs: LongRuns, column: int, j: int, i: int) -> tuple[rs.Floats, int]:
    """The batch means of j less those of i, where both are past their warm-ups; and the batches' size."""
    batches, shorter = runs.batches, j if runs.batches.count[j] < runs.batches.count[i] else i
    size, merges, full = size_of(batches, shorter), batches.merges[shorter], filled(batches, shorter)
    first = min(full, first_after(max(runs.warmup[j], runs.warmup[i]), size))
    ours = means_at(batches, column * runs.k + j, j, merges)
    theirs = means_at(batches, column * runs.k + i, i, merges)
    for batch in range(first, full):
        runs.differences[batch] = ours[batch] - theirs[batch]
    return runs.differences[first:full], size


@rs.deferred
def paired_error(runs: LongRuns, stats: rs.Stats, column: int, j: int, i: int) -> float:
    """NaN if the two share too little to tell."""
    values, _ = _shared(runs, column, j, i)
    if runs.is_exact[column]:
        return 0.0
    if values.size < FEWEST_SHARED:
        return np.nan
    variance, correlation, _ = noise_of(values, 0.0)
    row = column * runs.k + i
    if math.sqrt(variance) <= round_off_of(runs, row, runs.mean[row]):
        return 0.0
    return math.sqrt(variance * inflation(correlation) / values.size)


@rs.deferred
def paired_comparison(
    runs: LongRuns, stats: rs.Stats, column: int, j: int, i: int, level: Level
) -> tuple[float, float]:
    error, own = paired_error(runs, stats, column, j, i), runs.mean[column * runs.k + i]
    if runs.is_exact[column] or math.isnan(error):
        difference = without_round_off(runs.mean[column * runs.k + j] - own, own)
        return difference, 0.0 if runs.is_exact[column] else np.inf
    values, size = _shared(runs, column, j, i)
    difference, kept = without_round_off(mean_of(values), own), values.size * size
    # The outputs' tails need not cancel.
    feared = max(_lean_of(runs, column, j, UPWARDS, kept), _lean_of(runs, column, i, DOWNWARDS, kept))
    if feared == np.inf:
        return difference, np.inf

    if error == 0:
        reach = square(threshold(level.table, values.size)) if kept >= runs.constant_length else np.inf
        return difference, radius(reach, 0.0, 0.0, runs.field_jump[column] / kept)
    _, correlation, skewness = noise_of(values, 0.0)
    units, lean = worth_of(values.size, correlation, skewness)
    reach = square(threshold(level.table, units)) if has_settled(values, correlation) else np.inf
    error *= max(_widening(runs, j), _widening(runs, i))
    return difference, radius(reach, error, max(lean, feared), 0.0)


@rs.deferred
def paired_comparisons(
    runs: LongRuns,
    stats: rs.Stats,
    systems: rs.Ints,
    i: int,
    level: Level,
    found: rs.Floats,
    radii: rs.Floats,
) -> None:
    for j in systems:
        found[j], radii[j] = paired_comparison(runs, stats, 0, j, i, level)
    found[i] = radii[i] = 0.0


@rs.deferred
def paired_radius_at(runs: LongRuns, stats: rs.Stats, j: int, i: int, level: Level) -> float:
    return paired_comparison(runs, stats, 0, j, i, level)[1]


@rs.deferred
def paired_awaits_change(runs: LongRuns, stats: rs.Stats, column: int, j: int, i: int) -> bool:
    values, size = _shared(runs, column, j, i)
    is_constant = not runs.is_exact[column] and paired_error(runs, stats, column, j, i) == 0
    return is_constant and values.size * size < runs.constant_length


# For forecasts


def own_trend(runs: LongRuns, column: int, side: int) -> Trend:
    rows, count = slice(column * runs.k, (column + 1) * runs.k), runs.batches.count.astype(float)
    skews, lengths = np.zeros((2, runs.k))
    _fill_fears(runs, column, float(side), skews, lengths)
    is_constant, is_noisy = runs.jump[rows] == 0, not runs.is_exact[column]
    return Trend(
        runs=count,
        deviation=runs.error[rows] * np.sqrt(count),
        skew=np.maximum(skews, side * runs.lean[rows] * np.sqrt(count)),
        hides_skew=np.zeros(runs.k),
        changing=np.ones(runs.k),
        jump=np.where(is_constant & is_noisy, runs.field_jump[column], 0.0),
        few_runs=np.zeros(runs.k),
        fewest=np.maximum(runs.fewest, lengths + runs.warmup) * is_noisy,
        batches=np.full(runs.k, SLOTS // 2),
    )


@rs.deferred
def _fill_fears(runs: LongRuns, column: int, side: float, skews: rs.Floats, lengths: rs.Floats) -> None:
    for i in range(runs.k):
        lengths[i], skews[i] = fears_of(runs, column, i, side)


def paired_trend(runs: LongRuns, stats: rs.Stats, column: int, i: int) -> Trend:
    errors = np.array([paired_error(runs, stats, column, j, i) for j in range(runs.k)])
    theirs, own = own_trend(runs, column, UP), own_trend(runs, column, DOWN).of([i])
    shared, is_constant = np.minimum(theirs.runs, own.runs), (errors == 0) & (not runs.is_exact[column])
    unpaired = np.hypot(theirs.deviation, own.deviation)
    return theirs._replace(
        runs=shared,
        deviation=np.where(np.isnan(errors), unpaired, errors * np.sqrt(shared)),
        skew=np.maximum(theirs.skew, own.skew),
        jump=np.where(is_constant, runs.field_jump[column], 0.0),
        fewest=np.maximum(np.maximum(theirs.fewest, own.fewest), runs.constant_length * is_constant),
    )
