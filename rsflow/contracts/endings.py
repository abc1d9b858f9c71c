"""What a procedure sees when a selection ends, from which it may add variables to the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .declarations import Problem, Promise
from .race import Flags, Floats, Ints, Request, Stats


class Summary(NamedTuple):
    """A procedure's own estimates, for the result to show in place of the means of all observations.

    The first four fields have a row for each column of the question. Larger is better in all of them.
    """

    means: Floats  # each system's estimate
    errors: Floats  # standard errors; NaN where there is none
    differences: Floats  # each estimate less the leader's
    difference_errors: Floats  # the standard errors of those differences
    warmup: Ints | None = None  # of each long run, the first observations that the estimates leave out
    set_aside: Flags | None = None  # of each long run, whether the promise leaves it out as unsettled
    # of a statistic in the first column, the estimate at some counts, by system
    paths: Sequence[Mapping[int, float]] = ()
    obstacles: Sequence[str] = ()  # of statistics, sentences that say why contenders lack a bound
    batch_sizes: Ints | None = None  # of each long run, the observations in a batch at the end


@dataclass(frozen=True)
class Ending:
    """What a procedure is shown when a selection ends, or when its standing is written."""

    problem: Problem
    promise: Promise  # of the kind "none" if the data have contradicted an assumption
    status: str  # as in the result; "running" for a standing
    state: Any  # the rule's own
    stats: Stats  # as the rule sees them: larger is better, and `problem.sign` turns them back
    request: Request  # as the rule last left it

    def more_runs(self) -> dict[str, Ints]:
        """The runs that each system lacks, where the data could not meet a request after the first."""
        request, available = self.request, self.problem.provides.available
        if not (self.status in ("subset", "exhausted") and request.size and request.stage):
            return {}
        wanted, asked = np.zeros(self.problem.k, np.int64), request.systems[: request.size]
        wanted[asked] = self.stats.count[asked] + request.counts[: request.size]
        held = self.stats.count if available is None else available
        return {"more_runs": np.maximum(0, wanted - held) * self.problem.average}

    def comparisons_with_best(self) -> dict[str, Floats]:
        """Simultaneous intervals for each finalist's mean less the best of the others (Hsu 1984).

        They hold after a last stage that was sized for a half-width of delta.
        """
        request, delta = self.request, self.problem.delta
        finalists = (request.left_at < 0) | (request.left_at == request.stage)
        chosen = self.status in ("selected", "tied") and request.finished
        if not (chosen and self.promise.kind == "good" and finalists.sum() > 1):
            return {}
        scores = np.where(finalists, self.stats.total / np.maximum(1, self.stats.count), -np.inf)
        second, first = np.partition(scores, -2)[-2:]
        lead = np.where(finalists, scores - np.where(scores == first, second, first), np.nan)
        low, high = np.minimum(0, lead - delta), np.maximum(0, lead + delta)
        low, high = (low, high) if self.problem.sign > 0 else (0 - high, 0 - low)
        return {"mcb_low": low, "mcb_high": high}
