"""One selection, from opening its source to its dataset."""

from contextlib import ExitStack, closing
from pathlib import Path

import xarray as xr

from ..config.plan import Plan
from ..config.settings import Config
from ..contracts.stages import Sampler, Simulator
from ..errors import OutOfTime, require
from ..runs.long.feed import Feed
from ..runs.long.on_workers import ParallelFeed
from ..runs.recheck import Rechecker
from ..runs.runner import Runner
from ..runs.store import Store
from ..runs.workers.ahead import ParallelStore
from ..runs.workers.pools import Pool
from .probe import make_first_run, plan_for_outputs
from .race import interruption, last_standing, race, run_to_end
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
        return race(plan_for_outputs(plan, config, store), store, rechecker, watch)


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
    with ExitStack() as stack:
        if isinstance(source, Simulator):
            source = stack.enter_context(
                closing(ParallelFeed(source, plan, pool) if pool else Feed(source, plan))
            )
        selection = Selection(plan, source, watch)
        if watch and plan.problem.provides.available is None:  # finished data are answered at once
            watch.replace_old_pages(selection.dataset)
        return run_to_end(selection)


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
