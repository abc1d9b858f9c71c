"""Making a few runs again, to see that a run is a function of its seed.

docs/simulators.md lists the findings.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..contracts.run import Run
from ..errors import RsflowError
from .journal import Key
from .outputs import Apart, Failure, Outcome, Output, output_of, ranked
from .runner import Runner

# Runs to make again where they overlapped: a fault in one run of five then shows 199 times in 200.
OVERLAPPING = 24
CHANGED = 8  # and from the journal of a model that may have changed
COARSE = 8  # agreeing runs that make a simulator repeatable, where its outputs could agree by chance
REPEATS = 3

FILE = "Runs that overlap may share a file: give each its own; for a program, {outfile} or data.isolate=true."
CAUSES = {
    "threads": "On threads, runs share what is global, such as the generator that random.seed or "
    f"np.random.seed sets. Draw from rng or random.Random(seed), or give workers= in their place. {FILE}",
    "processes": f"{FILE} Or the model keeps something from one run to the next.",
    "": "The model may change its system in place, or keep something else from one run to the next. "
    "Have it work on a copy.",
}


class Recheck(NamedTuple):
    warning: str = ""
    corrupt: str = ""  # why the promise is withdrawn


def recheck_journal(runner: Runner) -> None:
    """Refuse a journal if a repeatable simulator now answers differently."""
    journal = runner.journal
    if not (journal and journal.runs):
        return
    # Each system's largest output, since a 0 or a usual value is the likeliest to be shared by another model.
    telling: dict[int, tuple[float, Key]] = {}
    for key, output in journal.runs.items():
        if key not in runner.redrawn and (values := _values(runner, output)):
            telling[key[0]] = max(telling.get(key[0], (-1.0, key)), (abs(values[0]), key))
    keys = [key for _, key in sorted(telling.values(), reverse=True)]
    keys = keys[:1] if journal.stored.get("stamp") == journal.meta["stamp"] != "" else _spaced(keys, CHANGED)
    if not (suspect := _first_to_differ(runner, {key: journal.runs[key] for key in keys})):
        return
    then, now = _values(runner, journal.runs[suspect]), _alone(runner, suspect)
    if now and not _same(now, then):
        raise RsflowError(
            f"The journal {journal.path} belongs to another problem: {_told(runner, suspect, then, now)}. "
            "The model has changed, or the runs were corrupt. Give another journal= or out=. "
            "To use them anyway, give recheck=false."
        )


def recheck_runs(runner: Runner, seeded: bool) -> Recheck:
    """Of the runs that a selection has used."""
    sample = {key: output for key, output in runner.sample.items() if key not in runner.redrawn}
    count = min(max(OVERLAPPING, runner.wave), len(sample) // 2) if runner.concurrency else 1
    # A late run was made from another state than the first, and than the present.
    keys = _spaced(list(sample)[len(sample) // 2 * (count == 1) :], count)
    if not (key := _first_to_differ(runner, {key: sample[key] for key in keys})):
        return Recheck()
    then, now = _values(runner, sample[key]), _alone(runner, key)
    if now:
        told = (
            _told(runner, key, then, now) if not _same(now, then) else "a run differs when others overlap it"
        )
        return Recheck(
            f"The runs are not a function of their seeds: {told}. {CAUSES[runner.concurrency]} "
            "Then start again, with a new journal.",
            "the runs are corrupt",
        )
    if (runner.concurrency or runner.resumed) and (repeats := _repeats(runner)) >= REPEATS:
        return Recheck(
            f"{repeats:,} runs are exact copies of others, which had other seeds. The model seems to be "
            "seeded once, as by np.random.seed(42) at the top of its file, so each process repeats the same "
            "numbers. Draw from rng, or seed with seed. Then start again, with a new journal.",
            "the runs repeat each other",
        )
    unseeded = (
        "A run gave another output on the same seed, so part of the model is not seeded, such as a graph "
        "or a library's own generator. The answer stands, but cannot be repeated, and crn gains less. "
        "If that is meant, as in timing a program, give recheck=false."
    )
    return Recheck(unseeded if seeded else "")


def _spaced(keys: list[Key], count: int) -> list[Key]:
    return (
        [keys[at * (len(keys) - 1) // max(1, count - 1)] for at in range(count)]
        if len(keys) > count
        else keys
    )


def _values(runner: Runner, outcome: Outcome) -> list[float]:
    """Only the metrics that decide: another may be a wall time. Empty if there are none."""
    try:
        names = runner.job.metric, *runner.job.others
        return [] if isinstance(outcome, Failure) else [ranked(output_of(outcome), name) for name in names]
    except RsflowError:
        return []


def _same(these: list[float], those: list[float]) -> bool:
    """A run that fails this time says nothing either way."""
    return all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(these, those, strict=False))


def _first_to_differ(runner: Runner, outputs: dict[Key, Output]) -> Key | None:
    again = runner.remake([[_apart(runner, key)] for key in outputs]) if outputs else []
    for key, (outcome,) in zip(outputs, again, strict=True):
        if not _same(_values(runner, outcome), _values(runner, outputs[key])):
            return key
    return None


def _apart(runner: Runner, key: Key) -> Run:
    return Apart(*runner.streams.run(*key))


def _alone(runner: Runner, key: Key) -> list[float]:
    """What the run gives every time that it has the simulator to itself; empty if that varies."""
    found: list[list[float]] = []
    for count in 2, COARSE - 2:
        found += [_values(runner, each) for each in runner.remake([[_apart(runner, key)] * count])[0]]
        if not all(each and each == found[0] for each in found):
            return []
        if all(float(f"{value:.10g}") != value and not _is_ratio(value) for value in found[0][:1]):
            break
    return found[0]


def _is_ratio(value: float) -> bool:
    return math.isclose(Fraction(value).limit_denominator(10_000), value, rel_tol=1e-14)


def _told(runner: Runner, key: Key, then: list[float], now: list[float]) -> str:
    before, after = next((a, b) for a, b in zip(then, now, strict=True) if not _same([a], [b]))
    label = runner.streams.labels[key[0]]
    return f"replication {key[1]} of system {label!r} gave {before:.10g}, and now gives {after:.10g}"


def _repeats(runner: Runner) -> int:
    """Outputs that equal another of their system's, beyond what rounding them to a grid would explain."""
    by_system: dict[int, list[float]] = {}
    for (i, _), output in runner.sample.items():
        by_system.setdefault(i, []).append(_values(runner, output)[0])
    repeats = neighbours = 0
    for values in by_system.values():
        distinct, counts = np.unique(values, return_counts=True)
        gaps = np.diff(distinct)
        repeats += sum(not _is_ratio(value) for value in distinct[counts > 1].tolist())
        neighbours += max(0, int(np.sum(gaps < 1.001 * gaps.min(initial=np.inf))) - 1)
    # On a grid, two values are a step apart about twice as often as they are equal.
    return repeats if repeats > 4 * neighbours else 0
