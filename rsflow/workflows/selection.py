"""One selection, from opening its source to its dataset."""

import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import xarray as xr

from ..config.plan import Plan, make_plan
from ..config.settings import Config
from ..contracts.race import BUDGET, EXHAUSTED
from ..contracts.stages import Sampler, Simulator
from ..errors import Exhausted, Interrupted, OutOfRuns, OutOfTime, RsflowError, require
from ..runs.ahead import ParallelRunner
from ..runs.clock import Clock
from ..runs.long.feed import Feed
from ..runs.long.on_workers import ParallelFeed
from ..runs.named import NamesStatistics
from ..runs.pools import Pool
from ..runs.recheck import OLD_MEASUREMENTS, Recheck, recheck_journal, recheck_runs, repeatable_names
from ..runs.runner import Runner, Stopped
from ..support.progress import progress
from ..support.wording import unit_of
from .stepwise import Selection
from .watching import Watch


def selection(
    plan: Plan, config: Config, pool: Pool | None, folder: Path | None, watch: Watch | None
) -> xr.Dataset:
    settings, source = plan.settings, plan.source.open(plan.problem)
    if not isinstance(source, Simulator) or source.yields:
        return _with_no_journal(plan, source, pool, watch)
    journal = journal_path(settings.journal, folder)
    arguments = source, plan.problem, settings, journal
    with closing(ParallelRunner(*arguments, pool) if pool else Runner(*arguments)) as runner:
        race, checks = Selection(plan, runner, watch), _Rechecks(runner, plan, source.seeded)
        try:
            if watch:
                watch.replace_old_pages(race.dataset)
            checks.of_journal()
        except KeyboardInterrupt:
            raise Interrupted({"journal": journal} if journal else {}) from None
        while True:
            try:
                return _run(race, checks, journal)
            except Stopped as error:
                if settings.on_failure != "drop":
                    raise
                race = _without(race, runner, error)
            except NamesStatistics as shown:
                if not shown.is_first:
                    raise
                checks.seconds_owed = runner.clock.elapsed
                race = with_statistics(race, runner, make_plan(config, shown.names))
                checks.move_notes_to(race.plan.notes)


def _with_no_journal(
    plan: Plan, source: Sampler | Simulator, pool: Pool | None, watch: Watch | None
) -> xr.Dataset:
    for key, given in ("journal", plan.settings.journal), ("on_failure", plan.settings.on_failure != "stop"):
        require(
            not given,
            f"Only separate runs of a simulator have {key}=, and this source makes none. Leave it out.",
        )
    if pool and not (isinstance(source, Simulator) and plan.rule_batches):
        plan.notes.append("One selection on this source runs in one process, so the workers were not used.")
        pool = None
    with ExitStack() as stack:
        if isinstance(source, Simulator):
            source = stack.enter_context(
                closing(ParallelFeed(source, plan, pool) if pool else Feed(source, plan))
            )
        race = Selection(plan, source, watch)
        if watch and plan.problem.provides.available is None:  # finished data are answered at once
            watch.replace_old_pages(race.dataset)
        return _run(race)


class _Rechecks:
    """When runs are made again as a check, so that `max_seconds` covers them."""

    def __init__(self, runner: Runner, plan: Plan, seeded: bool) -> None:
        self.runner, self.settings, self.notes = runner, plan.settings, plan.notes
        self.seeded = seeded and not plan.problem.provides.rounds  # a measurement is expected to vary
        self.checks_runs = bool(plan.settings.recheck and repeatable_names(runner))
        self.seconds_owed = 0.0  # spent before the selection's clock started
        self.finding: Recheck | None = None
        self.first_note = len(self.notes)

    def move_notes_to(self, notes: list[str]) -> None:
        """Those of a new plan."""
        notes += self.notes[self.first_note :]
        self.notes = notes

    def of_journal(self) -> None:
        journal, stopwatch = self.runner.journal, Clock()
        if journal and journal.runs and self.settings.recheck:
            self._note(recheck_journal(self.runner, journal, self.settings.max_seconds))
            self.seconds_owed = stopwatch.elapsed
        elif journal:
            journal.adopt()
        if journal and journal.has_changed_model and self.runner.problem.provides.rounds:
            self.finding = OLD_MEASUREMENTS

    def begin(self, race: Selection) -> None:
        """Call once the race's clock runs. A selection that may run out of time is checked before it does."""
        self.runner.clock.deduct(self.seconds_owed)
        self.seconds_owed = 0.0
        if self.finding:  # of the journal; or of a race that a failure ended, whose runs this one shares
            race.recheck = self.finding
        elif self.checks_runs and self.settings.max_seconds is not None:
            self.runner.midway = partial(self.of_runs, race)

    def of_runs(self, race: Selection) -> None:
        if self.checks_runs and self.finding is None:
            race.recheck = self.finding = recheck_runs(self.runner, self.seeded)
            self._note(self.finding.note)

    def _note(self, note: str) -> None:
        if note:
            self.notes.append(note)


def _run(race: Selection, checks: _Rechecks | None = None, journal: Path | None = None) -> xr.Dataset:
    try:
        _turn(race, checks)
        if checks:
            checks.of_runs(race)
    except KeyboardInterrupt:
        raise Interrupted({"journal": journal} if journal else {}, _stopped(race)) from None
    except RsflowError as error:
        if race.engine.spent and not (isinstance(error, Stopped) and race.plan.settings.on_failure == "drop"):
            error.standing = _stopped(race)
        raise
    return race.dataset()


def _stopped(race: Selection) -> xr.Dataset:
    dataset = race.dataset()
    if race.watch:
        race.watch.stopped(dataset)
    return dataset


def _turn(race: Selection, checks: _Rechecks | None) -> None:
    with progress(None, unit_of(race.plan.problem.provides.long_run)) as bar:
        due, is_going = 0.0, race.advance()
        if checks:
            checks.begin(race)
        try:
            while is_going:
                if not bar.disable and time.monotonic() > due:
                    start = time.monotonic()
                    bar.set_postfix_str(race.outlook(), refresh=False)
                    due = start + max(0.5, 20 * (time.monotonic() - start))  # a huge k's forecast is slow
                race.fill()
                bar.update(race.block.length)
                race.absorb()
                is_going = race.advance()
        except Exhausted:
            race.status = EXHAUSTED
        except OutOfRuns:
            race.status = BUDGET
        except OutOfTime:
            race.time_is_up()


def _without(race: Selection, runner: Runner, error: Stopped) -> Selection:
    """The selection again from its start, among the other systems. Their runs are not made again."""
    problem, at = race.plan.problem, runner.racing.index(error.system)
    others = [label for i, label in enumerate(problem.labels) if i != at]
    if at == problem.question.baseline or len(others) <= problem.question.top:
        why = (
            "It is the baseline"
            if at == problem.question.baseline
            else f"That leaves only {'; '.join(others)}"
        )
        error.args = (f"{error}\n{why}, so there is no selection to make.",)
        error.standing = _stopped(race) if race.engine.spent else None
        raise error
    runner.start([i for i in runner.racing if i != error.system])
    plan = race.plan.without(at, runner.reached[error.system])
    return Selection(plan, runner, race.watch, race.clock, race.dropped | {error.system: error.cause})


def with_statistics(race: Selection, runner: Runner, plan: Plan) -> Selection:
    """The selection again from its start, on a new plan and a new clock. No run is lost."""
    runner.problem = plan.problem
    for at in sorted(race.dropped, reverse=True):
        plan = plan.without(at, runner.reached[at])
    return Selection(plan, runner, race.watch, None, race.dropped)


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
