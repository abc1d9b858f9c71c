"""Keeping a long selection's standing, and any live analyzer's files, fresh in its folder."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import xarray as xr

from ..contracts.stages import Analyzer
from ..results import standing, storage

SECONDS = 1.0, 10.0  # between standings, at first and in the end
PATIENCE = 30  # times what the last one took, so that watching costs a thirtieth at most


class Watch:
    """Nothing that goes wrong here may stop the selection."""

    def __init__(self, folder: Path, analyzers: Sequence[Analyzer] = (), command: str = "") -> None:
        self.folder, self.command = folder.absolute(), command
        self.live = [analyzer for analyzer in analyzers if analyzer.live]
        self.gap = SECONDS[0]
        self.due = self.drawing_due = time.monotonic() + self.gap

    def look(self, result: Callable[[], xr.Dataset]) -> None:
        if (start := time.monotonic()) < self.due:
            return
        with suppress(Exception):
            dataset = self._save(result(), running=True)
            self.due = self._next(start)
            if self.live and (start := time.monotonic()) >= self.drawing_due:
                self._draw(dataset)
                self.drawing_due = self._next(start)
        self.due, self.gap = max(self.due, time.monotonic() + self.gap), min(1.1 * self.gap, SECONDS[1])

    def stopped(self, dataset: xr.Dataset) -> None:
        with suppress(Exception):
            self._draw(self._save(dataset, running=False))

    def _save(self, dataset: xr.Dataset, running: bool) -> xr.Dataset:
        dataset = standing.stamped(dataset, running).assign_attrs(command=self.command)
        storage.write(dataset, self.folder / storage.STANDING)
        return dataset

    def _draw(self, dataset: xr.Dataset) -> None:
        for analyzer in self.live:
            analyzer.analyze(dataset, self.folder)

    def _next(self, start: float) -> float:
        """The first time is mostly imports, and tells nothing of the later ones."""
        now = time.monotonic()
        return now + max(self.gap, 0 if self.gap == SECONDS[0] else PATIENCE * (now - start))
