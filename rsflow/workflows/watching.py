"""Keeping a long selection's standing, and any live analyzer's files, fresh in its folder."""

import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import xarray as xr

from ..contracts.stages import Analyzer
from ..results import standing, storage

SECONDS = 1.0, 10.0  # between standings, at first and in the end
PATIENCE = 30  # times what the last one took, so that watching costs a thirtieth at most


class Watch:
    """From its making until it is closed, the folder says that a run is going on.

    Nothing that goes wrong here may stop the selection.
    """

    def __init__(self, folder: Path, command: str = "") -> None:
        self.folder, self.command = folder.absolute(), command
        self.live: list[Analyzer] = []
        self.gap = SECONDS[0]
        self.due = self.drawing_due = time.monotonic() + self.gap
        self.saved: xr.Dataset | None = None  # the last standing, while it says "running"
        self.drawn: xr.Dataset | None = None  # the last that the live analyzers were given
        self.start_file = self.folder / storage.STARTS.replace("*", uuid.uuid4().hex[:12])
        with suppress(Exception):
            standing.write_start(self.start_file, running=True, command=command)

    def show_with(self, analyzers: Sequence[Analyzer]) -> None:
        self.live = [analyzer for analyzer in analyzers if analyzer.live]

    def replace_old_pages(self, result: Callable[[], xr.Dataset]) -> None:
        """A live page of an earlier run would pass for this one's, until the first standing."""
        if self.live and standing.earlier_file(self.folder):
            with suppress(Exception):
                self._draw(standing.stamped(result(), running=True, command=self.command))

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

    def close(self) -> None:
        """Take back every claim to be running, since the process may live on after an error."""
        with suppress(Exception):
            if self.start_file.exists():
                standing.write_start(self.start_file, running=False, command=self.command)
                if self.drawn is not None:
                    self._draw(self.drawn.assign_attrs(writer=""))
            elif self.saved is not None and (self.folder / storage.STANDING).exists():
                self.stopped(self.saved)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _save(self, dataset: xr.Dataset, running: bool) -> xr.Dataset:
        dataset = standing.stamped(dataset, running, self.command)
        storage.write(dataset, self.folder / storage.STANDING)
        self.saved = dataset if running else None
        storage.forget_starts(self.folder)
        return dataset

    def _draw(self, dataset: xr.Dataset) -> None:
        self.drawn = dataset
        for analyzer in self.live:
            analyzer.analyze(dataset, self.folder)

    def _next(self, start: float) -> float:
        """The first time is mostly imports, and tells nothing of the later ones."""
        now = time.monotonic()
        return now + max(self.gap, 0 if self.gap == SECONDS[0] else PATIENCE * (now - start))
