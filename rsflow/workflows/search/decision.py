"""The steps of a search: explore, race the finalists, and move to a winner to race again.

The steps are a generator. It yields the runs or the race that it needs, so `select` and `Selector` share it.

Each race has runs of its own, which nothing that chose its finalists has seen, and a share of alpha. The
shares add up to alpha. So whichever race turns out to be the last, its guarantee holds at that level.
"""

import dataclasses
import math
from collections.abc import Generator, Sequence
from itertools import count, takewhile
from typing import Any, NamedTuple

import xarray as xr

from ...config.plan import Plan
from ...config.search import FEW_DESIGNS, SearchPlan
from ...config.settings import NO_BUDGET
from ...errors import RsflowError
from ...runs.returned.checks import Output
from ...runs.returned.named import statistics_in
from ...runs.runner import Runner
from ...runs.store import Stopped, Store
from ...schemes.streams import SEARCH, race_phase
from ...spaces.space import Design
from ...support.systems import label_of
from ..stepwise import Selection
from .account import Account
from .exploration import Batch, Exploration, runs_in
from .finalists import FEWEST_FINALISTS, finalists
from .scoring import Scoring
from .trail import Trail

SEARCH_SHARE = 0.7  # of the budget. The rest is for the races.
RUNS_A_FINALIST = 14  # at least; with fewer, the margin is many times the noise
SPARE = 4  # times that, for the leader and its nearest rivals
PACE_ALLOWANCE = 0.85  # of the runs that there seems to be time for
RUNS_TO_RACE_WHOLE = 20  # for each design of the space
TRIALS_A_FINALIST = 4  # where a statistic needs long trials, its bounds need so many times their runs
FEWEST_TRIALS = 50
LEAST_BATCH = 32  # runs that a larger budget must add to the search, for it to be taken up again
FIRST_RACES_SHARE = 0.75  # of alpha. Most searches have only one race.
DOUBTFUL_MOVES = 2  # to a winner that is not clearly better, lest it wander over a plateau
OPEN_ENDED = 10**6  # the runs that a search with only a clock is told it has left


class Race(NamedTuple):
    """A race that the driver is to run. It sends back the result, or throws in a failure under `drop`."""

    plan: Plan
    phase: str


class Decision:
    """One search and its races, on a store that was opened with `plan.opening`."""

    def __init__(self, plan: SearchPlan, store: Store) -> None:
        self.plan, self.store, self.space = plan, store, plan.space
        self.budget = None if plan.settings.max_samples == NO_BUDGET else plan.settings.max_samples
        self.trail = Trail(store.journal, plan)
        self.statistics: list[str] = []
        self.exploration: Exploration | None = None
        self.raced: list[Any] = []  # for the journal: each race's phase, and its finalists with their runs

    def steps(self) -> Generator[Batch | Race, Any, xr.Dataset]:
        plan, space = self.plan, self.space
        output = yield from self._probe()
        scoring = Scoring(self._plan_among(plan.first_designs[:2]).problem)
        least_runs = scoring.least_runs(output)
        first_stage = getattr(plan.opening.procedure, "n0", None) or 0
        runs = max(RUNS_A_FINALIST, first_stage, TRIALS_A_FINALIST * least_runs) * plan.settings.average
        self.runs_a_finalist = int(min(runs, self.store.scheme.unit.capacity))

        if self._can_race_whole() and not self.trail.batches():
            designs = list(map(tuple, space.listed().tolist()))
            return (yield self._race(designs, plan.settings.alpha, race_phase(1)))

        allowance = self.budget and int(SEARCH_SHARE * self.budget) - self.store.charged
        if allowance:
            least_runs = min(least_runs, max(1, allowance // FEWEST_TRIALS))
        self.exploration = Exploration(plan, self.store, self.trail, scoring, allowance, least_runs)
        was_hurried = yield from self._explore(self.exploration)
        return (yield from self._confirm(self.exploration, was_hurried))

    def _probe(self) -> Generator[Batch, Any, Output | None]:
        """Return one output, if only that can tell whether the question's names stand for statistics."""
        store, metrics = self.store, self.plan.opening.problem.metrics
        self.statistics = list(statistics_in(None, metrics))
        for design in self.plan.first_designs if self.statistics else ():
            (position,) = store.add({self.space.label(design): self.space.values(design)})
            yield Batch([key := (SEARCH, position, 0)])
            if store.has_tried(key):
                store.charged += 1
            if key in store.ready:
                self.statistics = list(statistics_in(store.ready[key], metrics))
                if not self.statistics:
                    store.read_names_as_metrics()
                return store.ready[key]
        return None

    def _can_race_whole(self) -> bool:
        runs = min(max(RUNS_TO_RACE_WHOLE, self.runs_a_finalist), self.store.scheme.unit.capacity)
        most = FEW_DESIGNS if self.budget is None else max(FEWEST_FINALISTS, self.budget // runs)
        if self.plan.settings.max_seconds:  # there may be time for far fewer runs than the budget
            most = min(most, FEW_DESIGNS)
        return self.space.is_counted and self.space.count <= most

    def _explore(self, exploration: Exploration) -> Generator[Batch, Any, bool]:
        """Search until its share of the runs or of the time is spent. Return whether it was the time."""
        clock, whole_limit = self.store.clock, self.store.clock.limit
        clock.limit *= SEARCH_SHARE
        try:
            while clock.left > 0 and (entry := self._next_batch(exploration)):
                yield from exploration.run(entry)
                self._require_the_baseline(exploration)
            exploration.require_a_success()
            return clock.left <= 0
        finally:
            clock.limit = whole_limit

    def _require_the_baseline(self, exploration: Exploration) -> None:
        start = self.plan.start
        if start in exploration.failures and self.space.label(start) == label_of(self.plan.baseline):
            raise RsflowError(
                f"{exploration.failures[start]}\nIt is the baseline, so there is no selection to make."
            )

    def _next_batch(self, exploration: Exploration) -> dict[str, Any] | None:
        allowance = exploration.task.runs
        most = OPEN_ENDED if allowance is None else allowance - exploration.spent
        ending, budget = self.trail.get("finalists"), self.trail.budget
        if ending and budget in ending["budgets"]:  # this very search has ended here before
            return None
        if ending is None or exploration.recorded_batch(most):
            return exploration.next_batch(most) if most >= exploration.task.least_runs else None
        # Another search ended here. A larger budget goes on from all its runs, those of its races too.
        if budget < min(ending["budgets"], default=0):
            return None
        races = self.trail.get("races") or []
        entry = {"races": [[phase, self._runs_made(exploration, phase, own)] for phase, own in races]}
        return entry if runs_in(entry) + LEAST_BATCH <= most else None

    def _runs_made(self, exploration: Exploration, phase: str, counts: list[Any]) -> list[Any]:
        """Return each finalist of an earlier race with its runs: those in the journal, if it never ended."""
        positions = exploration.positions([tuple(design) for design, _ in counts if design])
        found = []
        for design, runs in counts:
            if design:  # else it is a baseline between the levels, which the search cannot use
                keys = (
                    (phase, positions[tuple(design)], r) for r in (count() if runs is None else range(runs))
                )
                runs = sum(1 for _ in takewhile(self.store.ready.__contains__, keys))
            found.append([design, runs or 0])
        return found

    def _confirm(self, exploration: Exploration, was_hurried: bool) -> Generator[Race, Any, xr.Dataset]:
        designs, doubtful_moves = self._first_finalists(exploration, was_hurried), 0
        centres, earlier = {designs[0]}, None
        for number in count(1):
            before, phase = self.store.charged, race_phase(exploration.earlier_races + number)
            race = self._race(designs, self.plan.settings.alpha * share_of_alpha(number), phase, number)
            self._note_race(race, designs, has_ended=False)
            try:
                result = yield race
            except Stopped as error:  # on_failure=drop has left it too few
                if earlier is None:
                    error.args = (f"{error} If any design may fail now and then, give on_failure=redraw.",)
                    raise
                result = None
            self._note_race(race, designs, has_ended=True)

            if earlier is not None and (result is None or _has_nothing_to_say(result)):
                return Account.with_runs_in_vain(earlier, self.store.charged - before)
            winner = self._winner_to_move_to(result, designs, centres)
            if winner is None or self._runs_left() < self.store.charged - before:
                break
            doubtful_moves += not _has_clearly_lost(result, self.space.label(designs[0]))
            if doubtful_moves > DOUBTFUL_MOVES:
                break
            centres.add(winner)
            earlier, designs = result, finalists(exploration, winner, designs[:1], self._most_finalists())
        return result

    def _first_finalists(self, exploration: Exploration, was_hurried: bool) -> list[Design]:
        recorded, most = self.trail.get("finalists"), self._most_finalists()
        if recorded and self.space.allows(recorded["designs"]).all():
            designs = list(map(tuple, recorded["designs"]))
        else:
            leaders = exploration.leaders() or self.plan.first_designs[:1]  # its time may have been too short
            designs = finalists(exploration, leaders[0], leaders[1:], most)
            if len(designs) < 2:
                designs = list(dict.fromkeys([*designs, *self.plan.first_designs]))[:2]
        exploration.positions(designs)
        budgets = {*(recorded["budgets"] if recorded else ()), *([] if was_hurried else [self.trail.budget])}
        self.trail.put("finalists", {"designs": designs, "budgets": sorted(budgets)})
        return designs if recorded and self.trail.budget in recorded["budgets"] else designs[:most]

    def _runs_left(self) -> int:
        """Return the runs that the budget allows, or that there seems to be time for."""
        store = self.store
        left = self.plan.settings.max_samples - store.charged
        if store.clock.limit < math.inf and store.clock.elapsed:
            # After a resume, much of the time has gone into following the journal.
            pace = max(store.made / store.clock.elapsed, store.wave / (store.longest_run or math.inf))
            return min(left, int(PACE_ALLOWANCE * pace * max(0.0, store.clock.left)))
        return left

    def _most_finalists(self) -> int:
        most = max(FEWEST_FINALISTS, self._runs_left() // self.runs_a_finalist - SPARE)
        return most - (self.plan.baseline is not None)

    def _winner_to_move_to(
        self, result: xr.Dataset, designs: list[Design], centres: set[Design]
    ) -> Design | None:
        """Return the winner of a finished race, if it has neighbours that were not in it."""
        label = result["system"].values[result["selected"].item()]
        winner = next((design for design in designs if self.space.label(design) == label), None)
        if result["status"] != "selected" or not result.attrs["guarantee"] or winner in (None, *centres):
            return None
        assert winner is not None
        unraced = set(map(tuple, self.space.neighbours(winner).tolist())) - set(designs)
        has_room = self._runs_left() >= FEWEST_FINALISTS * self.runs_a_finalist
        return winner if unraced and has_room else None

    def _note_race(self, race: Race, designs: list[Design], has_ended: bool) -> None:
        """Record the race's runs, for a larger budget to take over."""
        by_label, labels = {self.space.label(design): design for design in designs}, race.plan.problem.labels
        runs = [self.store.reached[race.phase, at] for at in self.store.positions_of(labels)]
        counts = [
            [by_label.get(label), n if has_ended else None] for label, n in zip(labels, runs, strict=True)
        ]
        self.raced = [*(each for each in self.raced if each[0] != race.phase), [race.phase, counts]]
        if has_ended or len(self.raced) > len(self.trail.get("races") or ()):
            self.trail.put("races", self.raced)

    def _plan_among(self, designs: Sequence[Design], has_baseline: bool = True, **keys: Any) -> Plan:
        values = [self.space.values(design) for design in designs]
        return self.plan.race_among(values, self.statistics, has_baseline, **keys)

    def _race(self, designs: list[Design], alpha: float, phase: str, number: int = 1) -> Race:
        """Plan a race. To end well it must know its last runs, so a budget of time is turned into runs."""
        store, settings, most = self.store, self.plan.settings, self.plan.settings.max_samples
        systems = {self.space.label(design): self.space.values(design) for design in designs}
        if self.plan.baseline:
            systems.setdefault(label_of(self.plan.baseline), dict(self.plan.baseline))
        store.add(systems)
        store.adopt_journal()
        if self.exploration and settings.max_seconds:
            runs = self._runs_left() + sum(key[0] == phase for key in store.from_journal)
            most = min(most, store.charged + max(runs, len(systems) * self.runs_a_finalist))
        plan = self._plan_among(designs, alpha=alpha, max_samples=most)
        account = Account(
            self.plan, self.exploration, designs, store.charged, number, most < settings.max_samples
        )
        return Race(dataclasses.replace(plan, add_earlier_phases=account.add_to), phase)

    def standing(self) -> xr.Dataset:
        """Return what is known before the first race: the search's leader, with no figures and no claim."""
        leaders = self.exploration.leaders() if self.exploration else []
        designs = list(dict.fromkeys([*leaders[:2], *self.plan.first_designs]))[:2]
        plan = self._plan_among(designs, has_baseline=False)
        account = Account(self.plan, self.exploration, designs, self.store.charged, races=0)
        plan = dataclasses.replace(plan, add_earlier_phases=account.add_to)
        return Selection(plan, Runner(self.store, plan.problem, "standing", positions=(0, 1))).dataset()


def share_of_alpha(race: int) -> float:
    """Return the share of the first race, the second, and so on. They add up to 1."""
    return FIRST_RACES_SHARE if race == 1 else (1 - FIRST_RACES_SHARE) / (race * (race - 1))


def _has_nothing_to_say(result: xr.Dataset) -> bool:
    """Did the budget end this race before it had a guarantee, though its runs gave no cause for doubt?"""
    is_sound = result.attrs["promise"] != "none"
    return bool(result["status"] == "budget") and is_sound and not result.attrs["guarantee"]


def _has_clearly_lost(result: xr.Dataset, label: str) -> bool:
    """Has this finalist failed, been ruled out, or fallen behind the winner by a difference that matters?"""
    if label not in result["system"].values:
        return True
    own = result.sel(system=label)
    is_ruled_out = own.get("lead_bound", 0) < 0 or own.get("beyond", 0) > 0
    return bool(is_ruled_out or abs(own["difference"]) >= result.attrs["delta"])
