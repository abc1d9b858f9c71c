"""Each system's level of each factor, as a result stores them: each level once, and a small code a system."""

import json
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..support.systems import label_of

PLAIN = {int, float, bool, str, type(None)}  # JSON keeps these as they are


class CodedLevels(NamedTuple):
    levels: dict[str, list[Any]]  # by factor, in the order in which the systems first have them
    codes: np.ndarray  # by system and factor, a position among those

    def add_to(self, dataset: xr.Dataset) -> None:
        dataset["level_code"] = ("system", "coded_factor"), self.codes
        dataset.attrs["levels"] = json.dumps(self.levels)


def coded_levels(plan: Plan) -> CodedLevels | None:
    """Return the levels of the plan's systems, or None if the source has given none for these."""
    given, dropped = plan.problem.provides.levels, [each.position for each in plan.dropped]
    if not given or any(len(column) != plan.problem.k + len(dropped) for column in given.values()):
        return None
    levels, codes = zip(*map(_coded, given.values()), strict=True)
    narrowest = np.min_scalar_type(-max(map(len, levels)))
    table = np.delete(np.column_stack([column.astype(narrowest) for column in codes]), dropped, axis=0)
    return CodedLevels(dict(zip(given, levels, strict=True)), table)


def _coded(column: Sequence[Any] | np.ndarray) -> tuple[list[Any], np.ndarray]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        numbers, first, codes = np.unique(column, return_index=True, return_inverse=True)
        return numbers[first.argsort()].tolist(), first.argsort().argsort()[codes]
    plain = column if set(map(type, column)) <= PLAIN else list(map(plain_level, column))
    found: dict[tuple[bool, Any], int] = {}  # True equals 1, but is another level
    keys = ((type(level) is bool, level if level == level else np.nan) for level in plain)
    codes = np.fromiter((found.setdefault(key, len(found)) for key in keys), np.int64, len(plain))
    return [level for _, level in found], codes


def plain_level(level: Any) -> Any:
    if type(level) in PLAIN:
        return level
    if isinstance(level, np.bool_):
        return bool(level)
    if isinstance(level, Real):
        return int(level) if isinstance(level, Integral) else float(level)
    return label_of(level)
