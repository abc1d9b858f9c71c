"""A study: the whole selection, many times over."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from . import results
from .contracts import Sampler, Simulator
from .diagnostics import probe
from .engine.drivers import PER_MACROREP, Driver, tally_for
from .plan import Plan
from .progress import progress
from .runs.pools import Pool
from .runs.runner import Runner

TASKS = 256


def stream(seed: int, chunk: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(chunk,)))


def sampler_for(plan: Plan) -> Sampler:
    opened = plan.source.open(plan.problem)
    return Runner(opened, plan.problem, plan.settings.retries) if isinstance(opened, Simulator) else opened


class Task:
    """Runs some chunks of macroreplications, in whichever process or thread calls it.

    A chunk has a random stream of its own. Chunks and tasks depend on k and macroreps alone, and tasks
    are added up in order, so that not even a rounding depends on the workers.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        # Handing a generator to compiled code takes as long as a small selection does.
        self.chunk = max(1, min(64, 512 // plan.problem.k)) if plan.source.test_problem else 1
        self.drivers: dict[int, Driver] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Task, (self.plan,)

    def parts(self) -> Iterator[range]:
        total = self.plan.macroreps
        size = self.chunk * -(-total // (self.chunk * TASKS))
        return (range(start, min(total, start + size)) for start in range(0, total, size))

    def driver(self) -> Driver:
        thread = threading.get_ident()
        if thread not in self.drivers:
            source = sampler_for(self.plan)
            self.drivers[thread] = Driver(
                self.plan.engine(source.means), source, self.plan.settings.driver == "auto"
            )
        return self.drivers[thread]

    def __call__(self, part: range) -> dict[str, Any]:
        plan, driver = self.plan, self.driver()
        tally = tally_for(len(part), plan.problem.k, plan.settings.detail)
        for start in part[:: self.chunk]:
            driver.run(
                stream(plan.problem.seed, start // self.chunk), tally, min(self.chunk, part.stop - start)
            )
        columns = {name: getattr(tally, name) for name in (*PER_MACROREP, "samples", "sample_mean")}
        return columns | {"compiled": driver.compiled, "judged": driver.engine.truth.size > 0}


def study(plan: Plan, pool: Pool | None) -> xr.Dataset:
    task, detail = Task(plan), plan.settings.detail
    parts = list(task.parts())
    whole = tally_for(plan.macroreps, plan.problem.k, detail)
    with progress(plan.macroreps, "macroreps") as bar:
        for part, columns in zip(parts, pool.map(task, parts) if pool else map(task, parts), strict=True):
            for name in PER_MACROREP + (("samples", "sample_mean") if detail else ()):
                getattr(whole, name)[part.start : part.stop] = columns[name]
            if not detail:
                whole.samples += columns["samples"]
                whole.sample_mean += columns["sample_mean"]
            bar.update(len(part))
    if not detail:
        whole.samples /= plan.macroreps
        whole.sample_mean /= plan.macroreps
    dataset = results.dataset(plan, whole, columns["judged"], probe(plan))
    return dataset.assign_attrs(driver="compiled" if columns["compiled"] else "python")
