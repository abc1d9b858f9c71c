"""A race: one plan's procedure, turned until it ends."""

import time

import xarray as xr

from ..config.plan import Plan
from ..contracts.race import BUDGET, EXHAUSTED
from ..errors import Exhausted, Interrupted, OutOfRuns, OutOfTime, RsflowError
from ..runs.recheck import Rechecker
from ..runs.runner import Runner
from ..runs.store import Stopped, Store
from ..schemes.streams import ESTIMATE, RACE
from ..support.progress import progress
from .estimate import estimate_on_store
from .stepwise import Selection
from .watching import Watch


def race(
    plan: Plan, store: Store, rechecker: Rechecker, watch: Watch | None = None, phase: str = RACE
) -> xr.Dataset:
    """Race a plan's systems on a store's runs of one phase, with what is left of the store's budget.

    The plan must read the question's names as the store's runs do, which probe.py sees to. Under
    on_failure=drop, a failed run starts the race again without its system, on the runs that were made.
    """
    rechecker.begin_race()
    positions = store.positions_of(plan.problem.labels)
    plan = plan.after_spending(store.begin_race(phase, positions))
    while True:
        selection = Selection(plan, Runner(store, plan.problem, phase, positions), watch, rechecker)
        try:
            return run_to_end(selection)
        except Stopped as error:
            if not store.drops:
                raise
            at = positions.index(error.system)
            _require_others(selection, at, error)
            plan = plan.without(at, error.cause, store.reached[phase, positions.pop(at)])


def estimated(result: xr.Dataset, plan: Plan, rechecker: Rechecker, watch: Watch | None) -> xr.Dataset:
    """Return the result of a race on the rechecker's store, with any estimate that the plan asks for."""
    later = estimate_on_store(result, plan, rechecker.store)
    return race(later, rechecker.store, rechecker, watch, ESTIMATE) if later else result


def _require_others(selection: Selection, at: int, error: Stopped) -> None:
    """Raise the error if the systems besides the one that failed leave nothing to select."""
    plan, question = selection.plan, selection.plan.problem.question
    others = [label for i, label in enumerate(plan.problem.labels) if i != at]
    if at != question.baseline and len(others) > question.top:
        return
    if question.measures or not others:
        error.args = (f"{error}\nIt is the one to be measured, so it cannot be dropped.",)
    else:
        why = "It is the baseline" if at == question.baseline else f"That leaves only {'; '.join(others)}"
        error.args = (f"{error}\n{why}, so there is no selection to make.",)
    error.standing = last_standing(selection) if _has_news(selection) else None
    raise error


def _has_news(selection: Selection) -> bool:
    """Tell whether an error should carry its standing: it has had runs, or it follows a choice."""
    return bool(selection.engine.spent or selection.plan.into_answer)


def run_to_end(selection: Selection) -> xr.Dataset:
    """Turn a selection until it ends, and return its result. An error or Ctrl-C carries the standing."""
    runner, rechecker = selection.runner, selection.rechecker
    try:
        if runner and rechecker:
            rechecker.check_in_good_time(runner.sample)
        _turn(selection)
        if runner and rechecker:
            rechecker.check_runs(runner.sample)
    except KeyboardInterrupt:
        raise interruption(runner.store if runner else None, last_standing(selection)) from None
    except RsflowError as error:
        will_go_on = isinstance(error, Stopped) and selection.plan.settings.on_failure == "drop"
        if _has_news(selection) and not will_go_on:
            error.standing = last_standing(selection)
        raise
    return selection.dataset()


def interruption(store: Store | None, standing: xr.Dataset | None = None) -> Interrupted:
    return Interrupted({"journal": store.journal.path} if store and store.journal else {}, standing)


def last_standing(selection: Selection) -> xr.Dataset:
    """Return the standing of a selection that was cut short, and leave it in the watched folder."""
    dataset = selection.dataset()
    if selection.watch:
        selection.watch.stopped(dataset)
    return dataset


def _turn(selection: Selection) -> None:
    with progress(None, selection.plan.scheme.unit.counted) as bar:
        due, is_going = 0.0, selection.advance()
        try:
            while is_going:
                if not bar.disable and time.monotonic() > due:
                    start = time.monotonic()
                    bar.set_postfix_str(selection.outlook(), refresh=False)
                    due = start + max(0.5, 20 * (time.monotonic() - start))  # a huge k's forecast is slow
                selection.fill()
                bar.update(selection.block.length)
                selection.absorb()
                is_going = selection.advance()
        except Exhausted:
            selection.status = EXHAUSTED
        except OutOfRuns:
            selection.status = BUDGET
        except OutOfTime:
            selection.time_is_up()
