"""From the key `output_range` to the range of each column of the question."""

from dataclasses import replace

from ..contracts.declarations import Assumes, Problem, Range
from ..contracts.statistics import BARE
from ..errors import require
from .settings import Settings


def ranges_of(settings: Settings, problem: Problem) -> dict[str | None, Range]:
    """By metric."""
    given, metrics = settings.output_range, problem.metrics
    if given is None:
        return {}
    named = given.items() if isinstance(given, dict) else [(metrics[0], given)]
    ranges: dict[str | None, Range] = {}
    for name, ends in named:
        if name == BARE and metrics[0] is None:
            name = None
        require(
            len(ends) == 2 and 1e-100 < ends[1] - ends[0] < 1e100,
            f"output_range is the lowest possible output and then the highest, such as [0,1], not {ends}.",
        )
        require(
            name in metrics,
            f"output_range names {name!r}, which the question does not use. Mend the name, or leave it out.",
        )
        require(
            name not in problem.provides.statistics,
            f"output_range is for the mean of one number a run, not for {name}. Leave it out.",
        )
        ranges[name] = Range(*ends)
    if None in ranges and BARE in metrics:  # a limit on a source's only output
        ranges[BARE] = ranges[None]
    return ranges


def with_range_of_scores(problem: Problem, assumes: Assumes) -> Problem:
    """Give finished runs that are all 0 or 1 that range, if the procedure can use it to choose among them."""
    provides, metric = problem.provides, problem.metrics[0]
    if not (provides.are_scores and assumes.or_ranges and problem.k > 1) or metric in problem.ranges:
        return problem
    # A range's bounds compare row with row, which would leave out the further rows of a longer system.
    if problem.basis == "heuristic" and provides.has_unmatched_runs:
        return problem
    names = [metric, BARE] if metric is None and BARE in problem.metrics else [metric]
    return replace(problem, ranges={**problem.ranges, **dict.fromkeys(names, Range(0.0, 1.0))})
