"""Which model made a journal's runs, and how it compares with today's."""

import os
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from pathlib import Path
from typing import Any, NamedTuple

from ...contracts.run import Run
from ...contracts.stages import Simulator
from ...support.digests import SIMULATOR, Digests, is_code, name_of
from ...support.reached_files import UNREAD, is_file, key_of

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
    # The parts that the model changes by itself, such as a cache, each as its last selection left it
    left_state: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] | None = None  # of its runs, by metric; None if not recorded


class Likeness(IntEnum):
    """Of an origin's model to today's. The greater is the graver."""

    SAME = auto()
    UNKNOWN = auto()  # nothing shows a change, but the record is too thin to rule one out
    SUSPECT = auto()  # something has changed, which may be no part of the model
    CHANGED = auto()


class Comparison(NamedTuple):
    likeness: Likeness
    names: list[str]  # of the parts that show it


class Model:
    """Today's simulator, as it was before its first run.

    A built-in source's `simulate` has a method `ingredients(run)`, which lists the functions and files
    behind a run. A function's also has `version(systems)`, since its version covers what the systems hold.
    `ignored` are rsflow's own files, which are no part of a model even if it holds their names.
    """

    def __init__(self, simulator: Simulator, systems: Mapping[str, Any], ignored: Sequence[Path]) -> None:
        self.simulator, self._ignored = simulator, ignored
        self._version_among: Callable[[list[Any]], str] | None = None
        if hasattr(simulator.simulate, "ingredients"):
            self._version_among = getattr(simulator.simulate, "version", None)
        self.systems: dict[str, Any] = {}
        self.parts: dict[str, str] = {}
        self._roots: dict[str, Any] = {}  # where the search for parts starts, by name
        self._label_of_root: dict[str, str] = {}  # the first system to need each, unless all do
        self._times: dict[str, Any] = {}
        self._changed_by_runs: set[str] = set()  # the values and files that today's check has seen it change
        self._add_roots(systems)
        self._digest()

    def add(self, systems: Mapping[str, Any]) -> None:
        """Take on further systems, by label, with the parts that they bring."""
        known = len(self._roots)
        self._add_roots(systems)
        if len(self._roots) > known:
            self._digest()

    def _digest(self) -> None:
        """Digest all that the roots reach. A part that is known already keeps its earlier digest."""
        digests = Digests(self._roots)
        self._files, self._scripts = digests.files, digests.files.scripts()
        self.parts = digests.by_part | self._files.digests(self._ignored) | self.parts
        self._is_complete = digests.is_complete and UNREAD not in self.parts.values()
        root_of = digests.root_of | {key_of(path): root for path, root in self._files.root_of.items()}
        self._label_of = {part: self._label_of_root.get(root) for part, root in root_of.items()}
        self._times = self._files.times_of_change() | self._times

    def _add_roots(self, systems: Mapping[str, Any]) -> None:
        ingredients: Callable[[Run], list[Any]] = getattr(
            self.simulator.simulate, "ingredients", lambda run: []
        )
        roots, label_of_root = self._roots, self._label_of_root
        self.systems.update(systems)
        for label, system in systems.items():
            for ingredient in ingredients(Run(system, label, 0, b"")):
                if callable(ingredient):
                    roots[SIMULATOR] = ingredient
                else:
                    roots[name := f"the file {os.path.relpath(ingredient)}"] = ingredient
                    label_of_root.setdefault(name, label)
            if not _is_plain_design(system):
                roots[name := f"system {label}"] = system
                label_of_root[name] = label

    def changed_values(self) -> dict[str, str]:
        """Return the digests of the values that runs have changed. That of a value that is gone is empty."""
        now = Digests(self._roots).by_part
        return {
            part: now.get(part, "")
            for part in sorted(self.parts.keys() | now.keys())
            if now.get(part) != self.parts.get(part) and not is_code(part) and not is_file(part)
        }

    def notice_what_runs_change(self) -> None:
        """Call after the few runs of a check.

        A file that changes just then is taken for a log. That is never recorded, and a whole selection is no
        such evidence, since the user may save a file meanwhile.
        """
        files, times = self._files.digests(self._ignored), self._files.times_of_change()
        self._changed_by_runs = set(self.changed_values())
        self._changed_by_runs |= {
            part
            for part in files
            if (files[part], times.get(part)) != (self.parts.get(part), self._times.get(part))
            and not _is_source(part)
        }

    def origin(self, first_row: int, metrics: list[str | None] | None) -> Origin:
        return Origin(
            first_row, self.simulator.version, self.simulator.stamp, PYTHON, self.parts, metrics, warnings={}
        )

    def renewed(self, origin: Origin) -> Origin:
        """Return the new record of an origin that is today's model. Absent systems keep their parts."""
        today = self.origin(origin.first_row, origin.metrics)
        today = replace(today, left_state=origin.left_state, warnings=origin.warnings)
        return replace(today, parts=origin.parts | today.parts) if origin.python == PYTHON else today

    def compare(
        self, origin: Origin, stored_labels: Sequence[str], used_labels: Collection[str]
    ) -> Comparison:
        """Compare an origin with today's model. `used_labels` are the systems that have runs of it."""
        has_parts = origin.python == PYTHON
        doubts = self._doubts(origin, used_labels) if has_parts else {}
        if has_parts and self.systems.keys() >= set(stored_labels):  # else they may be an absent system's
            doubts |= dict.fromkeys(self._lost_files(origin), Likeness.SUSPECT)
        likeness = max([self._likeness_as_a_whole(origin, stored_labels), *doubts.values()])
        names = [name_of(part) for part in doubts if doubts[part] is likeness]
        return Comparison(likeness, list(dict.fromkeys(names)))

    def _doubts(self, origin: Origin, used_labels: Collection[str]) -> dict[str, Likeness]:
        """Return what each part that differs from the origin's record says of the model."""
        own_state = origin.left_state.keys() | self._changed_by_runs
        gone = origin.parts.keys() - self.parts.keys() - own_state
        # From another folder a file has another key, so those that are gone are known by their names too.
        moved_files: dict[str, set[str]] = {}
        for part in filter(is_file, gone):
            moved_files.setdefault(os.path.basename(part), set()).add(origin.parts[part])
        is_script_edited = any(origin.parts.get(part) != self.parts[part] for part in self._scripts)

        doubts = {}
        for part, digest in self.parts.items():
            if part in origin.parts:
                recorded = {origin.parts[part]}
            elif (label := self._label_of.get(part)) is None or label in used_labels:
                recorded = moved_files.get(os.path.basename(part), set())
            else:  # it came with a new system
                continue
            if digest in recorded:
                continue
            if part in self._scripts or digest == origin.left_state.get(part):
                doubts[part] = Likeness.UNKNOWN
            elif not recorded:  # it is new, and may have taken the place of one that is gone
                doubts[part] = Likeness.SUSPECT if gone and part not in own_state else Likeness.UNKNOWN
            elif part in own_state and (is_file(part) or not is_script_edited):
                doubts[part] = Likeness.SUSPECT  # runs outside this journal's selections may have changed it
            else:
                doubts[part] = Likeness.CHANGED
        return doubts

    def _lost_files(self, origin: Origin) -> list[str]:
        names = {os.path.basename(part) for part in self.parts if is_file(part)}
        return [part for part in origin.parts if is_file(part) and os.path.basename(part) not in names]

    def _likeness_as_a_whole(self, origin: Origin, stored_labels: Sequence[str]) -> Likeness:
        """Compare by the version and the stamp, and by how much of the model the parts cover."""
        has_parts = origin.python == PYTHON
        # A function's parts, if all could be read, cover what its version does, and leave out comments.
        parts_cover_version = has_parts and self._is_complete and self._version_among is not None
        if origin.version != self.simulator.version and not parts_cover_version:
            return self._likeness_by_version(origin, stored_labels)
        if origin.stamp == self.simulator.stamp:
            # Where there are no parts, a stamp covers only the simulator's own file.
            is_covered = self._is_complete if has_parts else sum(map(is_file, self.parts)) <= 1
            return Likeness.SAME if is_covered and origin.stamp else Likeness.UNKNOWN
        if not (origin.stamp and self.simulator.stamp) or (has_parts and self._is_complete):
            return Likeness.UNKNOWN
        return Likeness.SUSPECT

    def _likeness_by_version(self, origin: Origin, stored_labels: Sequence[str]) -> Likeness:
        """Take another version for another model, unless other systems explain it."""
        if self._version_among is None:
            return Likeness.CHANGED
        remaining = [self.systems[label] for label in stored_labels if label in self.systems]
        if self._version_among(remaining) == origin.version:
            return Likeness.UNKNOWN
        covers_systems = self._version_among([]) != self.simulator.version
        if covers_systems and len(remaining) < len(stored_labels):
            return Likeness.SUSPECT
        return Likeness.CHANGED


def _is_source(part: str) -> bool:
    return name_of(part).endswith(".py")


def _is_plain_design(system: Any) -> bool:
    """Tell whether the journal's digest of the design covers a system. Text with a dot may name a file."""
    if isinstance(system, dict):
        return all(map(_is_plain_design, system.values()))
    if type(system) is tuple:
        return all(map(_is_plain_design, system))
    return isinstance(system, int | float | None) or (isinstance(system, str) and "." not in system)
