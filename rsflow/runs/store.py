"""The store of a simulator's runs, by phase, system and replication. Every step of a decision draws on it."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..config.settings import Settings
from ..contracts.declarations import Problem
from ..contracts.run import Run, Warned
from ..contracts.stages import Simulator
from ..contracts.statistics import BARE
from ..errors import OutOfRuns, OutOfTime, RsflowError, require
from ..schemes import scheme_of
from ..schemes.streams import RACE, Key, Phases
from ..support.systems import fingerprint
from .calling.calls import Calls
from .calling.deadline import Overdue, giving_up_after
from .calling.job import Failure, Finished, Job, Outcome, Redrawn, job_for, output_of
from .clock import Clock
from .journal.database import Journal
from .journal.ownership import Owner
from .returned.checks import Output, checked

# A run that is made again is taken to hang after so many times the longest run, and no fewer seconds.
HUNG_FACTOR, HUNG_SECONDS = 10, 30.0


class Stopped(RsflowError):
    """A run that the procedure needs has failed for good."""

    system: int  # its position in the store
    cause: str


class Hung(Exception):
    """A run that was made again did not end within `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Store:
    """Gives each run from the journal where it can, and makes it in this process where not.

    It starts with the problem's systems. One budget of runs and of time covers all that is asked of it.
    A store that `is_shared` by several steps keeps each run after its use, and opens a journal even if
    that has none of its first systems.
    """

    def __init__(
        self,
        simulator: Simulator,
        problem: Problem,
        settings: Settings,
        journal: Path | None = None,
        is_shared: bool = False,
        job: Job | None = None,
    ) -> None:
        self.problem, self.settings, self.scheme = problem, settings, scheme_of(problem)
        self.job = job or job_for(simulator, problem, settings)
        self.clock, self.streams = Clock(settings.max_seconds), Phases(problem, simulator.systems)
        self.labels = self.streams.labels
        self.calls = self.job.simulate if isinstance(self.job.simulate, Calls) else None
        if self.calls:
            self.calls.seconds_left = lambda: self.clock.left
        self.drops = settings.on_failure == "drop"
        # After a drop, the race starts again; and an estimate needs no case of a list to be run twice.
        has_cases_to_carry = settings.precision is not None and self.scheme.unit.capacity < math.inf
        self.keeps_runs = is_shared or self.drops or has_cases_to_carry
        self.case_watch = self.scheme.unit.case_watch(self.streams[RACE])

        self.journal = None
        if journal:
            owner = Owner(simulator, problem, settings, journal, self.streams, takes_any_systems=is_shared)
            self.journal = Journal(journal, owner)
        self.ready: dict[Key, Output] = self.journal.runs if self.journal else {}  # finished, and still held
        self.redrawn: dict[Key, int] = self.journal.redrawn if self.journal else {}  # with their failures
        self.failed: dict[Key, Failure] = {}  # such a run stops a race only if it is asked for
        self.warned = self.journal.warned() if self.journal else {}  # what runs have warned of, by metric
        self.from_journal = set(self.ready)  # and not yet used
        self.resumed = bool(self.ready)
        self.reused = 0 if self.journal and self.journal.last_row else None  # None unless this is a resume
        self.longest_run = self.journal.longest_run if self.journal else 0.0  # in seconds; 0 if none is known

        self.made = self.unused = self.charged = 0
        self.reached = defaultdict[tuple[str, int], int](int)  # the runs charged, by phase and system
        self.carried: set[Key] = set()  # runs that a phase has of an earlier one, and so are free
        self.between_runs: Callable[[list[Key]], None] | None = None  # is given the keys that are awaited
        self.vet_journal: Callable[[], None] | None = None  # adopts a journal's runs once it has checked them
        self.hung: Hung | None = None  # a run in this process that was broken off halfway
        self._positions: dict[str, int] = {}

    @property
    def concurrency(self) -> str:
        """What its runs share, if they overlap in time: "threads" or "processes"."""
        return ""

    @property
    def wave(self) -> int:
        """The runs that can be made in the time of one."""
        return 1

    def positions_of(self, labels: Sequence[str]) -> list[int]:
        """Return the position in the store of each of these systems."""
        if labels == self.labels:
            return list(range(len(labels)))
        positions = self.by_label()
        return [positions[label] for label in labels]

    def by_label(self) -> dict[str, int]:
        """Return the position of each system."""
        known = len(self._positions)
        self._positions.update((label, i) for i, label in enumerate(self.labels[known:], known))
        return self._positions

    def add(self, systems: Mapping[str, Any]) -> list[int]:
        """Take on any of these systems that are new, with their journalled runs. Return all positions."""
        positions, held = self.by_label(), self.streams.systems
        for label in systems.keys() & positions.keys():
            require(
                fingerprint([systems[label]]) == fingerprint([held[positions[label]]]),
                f"Two systems have the label {label[:100]!r}. Give each a label of its own.",
            )
        if new := {label: system for label, system in systems.items() if label not in positions}:
            self.streams.add(new)
            if self.journal:
                loaded = self.journal.add(new)
                self.from_journal.update(loaded)
                self.resumed = self.resumed or bool(loaded)
                self.warned = self.journal.warned() | self.warned
        return self.positions_of(list(systems))

    def restart(self, rng: np.random.Generator) -> None:
        """Begin another macroreplication of a study, with new streams and a new budget."""
        self.streams[RACE].restart(rng)
        self.reached.clear()
        self.charged = 0

    def read_names_as_metrics(self) -> None:
        """Hear that none of the question's names stands for a statistic. A run that lacks one then fails."""
        self.job = self.job._replace(check=checked)

    def charge(self, keys: list[Key]) -> None:
        """Count these runs against `max_samples`, each only once. Raise `OutOfRuns` if they pass it.

        It is what the races ask for that counts, since what was made depends on the workers and the journal.
        """
        reached, further, new_runs = self.reached, {}, len(keys)
        if self.keeps_runs:  # else there is one race, which asks for no run twice
            further = {system: end for system, end in ends_of(keys).items() if end > reached[system]}
            new_runs = sum(end - reached[system] for system, end in further.items())
            new_runs -= sum(key[2] >= reached[key[:2]] for key in self.carried.intersection(keys))
        if self.charged + new_runs > self.settings.max_samples:
            raise OutOfRuns
        self.charged += new_runs
        reached.update(further)

    def begin_race(self, phase: str, systems: Sequence[int]) -> int:
        """Hear that these systems will race in this phase. Return the runs charged for all else."""
        if self.scheme.pairing.in_rounds:  # any round may have to be made again, and so is charged again
            self.reached.update({(phase, i): 0 for i in systems})
        return self.charged - sum(self.reached[phase, i] for i in systems) if self.charged else 0

    def carry_over(self, phase: str, systems: Sequence[int]) -> set[tuple[str, int]]:
        """Give a phase those of these systems' runs in other phases that it would only repeat.

        Return the label and the replication of each run that it is spared.
        """
        streams = self.streams
        for (earlier, i), count in list(self.reached.items()):
            if i in systems:
                for old, new in self.scheme.unit.same_runs(streams[earlier], count, streams[phase]).items():
                    if (earlier, i, old) in self.ready:
                        self.ready[phase, i, new] = self.ready[earlier, i, old]
                        self.carried.add((phase, i, new))
        return {(self.labels[i], replication) for _, i, replication in self.carried}

    def has_tried(self, key: Key) -> bool:
        """Tell whether this run is ready, or has failed for good."""
        return key in self.ready or key in self.failed

    def obtain(self, keys: list[Key], may_run_ahead: bool = False, one_will_do: bool = False) -> None:
        """Have these runs `ready`, or one of them. Raises `Stopped` if one fails, or `OutOfTime`.

        If it `may_run_ahead`, idle workers make the next replications of the same systems.
        """
        self.adopt_journal()
        self.clock.start()
        self._make(keys, may_run_ahead, one_will_do)

    def expect(self, keys: list[Key]) -> None:
        """Hear of runs that will be asked for next, which idle workers may make during the next `obtain`."""

    def adopt_journal(self) -> None:
        """Vet the runs that the journal has just given, and record the systems that are new to it."""
        if self.journal and not self.journal.is_adopted:
            (self.vet_journal or self.journal.adopt)()

    def _make(self, keys: list[Key], may_run_ahead: bool, one_will_do: bool) -> None:
        ready, clock, attempt, streams = self.ready, self.clock, self.job.attempt, self.streams
        is_watched, now = clock.alarm or clock.limit < math.inf, time.monotonic
        is_simple = not (self.journal or self.case_watch)
        for key in keys[:1] if one_will_do else keys:
            if key in ready:
                continue
            if is_watched:
                clock.check()
                if self.between_runs:
                    self.between_runs(keys)
            if self.hung:
                raise self._unfit_to_run(self.hung)
            if self.failed and key in self.failed:
                raise self._stopped_by(key)
            phase, i, replication = key
            start = now()
            outcome = attempt(streams[phase].run(i, replication))
            if (seconds := now() - start) > self.longest_run:
                self.longest_run = seconds
            if type(outcome) is float and is_simple:  # the cheapest case, spared what follows
                ready[key] = outcome
                self.made += 1
            elif isinstance(outcome, Failure):
                self.failed[key] = outcome
                raise self._stopped_by(key)
            else:
                self.put([(key, outcome)], seconds)

    def put(self, finished: list[tuple[Key, Finished]], seconds: float = 0.0) -> None:
        """Commit these runs to the journal and hold them `ready`. `seconds` is what each of them took."""
        for _, outcome in finished:
            if isinstance(outcome, Warned):
                self.warned = {**outcome.warnings, **self.warned}
                if self.journal:
                    self.journal.note_warnings(outcome.warnings)
        if self.journal and finished:
            self.journal.commit(finished, seconds)
        for key, outcome in finished:
            if isinstance(outcome, Redrawn):
                self.redrawn[key] = outcome.failures
            self.ready[key] = output_of(outcome)
        self.made += len(finished)
        if self.case_watch:
            self.case_watch.check((self.streams[phase], r) for (phase, _, r), _ in finished)

    def take(self, keys: list[Key]) -> list[Output]:
        """Return the outputs of these runs, which are `ready`. Forget them, unless it keeps its runs."""
        if self.reused is not None and (reused := self.from_journal.intersection(keys)):
            self.reused += len(reused)
            self.from_journal -= reused
        return list(map(self.ready.__getitem__ if self.keeps_runs else self.ready.pop, keys))

    def forget_rounds(self, phase: str, replications: Collection[int]) -> None:
        """Forget every system's runs of these replications, so that each round is made again whole.

        Under `interleave`, batches that are to keep their runs therefore need a phase each.
        """
        had_runs = self.ready or (self.journal and self.journal.last_row)  # perhaps of absent systems only
        for key in [key for key in self.ready if key[0] == phase and key[2] in replications]:
            del self.ready[key]
            self.redrawn.pop(key, None)
            self.from_journal.discard(key)
        if self.journal and had_runs:
            self.journal.replace_rounds(phase, replications)

    def warnings_about(self, metrics: Collection[str | None]) -> list[str]:
        """Return the warnings of the runs about these metrics, and those about the runs themselves."""
        used = {"", BARE, *metrics}  # None is the only metric, whatever its name
        used |= {name for name in self.warned if name.startswith("#")}
        found = [self.warned[metric] for metric in sorted(self.warned) if metric in used or None in used]
        return found + [text for each in (self.journal, self.case_watch) if each for text in each.warnings]

    def remake(self, tasks: list[list[Run]], clock: Clock) -> list[list[Outcome]]:
        """Make runs again, outside the selection. A single task has the simulator to itself.

        Raises `OutOfTime` rather than start a run past the limit, and `Hung` rather than wait for ever.
        """
        return [[self._remake_one(run, clock) for run in task] for task in tasks]

    def _remake_one(self, run: Run, clock: Clock) -> Outcome:
        """Make a run again. Break it off only if it hangs, since that may leave the model half changed."""
        if self.hung:
            raise self.hung
        if clock.left <= 0:
            raise OutOfTime
        patience = self._hung_after(1)
        try:
            with giving_up_after(patience):
                (outcome,), _ = self.job.perform([run])
        except Overdue:
            self.hung = Hung(patience)
            raise self.hung from None
        return outcome

    def _hung_after(self, runs: int) -> float:
        """Return the seconds to wait. With no run to go by, a slow run cannot be told from one that hangs."""
        return max(HUNG_SECONDS, HUNG_FACTOR * runs * self.longest_run) if self.longest_run else math.inf

    def _unfit_to_run(self, hung: Hung) -> RsflowError:
        message = (
            f"A run that was made again as a check hung, and was broken off after {hung.seconds:.3g} s. "
            "That may have left the model half changed, so no more runs are made. It may keep a lock or a "
            "file from one run to the next. Run again in a new process; to leave the check out, give "
            "recheck=false."
        )
        if self.journal:
            message += f"\nEvery finished run is saved: give journal={self.journal.path} to go on."
        return RsflowError(message)

    def _stopped_by(self, key: Key) -> Stopped:
        lines = [self.failed[key].message]
        if self.journal:
            lines.append(f"Every finished run is saved: run again with journal={self.journal.path} to go on.")
        if (self.made or self.resumed) and not self.drops:  # with no run, the call is more likely at fault
            mend = self.scheme.unit.mend_for_failure
            if self.job.redraws:
                mend = "drop leaves its system out"
            lines.append(f"If this run always fails, on_failure={mend}.")
        error = Stopped("\n".join(lines))
        error.system, error.cause = key[1], lines[0]
        return error

    def close(self) -> None:
        if self.journal:
            if not self.hung:  # else the model's state is not of its own making
                with suppress(RsflowError):  # the disk may be full
                    self.journal.note_own_state()
            self.journal.close()


def ends_of(keys: list[Key]) -> dict[tuple[str, int], int]:
    """Return, by phase and system, the replication after the last of these. Each system's must ascend."""
    return {(phase, i): replication + 1 for phase, i, replication in keys}
