"""interval: run one system until its value is known to within delta either way; or two, until their gap is.

The bounds are those of bounds/, with all their allowances for skew, ties and correlation. But an interval is
read once, at a stop that depends on its width alone. So Student's thresholds serve, as in Chow and Robbins
(1965), and take well under half the runs of those that hold at any time. Those are used where a proof is
asked for, by `basis` or by `output_range`. docs/methods/precision.md has the evidence.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rsflow import plugin as rs

from .anytime import FIRST_STAGE, Anytime, unsettled
from .anytime.budget import Family
from .anytime.opening import NO_RUNS, RACING, STUCK, Opening, open_step, opening_for
from .bounds import (
    DOWN,
    EXACT,
    NO_ESTIMATE,
    UP,
    Bounds,
    ask_for_runs,
    bound,
    compare,
    estimate,
    independent_runs_of,
    is_plain_python,
    load_kernels,
    narrow_bound,
    narrow_comparison,
    runs_of,
    shrinkage,
    summary_of,
)

CHOICE, BASELINE = 0, 1
# The part of alpha that is kept back, since a stop comes sooner on runs that happen to look quiet
FOR_THE_STOP = 0.2
# A share of what may be 0 is never reached. After so many runs of each, even a tenth would take a million.
RUNS_NEAR_ZERO = 10_000
# The bounds take an event that was never seen to have a chance of t^2 / 2n. At Student's t, Wilson's (1927)
# interval shows that it takes twice that.
UNSEEN = 2.0
LOPSIDED = 1.5  # one radius over the other, which 50 normal runs hardly ever show
ALMOST = 0.9  # two systems are both run while a run of either narrows the interval so nearly as much


class Found(NamedTuple):
    """An estimate, its radii and its standard error. Larger is better, as everywhere in a rule."""

    middle: float
    down: float
    up: float
    error: float = math.nan

    @property
    def radius(self) -> float:
        return max(self.down, self.up)

    @property
    def is_lopsided(self) -> bool:
        return self.radius > LOPSIDED * min(self.down, self.up)


NOTHING = Found(math.nan, math.inf, math.inf)


@dataclass
class Measuring:
    opening: Opening
    least_runs: rs.Ints
    least_if_lopsided: int  # two independent systems then have a whole floor each, and no longer share one
    found: Found = NOTHING


class Interval(Anytime):
    """What precision= runs: the value of one system, or the gain over a baseline, to within so much.

    n0: the fewest runs of each system. Unless it is 10 or less, they are at least 100, or 50 for each of
        two independent systems, so that a rare bad day shows.
        Of a long run, observations, by default 8,192.
    paired: compare two systems run by run. By default it does so wherever anytime would.
    """

    name = "interval"

    @property
    def assumes(self) -> rs.Assumes:
        return replace(super().assumes, answers=("precision",))

    def first_stage(self, problem: rs.Problem) -> int:
        usual = super().first_stage(problem)
        if not self._has_floor(problem):
            return usual
        return max(usual, EXACT // (1 if self.pairs(problem) else problem.k) // problem.average)

    def _has_floor(self, problem: rs.Problem) -> bool:
        return _may_miss_a_bad_day(problem) and not (self.n0 and self.n0 <= FIRST_STAGE)

    def least_runs(self, problem: rs.Problem) -> rs.Ints:
        """Return the runs without which each system's precision is not met, whatever the budget."""
        least = np.array(problem.question.least_runs or [0] * problem.k) // problem.average
        if problem.provides.available is None and _may_miss_a_bad_day(problem):
            least = least.clip(min=self.first_stage(problem))
        return np.minimum(least, problem.provides.last_case or least)

    def promise_for(self, problem: rs.Problem, estimator: rs.Estimator | None) -> rs.Promise:
        promise = super().promise_for(problem, estimator)
        return promise.at_most("heuristic") if _looks_once(problem) else promise

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        paired, budget = self.pairs(problem), {"comparing": _both_ends(problem)}
        opening = opening_for(problem, budget, paired, self.first_stage(problem), _looks_once(problem))
        shares_floor = problem.k == 2 and not paired and self._has_floor(problem)
        keeps_all = paired and not problem.provides.long_run
        return rs.Rule(
            partial(_step, problem),
            Measuring(opening, self.least_runs(problem), EXACT // problem.average if shares_floor else 0),
            observations="all" if keeps_all else "last",
            divisible=True,
        )

    def error_budget_for(self, problem: rs.Problem) -> list[dict[str, Any]]:
        return [{"family": "ends of the interval", **_both_ends(problem)._asdict()}]

    def range_of_runs_to_reach(self, ending: rs.Ending, within: float) -> tuple[float, float, float]:
        """Forecast the runs that the precision takes on normal outputs. Skew adds an unknown number."""
        return math.nan, rs.interpreted(_runs_lacking, ending), math.nan

    def result_variables(self, ending: rs.Ending) -> dict[str, Any]:
        problem, found = ending.problem, ending.state.found
        if ending.promise.kind == "none":
            found = Found(found.middle, math.inf, math.inf)
        low, high = found.middle - found.down, found.middle + found.up
        name, sign = ("gain", 1.0) if problem.k == 2 else ("value", problem.sign)
        ends = np.sort([sign * low, sign * high])
        if problem.provides.binary and found.radius < math.inf:
            ends = ends.clip(-1 if problem.k == 2 else 0, 1)
        variables = {name: sign * found.middle, f"{name}_low": ends[0], f"{name}_high": ends[1]}
        opening = ending.state.opening
        if opening.is_long and ending.request.leader >= 0:
            variables |= rs.interpreted(unsettled.variables, opening.unsettled, opening.bounds, ending)
        return variables


def _looks_once(problem: rs.Problem) -> bool:
    return problem.basis == "heuristic" and problem.metrics[0] not in problem.ranges


def _may_miss_a_bad_day(problem: rs.Problem) -> bool:
    """A proof needs no floor on the runs, and the bounds on a long run have their own."""
    provides = problem.provides
    return _looks_once(problem) and not provides.long_run and provides.metric not in provides.exact


def _both_ends(problem: rs.Problem) -> Family:
    return Family(2, problem.alpha * (1 - FOR_THE_STOP * _looks_once(problem)) / 2)


def _step(problem: rs.Problem, state: Measuring, stats: rs.Stats, request: rs.Request) -> int:
    opening, both = state.opening, np.arange(problem.k)
    if request.stage == 0:
        load_kernels(opening.bounds, stats)
    if opening.is_long and not is_plain_python(problem):  # only these have enough observations to compile for
        phase = open_step(opening, stats, request, both)
    else:
        phase = rs.interpreted(open_step, opening, stats, request, both)
    if phase == NO_RUNS:
        return rs.CONTINUE
    return rs.interpreted(_look, problem, state, stats, request, phase)


def _look(problem: rs.Problem, state: Measuring, stats: rs.Stats, request: rs.Request, phase: int) -> int:
    """Work out the interval. End if it is narrow enough, and else ask for more runs."""
    bounds, both = state.opening.bounds, np.arange(problem.k)
    request.leader, request.chosen = CHOICE, 1
    state.found = found = _interval(state.opening, stats) if stats.count.all() else NOTHING
    request.within = 0.0 if found.radius < math.inf else math.nan
    if phase == STUCK or state.opening.unsettled.is_aside.any():
        return rs.UNSETTLED
    if phase != RACING:
        return rs.CONTINUE

    wanted = _wanted(problem, found)
    if problem.delta_share and _stays_near_zero(bounds, found):
        return rs.SELECTED
    if found.radius <= wanted:
        least = state.least_runs
        if any(_of_one(bounds, i).is_lopsided for i in both):  # if one system has bad days, so may the other
            least = least.clip(min=state.least_if_lopsided)
        if not (lacking := np.flatnonzero(stats.count < least)).size:
            return rs.SELECTED
        for i in lacking.tolist():
            narrow_bound(bounds, 0, i, math.sqrt(least[i] / stats.count[i]))
    elif bounds.paired and problem.k == 2:
        ahead, behind = (CHOICE, BASELINE) if found.up >= found.down else (BASELINE, CHOICE)
        narrow_comparison(bounds, 0, ahead, behind, found.radius, wanted)
    else:
        for i in _most_worth_running(bounds):
            narrow_bound(bounds, 0, i, shrinkage(found.radius, wanted))
    return ask_for_runs(bounds, stats, request, both)


def _wanted(problem: rs.Problem, found: Found) -> float:
    return problem.delta_share * abs(found.middle) if problem.delta_share else problem.delta


def _interval(opening: Opening, stats: rs.Stats) -> Found:
    bounds = opening.bounds
    if NO_ESTIMATE in bounds.estimates[: bounds.k]:
        return NOTHING
    summary = summary_of(bounds, stats, CHOICE, opening.unsettled.is_aside, np.zeros(0, np.int64))
    if bounds.k == 1:
        found, error = _of_one(bounds, CHOICE), summary.errors[0, CHOICE]
    else:
        gain, up = compare(bounds, stats, 0, CHOICE, BASELINE)
        found = Found(gain, compare(bounds, stats, 0, BASELINE, CHOICE)[1], up)
        error = summary.difference_errors[0, BASELINE]
    if error == 0 and bounds.per_pair.is_for_one_look:
        return Found(found.middle, UNSEEN * found.down, UNSEEN * found.up, error)
    return found._replace(error=error)


def _of_one(bounds: Bounds, i: int) -> Found:
    value = estimate(bounds, 0, i)
    low, high = (bound(bounds, 0, i, side, bounds.per_system) for side in (DOWN, UP))
    return Found(value, value - low, high - value)


def _most_worth_running(bounds: Bounds) -> list[int]:
    """Return the systems whose next run takes most off the variance. That leads to Neyman's allocation."""
    gains = np.array([_of_one(bounds, i).radius ** 2 / runs_of(bounds, i) for i in range(bounds.k)])
    return np.flatnonzero(gains >= ALMOST * gains.max()).tolist()


def _runs_lacking(ending: rs.Ending) -> float:
    problem, found, counts = ending.problem, ending.state.found, ending.stats.count
    bounds, wanted = ending.state.opening.bounds, _wanted(problem, found)
    if not (found.error > 0 and wanted > 0 and bounds.per_pair.is_for_one_look):
        return math.nan
    values = counts.min() if bounds.paired else counts.sum()
    needed = values * (bounds.per_pair.table[-1] * found.error / wanted) ** 2
    needed = min(needed, problem.provides.last_case or needed)
    lacking = np.maximum(counts * needed / values, ending.state.least_runs) - counts
    return float(lacking.clip(min=0).sum()) or math.nan


def _stays_near_zero(bounds: Bounds, found: Found) -> bool:
    runs = sum(independent_runs_of(bounds, i) for i in range(bounds.k))
    return runs >= RUNS_NEAR_ZERO * bounds.k and found.middle - found.down <= 0 <= found.middle + found.up
