"""Reading a run's output for a question that may name statistics.

A name such as p95(wait) stands for a statistic only if the output has no metric of that name. A simulator's
metrics are not known before its first run, so workflows/probe.py looks at one before the race begins.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...contracts.declarations import Problem
from ...contracts.race import Block, Floats
from ...contracts.statistics import BARE, Statistic, statistic_named
from ...errors import RsflowError, RunFailed, unknown
from .arrays import array_of, by_name, is_sequence
from .checks import Output, checked, ranked

MOST_VALUES = 10**7  # of a metric in one run


def hold_to_plan(output: Output, problem: Problem) -> None:
    """Raise an error if this output makes other names stand for statistics than the plan has."""
    if differing := set(statistics_in(output, problem.metrics)) ^ set(problem.provides.statistics):
        raise RsflowError(
            f"Some runs have a metric called {min(differing)}, and in others it stands for a statistic. "
            "Return it in every run, as NaN where the run should count as failed; or rename it."
        )


def statistics_in(output: Any, names: Sequence[str | None]) -> dict[str, Statistic]:
    """Return the statistics that these names spell, unless the output has a metric of that name."""
    held = set(map(str, output)) if isinstance(output, Mapping) else set()
    return {each.name: each for each in map(statistic_named, names) if each and each.name not in held}


def pooled_metrics(statistics: Iterable[Statistic]) -> set[str]:
    """Return the metrics of these statistics of which a run may give many values."""
    return {metric for each in statistics for metric in each.estimand.pooled}


def checked_with_statistics(returned: Any, metric: str | None, others: Sequence[str]) -> Output:
    """Check an output as `checked` does, but keep the arrays that a statistic is made from."""
    named, names = by_name(returned), (metric, *others)
    statistics = statistics_in(named, names)
    if not statistics:
        return checked(returned, metric, others)
    if not (isinstance(named, Mapping) or is_sequence(named)):
        output = checked(returned, None)
    else:
        named = {str(name): named[name] for name in named} if isinstance(named, Mapping) else {BARE: named}
        needed = [name for each in statistics.values() for name in each.metrics]
        for name, statistic in statistics.items():
            for part in (part for part in statistic.metrics if part not in named):
                raise RsflowError(
                    f"it has no metric {name}, nor what that is made from. {unknown('metric', part, named)}"
                )
        arrays = {name: _values(name, named[name]) for name in needed if is_sequence(named[name])}
        pooled = pooled_metrics(statistics.values())
        kept = {name: values for name, values in arrays.items() if values.size != 1 or name in pooled}
        numbers = named | {name: values[0] if values.size == 1 else 0.0 for name, values in arrays.items()}
        plain = [name for name in names if name is not None and name not in statistics]
        found = checked(numbers, needed[0], [*needed[1:], *plain])
        assert isinstance(found, dict)
        output = found | kept
    for each in names:
        figure(output, each)  # it objects to an array where a number is needed
    return output


def _values(name: str, given: Any) -> Floats:
    if len(given) > MOST_VALUES:
        raise RunFailed(
            f"it gave {len(given):,} values of {name}, and a run may give {MOST_VALUES:,}. "
            "Shorten the runs; or, for one long run, yield the values."
        )
    values = array_of(given) if len(given) else np.zeros(0)
    if values is None:
        raise RunFailed(f"its metric {name} is no flat list or array of numbers.")
    if not np.isfinite(values).all():
        raise RunFailed(
            f"its metric {name} holds {values[~np.isfinite(values)][0]}. Every value must be a finite number."
        )
    return values


def value_of(output: Output, metric: str | None) -> float | Floats:
    """Return a metric of an output: a number, or an array of values."""
    if metric is None or (isinstance(output, float) and metric == BARE):
        return ranked(output, None)
    held = {BARE: output} if isinstance(output, float) else output
    if metric not in held:
        raise unknown("metric", metric, held)
    return held[metric]


def figure(output: Output, name: str | None) -> float:
    """Return a metric's value; or the run's own figure for a statistic, as in `Estimand.figures`."""
    statistic = statistic_named(name)
    if statistic is None or (isinstance(output, dict) and name in output):
        return ranked(output, name)
    parts = [value_of(output, metric) for metric in statistic.metrics]
    for metric, part in zip(statistic.metrics, parts, strict=True):
        if isinstance(part, np.ndarray) and metric not in statistic.estimand.pooled:
            raise RsflowError(
                f"its metric {metric} has {part.size:,} values, and {name} needs one a run. "
                f"Return their sum; or, for the mean of all the values, ask for mean({metric})."
            )
    return float(statistic.estimand.figures([[part] for part in parts])[0])


def refuse_undefined(output: Output, names: Sequence[str | None], system: str) -> None:
    """Raise if a statistic among these names is not defined for some value of this run."""
    for statistic in statistics_in(output, names).values():
        statistic.estimand.check([[value_of(output, metric)] for metric in statistic.metrics], system)


def gives_all(output: Output, names: Sequence[str | None]) -> bool:
    """Tell whether the output has a finite figure for each of these names."""
    try:
        return all(math.isfinite(figure(output, name)) for name in names)
    except RsflowError:
        return False


def fill_pooled(block: Block, at: int, i: int, first: int, outputs: list[Output], problem: Problem) -> None:
    """Put a system's checked outputs into a block, through `Pooled.fill`."""
    runs = {metric: [value_of(output, metric) for output in outputs] for metric in problem.given_metrics}
    block.pooled.fill(block, at, i, first, runs)
