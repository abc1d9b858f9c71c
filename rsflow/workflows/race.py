"""A race: one plan's procedure, turned until it ends."""

import time

import xarray as xr

from ..config.plan import Plan
from ..contracts.race import BUDGET, EXHAUSTED
from ..errors import Exhausted, Interrupted, OutOfRuns, OutOfTime, RsflowError
from ..runs.recheck import Rechecker
from ..runs.runner import Runner
from ..runs.store import Stopped, Store
from ..schemes.streams import RACE
from ..support.progress import progress
from .stepwise import Selection
from .watching import Watch


def race(
    plan: Plan, store: Store, rechecker: Rechecker, watch: Watch | None = None, phase: str = RACE
) -> xr.Dataset:
    """Race a plan's systems on a store's runs of one phase, with what is left of the store's budget.

    Under on_failure=drop, a failed run starts the race again without its system. No run is made twice.
    """
    rechecker.check_journal()
    plan = plan.after_spending(store.charged_elsewhere(phase, store.positions_of(plan.problem.labels)))
    while True:
        selection = Selection(plan, Runner(store, plan.problem, phase), watch, rechecker)
        try:
            return run_to_end(selection)
        except Stopped as error:
            if not store.drops:
                raise
            plan = _without_failed_system(selection, error)


def _without_failed_system(selection: Selection, error: Stopped) -> Plan:
    """Return the plan for the other systems. Raise the error if they leave nothing to select."""
    plan, runner, question = selection.plan, selection.runner, selection.plan.problem.question
    assert runner is not None
    at = runner.positions.index(error.system)
    others = [label for i, label in enumerate(plan.problem.labels) if i != at]
    if at != question.baseline and len(others) > question.top:
        return plan.without(at, error.cause, runner.store.reached[runner.phase, error.system])
    why = "It is the baseline" if at == question.baseline else f"That leaves only {'; '.join(others)}"
    error.args = (f"{error}\n{why}, so there is no selection to make.",)
    error.standing = last_standing(selection) if selection.engine.spent else None
    raise error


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
        if selection.engine.spent and not will_go_on:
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
