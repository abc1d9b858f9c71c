"""One selection, a block at a time. Simulators, files, test problems and ask/tell all take this path."""

import math
import time

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.race import BUDGET, CONTINUE
from ..contracts.stages import Sampler
from ..engine.loop import NEEDS_ROOM, begin, enlarge
from ..errors import RsflowError, WarningText, require
from ..jit.convention import invoke
from ..jit.kernels import Deferred
from ..jit.state import State, undone_if_interrupted
from ..results.checks import batch_of
from ..results.factor_levels import coded_levels
from ..results.kept_runs import keep_runs, kept_for
from ..results.recorder import deviations, recorder_for
from ..results.run_logger import RunLogger
from ..results.snapshot import Snapshot, dataset_of, outlook_of
from ..runs.calling.job import described, out_of_range
from ..runs.clock import Clock
from ..runs.long.feed import Feed
from ..runs.recheck import Recheck, Rechecker
from ..runs.runner import Runner, systems_of
from ..runs.supply import Supply
from ..schemes.streams import stream
from .steps import Steps
from .watching import Watch

ROUND_OFF = 1e-9  # the share by which a metric that is declared exact may vary


class Selection:
    """The engine, its source, and what is noted of the runs for the result."""

    def __init__(
        self, plan: Plan, source: Sampler, watch: Watch | None = None, rechecker: Rechecker | None = None
    ) -> None:
        problem, is_batched_by_rule = plan.problem, plan.scheme.unit.is_batched_by_rule
        self.plan, self.source, self.watch, self.rechecker = plan, source, watch, rechecker
        self.runner = source if isinstance(source, Runner) else None
        self.clock = source.clock if isinstance(source, Supply) else Clock(plan.settings.max_seconds)
        self.status = CONTINUE
        self.budget = "max_samples"  # the key that a status of BUDGET speaks of
        self.fault: Recheck | None = None  # an output that has contradicted a declaration
        self.announced = 0  # the last stage that the source was told of

        self.engine, self.rng = plan.engine(source), stream(problem.seed, 0)
        self.block = self.engine.block
        self.steps = Steps(self.engine, plan.settings.driver == "auto", is_batched_by_rule)
        # One for each column of the question. Only the ranked metric has its path drawn, except in long runs.
        self.recorders = [
            recorder_for(problem.k, batch_of(plan), paths=column == 0 or is_batched_by_rule)
            for column in range(len(problem.metrics))
        ]
        self.kept, self.levels = kept_for(plan), coded_levels(plan)
        self.logger = RunLogger(problem, source)
        self.declared_binary = problem.provides.binary and not plan.source.test_problem
        self.declared_exact = [
            column for column, name in enumerate(problem.metrics) if name in problem.provides.exact
        ]
        self.absorb()  # of an empty block: any compiling comes before the clock starts
        self.steps.call(begin, self.engine, self.rng)

    def advance(self) -> bool:
        """Make `block` the next one to fill. False once the selection has ended."""
        if exposed := self._exposed_to_interruption():
            with undone_if_interrupted(exposed):
                self.status = self._next_block()
        else:
            self.status = self._next_block()

        if not self.clock.is_running:
            self.clock.start()
        elif self.status == CONTINUE and self.clock.left <= 0:
            self.time_is_up()
        if self.watch and self.status == CONTINUE:
            self.clock.alarm = self.look
            self.look()
        return self.status == CONTINUE

    def _next_block(self) -> int:
        while (status := self.steps.next_block(self.engine)) == NEEDS_ROOM:
            enlarge(self.engine)
        return status

    def _exposed_to_interruption(self) -> list[State]:
        """Return the states that Ctrl-C inside a Python rule could leave half changed."""
        rule = self.engine.rule
        if not self.plan.promise.anytime:
            return []
        if not rule.is_compiled:
            return [self.engine.request]
        return [self.engine.request, rule.state] if self.steps.deferring else []

    def look(self) -> None:
        """Let the watch see the standing, if it is due to."""
        has_runs = self.engine.spent or (self.runner and self.runner.store.ready)
        if self.watch and has_runs:
            self.watch.look(self.dataset)

    def time_is_up(self) -> None:
        self.status, self.budget = BUDGET, "max_seconds"

    def fill(self) -> None:
        """Have the source fill the block."""
        request = self.engine.request
        if isinstance(self.source, Feed) and request.stage != self.announced:
            self.announced = request.stage
            self.source.expect(
                request.systems[: request.size], request.counts[: request.size] * self.engine.average
            )
        if self.steps.deferring and isinstance(self.source.function, Deferred):
            self._compile_if_it_pays()
            self.steps.call(invoke, self.source, self.rng, self.block)
        else:
            invoke(self.source, self.rng, self.block)

    def _compile_if_it_pays(self) -> None:
        """Compile, if it is time to. The time that takes does not count towards max_seconds."""
        start = time.monotonic()
        if self.steps.reconsider(self.plan.settings.max_seconds):
            self.clock.forgive(time.monotonic() - start)

    def absorb(self) -> None:
        """Check the filled block, note it for the result, and hand it to the engine."""
        block = self.block
        if self.steps.deferring:
            self._compile_if_it_pays()
        if self.declared_binary:
            self._check_binary()
        if self.plan.problem.ranges:
            self._check_ranges()
        for column, recorder in enumerate(self.recorders):
            is_finite = self.steps.note(recorder, block, block.others[column - 1] if column else block.values)
            require(is_finite, "The source gave NaN, or a value too large to square. Rescale its outputs.")
        for column in self.declared_exact:
            recorder = self.recorders[column]
            varies = deviations(recorder) > ROUND_OFF * abs(recorder.origin)
            self._check_exact(self.plan.problem.metrics[column], np.flatnonzero(varies))
        if self.plan.problem.provides.statistics:
            self._check_exact_parts()
        if self.kept:
            self.steps.call(keep_runs, self.kept, block, self.plan.problem.k)
        self.logger.note(block)
        self.steps.absorb(self.engine)

    def _check_binary(self) -> None:
        values = self.block.values[: self.block.length]
        if (others := values[(values != 0) & (values != 1)]).size:
            raise RsflowError(
                f"The outputs are declared 0/1, but a run gave {others[0]:g}. Leave binary out."
            )

    def _check_ranges(self) -> None:
        block, problem = self.block, self.plan.problem
        for name, values in zip(problem.metrics, (block.values, *block.others), strict=True):
            if (
                name in problem.ranges
                and (outside := problem.ranges[name].excludes(values[: block.length])).any()
            ):
                at = int(outside.argmax())
                if self.runner:
                    run = described(self.runner.store.streams.run(self.runner.keys(block)[at]))
                else:
                    run = f"system {problem.labels[systems_of(block)[at]]!r}"
                error = out_of_range(run, name, values[at], problem.ranges[name])
                self.fault = Recheck(
                    WarningText("out-of-range", str(error)), "an output is outside output_range"
                )
                raise error

    def _check_exact_parts(self) -> None:
        """Check the metrics that are declared exact and that a statistic is made from."""
        by_metric, systems = self.engine.stats.pooled.by_metric, self.block.systems[: self.block.size]
        for metric in by_metric.keys() & self.plan.problem.provides.exact:
            totals = (by_metric[metric][i].totals() for i in systems)
            varies = [np.ptp(each) > ROUND_OFF * abs(each[0]) for each in totals]
            self._check_exact(metric, systems[np.flatnonzero(varies)])

    def _check_exact(self, metric: str | None, varied: np.ndarray) -> None:
        """Raise an error if any systems' runs have `varied` in a metric that is declared exact."""
        problem = self.plan.problem
        if varied.size:
            error = RsflowError(
                f"The metric {metric} is declared exact, but it varies between the runs of "
                f"system {problem.labels[varied[0]]!r}. Leave it out of exact."
            )
            self.fault = Recheck(
                WarningText("not-exact", str(error)), "a metric that is declared exact varies"
            )
            raise error

    def dataset(self) -> xr.Dataset:
        """Return the result; or, with the status `running`, the standing so far."""
        return self.steps.call(dataset_of, self._snapshot())

    def outlook(self) -> str:
        """Return a few words for a progress bar."""
        return self.steps.call(outlook_of, self._snapshot())

    def _snapshot(self) -> Snapshot:
        return Snapshot(
            plan=self.plan,
            source=self.source,
            engine=self.engine,
            recorders=self.recorders,
            kept=self.kept,
            levels=self.levels,
            logger=self.logger,
            status=self.status,
            budget=self.budget,
            recheck=self.fault or (self.rechecker and self.rechecker.finding) or Recheck(),
            notes=self.rechecker.notes if self.rechecker else [],
            seconds_per_run=self._seconds_per_run(),
            driver="compiled" if self.steps.compilable else "python",
        )

    def _seconds_per_run(self) -> float:
        """Return the pace of new runs, or NaN. Those from a journal or a table tell nothing of it."""
        made = self.runner.store.made if self.runner else self.engine.spent
        if not made or self.plan.problem.provides.available is not None:
            return math.nan
        return self.clock.elapsed / made
