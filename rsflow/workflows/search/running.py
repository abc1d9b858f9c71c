"""One search whose runs rsflow makes itself, from opening its store to its dataset."""

from contextlib import closing, suppress
from pathlib import Path

import xarray as xr

from ...config.search import SearchPlan
from ...contracts.stages import Simulator
from ...errors import OutOfTime, RsflowError
from ...runs.recheck import Rechecker
from ...runs.store import Stopped, Store
from ...runs.workers.ahead import ParallelStore
from ...runs.workers.pools import Pool
from ...schemes.streams import Key
from ...support.progress import progress
from ..race import estimated, interruption, race
from ..selection import journal_path
from ..watching import Watch
from .decision import Decision, Race
from .truth import add_truth


def search(plan: SearchPlan, pool: Pool | None, folder: Path | None, watch: Watch | None) -> xr.Dataset:
    opening = plan.opening
    simulator = opening.source.open(opening.problem)
    assert isinstance(simulator, Simulator)
    arguments = (
        simulator,
        opening.problem,
        opening.settings,
        journal_path(opening.settings.journal, folder),
        True,
    )
    with closing(ParallelStore(pool, *arguments) if pool else Store(*arguments)) as store:
        rechecker, decision = Rechecker(store, simulator.seeded), Decision(plan, store)
        try:
            result = estimated(_drive(decision, rechecker, watch), opening, rechecker, watch)
        except KeyboardInterrupt as error:
            if getattr(error, "standing", None) is not None:  # a race has said how it stands
                raise
            raise interruption(store, _last_standing(decision, watch)) from None
        except RsflowError as error:
            if error.standing is None:
                error.standing = _last_standing(decision, watch)
            raise
    return add_truth(result, plan)


def _drive(decision: Decision, rechecker: Rechecker, watch: Watch | None) -> xr.Dataset:
    store, steps = decision.store, decision.steps()
    result: xr.Dataset | Stopped | None = None
    if watch:
        watch.replace_old_pages(decision.standing)
        store.clock.alarm = lambda: watch.look(decision.standing)
    with closing(steps), progress(decision.budget, "runs") as bar:
        while True:
            try:
                step = steps.throw(result) if isinstance(result, Stopped) else steps.send(result)
            except StopIteration as end:
                return end.value
            if isinstance(step, Race):
                bar.set_postfix_str(f"racing {step.plan.problem.k:,} finalists", refresh=not bar.disable)
                try:
                    result = race(step.plan, store, rechecker, watch, step.phase)
                except Stopped as error:
                    if not store.drops:
                        raise
                    result = error
            else:
                store.expect(step.upcoming)
                _make(store, step.keys)
                bar.update(len(step.keys))


def _make(store: Store, keys: list[Key]) -> None:
    """Make the runs that there is time for. Under on_failure=drop, a failure ends its design's runs alone."""
    with suppress(OutOfTime):
        while True:
            try:
                return store.obtain(keys)
            except Stopped as error:
                if not store.drops:
                    raise
                keys = [key for key in keys if key[1] != error.system]


def _last_standing(decision: Decision, watch: Watch | None) -> xr.Dataset | None:
    """Return how a search that was cut short stands, and leave that in the watched folder."""
    if not (decision.exploration and decision.exploration.scores):
        return None
    try:
        dataset = decision.standing()
    except Exception:  # the search was cut off in the midst of its own work
        return None
    if watch:
        watch.stopped(dataset)
    return dataset
