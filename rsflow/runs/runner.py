"""A `Simulator` as a source of observations, in this process."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..config.settings import Settings
from ..contracts.declarations import Problem
from ..contracts.race import CONTINUE, Block, Floats
from ..contracts.run import Run, Warned
from ..contracts.stages import Sampler, Simulator, entries
from ..contracts.statistics import BARE
from ..errors import OutOfRuns, OutOfTime, RsflowError
from .calls import Calls
from .changed_cases import CaseWatch
from .checks import Output, checked, ranked
from .clock import Clock
from .deadline import Overdue, giving_up_after
from .journal import Journal, Key
from .named import checked_with_statistics, fill_pooled, hold_to_plan, statistics_in
from .outputs import Failure, Finished, Job, Metrics, Outcome, Redrawn, output_of
from .ownership import Owner
from .rounds import rounds_of
from .streams import Streams

REDRAWS = 20  # in a row, before a system is taken to fail always
SAMPLED = 4096  # the first runs that are kept for rechecking,
SAMPLED_WITH_STATISTICS = 256  # and of those whose arrays may be large
# A run that is made again is taken to hang after so many times the longest run, and no fewer seconds.
HUNG_FACTOR, HUNG_SECONDS = 10, 30.0


class Stopped(RsflowError):
    """A run that the procedure needs has failed for good."""

    system: int
    cause: str


class Hung(Exception):
    """A run that was made again did not end within `seconds`."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds


class Runner(Sampler):
    """Fills each block from the journal where it can, and from new runs where not."""

    def __init__(
        self,
        simulator: Simulator,
        problem: Problem,
        settings: Settings,
        journal: Path | None = None,
        job: Job | None = None,
    ) -> None:
        super().__init__(Runner.draw, self)
        self.job = job or job_for(simulator, problem, settings)
        self.calls = self.job.simulate if isinstance(self.job.simulate, Calls) else None
        if self.calls:
            self.calls.seconds_left = lambda: self.clock.left
        self.streams = Streams(problem, simulator.systems)
        self.journal = None
        if journal:
            self.journal = Journal(journal, Owner(simulator, problem, settings, journal, self.streams))
        # Finished, and not yet used
        self.ready: dict[Key, Output] = self.journal.runs if self.journal else {}
        self.redrawn: dict[Key, int] = self.journal.redrawn if self.journal else {}
        self.resumed, self.rereads = bool(self.ready), settings.on_failure == "drop"
        self.unused = self.made = 0
        self.from_journal = set(self.ready)  # and not yet used
        self.reused = 0 if self.journal and self.journal.last_row else None  # None unless this is a resume
        self.case_watch = CaseWatch(self.streams) if self.streams.cases else None
        self.clock = Clock()
        self.longest_run = self.journal.longest_run if self.journal else 0.0  # in seconds; 0 if none is known
        # Called once, between runs, when a third of `max_seconds` has passed
        self.midway: Callable[[], None] | None = None
        self.interrupted: Hung | None = None  # a run in this process that was broken off halfway
        self.max_samples = settings.max_samples
        self.reached: Counter[int] = Counter()  # under on_failure=drop: each system's runs, over all races
        self.charged = 0  # and their sum
        # The question as it was planned, and whether an output has borne out how it reads the names
        self.problem, self.names_are_known = problem, False
        self.may_name_statistics = self.job.check is not checked
        self.warned = self.journal.warned() if self.journal else {}  # what runs have warned of, by metric
        self.next_round = 0
        self.start(list(range(problem.k)))

    @property
    def concurrency(self) -> str:
        """What its runs share, if they overlap in time: "threads" or "processes"."""
        return ""

    @property
    def warnings(self) -> list[str]:
        used = {"", BARE, *self.problem.given_metrics}  # None is the only metric, whatever its name
        used |= {name for name in self.warned if name.startswith("#")}
        found = [self.warned[metric] for metric in sorted(self.warned) if metric in used or None in used]
        return found + [text for each in (self.journal, self.case_watch) if each for text in each.warnings]

    @property
    def wave(self) -> int:
        """Runs that can be made in the time of one."""
        return 1

    def start(self, racing: list[int]) -> None:
        """Begin a race between these systems. Keys go by the places of all, whichever of them are racing."""
        self.racing, self.kept = racing, Metrics(len(self.streams.labels))
        self.sample: dict[Key, Output] = {}
        self.replaced: Counter[int] = Counter()  # by system, the failed runs behind those that were used

    def keys(self, block: Block) -> list[Key]:
        keys = keys_of(block)
        return keys if len(self.racing) == self.kept.k else [(self.racing[i], r) for i, r in keys]

    def draw(self, rng: np.random.Generator, block: Block) -> int:
        if block.fresh:
            self.streams.restart(rng)
        keys = self.keys(block)
        self.look_at_names()
        if self.rereads:
            self._charge(keys)
        self.obtain(self.schedule(block, keys))
        self.fill(block, keys)
        return CONTINUE

    def schedule(self, block: Block, keys: list[Key]) -> list[Key]:
        """The keys in the order of making. A round that lacks a run is forgotten, to be made again whole."""
        if not self.problem.provides.rounds:
            return keys
        first = 0 if block.fresh else self.next_round
        rounds = rounds_of(keys, first, self.streams)
        self.next_round = first + len(rounds)
        self._forget_rounds(
            {number for number in rounds if any(key not in self.ready for key in rounds[number])}
        )
        return [key for each in rounds.values() for key in each]

    def _forget_rounds(self, numbers: set[int]) -> None:
        had_runs = self.ready or (self.journal and self.journal.last_row)  # perhaps of absent systems only
        for key in [key for key in self.ready if key[1] in numbers]:
            del self.ready[key]
            self.redrawn.pop(key, None)
            self.from_journal.discard(key)
        if self.journal and had_runs:
            self.journal.replace_rounds(numbers)

    def _charge(self, keys: list[Key]) -> None:
        """Hold a block against `max_samples`, with the runs of earlier races, which the engine has not seen.

        It is what the races ask for that counts, since what was made depends on the workers and the journal.
        """
        further = {i: replication + 1 for i, replication in keys if replication >= self.reached[i]}
        new_runs = sum(end - self.reached[i] for i, end in further.items())
        if self.charged + new_runs > self.max_samples:
            raise OutOfRuns
        self.charged += new_runs
        for i, end in further.items():
            self.reached[i] = end

    def obtain(self, keys: list[Key]) -> None:
        ready, clock, attempt, run = self.ready, self.clock, self.job.attempt, self.streams.run
        watched, now = clock.alarm or clock.limit < math.inf, time.monotonic
        is_simple = not (self.journal or self.may_name_statistics or self.case_watch)
        for key in keys:
            if key not in ready:
                if watched:
                    clock.check()
                    self.pass_midway(keys)
                if self.interrupted:
                    raise self._unfit_to_run(self.interrupted)
                start = now()
                outcome = attempt(run(*key))
                if (seconds := now() - start) > self.longest_run:
                    self.longest_run = seconds
                if type(outcome) is float and is_simple:  # the cheapest case, spared what follows
                    ready[key] = outcome
                    self.made += 1
                elif isinstance(outcome, Failure):
                    raise self.stop(key, outcome)
                else:
                    self.store([(key, outcome)], seconds)
                    attempt = self.job.attempt  # the first output can change the job

    def pass_midway(self, keys: list[Key]) -> None:
        """Call `midway` if it is due. The finished runs of the block under way join the sample first."""
        if self.midway and self.clock.elapsed > self.clock.limit / 3:
            self.sample.update((key, self.ready[key]) for key in keys[:SAMPLED] if key in self.ready)
            if len(self.sample) >= 2:
                midway, self.midway = self.midway, None
                midway()
                self.clock.check()

    def store(self, finished: list[tuple[Key, Finished]], seconds: float = 0.0) -> None:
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
            self.case_watch.check(key for key, _ in finished)
        self.look_at_names()

    def look_at_names(self) -> None:
        """Raise `NamesStatistics`, once, if the first output shows that the plan misreads a name."""
        if self.may_name_statistics and self.ready and not self.names_are_known:
            self.names_are_known = True
            hold_to_plan(next(iter(self.ready.values())), self.problem, is_first=True)
            if not self.problem.provides.statistics:  # from now on, a run that lacks such a metric fails
                self.job = self.job._replace(check=checked)

    def fill(self, block: Block, keys: list[Key]) -> None:
        values, metric, others = block.values, self.job.metric, self.job.others
        sampled = SAMPLED_WITH_STATISTICS if self.problem.provides.statistics else SAMPLED
        if len(self.sample) < sampled:
            self.sample.update((key, self.ready[key]) for key in keys[:sampled])
        for key in self.redrawn.keys() & keys if self.redrawn else ():
            self.replaced[key[0]] += self.redrawn[key]
        if self.reused is not None and (reused := self.from_journal.intersection(keys)):
            self.reused += len(reused)
            self.from_journal -= reused
        take = self.ready.__getitem__ if self.rereads else self.ready.pop
        for key in keys if self.may_name_statistics else ():
            hold_to_plan(self.ready[key], self.problem)
        if self.problem.provides.statistics:
            return self._fill_pooled(block, keys, take)
        for at, key in enumerate(keys):
            output = take(key)
            values[at] = ranked(output, metric)
            if not isinstance(output, float):
                self.kept.add(key[0], output)
            if others:
                block.others[:, at] = [ranked(output, name) for name in others]

    def _fill_pooled(self, block: Block, keys: list[Key], take: Callable[[Key], Output]) -> None:
        at = 0
        for i, first, values in entries(block):
            outputs = [take(key) for key in keys[at : at + values.size]]
            for output in outputs:
                if not isinstance(output, float):
                    self.kept.add(keys[at][0], output)
            fill_pooled(block, at, i, first, outputs, self.problem)
            at += values.size

    def remake(self, tasks: list[list[Run]], clock: Clock) -> list[list[Outcome]]:
        """Make runs again, outside the selection. A single task has the simulator to itself.

        Raises `OutOfTime` rather than start a run past the limit, and `Hung` rather than wait for ever.
        """
        return [[self._remake_one(run, clock) for run in task] for task in tasks]

    def _remake_one(self, run: Run, clock: Clock) -> Outcome:
        """Only a run that hangs is broken off, since that may leave the model half changed."""
        if self.interrupted:
            raise self.interrupted
        if clock.left <= 0:
            raise OutOfTime
        patience = self.hung_after(1)
        try:
            with giving_up_after(patience):
                (outcome,), _ = self.job.perform([run])
        except Overdue:
            self.interrupted = Hung(patience)
            raise self.interrupted from None
        return outcome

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

    def hung_after(self, runs: int) -> float:
        """Seconds. With no run to go by, a slow run cannot be told from one that hangs."""
        return max(HUNG_SECONDS, HUNG_FACTOR * runs * self.longest_run) if self.longest_run else math.inf

    def stop(self, key: Key, failure: Failure) -> Stopped:
        lines = [failure.message]
        if self.journal:
            lines.append(f"Every finished run is saved: run again with journal={self.journal.path} to go on.")
        if self.made or self.resumed:  # else the fault is more likely in the call than in this run
            mend = (
                "drop leaves its system out"
                if self.job.redraws or self.problem.provides.last_case
                else "redraw replaces it, and drop its system"
            )
            lines += [f"If this run always fails, on_failure={mend}."] * (not self.rereads)
        error = Stopped("\n".join(lines))
        error.system, error.cause = key[0], failure.message
        return error

    def metrics(self) -> dict[str, Floats]:
        return {name: means[self.racing] for name, means in self.kept.means().items()}

    def close(self) -> None:
        if self.journal:
            if not self.interrupted:  # else the model's state is not of its own making
                with suppress(RsflowError):  # the disk may be full
                    self.journal.note_own_state()
            self.journal.close()


def job_for(simulator: Simulator, problem: Problem, settings: Settings) -> Job:
    metric, others = problem.question.metrics(simulator.metric)
    redraws = REDRAWS if settings.on_failure == "redraw" else 0
    check = checked_with_statistics if statistics_in(None, problem.metrics) else checked
    simulate = simulator.simulate
    if problem.provides.awaits or settings.interval or settings.retries or redraws:
        simulate = Calls(simulate, problem.provides.awaits, settings.interval, settings.retry_wait)
    return Job(simulate, metric, settings.retries, others, redraws, check)


def keys_of(block: Block) -> list[Key]:
    size = block.size
    columns = block.systems[:size].tolist(), block.first[:size].tolist(), block.counts[:size].tolist()
    return [(i, r) for i, first, count in zip(*columns, strict=True) for r in range(first, first + count)]
