"""The evidence of a question that names statistics. Each column is a mean, a percentile or a ratio.

A statistic is worked out from all of a system's values, by NumPy. So this is plain Python, and the questions
are interpreted. `inner` bounds the columns that are means, and of a long run it finds the warm-up and the
course in every column.
"""

import math
import sys
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

import numpy as np

from rsflow import plugin as rs

from .. import kinds
from ..layers.base import Layer
from ..long_runs import settling, steady_state
from ..long_runs.steady_state import LongRuns
from ..means import without_round_off
from ..series.radii import DOWN, EXACT, UP
from ..series.thresholds import Level, level_for
from ..series.trends import Trend
from .paired_ratios import PairedRatio
from .percentiles import Percentile
from .ratios import Ratio

LOPSIDED = 1.5  # times the other's radius, from which only one of two paired systems is run
NO_ESTIMATE = -1e100  # stands for that of a system with no values, so that it does not lead. It has no bound.
CAUSES = 3  # that an answer gives
STRETCHES = 12  # of the last three quarters of a long run, in which a statistic's recent range is taken


class Statistics(Layer):
    def __init__(
        self,
        problem: rs.Problem,
        inner: Any,
        runs: rs.Ints,
        means: rs.Floats,
        matters: Sequence[float],
        near: Level,
        far: Level,
    ) -> None:
        """`inner` keeps up `runs` and `means`. `near` and `far` are the levels for a system and a pair."""
        super().__init__(problem, inner, np.zeros(means.size))
        self.runs, self.means, self.near, self.far = runs, means, near, far
        self.residuals = {
            at: _residuals_for(each, problem.provides)(problem, each, matters[at], worse=-self.signs[at])
            for at, each in enumerate(problem.statistics)
            if each
        }
        rs.interpreted(self.forget)

    # Taking in runs

    def forget(self) -> None:
        kinds.forget(self.inner)
        for column in self.residuals.values():
            column.forget()
        # A mean on another scale needs no residuals while each run has one value, whose figure `inner` sees.
        self.columns = {at: each for at, each in self.residuals.items() if not each.estimand.transform}
        self.paths: list[dict[int, float]] = [{} for _ in range(self.k)]  # the first column's estimates
        self.steady_at = np.zeros(self.k, np.int64)

    def take_in(self, stats: rs.Stats, i: int) -> None:
        self.pooled = stats.pooled
        if not self.runs[i] and isinstance(ranked := self.residuals.get(0), Ratio) and not self.runs.any():
            ranked.find_least_size(self.pooled.of(0, int(j)) for j in np.flatnonzero(stats.count))
        for at in self.residuals.keys() - self.columns.keys():
            if not self.pooled.of(at, i)[0].has_one_a_run:
                self.columns[at] = self.residuals[at]
                for j in np.flatnonzero(self.runs):
                    self._take_in(stats, int(j))
        self._take_in(stats, i)

    def _take_in(self, stats: rs.Stats, i: int) -> None:
        runs = int(stats.count[i])
        if self.is_long:
            steady_state.take_in_compiled(self.long_runs, stats, i)
        else:
            kinds.take_in(self.inner, stats, i)
        self.estimates[i :: self.k] = self.means[i :: self.k]
        start = int(self.long_runs.warmup[i]) if self.is_long else 0
        for at, column in self.columns.items():
            column.take_in(i, self._parts(at, i, start, runs), start, runs)
            self.estimates[at * self.k + i] = np.nan_to_num(
                self.signs[at] * column.estimate[i], nan=NO_ESTIMATE
            )
        if 0 in self.residuals:
            has_estimate = self.estimates[i] != NO_ESTIMATE
            self.paths[i][runs] = self.signs[0] * self.estimates[i] if has_estimate else math.nan
        if self.is_long and self.long_runs.steady_at[i] == runs and self.is_settled(i):
            self.steady_at[i] = runs

    def load_kernels(self, stats: rs.Stats) -> None:
        for column in self.residuals.values():
            column.load_kernels()
        if self.is_long:
            steady_state.take_in_compiled(self.long_runs, stats, 0)

    def refuse_if_hopeless(self, column: int, i: int) -> None:
        if (
            column in self.columns
            and not self.problem.has_budget
            and self.columns[column].is_hopeless(i, self.far)
        ):
            length = f"{self.runs[i]:,} {'observations' if self.is_long else 'runs'}"
            cause = self.columns[column].obstacle(i, self.far)
            raise rs.RsflowError(f"After {length}, system {self.problem.labels[i]} {cause}.")

    def _parts(self, column: int, i: int, start: int, stop: int) -> list[rs.Values]:
        parts = self.pooled.of(column, i)
        return [values.between(start, stop) for values in parts] if self.is_long else parts

    def survey_if_due(self) -> bool:
        return any(
            [kinds.survey_if_due(self.inner), *(each.survey_if_due() for each in self.columns.values())]
        )

    def has_seldom_changed(self, stats: rs.Stats, paired_columns: int, leader: int) -> bool:
        ratios = [column.evidence[0] for column in self.columns.values() if isinstance(column, Ratio)]
        return kinds.has_seldom_changed(self.inner, stats, paired_columns, leader) or any(
            kinds.has_seldom_changed(kind, stats, 0, leader) for kind in ratios
        )

    # One system

    def radii(self, column: int, i: int, t: float, far: float) -> tuple[float, float, float]:
        """Bound a statistic at the levels that these thresholds are of."""
        if column not in self.columns:
            return kinds.radii(self.inner, column, i, t, far)
        up, down = (self.own_radius(column, i, side, self.near) for side in (UP, DOWN))
        return up, down, self.own_radius(column, i, DOWN, self.far)

    def own_radius(self, column: int, i: int, side: int, level: Level) -> float:
        if column not in self.columns:
            return kinds.own_radius(self.inner, column, i, side, level)
        if not kinds.is_settled(self.inner, i):
            return np.inf
        if self._is_exact(column, i):
            return 0.0
        return self.columns[column].radius(i, side * self.signs[column], level)

    def _is_exact(self, column: int, i: int) -> bool:
        """Tell whether it has run a whole list. Until then its bounds are those of independent runs."""
        return self.runs[i] == self.problem.provides.last_case and math.isfinite(
            self.columns[column].estimate[i]
        )

    def usual_radius(self, i: int, t: float) -> float:
        if 0 not in self.columns:
            return kinds.usual_radius(self.inner, i, t)
        if math.isnan(error := self.columns[0].error(i)):
            return np.inf
        # A rival with no radius upwards is not run again. So if it is ahead, it must take the lead.
        return t * error if self.own_radius(0, i, UP, self.near) else 0.0

    def own_awaits_change(self, column: int, i: int) -> bool:
        if column in self.columns and not self._is_exact(column, i) and self.columns[column].awaits_change(i):
            return True
        return kinds.own_awaits_change(self.inner, column, i)

    def is_settled(self, i: int) -> bool:
        series = (kind for column in self.columns.values() for kind in column.evidence)
        return not self.is_long or all(kinds.is_settled(kind, i) for kind in (self.inner, *series))

    # Two systems: j less i

    def joined_radius(self, column: int, j: int, i: int, up: float, down: float, luck: float) -> float:
        if column not in self.columns or up + down == np.inf:
            return kinds.joined_radius(self.inner, column, j, i, up, down, luck)
        return self.columns[column].joined(j, i, self.signs[column], self.near) + luck

    def paired_comparison(
        self, stats: rs.Stats, column: int, j: int, i: int, level: Level
    ) -> tuple[float, float]:
        if column not in self.columns:
            return kinds.paired_comparison(self.inner, stats, column, j, i, level)
        rival, own = self.estimates[[column * self.k + j, column * self.k + i]]
        difference = rival - own
        if self._is_exact(column, j) and self._is_exact(column, i):
            radius = 0.0
        elif self.problem.basis != "heuristic":
            radius = self._proved_radius(column, j, i, level)
        elif (
            kinds.is_settled(self.inner, j)
            and kinds.is_settled(self.inner, i)
            and NO_ESTIMATE not in (rival, own)
        ):
            difference, radius = self.columns[column].compared(j, i, self.signs[column], level)
        else:
            radius = np.inf
        return without_round_off(difference, own), radius

    def _proved_radius(self, column: int, j: int, i: int, level: Level) -> float:
        """Return the proved radius: each system's own, at half of the pair's error, whatever they share.

        In the plain question, all the bounds that must hold have one j, whose bound gets all their halves.
        """
        sharing = self.k - 1 if self.problem.question.is_plain else 1
        upper, lower = _level(sharing * level.error / 2), _level(level.error / 2)
        return self.own_radius(column, j, UP, upper) + self.own_radius(column, i, DOWN, lower)

    def bottleneck_system(self, column: int, j: int, i: int, radius: float) -> int:
        """Let one system run ahead, where a statistic is estimated from all of its runs."""
        if column in self.columns:
            up, down = self.own_radius(column, j, UP, self.far), self.own_radius(column, i, DOWN, self.far)
            if up + down == np.inf:
                return -1 if up == down else j if up > down else i
            is_lopsided = max(up, down) > LOPSIDED * min(up, down) and radius > max(up, down) / 2
            if is_lopsided and self.columns[column].gains_from_runs_of_one():
                return j if up > down else i
        return -1

    def paired_radius_at(self, stats: rs.Stats, j: int, i: int, level: Level) -> float:
        if 0 not in self.columns:
            return kinds.paired_radius_at(self.inner, stats, j, i, level)
        return self.paired_comparison(stats, 0, j, i, level)[1]

    def paired_error(self, stats: rs.Stats, column: int, j: int, i: int) -> float:
        """Keep it above 0 where the runs differ, so that equal percentiles do not pass for twins."""
        if column in self.columns and (error := self.columns[column].paired_error(j, i)):
            return error
        of_figures = kinds.paired_error(self.inner, stats, column, j, i)
        return min(of_figures, sys.float_info.min) if column in self.columns else of_figures

    def paired_awaits_change(self, stats: rs.Stats, column: int, j: int, i: int) -> bool:
        if column in self.columns:
            is_exact = self._is_exact(column, j) and self._is_exact(column, i)
            return self.own_awaits_change(column, j) or (
                not is_exact and self.columns[column].pair_awaits_change(j, i)
            )
        return kinds.paired_awaits_change(self.inner, stats, column, j, i)

    # Long runs

    @property
    def long_runs(self) -> LongRuns:
        return cast(LongRuns, self.inner)

    def allow_length(self, length: int) -> None:
        for kind in self.inner, *(kind for column in self.columns.values() for kind in column.evidence):
            steady_state.allow_length(cast(LongRuns, kind), length)

    def last_steady_at(self, i: int) -> int:
        return self.steady_at[i]

    def length_for_bounds(self, i: int) -> float:
        """Allow for the series of residuals, which start after the warm-up."""
        series = (kind for column in self.columns.values() for kind in column.evidence)
        longest = max((settling.length_for_bounds(kind, i) for kind in series), default=0.0)
        return max(settling.length_for_bounds(self.inner, i), self.long_runs.warmup[i] + longest)

    def recent_range(self, column: int, i: int) -> tuple[float, float]:
        runs = int(self.runs[i])
        if column not in self.columns or runs < 4 * STRETCHES:
            return settling.recent_range(self.inner, column, i)
        ends = np.linspace(runs // 4, runs, STRETCHES + 1).astype(int).tolist()
        stretches = (self._parts(column, i, *pair) for pair in pairwise(ends))
        values = self.signs[column] * np.array(list(map(self.columns[column].estimate_of, stretches)))
        return values.min(), values.max()

    # For forecasts and the result

    def own_trend(self, column: int, side: int) -> Trend:
        if column not in self.columns:
            return kinds.own_trend(self.inner, column, side)
        return self.columns[column].trend(side * self.signs[column], self.far)

    def paired_trend(self, stats: rs.Stats, column: int, i: int) -> Trend:
        if column not in self.columns:
            return kinds.paired_trend(self.inner, stats, column, i)
        theirs, own = self.own_trend(column, UP), self.own_trend(column, DOWN).of([i])
        shared = np.minimum(theirs.runs, own.runs)
        errors = np.nan_to_num([self.columns[column].paired_error(j, i) for j in range(self.k)])
        waits = [j != i and self.columns[column].pair_awaits_change(j, i) for j in range(self.k)]
        return theirs._replace(
            runs=shared,
            deviation=theirs.deviation + own.deviation
            if self.problem.basis != "heuristic"
            else errors * np.sqrt(shared),
            skew=np.maximum(theirs.skew, own.skew),
            fewest=np.maximum(np.maximum(theirs.fewest, own.fewest), EXACT * np.array(waits)),
        )

    def obstacles(self, systems: rs.Ints) -> list[str]:
        """Say what holds up the bounds of these systems, for the first few causes."""
        held_up: dict[str, dict[int, None]] = {}
        for at, column in self.columns.items():
            for i in systems.tolist():
                if column.runs[i] and not self._is_exact(at, i) and (cause := column.obstacle(i, self.far)):
                    held_up.setdefault(cause, {})[i] = None
        sentences = []
        for cause, (first, *rest) in list(held_up.items())[:CAUSES]:
            more = f" (like {len(rest):,} more)" if rest else ""
            sentences.append(f"System {self.problem.labels[first]}{more} {cause}.")
        return sentences


def _residuals_for(statistic: rs.Statistic, provides: rs.Provides) -> type[Percentile] | type[Ratio]:
    if statistic.estimand.by_rank:
        return Percentile
    return Ratio if provides.independent_systems or provides.long_run else PairedRatio


_level = lru_cache(64)(level_for)
