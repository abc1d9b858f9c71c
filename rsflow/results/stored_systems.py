"""What a stored selection can tell of the systems that `select` was given."""

import json
from collections.abc import Callable
from typing import Any

import xarray as xr

from ..support.systems import label_of
from ..views.levels import number_or_text


def systems_in(result: xr.Dataset) -> Callable[[int], Any]:
    """Return a function from a position to the system: a design, a number or a key, or else its label."""
    labels, levels = result["system"].values, json.loads(result.attrs.get("levels", "{}"))
    data = json.loads(result.attrs["config"]).get("data")
    given = data.get("systems") if isinstance(data, dict) else None
    listed = {
        label_of(form): form
        for item in (given if isinstance(given, list) else ())
        for form in ([tuple(item), item] if isinstance(item, list) else [item])  # JSON has no tuples
    }
    has_keys = isinstance(given, dict) or "reading" in result.attrs
    codes = result["level_code"].values if levels and not has_keys else None

    def system_at(i: int) -> Any:
        label = str(labels[i])
        for name in label, label.rpartition(" #")[0]:  # a system that is listed again has a number
            if name in listed:
                return listed[name]
            if codes is not None:
                design = {
                    factor: own[code] for (factor, own), code in zip(levels.items(), codes[i], strict=True)
                }
                if label_of(design) == name or "search" in result.attrs:
                    return design
        return number_or_text(label) if result.attrs.get("numbered") else label

    return system_at
