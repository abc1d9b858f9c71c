"""Storing a result's warnings, and issuing them to a user's Python code."""

import json
import sys
import traceback
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from ..errors import RsflowWarning, WarningText, code_of


def warning_attributes(found: Sequence[str]) -> dict[str, str]:
    """Return the attributes under which a result stores these warnings."""
    return {"warnings": json.dumps(list(found)), "warning_codes": json.dumps(list(map(code_of, found)))}


def stored_warnings(attrs: Mapping[str, Any]) -> list[WarningText]:
    """Return the warnings in a result's attributes. Those of a file that has no codes get "other"."""
    texts, codes = json.loads(attrs["warnings"]), iter(json.loads(attrs.get("warning_codes", "[]")))
    return [WarningText(next(codes, "other"), text) for text in texts]


class Warner:
    """Issues each warning once, at the line that called rsflow."""

    def __init__(self) -> None:
        self.issued: set[str] = set()

    def warn(self, message: str) -> None:
        if message not in self.issued:
            self.issued.add(message)
            modules = (
                frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())
            )
            level = next((at for at, name in enumerate(modules, 1) if not name.startswith("rsflow.")), 1)
            warnings.warn(message, RsflowWarning, stacklevel=level)

    def of_result(self, dataset: xr.Dataset) -> None:
        for message in stored_warnings(dataset.attrs):
            self.warn(message)
