"""Which model made a journal's runs, and how it compares with today's."""

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any

from ..contracts.run import Run
from ..contracts.stages import Simulator
from ..support.digests import Digests, is_code, name_of

PYTHON = sys.implementation.cache_tag  # digests of code hold for one version of Python only


@dataclass(frozen=True)
class Origin:
    """The model and the question behind a journal's rows, from `first_row` up to the next origin's."""

    first_row: int = 0
    version: str = ""
    stamp: str = ""
    python: str = ""  # empty where no parts were recorded
    parts: dict[str, str] = field(default_factory=dict)  # a digest of each
    metrics: list[str | None] | None = None  # those without which a run failed; None if not recorded


class Likeness(Enum):
    """Of an origin's model to today's."""

    SAME = auto()
    UNKNOWN = auto()  # nothing shows a change, but the record is too thin to rule one out
    SUSPECT = auto()  # something has changed, which may be no part of the model
    CHANGED = auto()


class Model:
    """Today's simulator.

    A built-in source's `simulate` has a method `ingredients(run)`, which lists the functions and files
    behind a run. A function's also has `version(systems)`, since its version covers what the systems hold.
    """

    def __init__(self, simulator: Simulator, labels: Sequence[str]) -> None:
        self.simulator, self.systems = simulator, dict(zip(labels, simulator.systems, strict=True))
        # Parts that the model changes by itself, such as a cache, a counter or a log. They are not compared.
        self.own_state: set[str] = set()
        self._version_among: Callable[[list[Any]], str] | None = None
        if hasattr(simulator.simulate, "ingredients"):
            self._version_among = getattr(simulator.simulate, "version", None)

    @cached_property
    def digests(self) -> Digests:
        """As they were before the first run."""
        return self._digests_now()

    def _digests_now(self) -> Digests:
        ingredients: Callable[[Run], list[Any]] = getattr(
            self.simulator.simulate, "ingredients", lambda run: []
        )
        roots: dict[str, Any] = {}
        for label, system in self.systems.items():
            for ingredient in ingredients(Run(system, label, 0, b"")):
                name = "the simulator" if callable(ingredient) else f"the file {os.path.relpath(ingredient)}"
                roots[name] = ingredient
            if not _is_told_by_its_print(system):
                roots[f"system {label}"] = system
        return Digests(roots)

    def notice_own_state(self) -> None:
        """Call after runs have been made."""
        before, now = self.digests.by_part, self._digests_now().by_part
        self.own_state |= {part for part in before if now.get(part) != before[part] and not is_code(part)}

    def origin(self, first_row: int, metrics: list[str | None] | None) -> Origin:
        simulator = self.simulator
        return Origin(first_row, simulator.version, simulator.stamp, PYTHON, self.digests.by_part, metrics)

    def renewed(self, origin: Origin) -> Origin:
        """The record of an origin that is known to be today's model. Absent systems keep their parts."""
        today = self.origin(origin.first_row, origin.metrics)
        return replace(today, parts=origin.parts | today.parts) if origin.python == PYTHON else today

    def changes_since(self, origin: Origin) -> list[str]:
        """The names of the parts that differ. A part can only come or go through a change in another."""
        if origin.python != PYTHON:
            return []
        changed = [
            part
            for part, digest in self.digests.by_part.items()
            if origin.parts.get(part, digest) != digest and part not in self.own_state
        ]
        return list(dict.fromkeys(map(name_of, changed)))

    def likeness(self, origin: Origin, stored_labels: Sequence[str]) -> Likeness:
        has_parts = origin.python == PYTHON
        if self.changes_since(origin):
            return Likeness.CHANGED
        # A function's parts cover all that its version does, and leave out comments.
        if origin.version != self.simulator.version and not (has_parts and self._version_among):
            return self._likeness_by_version(origin, stored_labels)
        if origin.stamp == self.simulator.stamp:
            # Where there are no parts, a stamp covers only the simulator's own file.
            is_covered = not self._has_moved_parts(origin) if has_parts else self.digests.file_count <= 1
            return Likeness.SAME if is_covered and origin.stamp else Likeness.UNKNOWN
        if has_parts or not (origin.stamp and self.simulator.stamp):
            return Likeness.UNKNOWN
        return Likeness.SUSPECT

    def _has_moved_parts(self, origin: Origin) -> bool:
        """A part that has another key now, as a file has from another folder, cannot be compared."""
        then, now = origin.parts.keys() - self.own_state, self.digests.by_part.keys() - self.own_state
        return bool(then - now and now - then)

    def _likeness_by_version(self, origin: Origin, stored_labels: Sequence[str]) -> Likeness:
        """Another version is another model, unless other systems explain it."""
        if self._version_among is None:
            return Likeness.CHANGED
        remaining = [self.systems[label] for label in stored_labels if label in self.systems]
        if self._version_among(remaining) == origin.version:
            return Likeness.UNKNOWN
        covers_systems = self._version_among([]) != self.simulator.version
        if covers_systems and len(remaining) < len(stored_labels):
            return Likeness.SUSPECT
        return Likeness.CHANGED


def _is_told_by_its_print(system: Any) -> bool:
    """Then the journal's digest of the design covers it. Text with a dot may name a file."""
    if isinstance(system, dict):
        return all(map(_is_told_by_its_print, system.values()))
    return isinstance(system, int | float) or (isinstance(system, str) and "." not in system)
