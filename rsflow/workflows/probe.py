"""Looking at one output before a race, to learn whether the question's names stand for statistics.

A model may return a metric called cost/served, and only its output tells. Until then, a plan takes every
name for a metric's, which is enough to refuse most mistakes before any run is paid for.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..config.plan import Plan, make_plan
from ..config.settings import Config
from ..contracts.stages import Sampler, Simulator
from ..runs.calling.job import output_of
from ..runs.returned.arrays import by_name
from ..runs.returned.named import statistics_in
from ..runs.store import Stopped, Store
from ..schemes.streams import RACE, Streams


def make_first_run(store: Store, phase: str = RACE) -> None:
    """Have the store hold a run, if only an output can tell what the names mean. The phase then uses it.

    Workers start on the first run of every system, so that none waits for the probe. A round is made whole.
    """
    if store.ready or not statistics_in(None, store.problem.metrics):
        return
    keys = [(phase, i, 0) for i in range(len(store.labels))]
    if rounds := store.scheme.pairing.rounds_in(keys, 0, store.streams[phase]):
        store.forget_rounds(phase, rounds)
        keys = rounds[0]
    while keys:
        try:
            store.obtain(keys, may_run_ahead=True, one_will_do=not rounds)
            break
        except Stopped as error:
            if not store.drops:
                raise
            keys.remove((phase, error.system, 0))  # a race will meet this failure, and drop the system
    store.clock.stop()


def plan_for_outputs(plan: Plan, config: Config, store: Store) -> Plan:
    """Return the plan that reads the question's names as the store's runs do."""
    if not (store.ready and statistics_in(None, plan.problem.metrics)):
        return plan
    names = list(statistics_in(next(iter(store.ready.values())), plan.problem.metrics))
    if set(names) != set(plan.problem.provides.statistics):
        plan = make_plan(config, names)
    if not plan.problem.provides.statistics:
        store.read_names_as_metrics()
    return plan


def statistics_by_trial(plan: Plan) -> list[str]:
    """Return the names that stand for statistics, by an output that is made on the side.

    That is for a study, a long run or a vectorised function, where no store could keep the run. If it fails,
    the selection's own first run will say why.
    """
    problem = plan.problem
    if problem.provides.statistics or plan.source.test_problem or problem.provides.available is not None:
        return []
    if not statistics_in(None, problem.metrics):
        return []
    first_output, output = _way_to_try(plan, plan.source.open(problem)), None
    if first_output is None:
        return []
    with suppress(Exception, SystemExit):
        output = by_name(output_of(first_output()))
    return list(statistics_in(output, problem.metrics))


def _way_to_try(plan: Plan, source: Sampler | Simulator) -> Callable[[], Any] | None:
    if not isinstance(source, Simulator):
        return (lambda: source.replay(0, 0)) if hasattr(source, "replay") else None
    run = Streams(plan.problem, source.systems).run(0, 0)
    if source.yields:
        return lambda: next(iter(source.simulate(run)))
    return (lambda: source.simulate(run)) if plan.macroreps > 1 else None
