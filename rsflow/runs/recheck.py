"""Making a few runs again, to see that a run is a function of its seed.

docs/journal.md lists the findings.
"""

import math
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..contracts.run import Run
from ..contracts.statistics import statistic_named
from ..errors import OutOfTime, RsflowError
from .checks import Output
from .clock import Clock
from .journal import Journal, Key
from .named import figure
from .origins import Likeness
from .outputs import Apart, Failure, Outcome, output_of
from .runner import Hung, Runner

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
UNSEEDED = (
    "A run gave another output on the same seed, so part of the model is not seeded, such as a graph "
    "or a library's own generator. The answer stands, but cannot be repeated, and crn gains less. "
    "If the runs are measurements, such as timings, give interleave=true; if it is meant, recheck=false."
)


class Recheck(NamedTuple):
    warning: str = ""
    corrupt: str = ""  # why the promise is withdrawn
    note: str = ""
    differed: bool = False  # a run gave another output when it was made again


OLD_MEASUREMENTS = Recheck(
    "No check can tell whether that change alters a measurement. Give a new journal= or out=.",
    corrupt="the journal's measurements are of a model that has changed",
)


class Agreement(Enum):
    """Of a run that was made again with its first output."""

    SAME = auto()
    DIFFERS = auto()
    FAILED = auto()  # this time, which says nothing either way


def recheck_journal(runner: Runner, journal: Journal, max_seconds: float | None) -> str:
    """Refuse a journal if a repeatable simulator now answers differently, and else adopt it.

    Returns a note for the result, or nothing. Warnings join the journal's. Where all that decides is
    measured, runs are made only to see which files they write.
    """
    comparisons = journal.comparisons()
    doubted = [at for at in comparisons if comparisons[at].likeness is not Likeness.SAME]
    # An edit may touch one system only, so a model in doubt has a run of every system checked.
    keys = [key for at in doubted for key in _most_telling(runner, journal.keys_by_origin[at])]
    if not doubted and repeatable_names(runner):
        keys = _most_telling(runner, list(journal.runs))[:1]
    clock = Clock(None if max_seconds is None else JOURNAL_SHARE * max_seconds)
    is_confirmed, note = False, ""
    try:
        is_confirmed = _confirm(runner, journal, keys, clock)
    except Hung as hung:
        journal.warnings.append(_abandoned(hung, "the journal's runs"))
    except OutOfTime:
        words = f"max_seconds left too little time to check that the runs in {journal.path} are this model's."
        if doubted:
            journal.warnings.append(words)
        else:
            note = words
    if doubted and not runner.interrupted:
        journal.owner.model.notice_what_runs_change()
    journal.adopt(is_confirmed)
    return note


def _most_telling(runner: Runner, keys: list[Key]) -> list[Key]:
    """Each system's largest output, largest first: a 0 or a usual value may well be another model's too."""
    largest: dict[int, tuple[float, Key]] = {}
    for key in keys:
        if key not in runner.redrawn:
            candidate = abs(next(iter(_deciding_values(runner, runner.ready[key])), 0.0)), key
            largest[key[0]] = max(largest.get(key[0], candidate), candidate)
    return [key for _, key in sorted(largest.values(), reverse=True)]


def _confirm(runner: Runner, journal: Journal, keys: list[Key], clock: Clock) -> bool:
    """Whether all these runs come out the same. Raises if one repeatably does not."""
    is_confirmed = bool(keys)
    at_a_time = OVERLAPPING_RUNS * runner.wave if runner.concurrency else 1
    for start in range(0, len(keys), at_a_time):
        if clock.left <= runner.longest_run:  # the time is better spent on the selection
            raise OutOfTime
        outputs = {key: journal.runs[key] for key in keys[start : start + at_a_time]}
        for key, agreement in _agreements(runner, outputs, clock).items():
            if agreement is Agreement.FAILED:
                is_confirmed = False
            elif agreement is Agreement.DIFFERS:
                then, now = _deciding_values(runner, outputs[key]), _repeatable_values(runner, key, clock)
                if now is None:  # it is not seeded, so that no run can tell
                    return False
                if not _are_close(now, then):
                    raise RsflowError(
                        f"The journal {journal.path} belongs to another problem: "
                        f"{_then_and_now(runner, key, then, now)}. "
                        "The model has changed, or the runs were corrupt. Give another journal= or out=. "
                        "To use them anyway, give recheck=false."
                    )
    return is_confirmed


def recheck_runs(runner: Runner, seeded: bool) -> Recheck:
    """Of the runs that a selection has used, within what is left of its time."""
    try:
        agreements = _agreements(runner, _runs_to_recheck(runner), runner.clock)
    except Hung as hung:
        return Recheck(_abandoned(hung, "the runs"))
    except OutOfTime:
        return Recheck(note="max_seconds left no time to check that a run is a function of its seed.")
    key = next((key for key in agreements if agreements[key] is Agreement.DIFFERS), None)
    return Recheck() if key is None else _diagnosis(runner, key, seeded)._replace(differed=True)


def _runs_to_recheck(runner: Runner) -> dict[Key, Output]:
    keys = [key for key in runner.sample if key not in runner.redrawn]
    count = 1
    if runner.concurrency:
        count = min(max(OVERLAPPING_RUNS, runner.wave), len(keys) // 2)
        if runner.clock.limit < math.inf and runner.made:
            runs_per_second = runner.made / runner.clock.elapsed
            affordable = int(SAMPLE_SHARE * runner.clock.limit * runs_per_second)
            count = min(count, max(runner.wave, affordable))
    if count == 1:  # one from the middle was made from another state than the first, and than the present
        middle = len(keys) // 2
        keys = keys[middle : middle + 1]
    elif len(keys) > count:
        keys = [keys[at * (len(keys) - 1) // (count - 1)] for at in range(count)]
    return {key: runner.sample[key] for key in keys}


def _diagnosis(runner: Runner, key: Key, seeded: bool) -> Recheck:
    """Why this run gave another output when it was made again."""
    then, now, is_settled = _deciding_values(runner, runner.sample[key]), None, True
    try:
        now = _repeatable_values(runner, key, runner.clock)
    except Hung as hung:
        return Recheck(f"A run gave another output on the same seed. {_abandoned(hung, 'the runs')}")
    except OutOfTime:
        is_settled = False
    if now is not None:
        if _are_close(now, then):
            evidence = "a run differs when others overlap it"
        else:
            evidence = _then_and_now(runner, key, then, now)
        return Recheck(
            f"The runs are not a function of their seeds: {evidence}. {CAUSES[runner.concurrency]} "
            "Then start again, with a new journal.",
            corrupt="the runs are corrupt",
        )
    spans_processes = runner.concurrency or runner.resumed
    if spans_processes and (copies := _count_copies(runner)) >= FEWEST_COPIES:
        return Recheck(
            f"{copies:,} runs are exact copies of others, which had other seeds. {SEEDED_ONCE}",
            corrupt="the runs repeat each other",
        )
    if not seeded:
        return Recheck()
    if is_settled:
        return Recheck(UNSEEDED)
    return Recheck(
        "A run gave another output on the same seed, and max_seconds left no time to find out why. "
        f"If no part of the model is unseeded, the runs are corrupt. {CAUSES[runner.concurrency]}"
    )


def _abandoned(hung: Hung, what: str) -> str:
    return (
        f"A run that was made again as a check hung, and was given up after {hung.seconds:.3g} s, "
        f"so {what} are unchecked. The model may keep a lock or a file from one run to the next. "
        "To leave the check out, give recheck=false."
    )


def repeatable_names(runner: Runner) -> list[str | None]:
    """Those of the question that are not known to be measured. Any other metric may be a wall time too."""
    measured, names = set(runner.problem.provides.measured), []
    for name in runner.job.metric, *runner.job.others:
        statistic = statistic_named(name)
        if measured.isdisjoint(statistic.metrics if statistic else [name]):
            names.append(name)
    return names


def _deciding_values(runner: Runner, output: Output) -> list[float]:
    return [figure(output, name) for name in repeatable_names(runner)]


def _are_close(these: list[float], those: list[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(these, those, strict=True))


def _agreements(runner: Runner, outputs: dict[Key, Output], clock: Clock) -> dict[Key, Agreement]:
    """Make these runs again, side by side if there are workers."""
    tasks: list[list[Run]] = [[Apart(*runner.streams.run(*key))] for key in outputs]
    remade = runner.remake(tasks, clock) if tasks else []
    return {
        key: _agreement(runner, outputs[key], outcome)
        for key, (outcome,) in zip(outputs, remade, strict=True)
    }


def _agreement(runner: Runner, output: Output, outcome: Outcome) -> Agreement:
    if isinstance(outcome, Failure):
        return Agreement.FAILED
    then, now = _deciding_values(runner, output), _deciding_values(runner, output_of(outcome))
    return Agreement.SAME if _are_close(then, now) else Agreement.DIFFERS


def _repeatable_values(runner: Runner, key: Key, clock: Clock) -> list[float] | None:
    """What the run gives every time that it has the simulator to itself; None if that varies, or it fails."""
    run: Run = Apart(*runner.streams.run(*key))
    found: list[list[float]] = []
    for total in AGREEING_RUNS, AGREEING_COARSE_RUNS:
        (outcomes,) = runner.remake([[run] * (total - len(found))], clock)
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                return None
            found.append(_deciding_values(runner, output_of(outcome)))
        if any(values != found[0] for values in found):
            return None
        if not _could_agree_by_chance(found[0][0]):
            break
    return found[0]


def _could_agree_by_chance(value: float) -> bool:
    has_few_digits = float(f"{value:.10g}") == value
    return has_few_digits or _is_ratio(value)


def _is_ratio(value: float) -> bool:
    return math.isclose(Fraction(value).limit_denominator(10_000), value, rel_tol=1e-14)


def _then_and_now(runner: Runner, key: Key, then: list[float], now: list[float]) -> str:
    before, after = next((a, b) for a, b in zip(then, now, strict=True) if not _are_close([a], [b]))
    system, replication = key
    label = runner.streams.labels[system]
    return f"replication {replication} of system {label!r} gave {before:.10g}, and now gives {after:.10g}"


def _count_copies(runner: Runner) -> int:
    """Outputs that equal another of their system's, beyond what rounding them to a grid would explain."""
    by_system: dict[int, list[float]] = {}
    for (system, _), output in runner.sample.items():
        by_system.setdefault(system, []).append(_deciding_values(runner, output)[0])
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
