"""What a selection's dataset holds of percentiles and ratios, beside their estimates."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..contracts.declarations import Problem
from ..contracts.endings import Summary
from ..contracts.pooled import Pooled
from ..contracts.race import Floats, Stats
from ..contracts.values import Values
from .kept_runs import PERCENTILES, SPREADS
from .series import varies

DRAWN = 10**5  # of a system's values, from which their spread is shown
LEFT_OVER = 0.5  # of a numerator's deviation: a ratio that leaves less has cancelled 3/4 of its variance


def no_estimates(problem: Problem) -> Summary:
    """Return NaNs until the rule has taken in a stage, so that runs' figures do not pass for estimates."""
    return Summary(*np.full((4, len(problem.metrics), problem.k), np.nan))


def with_parts_of_ratios(
    problem: Problem, columns: list[list[Floats]], stats: Stats, may_cancel: bool
) -> Iterator[list[list[Floats]]]:
    """Yield the columns of first runs again, with each part of each ratio in turn in that ratio's place.

    If a pattern in them `may_cancel`, as a busy season does, parts that rise and fall together are left out.
    """
    for column, statistic in enumerate(problem.statistics):
        if not statistic or statistic.estimand.pooled:
            continue
        parts = [_first_runs(stats.pooled.by_metric[name], columns[column]) for name in statistic.metrics]
        if may_cancel and all(map(_are_in_proportion, *parts)):
            continue
        for series in parts:
            if any(varies(each, each) for each in series):
                yield [*columns[:column], series, *columns[column + 1 :]]


def _first_runs(by_system: list[Values], column: list[Floats]) -> list[Floats]:
    """Return one metric's values in the runs that the column holds."""
    pairs = zip(by_system, column, strict=False)
    return [values.totals()[: figures.size] if figures.size else figures for values, figures in pairs]


def _are_in_proportion(x: Floats, y: Floats) -> bool:
    """Tell whether their ratio cancels most of the variation in x. A system with no runs has no say."""
    return not x.size or bool(y.sum() and np.std(x - x.sum() / y.sum() * y) < LEFT_OVER * np.std(x))


def add_statistics(dataset: xr.Dataset, problem: Problem, summary: Summary, pooled: Pooled) -> None:
    if problem.statistics[0]:
        dataset["sample_sd"] = dataset["standard_error"] * np.sqrt(dataset["samples"])
    if problem.provides.long_run or _has_transformed_paths(problem, pooled):
        _invert_paths(dataset, problem)
    elif problem.statistics[0] and "path" in dataset:
        _replace_paths(dataset, summary)
    if summary.obstacles:
        dataset.attrs["obstacles"] = " ".join(summary.obstacles)
    if problem.k <= SPREADS:
        _add_spreads(dataset, problem, summary, pooled)


def _has_transformed_paths(problem: Problem, pooled: Pooled) -> bool:
    """Tell whether the recorded running means are the ranked statistic's own, on another scale."""
    ranked = problem.statistics[0]
    is_transformed = bool(ranked and ranked.estimand.transform)
    return is_transformed and all(pooled.of(0, i)[0].has_one_a_run for i in range(problem.k))


def _replace_paths(dataset: xr.Dataset, summary: Summary) -> None:
    """Join the estimates of successive stages by lines."""
    checkpoints, paths = dataset["checkpoint"].values, dataset["path"].values
    paths[:] = np.nan
    for path, known in zip(paths, summary.paths, strict=False):
        if known:
            path[:] = np.interp(checkpoints, list(known), list(known.values()), np.nan, np.nan)


def _invert_paths(dataset: xr.Dataset, problem: Problem) -> None:
    """Put the running means into the metric's units, where they were taken on another scale."""
    for column, statistic in enumerate(problem.statistics):
        if statistic and (transform := statistic.estimand.transform):
            if column == 0 and "path" in dataset:
                dataset["path"].values = transform.inverse(dataset["path"].values)
            if "metric_path" in dataset and statistic.name not in problem.metrics[:column]:
                paths = dataset["metric_path"].loc[{"metric": statistic.name}].values
                paths[:] = transform.inverse(paths)


def _add_spreads(dataset: xr.Dataset, problem: Problem, summary: Summary, pooled: Pooled) -> None:
    """Add the spread of the values that are pooled; for a ratio, of the runs' own ratios."""
    names = dataset["metric"].values.tolist()
    if "metric_percentile" not in dataset:
        dataset.coords["percentile"] = list(PERCENTILES)
        spread = np.full((problem.k, len(names), len(PERCENTILES)), np.nan)
        dataset["metric_percentile"] = ("system", "metric", "percentile"), spread
    for column, statistic in enumerate(problem.statistics):
        if not statistic:
            continue
        for i in range(problem.k):
            parts = pooled.of(column, i)
            if summary.warmup is not None:
                parts = [values.between(summary.warmup[i], values.count) for values in parts]
            drawn = [values.some(DRAWN) for values in parts]  # a ratio's two are drawn alike
            values = drawn[0]
            if not statistic.estimand.pooled:
                values = statistic.estimand.figures([each[drawn[-1] != 0] for each in drawn])
            row = dataset["metric_percentile"].values[i, names.index(problem.metrics[column])]
            row[:] = np.percentile(values, PERCENTILES) if values.size else np.nan
