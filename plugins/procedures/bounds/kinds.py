"""What a kind of evidence must give. Each name calls the function of the kind whose state it is handed.

Evidence in plain Python, as in columns.py and layers.py, answers each with a method of the same name.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from rsflow import plugin as rs

from . import means
from .long_runs import batch_means, steady_state
from .long_runs.steady_state import LongRuns
from .means import Means
from .series.radii import UP
from .series.thresholds import Level, threshold
from .series.trends import Trend

Evidence: TypeAlias = Means | LongRuns


def evidence_for(
    problem: rs.Problem, matters: Sequence[float], paired_columns: int
) -> tuple[Evidence, rs.Ints, rs.Floats]:
    """With the arrays in which it keeps each system's count, and its estimates by column k + system.

    `matters` has each column's difference that does, or 0 if that is not known beforehand.
    """
    if problem.provides.long_run:
        runs = steady_state.long_runs_for(problem, matters, paired_columns)
        return runs, runs.batches.count, runs.mean
    independent = means.means_for(problem, matters, paired_columns)
    return independent, independent.own.count, independent.own.mean


# (evidence): start anew
forget = rs.dispatched(means.forget, steady_state.forget)
# (evidence, stats, i): a system's new runs
take_in = rs.dispatched(means.take_in, steady_state.take_in)
# (evidence, i, values): all of a system's runs, in place of those that it had, where there is one column
take_in_anew = rs.dispatched(means.take_in_anew, steady_state.take_in_anew)
# (evidence): look over the whole field, if it is time to; then every radius may have changed
survey_if_due = rs.dispatched(means.survey_if_due, steady_state.survey_if_due)
# (evidence, stats, paired_columns, leader): must the first stage go on, to see how large a change can be?
has_seldom_changed = rs.dispatched(means.has_seldom_changed, batch_means.has_seldom_changed)

# One system

# (evidence, column, i): the count and the deviation of the independent values behind its standard error
sample_of = rs.dispatched(means.sample_of, batch_means.sample_of)
# (evidence, i): the independent single outputs that its estimate in the first column is worth
independent_outputs = rs.dispatched(means.independent_outputs, batch_means.independent_outputs)
# (evidence, column, i, t, far): upwards and downwards at the threshold t, and downwards at `far`
radii = rs.dispatched(means.radii, batch_means.radii)
# (evidence, i, t): in the first column; no bound, but a measure of luck
usual_radius = rs.dispatched(means.usual_radius, batch_means.usual_radius)
# (evidence, i): has its output in the first column never changed?
is_constant = rs.dispatched(means.is_constant, batch_means.is_constant)
# (evidence, column, i): does it lack a bound for that reason?
own_awaits_change = rs.dispatched(means.own_awaits_change, batch_means.own_awaits_change)
# (evidence, i): for all that its latest outputs show, do they all have one mean?
is_settled = rs.dispatched(means.is_settled, batch_means.is_settled)


@rs.dispatched
@rs.deferred
def own_radius(evidence: Evidence, column: int, i: int, side: int, level: Level) -> float:
    t = threshold(level.table, sample_of(evidence, column, i)[0])
    upwards, downwards, _ = radii(evidence, column, i, t, t)
    return upwards if side == UP else downwards


@rs.dispatched
@rs.deferred
def refuse_if_hopeless(evidence: Evidence, column: int, i: int) -> None:
    """Its bounds in this column are too wide. Raise if no runs would narrow them, as they do a mean's."""


@rs.dispatched
@rs.deferred
def joined_radius(evidence: Evidence, column: int, j: int, i: int, up: float, down: float) -> float:
    """Of j less i where they are independent, given j's radius upwards and i's downwards: Welch's root."""
    return math.sqrt(up * up + down * down)


# Two systems, paired: j less i

# (evidence, stats, column, j, i, level): the difference, and its radius upwards; always at the same level
paired_comparison = rs.dispatched(means.paired_comparison, batch_means.paired_comparison)
# (evidence, stats, systems, i, level, differences, radii): fill those in, in the first column
paired_comparisons = rs.dispatched(means.paired_comparisons, batch_means.paired_comparisons)
# (evidence, stats, j, i, level): the radius in the first column, at any level
paired_radius_at = rs.dispatched(means.paired_radius_at, batch_means.paired_radius_at)
# (evidence, stats, column, j, i): the standard error; 0 if the difference has never changed
paired_error = rs.dispatched(means.paired_error, batch_means.paired_error)
# (evidence, stats, column, j, i): does it lack a bound for that reason?
paired_awaits_change = rs.dispatched(means.paired_awaits_change, batch_means.paired_awaits_change)


@rs.dispatched
@rs.deferred
def holding_up(evidence: Evidence, column: int, j: int, i: int, radius: float) -> int:
    """The one of the two whose runs alone would narrow this paired radius; -1 if it takes shared runs."""
    return -1


# For forecasts


def own_trend(evidence: Any, column: int, side: int) -> Trend:
    """Of each system."""
    if isinstance(evidence, LongRuns):
        return batch_means.own_trend(evidence, column, side)
    if isinstance(evidence, Means):
        return means.own_trend(evidence, column, side)
    return evidence.own_trend(column, side)


def paired_trend(evidence: Any, stats: rs.Stats, column: int, i: int) -> Trend:
    """Of each system less i, upwards."""
    if isinstance(evidence, LongRuns):
        return batch_means.paired_trend(evidence, stats, column, i)
    if isinstance(evidence, Means):
        return means.paired_trend(evidence, stats, column, i)
    return evidence.paired_trend(stats, column, i)
