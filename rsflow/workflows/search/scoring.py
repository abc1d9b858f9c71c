"""From the outputs of a trial's runs to the figures that a search is told."""

import math
from collections.abc import Sequence

import numpy as np

from ...contracts.declarations import Problem
from ...contracts.estimands.base import Transform
from ...contracts.race import Floats
from ...runs.returned.checks import Output, ranked
from ...runs.returned.named import value_of

AS_IT_IS = Transform(lambda value: value, lambda value: value, lambda value: 1.0)
RUNS_FOR_A_STATISTIC = 4  # so that a bad run weighs on a pooled figure, as it will in the race


class Scoring:
    """A search averages its trials. So a mean stays a mean, and a geometric mean becomes its logarithm."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.limits = problem, problem.question.limits
        self.estimands = [statistic and statistic.estimand for statistic in problem.statistics]
        self.scales = [(estimand and estimand.transform) or AS_IT_IS for estimand in self.estimands]
        self.signs = np.array([problem.sign, *(limit.sign for limit in self.limits)])
        self.origins, self.units = np.zeros(self.signs.size), np.ones(self.signs.size)
        for at, limit in enumerate(self.limits, 1):
            forward = self.scales[at].forward
            self.origins[at] = forward(limit.bound)
            self.units[at] = forward(limit.bound + limit.tolerance) - self.origins[at] or 1.0

    @property
    def delta(self) -> float | None:
        """The problem's delta, if the goal's values are in its units."""
        return self.problem.delta if self.problem.has_delta and self.scales[0] is AS_IT_IS else None

    def least_runs(self, output: Output | None) -> int:
        """Return the runs that a trial needs, judging by one output, before its statistics mean much."""
        least = 1
        for estimand in filter(None, self.estimands):
            least = max(least, 1 if estimand.transform else RUNS_FOR_A_STATISTIC)
            if estimand.by_rank and output is not None:  # enough for a value beyond the percentile
                values = max(1, np.size(value_of(output, estimand.metrics[0])))
                least = max(least, round(1 / (values * min(estimand.share, 1 - estimand.share))))
        return least

    def values(self, outputs: Sequence[Output], label: str) -> Floats:
        """Return `Score.values` for these runs of a design."""
        found = []
        for name, estimand, scale in zip(self.problem.metrics, self.estimands, self.scales, strict=True):
            if estimand is None:
                found.append(math.fsum(ranked(output, name) for output in outputs) / len(outputs))
                continue
            parts = [
                np.hstack([value_of(output, metric) for output in outputs]) for metric in estimand.metrics
            ]
            estimand.check(parts, label)
            found.append(scale.forward(estimand.estimate(parts)))
        return self.signs * (np.array(found) - self.origins) / self.units

    def goal_in(self, values: Floats) -> Floats:
        """Return the ranked metric in its own units, from rows of `Score.values`."""
        return self.scales[0].inverse(self.signs[0] * values[:, 0])
