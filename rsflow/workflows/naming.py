"""Whether a question's names stand for statistics, where no journal could keep the run that shows it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..config.plan import Plan
from ..contracts.stages import Sampler, Simulator
from ..runs.arrays import by_name
from ..runs.named import statistics_in
from ..runs.outputs import output_of
from ..runs.streams import Streams


def statistics_by_trial(plan: Plan) -> list[str]:
    """For a study, a long run or a vectorised function: look at one output, which is made on the side.

    If that fails, the selection's own first run will say why.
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
