"""The text that a run prints."""

from pathlib import Path
from typing import TYPE_CHECKING

from rsflow.plugin import Analyzer

if TYPE_CHECKING:
    import xarray as xr


class Summary(Analyzer):
    """The answer, its guarantee and a table, as text."""

    name = "summary"

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        from rsflow import views

        return views.text(result)
