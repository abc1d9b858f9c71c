"""The random stream of a run: a function of the seed, the phase, the system's label and the replication."""

from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from ..contracts.declarations import Problem
from ..contracts.race import Ints
from ..contracts.run import CaseKey, Run, case_key

# A phase is one step of a decision, such as a search or a race. No two phases share a stream, so that a step
# never trusts the luck that got a system into it.
RACE, SEARCH, ESTIMATE = "race", "search", "estimate"
Key = tuple[str, int, int]  # of a run: the phase, the position of the system, and the replication

# A model may seed itself by its replication, so other phases and redraws have numbers apart from the race's.
# The largest of them stays below 2^31.
PHASE_STARTS = range(5 * 10**8, 15 * 10**8)
REDRAW_STEP = 10**7
LATER_RACES = 50  # whose runs can be replayed. Their numbers start over 60,000 apart.


def race_phase(number: int) -> str:
    """Return the phase of the first race, the second, and so on."""
    return RACE if number == 1 else f"{RACE} {number}"


class Streams:
    """Makes each `Run` of a problem's systems, with its own random stream."""

    first = 0  # the number that a run is told its replication 0 has

    def __init__(self, problem: Problem, systems: Sequence[Any]) -> None:
        self.problem, self.systems = problem, systems
        self.labels, self.cases = problem.labels, problem.provides.cases
        self._begin(salt=0)

    def restart(self, rng: np.random.Generator) -> None:
        """Call at a fresh block: each macroreplication of a study has streams of its own."""
        self._begin(int(rng.integers(1, 2**62)) if self.problem.study else 0)

    def _begin(self, salt: int | str) -> None:
        self.salt, self._start = salt, f"{self.problem.seed}:{salt}"
        self.order = self._shuffled()

    def _shuffled(self) -> list[int]:
        """Return the positions of any cases, in the order in which they are run.

        Each draws its own lot. So the list's order is of no account, and new cases move no others.
        """
        identities = [] if self.cases is None else self.cases.identities
        lots = [_key(f"{self._start}:lot of {identity}") for identity in identities]
        return sorted(range(len(lots)), key=lots.__getitem__)

    def in_phase(self, phase: str) -> "Streams":
        """Return the streams of the same systems in another step of a decision. These must be the race's."""
        return self if phase == RACE else PhaseStreams(self, phase)

    def case_of(self, replication: int) -> int:
        """Return the position in the fixed list of the case that this replication runs."""
        return self.order[replication % len(self.order)]

    def named_cases(self, replications: Ints) -> tuple[Ints, list[str]] | None:
        """Return a code for the case of each replication, and the name of each code; None without a list."""
        if (cases := self.cases) is None:
            return None
        used, codes = np.unique(np.array(self.order)[replications % len(cases)], return_inverse=True)
        names = cases.items if cases.names is None else cases.names
        return codes, [names[at] if isinstance(names[at], str) else cases.labels[at] for at in used.tolist()]

    def lot(self, i: int, replication: int) -> bytes:
        """Return random bytes by which the runs of a round are put in order, under `interleave`."""
        return _key(f"{self._start}:lot in round {replication}:{self.labels[i]}")

    def run(self, i: int, replication: int) -> Run:
        """Return this replication of system `i`. Under `crn`, all systems get the same stream for it."""
        label, cases = self.labels[i], self.cases
        # Journals hold runs made from these keys: the text must never change.
        start, end = self._start, "" if self.problem.crn else f":{label}"
        if cases is None:
            return Run(self.systems[i], label, replication, _key(f"{start}:{replication}:{end}"))
        at = self.case_of(replication)
        key = _key(f"{start}:pass {replication // len(cases)} of {cases.identities[at]}:{end}")
        return Run(self.systems[i], label, replication, case_key(key, cases.items[at], cases.labels[at]))


class PhaseStreams(Streams):
    """The streams of another phase than the race's. They share its lists of systems and labels."""

    def __init__(self, race: Streams, phase: str) -> None:
        super().__init__(race.problem, race.systems)
        self.labels = race.labels
        self._begin(f"{race.salt} in the phase {phase}")
        self.first = _first_of(phase)

    def run(self, i: int, replication: int) -> Run:
        return super().run(i, replication)._replace(replication=self.first + replication)


class Phases(dict[str, Streams]):
    """The streams of each phase, made when it is first named, over a list of systems that may grow."""

    def __init__(self, problem: Problem, systems: Sequence[Any]) -> None:
        self.systems = list(systems)
        self[RACE] = Streams(problem, self.systems)
        self.labels = self[RACE].labels

    def __missing__(self, phase: str) -> Streams:
        return self.setdefault(phase, self[RACE].in_phase(phase))

    def add(self, systems: Mapping[str, Any]) -> None:
        self.labels += systems
        self.systems += systems.values()

    def run(self, key: Key) -> Run:
        phase, i, replication = key
        return self[phase].run(i, replication)


def phase_of(number: int, phases: Sequence[str] = ()) -> tuple[str, int]:
    """Return the phase and the replication of a run, from the number that the run was told.

    `phases` are those that it may be of, besides the race's. By default they are all those of a search.
    """
    phases = phases or [SEARCH, ESTIMATE, *map(race_phase, range(2, LATER_RACES))]
    firsts = {phase: _first_of(phase) for phase in phases} | {RACE: 0}
    phase = max((each for each in firsts if firsts[each] <= number), key=firsts.__getitem__)
    return phase, number - firsts[phase]


def _first_of(phase: str) -> int:
    return PHASE_STARTS[int.from_bytes(_key(phase)) % len(PHASE_STARTS)]


def _key(name: str) -> bytes:
    return blake2b(name.encode(errors="surrogatepass"), digest_size=40).digest()


def redrawn(run: Run, number: int) -> Run:
    """Return the run on another stream, and with another replication for a model that is seeded by that."""
    key = blake2b(run.key + b"%d" % number, digest_size=40).digest()
    if isinstance(run.key, CaseKey):
        key = case_key(key, run.key.instance, run.key.label)
    return Run(run.system, run.label, run.replication + number * REDRAW_STEP, key)


def stream(seed: int, number: int) -> np.random.Generator:
    """Return one of the streams of a test problem."""
    return Run(None, "", 0, _key(f"{seed}/{number}")).rng
