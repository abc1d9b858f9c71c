"""Making one run of a selection again."""

from numbers import Integral
from typing import Any

from ..config.catalog import catalog
from ..config.plan import pose, source_and_settings
from ..config.search import asks_for_search, design_in, plan_search
from ..config.settings import Config, settings_of
from ..contracts.declarations import Problem
from ..contracts.run import Run, Warned
from ..contracts.stages import Simulator
from ..errors import RsflowError, require, unknown
from ..runs.calling.calls import Calls
from ..runs.long.warmup import blanked
from ..runs.long.yields import observation_in
from ..schemes.streams import ESTIMATE, Streams, phase_of


def replay_config(config: Config, system: Any, replication: int) -> Any:
    """The simulator's own output for a label or a position. Its exceptions pass, for a debugger."""
    require(isinstance(replication, Integral) and replication >= 0, "A replication is a whole number from 0.")
    if asks_for_search(config):
        return _replay_of_search(config, system, replication)
    source, settings = source_and_settings(catalog(settings_of(config).plugins), config)
    problem = pose(source, settings)
    labels = problem.labels
    if isinstance(system, str) and system not in labels:
        raise unknown("system", system, labels)
    position = labels.index(system) if isinstance(system, str) else system
    opened = source.open(problem)
    if isinstance(opened, Simulator) and opened.yields:
        items = opened.simulate(Streams(problem, opened.systems).run(position, 0))
        if problem.provides.warmup_unit == "yields":
            items = blanked(items, problem.provides.warmup)
        return observation_in(items, problem.provides.warmup + replication)
    phase, within_phase = phase_of(replication, [ESTIMATE])
    if isinstance(opened, Simulator):
        run = Streams(problem, opened.systems).in_phase(phase).run(position, within_phase)
        return _output_of(opened, problem, run)
    if phase == ESTIMATE and hasattr(opened, "among"):
        return opened.among(range(problem.k), problem, phase).replay(position, within_phase)
    if hasattr(opened, "replay"):
        return opened.replay(position, replication)
    raise RsflowError(f"data={source.name} has no runs to replay.")


def _replay_of_search(config: Config, given: Any, number: int) -> Any:
    searching = plan_search(config)
    others = map(searching.space.values, searching.first_designs[:2])
    designs = [design_in(searching.space, given, "system"), *others]
    plan = searching.race_among(designs)
    opened, (phase, replication) = plan.source.open(plan.problem), phase_of(number)
    assert isinstance(opened, Simulator)
    run = Streams(plan.problem, opened.systems).in_phase(phase).run(0, replication)
    return _output_of(opened, plan.problem, run)


def _output_of(simulator: Simulator, problem: Problem, run: Run) -> Any:
    simulate = Calls(simulator.simulate, awaits=True) if problem.provides.awaits else simulator.simulate
    returned = simulate(run)
    return returned.output if isinstance(returned, Warned) else returned
