"""Making one run of a selection again."""

from numbers import Integral
from typing import Any

from ..config.catalog import catalog
from ..config.plan import pose, source_and_settings
from ..config.settings import Config, settings_of
from ..contracts.run import Warned
from ..contracts.stages import Simulator
from ..errors import RsflowError, require, unknown
from ..runs.calling.calls import Calls
from ..runs.long.warmup import blanked
from ..runs.long.yields import observation_in
from ..schemes.streams import Streams


def replay_config(config: Config, system: str | int, replication: int) -> Any:
    """The simulator's own output for a label or a position. Its exceptions pass, for a debugger."""
    source, settings = source_and_settings(catalog(settings_of(config).plugins), config)
    problem = pose(source, settings)
    labels = problem.labels
    if isinstance(system, str) and system not in labels:
        raise unknown("system", system, labels)
    require(isinstance(replication, Integral) and replication >= 0, "A replication is a whole number from 0.")
    position = labels.index(system) if isinstance(system, str) else system
    opened = source.open(problem)
    if isinstance(opened, Simulator) and opened.yields:
        items = opened.simulate(Streams(problem, opened.systems).run(position, 0))
        if problem.provides.warmup_unit == "yields":
            items = blanked(items, problem.provides.warmup)
        return observation_in(items, problem.provides.warmup + replication)
    if isinstance(opened, Simulator):
        simulate = Calls(opened.simulate, awaits=True) if problem.provides.awaits else opened.simulate
        returned = simulate(Streams(problem, opened.systems).run(position, replication))
        return returned.output if isinstance(returned, Warned) else returned
    if hasattr(opened, "replay"):
        return opened.replay(position, replication)
    raise RsflowError(f"data={source.name} has no runs to replay.")
