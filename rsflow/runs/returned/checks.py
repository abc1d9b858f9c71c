"""Checking what a run returned."""

import inspect
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...contracts.statistics import BARE
from ...errors import RsflowError, RunFailed, unknown
from .arrays import array_of, is_sequence

Output = float | dict[str, Any]  # a metric is a float; or an array of them, if a statistic needs it


def checked(returned: Any, metric: str | None, others: Sequence[str] = ()) -> Output:
    """Return a simulator's output as a number, or as a dict of its numeric metrics.

    `metric` is the one to rank on, and `others` are the further ones that the question needs. It raises
    `RunFailed` or `RsflowError` unless each of these is a finite number.
    """
    if type(returned) is float and metric is None and not others and math.isfinite(returned):
        return returned
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    elif hasattr(returned, "columns") and hasattr(returned, "to_dict"):
        if len(returned) != 1:
            raise RunFailed(
                f"it returned a table of {len(returned):,} rows. Return one row, such as its .mean(); "
                "or rank on a statistic of a column's values, such as p95(wait) or mean(wait)."
            )
        returned = returned.to_dict("records")[0]
    elif hasattr(returned, "to_dict"):  # a pandas Series
        returned = returned.to_dict()
    output: Output
    if isinstance(returned, Mapping):
        numbers = {str(name): _number(value) for name, value in returned.items()}
        output = {name: number for name, number in numbers.items() if number is not None}
        if not returned:
            raise RunFailed("it returned an empty mapping. It must return a number, or a mapping of metrics.")
        for name, value in returned.items():
            if numbers[str(name)] is None and (str(name) in (metric, *others) or not (output or metric)):
                raise RunFailed(f"its metric {name} {_fault_of(str(name), value)}.")
    elif isinstance(returned, Iterator):
        raise RunFailed(
            "it returned an iterator. For one long run, the simulator itself must yield: use `yield from`."
        )
    elif (number := _number(returned)) is not None:
        output = number
    elif inspect.iscoroutine(returned):
        returned.close()
        raise RunFailed("it returned a coroutine. The simulator itself must be `async def`, and await that.")
    elif array_of(returned) is not None and not isinstance(returned, tuple):
        raise RunFailed(f"its output {_fault_of(BARE, returned)}.")
    else:
        raise RunFailed(
            f"it returned {repr(returned)[:80]}. It must return a number, or a mapping of metrics."
        )
    if isinstance(output, float) and set(others) - {BARE}:
        raise RunFailed(
            f"it returned one number. The question needs a mapping that holds {', '.join(others)}."
        )
    for name in others:
        if not math.isfinite(value := ranked(output, name)):
            raise RunFailed(f"its metric {name} is {value}. Every run must give it a finite number.")
    value = ranked(output, metric)
    if not math.isfinite(value):
        raise RunFailed(
            f"it returned {'NaN' if math.isnan(value) else value}. Every run must give a finite number."
        )
    return output


def ranked(output: Output, metric: str | None) -> float:
    """Return the value that systems are ranked on, from an output that `checked` has returned."""
    if isinstance(output, float):
        if metric not in (None, BARE):
            raise RsflowError(
                f"it returned one number, not a mapping with the metric {metric!r}. Leave metric out."
            )
        return output
    if metric is None:
        if len(output) != 1:
            raise RsflowError(
                f"it returned the metrics {', '.join(output)}. "
                "Name the one to rank on with metric= (data.metric=)."
            )
        (metric,) = output
    if metric not in output:
        raise unknown("metric", metric, output)
    if isinstance(value := output[metric], np.ndarray):
        raise RsflowError(f"its metric {metric} {_fault_of(metric, value)}.")
    return value


def _fault_of(name: str, value: Any) -> str:
    if not is_sequence(value):
        return "is not a number"
    return (
        f"has {len(value):,} values. Return one, such as their mean; or name a statistic of all the values: "
        f"p95({name}) or another percentile, median({name}), or mean({name})"
    )


def _number(value: Any) -> float | None:
    if isinstance(value, str | bytes | complex) or (
        isinstance(value, np.ndarray) and (value.size != 1 or np.ma.is_masked(value))
    ):
        return None
    try:
        return float(value.item() if isinstance(value, np.ndarray) else value)
    except (TypeError, ValueError, OverflowError):
        return None
