"""The search itself: its batches are asked for, recorded, run and scored."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...config.search import SearchPlan
from ...contracts.search import Score, SearchTask, Trial
from ...errors import RsflowError, require
from ...runs.store import Store
from ...schemes.streams import REDRAW_STEP, SEARCH, Key, stream
from ...spaces.space import Design
from .scoring import Scoring
from .trail import Trail

FIRST_PIECE = 4  # runs in the first trial that is cut from an earlier race; later ones double
FAILURES_TO_GIVE_UP = 30  # designs that have failed, with none that has not


class Batch(NamedTuple):
    """Runs that the driver is to make. It may leave some failed, or unmade if the time is up."""

    keys: list[Key]
    upcoming: list[Key] = []  # of the next batch, for workers that would be idle


class Exploration:
    """One search on one store. `spent` counts the runs that it has asked for."""

    def __init__(
        self,
        plan: SearchPlan,
        store: Store,
        trail: Trail,
        scoring: Scoring,
        runs: int | None,
        least_runs: int,
    ) -> None:
        self.space, self.store, self.trail, self.scoring = plan.space, store, trail, scoring
        self.task = SearchTask(
            plan.space,
            stream(plan.settings.seed, 2),
            runs,
            least_runs,
            limits=len(scoring.limits),
            is_paired=store.scheme.pairing.is_paired,
            delta=scoring.delta,
            start=plan.start,
        )
        self.search = copy.copy(plan.search)
        self.scores: list[Score] = []
        self.failures: dict[Design, str] = {}  # with their causes
        self.upcoming: list[Trial] = []
        self.charged: set[Key] = set()
        self.spent = self.earlier_races = 0
        self.search.start(self.task)

    def recorded_batch(self, most: int) -> dict[str, Any] | None:
        """Return the journal's next batch, of those that fit in so many runs and meet today's rules."""
        for batch in self.trail.batches():
            if runs_in(batch) <= most and self.space.allows([at for at, *_ in batch.get("trials", ())]).all():
                return batch
        return None

    def next_batch(self, most: int) -> dict[str, Any] | None:
        """Return the journal's next batch, or else the search's; None if it has ended."""
        recorded = self.recorded_batch(most)
        if recorded and "races" in recorded:
            return recorded
        trials = self._checked(self.search.ask(most), most)  # even so, to keep its random numbers in step
        entry = {"trials": [[list(design), runs.start, runs.stop] for design, runs in trials]}
        if recorded and recorded != entry:
            return recorded
        require(
            trials or self.spent,
            f"The search {self.search.name} asked for none of its {most:,} runs. "
            "Raise max_samples, or give it fewer runs a trial.",
        )
        self.upcoming = self._checked(self.search.upcoming(), most - runs_in(entry))
        return entry if trials else None

    def _checked(self, asked: Sequence[Trial], most: int) -> list[Trial]:
        name = f"The search {self.search.name}"
        trials = [Trial(tuple(map(int, design)), runs) for design, runs in asked]
        for design, runs in trials:
            require(
                isinstance(runs, range) and runs.step == 1 and 0 <= runs.start < runs.stop <= REDRAW_STEP,
                f"{name} asked for the replications {runs!r:.60}. Give a range, such as range(10, 15).",
            )
            require(len(design) == len(self.space.factors), f"{name} must give each factor one position.")
        require(
            self.space.allows([design for design, _ in trials]).all(),
            f"{name} asked for a design that is out of range or breaks a rule. Check it with space.allows.",
        )
        total = sum(len(runs) for _, runs in trials)
        require(total <= most, f"{name} asked for {total:,} runs, where it had {most:,} left.")
        return trials

    def run(self, entry: dict[str, Any]) -> Iterator[Batch]:
        """Have a batch made, and tell the search what it gave."""
        if "races" in entry:
            return self._take_over(entry)
        store, trials = self.store, [Trial(tuple(at), range(*runs)) for at, *runs in entry["trials"]]
        upcoming, self.upcoming = self.upcoming, []
        positions = self.positions([design for design, _ in (*trials, *upcoming)])
        self.trail.pass_batch(entry)
        wanted = self._in_order(trials, positions)
        yield Batch(wanted, self._in_order(upcoming, positions))

        self.spent += runs_in(entry)
        failed: dict[int, str] = {}
        for key in wanted:  # any runs that workers made after a design's failure were not needed
            if key[1] not in failed and store.has_tried(key):
                self._charge(key)
                if key in store.failed:
                    failed[key[1]] = store.failed[key].message
        self.failures |= {design: failed[at] for design, at in positions.items() if at in failed}
        self._tell([(trial, self._keys_of(trial, positions)) for trial in trials])

    def _keys_of(self, trial: Trial, positions: dict[Design, int]) -> list[Key]:
        """On a list whose cases give the same output every time, later passes would only repeat the first."""
        capacity = int(min(self.store.scheme.unit.capacity, REDRAW_STEP))
        return [(SEARCH, positions[trial.design], r % capacity) for r in trial.replications]

    def _in_order(self, trials: list[Trial], positions: dict[Design, int]) -> list[Key]:
        """Order the runs by replication and then by lot, so that drift in a timing passes for shared luck."""
        lot = self.store.streams[SEARCH].lot
        working = [trial for trial in trials if trial.design not in self.failures]
        keys = {key for trial in working for key in self._keys_of(trial, positions)}
        return sorted(keys, key=lambda key: (key[2], lot(*key[1:])))

    def positions(self, designs: Sequence[Design]) -> dict[Design, int]:
        """Have the store take on these designs, and return their positions there."""
        distinct = list(dict.fromkeys(designs))
        found = self.store.add({self.space.label(each): self.space.values(each) for each in distinct})
        self.store.adopt_journal()
        return dict(zip(distinct, found, strict=True))

    def _charge(self, key: Key) -> None:
        if key not in self.charged:
            self.charged.add(key)
            self.store.charged += 1

    def _take_over(self, entry: dict[str, Any]) -> None:
        """Tell the search the runs of an earlier race, in pieces that the finalists have in common."""
        trials = []
        for phase, counts in entry["races"]:
            self.earlier_races += 1
            positions = self.positions([tuple(design) for design, _ in counts if design])
            for design, count in counts:
                start, end = 0, max(FIRST_PIECE, self.task.least_runs)
                while design and min(end, count) - start >= self.task.least_runs:
                    runs, shift = range(start, min(end, count)), self.earlier_races * REDRAW_STEP
                    trial = Trial(tuple(design), range(runs.start - shift, runs.stop - shift))
                    trials.append((trial, [(phase, positions[trial.design], r) for r in runs]))
                    start, end = end, 2 * end
        self.trail.pass_batch(entry)
        self.spent += runs_in(entry)
        self.store.charged += runs_in(entry)
        self._tell(trials)

    def _tell(self, trials: list[tuple[Trial, list[Key]]]) -> None:
        """Leave out a trial that the clock cut short."""
        scores = []
        for trial, keys in trials:
            if trial.design in self.failures:
                scores.append(Score(*trial, np.full(1 + self.task.limits, np.nan)))
            elif all(key in self.store.ready for key in keys):
                values = self.scoring.values(self.store.take(keys), self.store.labels[keys[0][1]])
                scores.append(Score(*trial, values if np.isfinite(values).all() else values * np.nan))
        self.scores += scores
        if len(self.failures) >= FAILURES_TO_GIVE_UP:
            self.require_a_success()
        if scores:
            self.search.tell(scores)

    def require_a_success(self) -> None:
        if self.failures and all(score.design in self.failures for score in self.scores):
            first = next(iter(self.failures.values()))
            raise RsflowError(f"{first}\nSo did every other design that the search has tried.")

    def leaders(self) -> list[Design]:
        """Return the search's leaders that may be run. Looking at them must not change its course."""
        state = self.task.rng.bit_generator.state
        designs = [tuple(map(int, design)) for design in self.search.leaders()] if self.scores else []
        self.task.rng.bit_generator.state = state
        is_allowed = self.space.allows(designs).tolist()
        allowed = (design for design, is_so in zip(designs, is_allowed, strict=True) if is_so)
        return [design for design in dict.fromkeys(allowed) if design not in self.failures]

    def predicted(self, designs: np.ndarray) -> np.ndarray:
        if not (self.scores and len(designs)):
            return np.full((len(designs), 1 + self.task.limits), np.nan)
        return np.reshape(self.search.predict(designs), (len(designs), 1 + self.task.limits))


def runs_in(entry: dict[str, Any]) -> int:
    """Count the runs of a recorded batch: the search's own trials, or the races that it takes over."""
    if "races" in entry:
        return sum(count for _, counts in entry["races"] for _, count in counts)
    return sum(stop - start for _, start, stop in entry["trials"])
