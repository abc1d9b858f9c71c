"""The analyzers that write pictures. Drawing is imported only when one of them runs."""

import importlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from rsflow.plugin import Analyzer, require, unknown

from .files import no_folder, write

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ..drawing.canvas import Picture

FORMATS = "png", "svg", "pdf"
HINT = "Pictures need matplotlib, rsflow's extra [plot]: pip install matplotlib, then use `rsflow report`."


def can_draw() -> bool:
    try:
        importlib.import_module("matplotlib")
    except ImportError:
        return False
    return True


class Illustrated(Analyzer):
    """The keys that choose how a result is drawn."""

    x: str | None = None
    baseline: str | None = None

    def pictures(self, result: "xr.Dataset") -> Iterator["Picture"]:
        from ..drawing import experiment, selection, study, sweep

        match result.attrs["kind"]:
            case "selection":
                return selection.pictures(result)
            case "study":
                return study.pictures(result)
            case "sweep":
                return sweep.pictures(result, self.x, self.baseline)
        return experiment.pictures(result, self.x)


class Plots(Illustrated):
    """Pictures of the result, a file each.

    x: the swept key on the x axis.
    baseline: the procedure that the others' cost is divided by; by default the first.
    format: png, svg or pdf.
    """

    name = "plots"
    format: str = "png"

    def __post_init__(self) -> None:
        require(
            self.format in FORMATS,
            f"analyzer.format must be one of {', '.join(FORMATS)}, not {self.format!r}.",
        )

    def figure(self, result: "xr.Dataset", name: str | None = None) -> "Figure":
        """The picture of that name, or the first."""
        require(can_draw(), "Pictures need matplotlib, rsflow's extra [plot]: pip install matplotlib.")
        from ..drawing.selection import on_request

        others = []
        for picture in chain(self.pictures(result), on_request(result)):
            if name in (None, picture.name):
                return picture.finished()
            others.append(picture.name)
        require(others, "There is nothing to draw before the first run.")
        raise unknown("picture", name, others)

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        if folder is None:
            return no_folder(self.name)
        require(can_draw(), HINT)
        names = []
        for picture in self.pictures(result):
            names.append(f"{picture.name}.{self.format}")
            write(folder / names[-1], picture.render(self.format))
        return f"Pictures in {folder}: {', '.join(names)}" if names else "There is no result to draw."


class Figures(Plots):
    """An experiment's tables as pictures, with the published figures marked.

    It is `plots`, with the same keys, except that without matplotlib it gives a hint and does not fail.
    """

    name = "figures"

    def analyze(self, result: "xr.Dataset", folder: Path | None) -> str:
        return super().analyze(result, folder) if can_draw() else HINT
