"""One selection, from opening its source to its dataset."""

import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import xarray as xr

from ..config.plan import Plan
from ..contracts.race import EXHAUSTED
from ..contracts.stages import Simulator
from ..errors import Exhausted, Interrupted, OutOfTime, RsflowError, require
from ..runs.ahead import ParallelRunner
from ..runs.pools import Pool
from ..runs.recheck import Recheck, recheck_journal, recheck_runs
from ..runs.runner import Runner, Stopped
from ..support.progress import progress
from .stepwise import Selection
from .watching import Watch


def selection(plan: Plan, pool: Pool | None, folder: Path | None, watch: Watch | None) -> xr.Dataset:
    settings, source = plan.settings, plan.source.open(plan.problem)
    if not isinstance(source, Simulator):
        for key, given in ("journal", settings.journal), ("on_failure", settings.on_failure != "stop"):
            require(
                not given,
                f"Only separate runs of a simulator have {key}=, and this source makes none. Leave it out.",
            )
        if pool:
            plan.notes.append(
                "One selection on this source runs in one process, so the workers were not used."
            )
        return _run(Selection(plan, source, watch))
    journal = journal_path(settings.journal, folder)
    arguments = source, plan.problem, settings, journal
    with closing(ParallelRunner(*arguments, pool) if pool else Runner(*arguments)) as runner:
        if settings.recheck:
            recheck_journal(runner)
        if runner.journal:
            runner.journal.adopt()
        race = Selection(plan, runner, watch)
        recheck = partial(recheck_runs, runner, source.seeded) if settings.recheck else None
        while True:
            try:
                return _run(race, recheck, journal)
            except Stopped as error:
                if settings.on_failure != "drop":
                    raise
                race = _without(race, runner, error)


def _run(
    race: Selection, recheck: Callable[[], Recheck] | None = None, journal: Path | None = None
) -> xr.Dataset:
    try:
        _turn(race, recheck)
    except Exhausted:
        race.status = EXHAUSTED
    except OutOfTime:
        race.time_is_up()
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


def _turn(race: Selection, recheck: Callable[[], Recheck] | None) -> None:
    with progress(None, "runs") as bar:
        due, timed = 0.0, race.plan.settings.max_seconds is not None
        while race.advance():
            if not bar.disable and time.monotonic() > due:
                start = time.monotonic()
                bar.set_postfix_str(race.outlook(), refresh=False)
                due = start + max(0.5, 20 * (time.monotonic() - start))  # a forecast for a huge k is slow
            race.fill()
            bar.update(race.block.length)
            race.absorb()
            if timed and recheck and race.clock and race.clock.left < 2 * race.clock.elapsed:
                race.recheck, recheck = recheck(), None  # while there is time
    if recheck and race.budget != "max_seconds":
        race.recheck = recheck()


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
    return Selection(
        race.plan.without(at), runner, race.watch, race.clock, race.dropped | {error.system: error.cause}
    )


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
