"""What a result knows of the values that its metrics can take."""

import json

import xarray as xr

from ..contracts.declarations import Problem, Range
from ..contracts.statistics import BARE


def known_ranges(problem: Problem) -> dict[str, Range]:
    """Return, by metric, the ranges that the user gave, and that of outputs which are 0 or 1."""
    ranges = {name or BARE: known for name, known in problem.ranges.items()}
    if problem.provides.binary:
        ranges[problem.provides.metric or BARE] = Range(0.0, 1.0)
    return ranges


def add_ranges(dataset: xr.Dataset, problem: Problem) -> None:
    if ranges := known_ranges(problem):
        dataset.attrs["ranges"] = json.dumps(ranges)
