"""One selection, a block at a time. Simulators, files, test problems and ask/tell all take this path."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.endings import Ending
from ..contracts.race import CONTINUE, EXHAUSTED, STATUSES, Floats
from ..contracts.stages import Sampler, Simulator
from ..engine.drivers import Tally, conclude, link, plugins_of, tally_for
from ..engine.loop import NEEDS_ROOM, absorb, begin, next_block
from ..engine.variances import make_room
from ..errors import Exhausted, Interrupted, RsflowError, require
from ..jit.convention import invoke
from ..jit.kernels import machine_code
from ..results import datasets, recorder
from ..results.diagnostics import batch_of, examine
from ..runs.ahead import ParallelRunner
from ..runs.outputs import ranked
from ..runs.pools import Pool
from ..runs.runner import Runner, keys_of
from ..runs.streams import stream
from ..support.progress import progress


class Selection:
    def __init__(self, plan: Plan, source: Sampler) -> None:
        self.plan, self.source, self.status = plan, source, CONTINUE
        self.engine, self.rng = plan.engine(source.means), stream(plan.problem.seed, 0)
        self.block = self.engine.block
        self.declared_binary = plan.problem.provides.binary and not plan.source.test_problem
        self.recorder = recorder.recorder_for(plan.problem.k, batch_of(plan))
        self.compiled = plan.settings.driver == "auto" and link(plugins_of(self.engine))
        self._next_block = machine_code(next_block) if self.compiled else next_block
        self._absorb = machine_code(absorb) if self.compiled else absorb
        self._note = machine_code(recorder.note)
        begin(self.engine, self.rng)

    def advance(self) -> bool:
        """Make `block` the next one to fill. False once the selection has ended."""
        while (status := self._next_block(self.engine)) == NEEDS_ROOM:
            make_room(self.engine.variances, self.engine.room)
        self.status = status
        return status == CONTINUE

    def absorb(self) -> None:
        if self.declared_binary:
            for value in set(self.block.values[: self.block.length].tolist()) - {0, 1}:
                raise RsflowError(
                    f"The outputs are declared 0/1, but a run gave {value:g}. Leave binary out."
                )
        require(
            self._note(self.recorder, self.block),
            "The source gave NaN, or a value too large to square. Rescale its outputs.",
        )
        self._absorb(self.engine)

    def dataset(self) -> xr.Dataset:
        """The result; or, with the status `running`, the standing so far."""
        plan, engine, notes = self.plan, self.engine, self.recorder
        request, k = engine.request, plan.problem.k
        tally = tally_for(1, k)
        conclude(engine, self.status, stream(plan.problem.seed, 1), tally)
        if self.status == CONTINUE and isinstance(self.source, Runner):
            self._count_waiting_runs(tally, self.source)
        findings = examine(plan, recorder.early_series(notes))
        if isinstance(self.source, Runner) and self.source.journal:
            plan.warnings.extend(set(self.source.journal.warnings) - set(plan.warnings))
        dataset = datasets.dataset(plan, tally, engine.truth.size > 0, findings)
        dataset["samples"] = dataset["samples"].astype(np.int64)
        dataset["contender"] = "system", request.left_at < 0
        dataset["left_at"] = "system", request.left_at.copy()
        dataset["sample_sd"] = "system", recorder.deviations(notes)
        dataset["standard_error"] = "system", self._standard_errors()
        if engine.available.size:
            dataset["available_runs"] = "system", engine.available * engine.average
        if engine.truth.size:
            dataset["true_mean"] = "system", engine.truth.copy()
        if notes.path.size:
            path = recorder.paths(notes)
            dataset = dataset.assign_coords(checkpoint=recorder.CHECKPOINTS[: path.shape[1]])
            dataset["path"] = ("system", "checkpoint"), path
        if metrics := self.source.metrics():
            dataset = dataset.assign_coords(metric=np.array(list(metrics), object))
            dataset["metric_mean"] = ("system", "metric"), np.column_stack(list(metrics.values()))
        promise, status = findings.left_of(plan.promise), STATUSES[self.status]
        ending = Ending(plan.problem, promise, status, engine.rule.state, engine.stats, request)
        datasets.add_variables(dataset, plan.procedure.result_variables(ending))
        unused = self.source.unused if isinstance(self.source, Runner) else 0
        return dataset.assign_attrs(driver="compiled" if self.compiled else "python", unused_runs=unused)

    def _count_waiting_runs(self, tally: Tally, runner: Runner) -> None:
        """A standing includes the finished runs of the stage in progress."""
        samples, means = tally.samples[0], tally.sample_mean[0]
        for key in keys_of(self.block):
            if key in runner.ready:
                i, value = key[0], ranked(runner.ready[key], runner.job.metric)
                samples[i] += 1
                means[i] = value if samples[i] == 1 else means[i] + (value - means[i]) / samples[i]
        tally.total_samples[0] = samples.sum()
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
        bar = stack.enter_context(progress(None, "runs"))
        try:
            while race.advance():
                invoke(source, race.rng, race.block)
                bar.set_postfix_str(f"{race.engine.request.remaining} systems left", refresh=False)
                bar.update(race.block.length)
                race.absorb()
        except Exhausted:
            race.status = EXHAUSTED
        except KeyboardInterrupt:
            raise Interrupted({"journal": journal} if journal else {}, race.dataset()) from None
        return race.dataset()


def journal_path(journal: str | bool | None, folder: Path | None) -> Path | None:
    if isinstance(journal, str):
        return Path(journal).expanduser()
    require(folder or not journal, "Give journal= a path.")
    return folder / "journal.sqlite" if folder and journal is not False else None
