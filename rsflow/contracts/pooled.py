"""The values behind a question's statistics. A source puts them here, and a rule reads them.

A block has room for one number a run in each column. For a statistic that is the run's own figure, from
`Estimand.figures`.
"""

from collections.abc import Mapping

import numpy as np

from .declarations import Problem
from .race import Block
from .values import Runs, Values


class Pooled:
    """Each system's `Values` of the metrics that the statistics are made from, as the source gave them."""

    def __init__(self, problem: Problem) -> None:
        self.names, self.statistics = problem.metrics, problem.statistics
        self.labels = problem.labels if problem.provides.statistics else []
        pooled = [metric for statistic in self.statistics if statistic for metric in statistic.metrics]
        self.by_metric = {metric: [Values() for _ in range(problem.k)] for metric in pooled}

    def of(self, column: int, i: int) -> list[Values]:
        """Return a system's values of each metric of this column's statistic."""
        statistic = self.statistics[column]
        return [self.by_metric[metric][i] for metric in statistic.metrics] if statistic else []

    def fill(self, block: Block, at: int, i: int, first: int, runs: Mapping[str | None, Runs]) -> None:
        """Put a system's runs, from the one numbered `first`, into a block at this place.

        `runs` has each of the problem's `given_metrics`.
        """
        for metric, values in self.by_metric.items():
            if first == 0:  # a study has begun another selection
                values[i] = Values()
            values[i].add(runs[metric])
        for column, (name, statistic) in enumerate(zip(self.names, self.statistics, strict=True)):
            if statistic:
                parts = [runs[metric] for metric in statistic.metrics]
                statistic.estimand.check(parts, self.labels[i])
                figures = statistic.estimand.figures(parts)
            else:
                figures = np.asarray(runs[name])
            (block.others[column - 1] if column else block.values)[at : at + figures.size] = figures
