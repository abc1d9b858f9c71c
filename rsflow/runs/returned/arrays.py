"""Telling an array of a metric's values from a number, and from a collection of metrics."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...contracts.race import Floats

NUMBERS = frozenset({float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_})


def by_name(output: Any) -> Any:
    """A table, a named tuple or a pandas Series of metrics as a mapping; anything else as it is."""
    if hasattr(output, "columns") and hasattr(output, "items"):
        return dict(output.items())
    if hasattr(output, "_asdict"):
        return output._asdict()
    return output.to_dict() if has_names(output) else output


def has_names(output: Any) -> bool:
    """Is it a pandas Series of metrics, and not of values?"""
    is_series = hasattr(output, "to_dict") and getattr(output, "ndim", 0) == 1
    return is_series and any(isinstance(name, str) for name in output.index[:1])


def is_sequence(value: Any) -> bool:
    is_sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) != 0
    return is_sized and not isinstance(value, str | bytes | Mapping)


def array_of(value: Any) -> Floats | None:
    """A copy of a flat sequence of numbers; None for anything else."""
    if not is_sequence(value):
        return None
    try:
        found = np.asanyarray(value)
    except ValueError:  # it is ragged
        return None
    if found.dtype.kind == "O" and all(type(each) in NUMBERS for each in found.flat):
        found = floats(found.ravel().tolist()).reshape(found.shape)
    if found.dtype.kind in "biuf" and (found.ndim == 1 or found.size == 1):
        return np.ma.filled(found.astype(np.float64), np.nan).reshape(-1)
    return None


def floats(numbers: list[Any]) -> Floats:
    try:
        return np.array(numbers, np.float64)
    except OverflowError:  # a whole number can be too large
        return np.array([number if abs(number) < 1e308 else np.inf for number in numbers], np.float64)
