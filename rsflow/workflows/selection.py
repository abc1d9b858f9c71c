"""One selection, from opening its source to its dataset."""

from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import xarray as xr

from ..config.plan import Plan
from ..config.settings import Config
from ..contracts.declarations import Problem
from ..contracts.stages import Sampler, Simulator
from ..errors import OutOfTime, require
from ..runs.long.feed import Feed
from ..runs.long.on_workers import ParallelFeed
from ..runs.recheck import Rechecker
from ..runs.runner import Runner
from ..runs.store import Store
from ..runs.workers.ahead import ParallelStore
from ..runs.workers.pools import Pool
from ..schemes.streams import ESTIMATE, RACE
from .estimate import estimate_after
from .probe import make_first_run, plan_for_outputs
from .race import estimated, interruption, last_standing, race, run_to_end
from .stepwise import Selection
from .watching import Watch


def selection(
    plan: Plan, config: Config, pool: Pool | None, folder: Path | None, watch: Watch | None
) -> xr.Dataset:
    source = plan.source.open(plan.problem)
    if not isinstance(source, Simulator) or source.yields:
        return _with_no_store(plan, source, pool, watch)
    arguments = source, plan.problem, plan.settings, journal_path(plan.settings.journal, folder)
    with closing(ParallelStore(pool, *arguments) if pool else Store(*arguments)) as store:
        rechecker = Rechecker(store, source.seeded)

        def not_begun() -> Selection:
            return Selection(plan, Runner(store, plan.problem), watch, rechecker)

        try:
            if watch:
                watch.replace_old_pages(lambda: not_begun().dataset())
            rechecker.check_journal()
        except KeyboardInterrupt:
            raise interruption(store) from None
        try:
            make_first_run(store)
        except KeyboardInterrupt:
            raise interruption(store, last_standing(not_begun())) from None
        except OutOfTime:
            unfinished = not_begun()
            unfinished.time_is_up()
            return unfinished.dataset()
        plan = plan_for_outputs(plan, config, store)
        return estimated(race(plan, store, rechecker, watch), plan, rechecker, watch)


def _with_no_store(
    plan: Plan, source: Sampler | Simulator, pool: Pool | None, watch: Watch | None
) -> xr.Dataset:
    for key, given in ("journal", plan.settings.journal), ("on_failure", plan.settings.on_failure != "stop"):
        require(
            not given,
            f"Only separate runs of a simulator have {key}=, and this source makes none. Leave it out.",
        )
    if pool and not (isinstance(source, Simulator) and plan.scheme.unit.is_batched_by_rule):
        plan.notes.append("One selection on this source runs in one process, so the workers were not used.")
        pool = None
    with _supplied(source, plan, pool, RACE) as supply:
        selection = Selection(plan, supply, watch)
        if watch and plan.problem.provides.available is None:  # finished data are answered at once
            watch.replace_old_pages(selection.dataset)
        result = run_to_end(selection)
    spent, seconds = result["total_samples"].item(), selection.clock.elapsed
    if (later := estimate_after(result, plan, spent, selection.clock.left)) is None:
        return result
    with _supplied(among(source, plan.problem, later.problem), later, pool, ESTIMATE) as supply:
        selection = Selection(later.after_spending(spent), supply, watch)
        selection.clock.deduct(seconds)
        return run_to_end(selection)


def among(source: Sampler | Simulator, problem: Problem, estimate: Problem) -> Sampler | Simulator:
    """Return the source of an estimate's systems, which are some of the problem's."""
    positions = list(map(problem.labels.index, estimate.labels))
    if isinstance(source, Simulator):
        return replace(source, systems=[source.systems[i] for i in positions])
    return cast(Any, source).among(positions, estimate, ESTIMATE)  # the plan has checked that it can


def _supplied(
    source: Sampler | Simulator, plan: Plan, pool: Pool | None, phase: str
) -> AbstractContextManager[Sampler]:
    if not isinstance(source, Simulator):
        return nullcontext(source)
    return closing(ParallelFeed(source, plan, pool, phase) if pool else Feed(source, plan, phase))


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
