"""The factors of a selection, and each system's level of them."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from .searches import space_of


def levels(result: xr.Dataset) -> dict[str, np.ndarray]:
    """By factor, an object array of each system's level: a number as it is, and anything else as its label.

    A factor may have the same level in all systems. The mapping is empty if the systems have no factors.
    """
    if "level_code" in result:
        stored, codes = json.loads(result.attrs["levels"]), result["level_code"].values
        return {
            name: _objects(["None" if level is None else level for level in distinct])[codes[:, at]]
            for at, (name, distinct) in enumerate(stored.items())
        }
    if "system_level" in result:
        return {
            factor["name"]: _objects([_level_of_search(factor, number) for number in column.tolist()])
            for factor, column in zip(
                space_of(result)["factors"], result["system_level"].values.T, strict=True
            )
        }
    if name := result.attrs.get("factor"):
        return {name: _objects(list(map(number_or_text, result["system"].values.tolist())))}
    return {}


def number_or_text(label: str) -> int | float | str:
    """Return the number that prints as this label, if any does. So 007 and 3.10 stay names."""
    for kind in int, float:
        with suppress(ValueError):
            if str(number := kind(label)) == label and (kind is int or math.isfinite(number)):
                return number
    return label


def _level_of_search(factor: dict[str, Any], number: float) -> Any:
    if "choices" in factor:
        return factor["choices"][int(number)]
    return int(number) if number.is_integer() else number


def _objects(values: Sequence[Any]) -> np.ndarray:
    return np.array(values, object)
