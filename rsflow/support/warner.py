"""Issuing warnings to a user's Python code."""

import json
import sys
import traceback
import warnings

import xarray as xr

from ..errors import RsflowWarning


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
        for message in json.loads(dataset.attrs["warnings"]):
            self.warn(message)
