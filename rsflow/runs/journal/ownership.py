"""Whether a journal's runs belong to this problem, and which of its systems are which."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...config.settings import Settings
from ...contracts.declarations import Problem
from ...contracts.stages import Simulator
from ...errors import RsflowError
from ...schemes import scheme_of
from ...schemes.streams import Phases
from ...support.systems import fingerprint
from ..returned.checks import Output
from ..returned.named import gives_all, pooled_metrics, statistics_in
from .origins import Model, Origin

COPY = re.compile(r" #\d+$")  # the label of a second system that prints like the first
# What a selection writes to its folder
OUT_FILES = "config.yaml", "result.nc", "result.csv", "standing.nc", "summary.json", "report.html"


@dataclass(frozen=True)
class Owner:
    simulator: Simulator
    problem: Problem
    settings: Settings
    journal: Path
    streams: Phases
    takes_any_systems: bool  # else a journal that has none of today's systems is taken for another problem's

    @cached_property
    def model(self) -> Model:
        own_files = [Path(f"{self.journal}{suffix}") for suffix in ("", "-wal", "-shm")]
        if self.settings.out:
            own_files += [Path(self.settings.out).expanduser() / name for name in OUT_FILES]
        return Model(self.simulator, dict(zip(self.labels, self.streams.systems, strict=True)), own_files)

    def add(self, systems: Mapping[str, Any]) -> None:
        """Take on these new systems, by label, which the streams have already."""
        self.designs.extend(fingerprint([system]) for system in systems.values())
        self.model.add(systems)

    @cached_property
    def metrics(self) -> list[str | None]:
        """Those that every run must give. None is its only output."""
        metric, others = self.problem.question.metrics(self.simulator.metric)
        return [metric, *others]

    def is_possibly_truncated(self, output: Output) -> bool:
        """Might this run be one of a biased few, if other runs lack a metric that is pooled today?

        A question that did not pool it kept an array of one value as a number, and dropped the longer ones.
        """
        pooled = pooled_metrics(statistics_in(output, self.metrics).values())
        return isinstance(output, dict) and any(isinstance(output.get(name), float) for name in pooled)

    def would_use(self, output: Output, is_redrawn: bool, origin: Origin) -> bool:
        """Tell whether a selection with no journal would have come to this same run."""
        if not gives_all(output, self.metrics):
            return False
        if self.simulator.keeps_last and self._may_lack_values(output, origin):
            return False
        if not is_redrawn:
            return True
        if self.settings.on_failure != "redraw":
            return False
        # The runs that it replaced may have failed only for want of a metric that is not needed today.
        if origin.metrics is not None:
            return set(origin.metrics) <= set(self.metrics)
        needs_every_metric = isinstance(output, float) or len(output) == 1 or set(output) <= set(self.metrics)
        return needs_every_metric or not self.settings.recheck

    def _may_lack_values(self, output: Output, origin: Origin) -> bool:
        """Tell whether the run may hold only the last value of a metric that was not pooled then."""
        now, then = (
            pooled_metrics(statistics_in(output, names).values())
            for names in (self.metrics, origin.metrics or [])
        )
        return any(origin.warnings is None or name in origin.warnings for name in now - then)

    @property
    def labels(self) -> list[str]:
        return self.streams.labels

    @cached_property
    def designs(self) -> list[str]:
        return [fingerprint([system]) for system in self.simulator.systems]

    def meta(self) -> dict[str, str]:
        """Return the `meta` table of a new journal."""
        return self._identity() | {
            **scheme_of(self.problem).record(self.problem),
            "systems": json.dumps(self.labels),
            "designs": fingerprint(self.simulator.systems),
            "each_design": json.dumps(self.designs),
            "version": self.simulator.version,
            "stamp": self.simulator.stamp,
        }

    def _identity(self) -> dict[str, str]:
        return {"seed": str(self.problem.seed), "simulator": ascii(self.simulator.identity)}

    def reconciled(self, stored: dict[str, str], path: Path) -> tuple[dict[str, str], list[int]]:
        """Return a journal's `meta` with today's new systems at its end, and each system's position there."""

        def foreign(reason: str) -> RsflowError:
            return RsflowError(
                f"The journal {path} belongs to another problem: {reason}. "
                "Give another journal= or out=, or the settings that made it."
            )

        for key, value in self._identity().items():
            if stored[key] != value:
                raise foreign(f"it has {key} {stored[key][:100]}, and this run has {value[:100]}")
        if conflict := scheme_of(self.problem).conflict_with(stored, self.problem):
            raise foreign(conflict)
        labels: list[str] = json.loads(stored["systems"])
        today = dict(zip(self.labels, self.designs, strict=True))
        if today.keys().isdisjoint(labels) and not self.takes_any_systems:
            raise foreign(f"its systems are {stored['systems'][:100]}")
        if any(map(COPY.search, labels)) and self.labels[: len(labels)] != labels:
            raise foreign("some of its systems print alike, so only their order tells them apart")
        designs = json.loads(stored["each_design"]) if "each_design" in stored else self._old_designs(stored)
        if designs is None:
            raise foreign("its systems had other values, or it is too old to tell without all of them")
        for label, design in zip(labels, designs, strict=True):
            if today.get(label, design) != design:
                raise foreign(f"its system {label[:100]!r} had another value")
        known = dict(zip(labels, designs, strict=True)) | today
        seats = {label: seat for seat, label in enumerate(known)}
        meta = stored | {"systems": json.dumps(list(known)), "each_design": json.dumps(list(known.values()))}
        if len(known) > len(labels):
            meta["designs"] = ""
        return meta, [seats[label] for label in self.labels]

    def _old_designs(self, stored: dict[str, str]) -> list[str] | None:
        """Return each design's digest for an early journal, which has one for all; None if they differ."""
        today = dict(zip(self.labels, self.streams.systems, strict=True))
        systems = [today.get(label, label) for label in json.loads(stored["systems"])]
        return (
            [fingerprint([system]) for system in systems]
            if fingerprint(systems) == stored["designs"]
            else None
        )
