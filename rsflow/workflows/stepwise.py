"""One selection, a block at a time. Simulators, files, test problems and ask/tell all take this path."""

import math
import time
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.declarations import Promise
from ..contracts.endings import Ending
from ..contracts.race import BUDGET, CONTINUE, INFEASIBLE, SELECTED, STATUSES, Floats
from ..contracts.stages import Sampler
from ..engine.drivers import Tally, conclude, tally_for
from ..engine.loop import NEEDS_ROOM, begin, enlarge
from ..errors import RsflowError, require
from ..jit.convention import invoke
from ..jit.kernels import Deferred
from ..results import datasets, recorder
from ..results.comparisons import add_answer, add_differences, add_metrics
from ..results.diagnostics import batch_of, examine, with_runs
from ..results.failures import Failures
from ..results.kept_runs import keep_runs, kept_for
from ..runs.clock import Clock
from ..runs.outputs import ranked
from ..runs.recheck import Recheck
from ..runs.runner import Runner, keys_of
from ..runs.streams import stream
from ..support.wording import more_runs, rounded_up
from .steps import Steps
from .watching import Watch


class Selection:
    def __init__(
        self,
        plan: Plan,
        source: Sampler,
        watch: Watch | None = None,
        clock: Clock | None = None,
        dropped: Mapping[int, str] | None = None,
    ) -> None:
        """`clock` and `dropped`, the causes by position, carry over from a race that a failure ended."""
        self.plan, self.source, self.status = plan, source, CONTINUE
        self.engine, self.rng = plan.engine(source), stream(plan.problem.seed, 0)
        self.block = self.engine.block
        self.declared_binary = plan.problem.provides.binary and not plan.source.test_problem
        self.recorder = recorder.recorder_for(plan.problem.k, batch_of(plan))
        self.others = [
            recorder.recorder_for(plan.problem.k, batch_of(plan), paths=False) for _ in self.block.others
        ]
        self.kept = kept_for(plan.problem)
        self.steps = Steps(self.engine, plan.settings.driver == "auto")
        self.watch, self.clock, self.dropped = watch, clock, dict(dropped or {})
        self.budget, self.recheck = "max_samples", Recheck()
        self.absorb()  # of an empty block: any compiling comes before the clock starts
        self.steps.call(begin, self.engine, self.rng)

    def advance(self) -> bool:
        """Make `block` the next one to fill. False once the selection has ended."""
        while (status := self.steps.next_block(self.engine)) == NEEDS_ROOM:
            enlarge(self.engine)
        self.status = status
        if self.clock is None:
            self.clock = Clock(self.plan.settings.max_seconds)
            if isinstance(self.source, Runner):
                self.source.clock = self.clock
        elif status == CONTINUE and self.clock.left <= 0:
            self.time_is_up()
        if self.watch and self.status == CONTINUE:
            self.clock.alarm = self.look
            self.look()
        return self.status == CONTINUE

    def look(self) -> None:
        """Let the watch see the standing, if it is due to."""
        if self.watch and (self.engine.spent or (isinstance(self.source, Runner) and self.source.ready)):
            self.watch.look(self.dataset)

    def time_is_up(self) -> None:
        self.status, self.budget = BUDGET, "max_seconds"

    def fill(self) -> None:
        """Have the source fill the block."""
        if self.steps.deferring and isinstance(self.source.function, Deferred):
            self._reconsider()
            self.steps.call(invoke, self.source, self.rng, self.block)
        else:
            invoke(self.source, self.rng, self.block)

    def _reconsider(self) -> None:
        start = time.monotonic()
        if self.steps.reconsider() and self.clock:
            self.clock.started += time.monotonic() - start

    def absorb(self) -> None:
        if self.steps.deferring:
            self._reconsider()
        if self.declared_binary:
            for value in set(self.block.values[: self.block.length].tolist()) - {0, 1}:
                raise RsflowError(
                    f"The outputs are declared 0/1, but a run gave {value:g}. Leave binary out."
                )
        finite = self.steps.note(self.recorder, self.block, self.block.values)
        for row, notes in enumerate(self.others):
            finite &= self.steps.note(notes, self.block, self.block.others[row])
        require(finite, "The source gave NaN, or a value too large to square. Rescale its outputs.")
        if self.kept:
            self.steps.call(keep_runs, self.kept, self.block, self.plan.problem.k)
        self.steps.absorb(self.engine)

    def dataset(self) -> xr.Dataset:
        """The result; or, with the status `running`, the standing so far."""
        request = self.engine.request
        order = request.alive.copy()
        try:
            return self.steps.call(self._dataset)
        finally:
            request.alive[:] = order  # concluding puts the answer first, and the rule may go on

    def _dataset(self) -> xr.Dataset:
        plan, engine, notes = self.plan, self.engine, self.recorder
        request, k = engine.request, plan.problem.k
        tally = tally_for(1, k)
        conclude(engine, self.status, stream(plan.problem.seed, 1), tally)
        if (self.status == CONTINUE or self.budget == "max_seconds") and isinstance(self.source, Runner):
            self._count_waiting_runs(tally, self.source)
        findings = examine(plan, [recorder.early_series(each) for each in (notes, *self.others)])
        failures = Failures()
        if isinstance(runner := self.source, Runner):
            findings = with_runs(findings, self.recheck, runner.journal.warnings if runner.journal else [])
            failures = Failures(runner.streams.labels, runner.racing, runner.replaced, self.dropped)
        dataset = datasets.dataset(plan, tally, engine.truth.size > 0, findings, request)
        dataset["samples"] = dataset["samples"].astype(np.int64)
        dataset["contender"] = "system", request.left_at < 0
        dataset["left_at"] = "system", request.left_at.copy()
        dataset["sample_sd"] = "system", recorder.deviations(notes)
        dataset["standard_error"] = "system", self._standard_errors()
        add_differences(dataset, plan.problem, self.kept)
        if engine.available.size:
            dataset["available_runs"] = "system", engine.available * engine.average
        if engine.truth.size:
            dataset["true_mean"] = "system", engine.truth.copy()
        if notes.path.size:
            path = recorder.paths(notes)
            dataset = dataset.assign_coords(checkpoint=recorder.CHECKPOINTS[: path.shape[1]])
            dataset["path"] = ("system", "checkpoint"), path
        add_metrics(dataset, plan.problem, self.source.metrics(), [notes, *self.others], self.kept)
        add_answer(dataset, plan.problem, request)
        failures.add_to(dataset)
        ending = self._ending(findings.left_of(plan.promise))
        datasets.add_variables(dataset, plan.procedure.result_variables(ending))
        if self.status not in (SELECTED, INFEASIBLE) and not np.isnan(within := dataset["within"].item()):
            delta = dataset.attrs["delta"] if dataset.attrs["delta"] > 0 else within
            for name, target in ("runs_to_delta", delta), ("runs_to_half_delta", delta / 2):
                dataset[name] = self._runs_to_reach(ending, target)
            dataset.attrs["seconds_per_run"] = self._seconds_per_run()
        if self.status == BUDGET:
            dataset.attrs["budget"] = self.budget
        unused = self.source.unused if isinstance(self.source, Runner) else 0
        return dataset.assign_attrs(
            driver="compiled" if self.steps.compilable else "python", unused_runs=unused
        )

    def outlook(self) -> str:
        """For a progress bar."""
        return self.steps.call(self._outlook)

    def _outlook(self) -> str:
        problem, request, stats = self.plan.problem, self.engine.request, self.engine.stats
        words = [f"{request.remaining:,} systems left"]
        if self.plan.promise.anytime and math.isfinite(request.within):
            words.append(f"within {rounded_up(request.within)}")
            mean = stats.total[request.leader] / stats.count[request.leader]
            delta = problem.delta_share * abs(mean) if problem.delta_share else problem.delta
            if delta > 0 and (runs := self._runs_to_reach(self._ending(self.plan.promise), delta)) > 0:
                words.append(more_runs(runs, self._seconds_per_run()))
        return ", ".join(words)

    def _ending(self, promise: Promise) -> Ending:
        engine, status = self.engine, STATUSES[self.status]
        return Ending(self.plan.problem, promise, status, engine.rule.state, engine.stats, engine.request)

    def _runs_to_reach(self, ending: Ending, within: float) -> float:
        runs = self.plan.procedure.runs_to_reach(ending, within) * self.plan.problem.average
        return float(math.ceil(runs)) if math.isfinite(runs) else math.nan

    def _seconds_per_run(self) -> float:
        """Runs from a journal or a table take no time, and so tell nothing of it."""
        made = self.source.made if isinstance(self.source, Runner) else self.engine.spent
        return (
            self.clock.elapsed / made if self.clock and made and not self.engine.available.size else math.nan
        )

    def _count_waiting_runs(self, tally: Tally, runner: Runner) -> None:
        """A standing includes the finished runs of the stage in progress."""
        samples, means = tally.samples[0], tally.sample_mean[0]
        for (i, replication), key in zip(keys_of(self.block), runner.keys(self.block), strict=True):
            if key in runner.ready and replication >= self.recorder.count[i]:
                value = ranked(runner.ready[key], runner.job.metric)
                samples[i] += 1
                means[i] = value if samples[i] == 1 else means[i] + (value - means[i]) / samples[i]
        tally.total_samples[0] = samples.sum()
        if self.engine.request.leader >= 0 or not self.engine.is_plain:  # it is not chosen by its mean alone
            return
        scores = np.where(
            (self.engine.request.left_at < 0) & (samples > 0), self.plan.problem.sign * means, -np.inf
        )
        tally.selected[0] = scores.argmax()

    def _standard_errors(self) -> Floats:
        stats = self.engine.stats
        with np.errstate(invalid="ignore", divide="ignore"):
            if not self.plan.problem.provides.long_run:
                return recorder.deviations(self.recorder) / np.sqrt(self.recorder.count)
            return np.where(stats.dof > 0, np.sqrt(stats.variance / stats.count), np.nan)
