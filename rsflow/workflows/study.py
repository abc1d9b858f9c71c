"""A study: the whole selection, many times over."""

import threading
from typing import Any

import xarray as xr

from ..config.plan import Plan
from ..contracts.stages import Sampler, Simulator
from ..engine.drivers import PER_MACROREP, Driver, Tally, tally_for
from ..results import datasets
from ..results.checks import examine_test_problem
from ..results.guarantees import state_guarantee
from ..runs.long.feed import Feed
from ..runs.runner import Runner
from ..runs.store import Store
from ..runs.supply import Supply
from ..runs.workers.pools import Pool
from ..schemes.streams import stream
from ..support.progress import progress

TASKS = 256


def sampler_for(plan: Plan) -> Sampler:
    opened = plan.source.open(plan.problem)
    if not isinstance(opened, Simulator):
        return opened
    if opened.yields:
        return Feed(opened, plan)
    store = Store(opened, plan.problem, plan.settings)
    if not plan.problem.provides.statistics:
        store.read_names_as_metrics()
    return Runner(store, plan.problem)


class Task:
    """Runs some chunks of macroreplications, in whichever process or thread calls it.

    A chunk has a random stream of its own. Chunks and tasks depend on k and macroreps alone, and tasks
    are added up in order, so that not even a rounding depends on the workers.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        # Handing a generator to compiled code takes as long as a small selection does.
        self.chunk = max(1, min(64, 8192 // plan.problem.k)) if plan.source.test_problem else 1
        self.size = self.chunk * -(-plan.macroreps // (self.chunk * TASKS))
        self.tools: dict[int, tuple[Sampler, Driver, Tally]] = {}  # by thread

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (self.plan,)

    def parts(self) -> list[range]:
        whole = range(self.plan.macroreps)
        return [whole[start : start + self.size] for start in whole[:: self.size]]

    def __call__(self, part: range) -> dict[str, Any]:
        plan, thread = self.plan, threading.get_ident()
        if thread not in self.tools:
            source = sampler_for(plan)
            driver = Driver(plan.engine(source), source, plan.settings.driver == "auto")
            self.tools[thread] = (
                source,
                driver,
                tally_for(min(self.size, plan.macroreps), plan.problem.k, plan.settings.detail),
            )
        source, driver, tally = self.tools[thread]
        columns = {name: getattr(tally, name) for name in (*PER_MACROREP, "samples", "sample_mean")}
        tally.done, tally.running = 0, False
        for column in columns.values():
            column[:] = 0
        for start in part[:: self.chunk]:
            driver.run(
                stream(plan.problem.seed, start // self.chunk), tally, min(self.chunk, part.stop - start)
            )
        copies = {name: column[: len(part)].copy() for name, column in columns.items()}
        warnings = source.warnings if isinstance(source, Supply) else []
        return copies | {
            "compiled": driver.compiled,
            "judged": driver.engine.truth.size > 0,
            "warnings": warnings,
        }


def study(plan: Plan, pool: Pool | None) -> xr.Dataset:
    task, detail = Task(plan), plan.settings.detail
    parts = task.parts()
    whole = tally_for(plan.macroreps, plan.problem.k, detail)
    columns_kept = [*PER_MACROREP, "samples", "sample_mean"] if detail else list(PER_MACROREP)
    warnings: list[str] = []  # of the first part that has any
    with progress(plan.macroreps, "macroreps") as bar:
        for part, columns in zip(parts, pool.map(task, parts) if pool else map(task, parts), strict=True):
            for name in columns_kept:
                getattr(whole, name)[part.start : part.stop] = columns[name]
            if not detail:
                whole.samples += columns["samples"]
                whole.sample_mean += columns["sample_mean"]
            warnings = warnings or columns["warnings"]
            bar.update(len(part))
    if not detail:
        whole.samples /= plan.macroreps
        whole.sample_mean /= plan.macroreps
    findings = examine_test_problem(plan)
    findings = findings._replace(warnings=(*warnings, *findings.warnings))
    dataset = datasets.dataset(plan, whole, columns["judged"], findings)
    state_guarantee(dataset, plan, findings.left_of(plan.promise))
    return dataset.assign_attrs(driver="compiled" if columns["compiled"] else "python")
