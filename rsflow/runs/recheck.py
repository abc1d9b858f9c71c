"""Making a few runs again, to see that a run is a function of its seed.

docs/journal.md lists the findings.
"""

import math
from enum import Enum, auto
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..contracts.run import Run
from ..contracts.statistics import statistic_named
from ..errors import OutOfTime, RsflowError, WarningText, code_of
from ..schemes.streams import SEARCH, Key
from .calling.job import Apart, Failure, Outcome, output_of
from .clock import Clock
from .journal.database import Journal
from .journal.origins import Likeness
from .returned.checks import Output
from .returned.named import figure
from .runner import SAMPLED
from .store import Hung, Store

# Runs to make again where they overlapped: a fault in one run of five then shows 199 times in 200.
OVERLAPPING_RUNS = 24
# Agreeing runs that make a simulator repeatable; and the same, where its outputs could agree by chance.
AGREEING_RUNS, AGREEING_COARSE_RUNS = 2, 8
FEWEST_COPIES = 3  # of runs with other seeds, that show a model to be seeded once
# Shares of `max_seconds`: for the journal's check, and for the first pass over the runs that were used.
JOURNAL_SHARE, SAMPLE_SHARE = 0.5, 0.2

FILE = "Runs that overlap may share a file: give each its own; for a program, {outfile} or data.isolate=true."
CAUSES = {
    "threads": "On threads, runs share what is global, such as the generator that random.seed or "
    f"np.random.seed sets. Draw from rng or random.Random(seed), or give workers= in their place. {FILE}",
    "processes": f"{FILE} Or the model keeps something from one run to the next.",
    "": "The model may change its system in place, or keep something else from one run to the next. "
    "Have it work on a copy.",
}
SEEDED_ONCE = (
    "The model seems to be seeded once, as by np.random.seed(42) at the top of its file, so each process "
    "repeats the same numbers. Draw from rng, or seed with seed. Then start again, with a new journal."
)
UNSEEDED = WarningText(
    "unseeded",
    "A run gave another output on the same seed, so part of the model is not seeded, such as a graph "
    "or a library's own generator. The answer stands, but cannot be repeated, and crn gains less. "
    "If the runs are measurements, such as timings, give interleave=true; if it is meant, recheck=false.",
)

Sample = dict[Key, Output]  # some of the runs that a race has used


class Recheck(NamedTuple):
    """What a check of the runs themselves has found."""

    warning: str = ""
    corrupt: str = ""  # why the promise is withdrawn
    differed: bool = False  # a run gave another output when it was made again


OLD_MEASUREMENTS = Recheck(
    WarningText(
        "old-measurements",
        "No check can tell whether that change alters a measurement. Give a new journal= or out=.",
    ),
    corrupt="the journal's measurements are of a model that has changed",
)


class Agreement(Enum):
    """Of a run that was made again with its first output."""

    SAME = auto()
    DIFFERS = auto()
    FAILED = auto()  # this time, which says nothing either way


class Rechecker:
    """Checks a store's journal before its runs are used, and each race's runs once, within `max_seconds`.

    `is_seeded` is false if the simulator is known to ignore its stream.
    """

    def __init__(self, store: Store, is_seeded: bool) -> None:
        self.store, self.is_measured = store, store.scheme.pairing.in_rounds
        self.should_repeat = is_seeded and not self.is_measured
        self.names = _repeatable_names(store)
        self.checks_runs = bool(store.settings.recheck and self.names)
        self.has_checked_journal = False
        self.finding: Recheck | None = None
        self.notes: list[str] = []
        store.vet_journal = self.check_journal

    def begin_race(self) -> None:
        """Check the journal, and prepare to check this race's runs.

        Runs that are corrupt, or a run that hung, stay a finding of every later race.
        """
        if self.finding and not self.finding.corrupt and code_of(self.finding.warning) != "recheck-hung":
            self.finding = None
        self.check_journal()

    def check_journal(self) -> None:
        """Adopt the runs that the journal has just given, or refuse them if the model has changed."""
        store, journal = self.store, self.store.journal
        if journal is None or journal.is_adopted:
            return
        is_confirmed = False
        if journal.keys_by_origin and store.settings.recheck:
            clock = Clock(JOURNAL_SHARE * store.clock.left).start()
            is_confirmed = self._recheck_journal(journal, clock)
            if not store.clock.is_running:
                store.clock.deduct(clock.elapsed)
        journal.adopt(is_confirmed)
        if journal.has_changed_model and self.is_measured:
            self.finding = OLD_MEASUREMENTS

    def _recheck_journal(self, journal: Journal, clock: Clock) -> bool:
        """Return whether runs of each model in doubt came out the same.

        Where all that decides is measured, runs are made only to see which files they write.
        """
        comparisons, is_confirmed = journal.comparisons(), False
        doubted = [at for at in comparisons if comparisons[at].likeness is not Likeness.SAME]
        # An edit may touch one system only, so a model in doubt has a run of every system checked.
        keys = [key for at in doubted for key in self._of_each_system(journal.keys_by_origin[at])]
        if not doubted and self.names and not self.has_checked_journal:
            keys = self._most_telling([key for each in journal.keys_by_origin.values() for key in each])[:1]
        self.has_checked_journal = True
        try:
            is_confirmed = self._confirm(journal, keys, clock)
        except Hung as hung:
            journal.warn(_abandoned(hung, "the journal's runs"))
        except OutOfTime:
            words = (
                f"max_seconds left too little time to check that the runs in {journal.path} are this model's."
            )
            if doubted:
                journal.warn(WarningText("journal-unchecked", words))
            else:
                self.notes.append(words)
        if doubted and not self.store.hung:
            journal.owner.model.notice_what_runs_change()
        return is_confirmed

    def _of_each_system(self, keys: list[Key]) -> list[Key]:
        """Return a run of each system that has raced, or else just one: a search tries most designs once."""
        return self._most_telling([key for key in keys if key[0] != SEARCH]) or self._most_telling(keys)[:1]

    def _most_telling(self, keys: list[Key]) -> list[Key]:
        """Return each system's largest output, largest first: a 0 or a usual value may be any model's."""
        largest: dict[int, tuple[float, Key]] = {}
        for key in keys:
            if key not in self.store.redrawn:
                candidate = abs(next(iter(self._values(self.store.ready[key])), 0.0)), key
                largest[key[1]] = max(largest.get(key[1], candidate), candidate)
        return [key for _, key in sorted(largest.values(), reverse=True)]

    def _confirm(self, journal: Journal, keys: list[Key], clock: Clock) -> bool:
        """Return whether all these runs come out the same. Raise an error if one repeatably does not."""
        store, is_confirmed = self.store, bool(keys)
        at_a_time = OVERLAPPING_RUNS * store.wave if store.concurrency else 1
        for start in range(0, len(keys), at_a_time):
            if clock.left <= store.longest_run:  # the time is better spent on the selection
                raise OutOfTime
            outputs = {key: store.ready[key] for key in keys[start : start + at_a_time]}
            for key, agreement in self._agreements(outputs, clock).items():
                if agreement is Agreement.FAILED:
                    is_confirmed = False
                elif agreement is Agreement.DIFFERS:
                    then, now = self._values(outputs[key]), self._repeatable_values(key, clock)
                    if now is None:  # it is not seeded, so that no run can tell
                        return False
                    if not _are_close(now, then):
                        raise RsflowError(
                            f"The journal {journal.path} belongs to another problem: "
                            f"{self._then_and_now(key, then, now)}. "
                            "The model has changed, or the runs were corrupt. Give another journal= or out=. "
                            "To use them anyway, give recheck=false."
                        )
        return is_confirmed

    def check_in_good_time(self, sample: Sample) -> None:
        """Arrange to check a race's runs once a third of `max_seconds` has passed, lest no time be left."""
        if self.checks_runs and self.finding is None and self.store.clock.limit < math.inf:
            self.store.between_runs = partial(self._check_if_due, sample)

    def _check_if_due(self, sample: Sample, awaited: list[Key]) -> None:
        store = self.store
        if store.clock.elapsed > store.clock.limit / 3:
            sample.update((key, store.ready[key]) for key in awaited[:SAMPLED] if key in store.ready)
            if len(sample) >= 2:
                self.check_runs(sample)
                store.clock.check()

    def check_runs(self, sample: Sample) -> None:
        """Make some of these runs again, unless that has been done, and keep the `finding`."""
        self.store.between_runs = None
        if not self.checks_runs or self.finding is not None:
            return
        try:
            agreements = self._agreements(self._runs_to_recheck(sample), self.store.clock)
        except Hung as hung:
            self.finding = Recheck(_abandoned(hung, "the runs"))
        except OutOfTime:
            self.finding = Recheck()
            self.notes.append("max_seconds left no time to check that a run is a function of its seed.")
        else:
            key = next((key for key in agreements if agreements[key] is Agreement.DIFFERS), None)
            self.finding = Recheck() if key is None else self._diagnosis(sample, key)._replace(differed=True)

    def _runs_to_recheck(self, sample: Sample) -> Sample:
        store, count = self.store, 1
        keys = [key for key in sample if key not in store.redrawn]
        if store.concurrency:
            count = min(max(OVERLAPPING_RUNS, store.wave), len(keys) // 2)
            if store.clock.limit < math.inf and store.made:
                runs_per_second = store.made / store.clock.elapsed
                affordable = int(SAMPLE_SHARE * store.clock.limit * runs_per_second)
                count = min(count, max(store.wave, affordable))
        if count == 1:  # one from the middle was made from another state than the first, and than the present
            middle = len(keys) // 2
            keys = keys[middle : middle + 1]
        elif len(keys) > count:
            keys = [keys[at * (len(keys) - 1) // (count - 1)] for at in range(count)]
        return {key: sample[key] for key in keys}

    def _diagnosis(self, sample: Sample, key: Key) -> Recheck:
        """Find out why this run gave another output when it was made again."""
        store, then, now, is_settled = self.store, self._values(sample[key]), None, True
        causes = CAUSES[store.concurrency]
        try:
            now = self._repeatable_values(key, store.clock)
        except Hung as hung:
            return Recheck(_abandoned(hung, "the runs", "A run gave another output on the same seed. "))
        except OutOfTime:
            is_settled = False
        if now is not None:
            if _are_close(now, then):
                evidence = "a run differs when others overlap it"
            else:
                evidence = self._then_and_now(key, then, now)
            text = (
                f"The runs are not a function of their seeds: {evidence}. {causes} "
                "Then start again, with a new journal."
            )
            return Recheck(WarningText("corrupt-runs", text), corrupt="the runs are corrupt")
        spans_processes = store.concurrency or store.resumed
        if spans_processes and (copies := self._count_copies(sample)) >= FEWEST_COPIES:
            text = f"{copies:,} runs are exact copies of others, which had other seeds. {SEEDED_ONCE}"
            return Recheck(WarningText("seeded-once", text), corrupt="the runs repeat each other")
        if not self.should_repeat:
            return Recheck()
        if is_settled:
            return Recheck(UNSEEDED)
        text = (
            "A run gave another output on the same seed, and max_seconds left no time to find out why. "
            f"If no part of the model is unseeded, the runs are corrupt. {causes}"
        )
        return Recheck(WarningText("unexplained-change", text))

    def _values(self, output: Output) -> list[float]:
        """Return the figures of a run that should come out the same every time."""
        return [figure(output, name) for name in self.names]

    def _agreements(self, outputs: Sample, clock: Clock) -> dict[Key, Agreement]:
        """Make these runs again, side by side if there are workers."""
        tasks: list[list[Run]] = [[Apart(*self.store.streams.run(key))] for key in outputs]
        remade = self.store.remake(tasks, clock) if tasks else []
        return {
            key: self._agreement(outputs[key], outcome)
            for key, (outcome,) in zip(outputs, remade, strict=True)
        }

    def _agreement(self, output: Output, outcome: Outcome) -> Agreement:
        if isinstance(outcome, Failure):
            return Agreement.FAILED
        then, now = self._values(output), self._values(output_of(outcome))
        return Agreement.SAME if _are_close(then, now) else Agreement.DIFFERS

    def _repeatable_values(self, key: Key, clock: Clock) -> list[float] | None:
        """Return what a run gives when it has the simulator to itself; None if it varies or fails."""
        run: Run = Apart(*self.store.streams.run(key))
        found: list[list[float]] = []
        for total in AGREEING_RUNS, AGREEING_COARSE_RUNS:
            (outcomes,) = self.store.remake([[run] * (total - len(found))], clock)
            for outcome in outcomes:
                if isinstance(outcome, Failure):
                    return None
                found.append(self._values(output_of(outcome)))
            if any(values != found[0] for values in found):
                return None
            if not _could_agree_by_chance(found[0][0]):
                break
        return found[0]

    def _then_and_now(self, key: Key, then: list[float], now: list[float]) -> str:
        before, after = next((a, b) for a, b in zip(then, now, strict=True) if not _are_close([a], [b]))
        run = self.store.streams.run(key)
        return (
            f"replication {run.replication} of system {run.label!r} gave {before:.10g}, "
            f"and now gives {after:.10g}"
        )

    def _count_copies(self, sample: Sample) -> int:
        """Count the outputs that equal another of their system's, beyond what a grid would explain."""
        by_system: dict[int, list[float]] = {}
        for (_, system, _), output in sample.items():
            by_system.setdefault(system, []).append(self._values(output)[0])
        copies = one_step_apart = 0
        for values in by_system.values():
            distinct, counts = np.unique(values, return_counts=True)
            copies += sum(not _is_ratio(value) for value in distinct[counts > 1].tolist())
            if distinct.size > 1:
                gaps = np.diff(distinct)
                # The smallest gap is the step, so it is no evidence of a grid by itself.
                one_step_apart += int(np.sum(gaps < 1.001 * gaps.min())) - 1
        # On a grid, two values are a step apart about twice as often as they are equal.
        return copies if copies > 4 * one_step_apart else 0


def _repeatable_names(store: Store) -> list[str | None]:
    """Return the question's names that are not known to be measured. Any other metric may be a time too."""
    measured, names = set(store.problem.provides.measured), []
    for name in store.job.names:
        statistic = statistic_named(name)
        if measured.isdisjoint(statistic.metrics if statistic else [name]):
            names.append(name)
    return names


def _abandoned(hung: Hung, what: str, opening: str = "") -> WarningText:
    return WarningText(
        "recheck-hung",
        f"{opening}A run that was made again as a check hung, and was given up after {hung.seconds:.3g} s, "
        f"so {what} are unchecked. The model may keep a lock or a file from one run to the next. "
        "To leave the check out, give recheck=false.",
    )


def _are_close(these: list[float], those: list[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(these, those, strict=True))


def _could_agree_by_chance(value: float) -> bool:
    has_few_digits = float(f"{value:.10g}") == value
    return has_few_digits or _is_ratio(value)


def _is_ratio(value: float) -> bool:
    return math.isclose(Fraction(value).limit_denominator(10_000), value, rel_tol=1e-14)
