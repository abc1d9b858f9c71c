"""One selection, from opening its source to its dataset."""

import time
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from ..config.plan import Plan
from ..contracts.race import EXHAUSTED
from ..contracts.stages import Simulator
from ..errors import Exhausted, Interrupted, OutOfTime, require
from ..jit.convention import invoke
from ..runs.ahead import ParallelRunner
from ..runs.pools import Pool
from ..runs.runner import Runner
from ..support.progress import progress
from .stepwise import Selection


def selection(plan: Plan, pool: Pool | None, folder: Path | None) -> xr.Dataset:
    settings, source = plan.settings, plan.source.open(plan.problem)
    journal = None
    with ExitStack() as stack:
        if isinstance(source, Simulator):
            journal = journal_path(settings.journal, folder)
            if pool:
                source = ParallelRunner(source, plan.problem, settings, journal, pool)
            else:
                source = Runner(source, plan.problem, settings.retries, journal)
            stack.callback(source.close)
        else:
            require(
                not settings.journal,
                "Only separate runs of a simulator have a journal, and this source makes none. "
                "Leave journal out.",
            )
            if pool:
                plan.notes.append(
                    "One selection on this source runs in one process, so the workers were not used."
                )
        race = Selection(plan, source)
        bar, due = stack.enter_context(progress(None, "runs")), 0.0
        try:
            while race.advance():
                if not bar.disable and time.monotonic() > due:
                    start = time.monotonic()
                    bar.set_postfix_str(race.outlook(), refresh=False)
                    due = start + max(0.5, 20 * (time.monotonic() - start))  # a forecast for a huge k is slow
                invoke(source, race.rng, race.block)
                bar.update(race.block.length)
                race.absorb()
        except Exhausted:
            race.status = EXHAUSTED
        except OutOfTime:
            race.time_is_up()
        except KeyboardInterrupt:
            raise Interrupted({"journal": journal} if journal else {}, race.dataset()) from None
        return race.dataset()


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
