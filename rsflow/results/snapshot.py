"""A selection at one moment, and its dataset. Making that changes nothing, so the selection can go on."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.declarations import Promise
from ..contracts.endings import Ending, Summary
from ..contracts.race import BUDGET, CONTINUE, EXHAUSTED, STATUSES, UNSETTLED, Floats, History, Ints, Request
from ..contracts.stages import Sampler
from ..contracts.statistics import BARE
from ..engine.drivers import Tally, conclude, tally_for
from ..engine.loop import Engine
from ..jit.state import copied
from ..runs.recheck import Recheck
from ..runs.returned.checks import Output
from ..runs.returned.named import figure
from ..runs.runner import Runner
from ..runs.supply import Supply
from ..schemes.streams import stream
from ..views.systems import estimates
from . import datasets
from .checks import Findings, Observed, examine
from .comparisons import add_answer, add_differences, add_metrics, size_share_under_limits
from .factor_levels import CodedLevels
from .failures import add_failures
from .forecast import add_forecast, outlook
from .guarantees import state_guarantee
from .provisional import provisional_order
from .ranges import add_ranges, known_ranges
from .recorder import CHECKPOINTS, Recorder, deviations, early_series, means_of, paths, with_more
from .run_logger import RunLogger
from .statistics import add_statistics, no_estimates
from .summaries import add_summary


@dataclass(frozen=True)
class Snapshot:
    plan: Plan
    source: Sampler
    engine: Engine
    recorders: list[Recorder]  # one for each column of the question
    kept: History | None
    levels: CodedLevels | None
    logger: RunLogger
    status: int
    budget: str  # the key that a status of BUDGET speaks of
    recheck: Recheck
    notes: Sequence[str]
    seconds_per_run: float
    driver: str

    @property
    def runner(self) -> Runner | None:
        return self.source if isinstance(self.source, Runner) else None

    @property
    def supply(self) -> Supply | None:
        return self.source if isinstance(self.source, Supply) else None

    @property
    def is_unfinished(self) -> bool:
        return self.status in (CONTINUE, BUDGET, EXHAUSTED, UNSETTLED)

    def ending(self, promise: Promise, request: Request) -> Ending:
        state, stats = self.engine.rule.state, self.engine.stats
        return Ending(self.plan.problem, promise, STATUSES[self.status], state, stats, request)


def dataset_of(snapshot: Snapshot) -> xr.Dataset:
    plan, engine, problem = snapshot.plan, snapshot.engine, snapshot.plan.problem
    request, tally, recorders = _concluded(snapshot)
    findings = _findings(snapshot)
    # The procedure sees its own leader, or that it has none yet.
    own_request = request if request.leader == engine.request.leader else engine.request
    ending = snapshot.ending(findings.left_of(plan.promise), own_request)
    summary = plan.procedure.summary_of(ending)
    if problem.provides.statistics:
        summary = summary or no_estimates(problem)

    dataset = datasets.dataset(plan, tally, engine.truth.size > 0, findings, snapshot.notes)
    _add_systems(dataset, snapshot, request)
    add_differences(dataset, plan.scheme, snapshot.kept)
    add_metrics(dataset, plan, _metrics(snapshot, summary), recorders, snapshot.kept)
    if summary:
        add_summary(dataset, problem, summary, recorders)
    if summary and problem.provides.statistics:
        add_statistics(dataset, problem, summary, engine.stats.pooled)
    add_answer(dataset, problem, request)
    size_share_under_limits(dataset, problem)
    _add_account_of_runs(dataset, snapshot)
    add_ranges(dataset, problem)
    if snapshot.levels:
        snapshot.levels.add_to(dataset)
    snapshot.logger.add_to(dataset, engine.stats.pooled, _waiting_outputs(snapshot))

    datasets.add_variables(dataset, plan.procedure.result_variables(ending), problem)
    if "estimate" not in dataset:  # a procedure's own variable of that name is kept
        dataset["estimate"] = "system", estimates(dataset).copy()
    if snapshot.is_unfinished:
        add_forecast(dataset, plan, ending, snapshot.seconds_per_run)
    if snapshot.status == BUDGET:
        dataset.attrs["budget"] = snapshot.budget
    promise = ending.promise
    if plan.add_earlier_phases:  # which may weaken the basis
        plan.add_earlier_phases(dataset)
        promise = promise.at_most(dataset.attrs["basis"] or promise.basis)
    state_guarantee(dataset, plan, promise)
    return plan.into_answer(dataset) if plan.into_answer else dataset


def _add_account_of_runs(dataset: xr.Dataset, snapshot: Snapshot) -> None:
    """Say how the runs were made: those that failed, were reused, or were not needed."""
    supply, notes = snapshot.supply, json.loads(dataset.attrs["notes"])
    if supply:
        notes += supply.notes(is_exhausted=snapshot.status == EXHAUSTED)
    if np.ptp(dataset["samples"].values):
        notes += snapshot.plan.scheme.pairing.notes_on_unequal_runs(snapshot.plan.problem)
    if runner := snapshot.runner:
        add_failures(dataset, snapshot.plan, runner.replaced)
        if runner.store.reused is not None:
            dataset.attrs["reused_runs"] = runner.store.reused
    unused = supply.unused if supply else 0
    dataset.attrs |= {"notes": json.dumps(notes), "driver": snapshot.driver, "unused_runs": unused}


def _metrics(snapshot: Snapshot, summary: Summary | None) -> dict[str, Floats]:
    if summary and summary.warmup is not None and hasattr(snapshot.source, "metrics_after"):
        return snapshot.source.metrics_after(summary.warmup * snapshot.plan.problem.average)
    return snapshot.source.metrics()


def _concluded(snapshot: Snapshot) -> tuple[Request, Tally, list[Recorder]]:
    """Return the request with the answer first among its survivors, the tally, and their recorders.

    The finished runs of a stage in progress are counted. They choose the leader if the rule has not.
    """
    problem, live = snapshot.plan.problem, snapshot.engine.request
    request = copied(live, alive=live.alive.copy())
    waiting, values = _waiting_runs(snapshot)
    recorders = [with_more(each, waiting, row) for each, row in zip(snapshot.recorders, values, strict=True)]
    if live.leader < 0 and snapshot.is_unfinished and (waiting.size or not problem.question.is_plain):
        survivors = request.alive[: request.remaining]
        survivors[:] = provisional_order(problem, survivors, np.array([means_of(each) for each in recorders]))
        request.leader = survivors[0]
        if "goals" not in problem.question.kinds:
            request.chosen = min(problem.question.top, request.remaining)

    tally = tally_for(1, problem.k)
    conclude(copied(snapshot.engine, request=request), snapshot.status, stream(problem.seed, 1), tally)
    if known := known_ranges(problem).get(problem.provides.metric or BARE):
        tally.within[np.isfinite(tally.within) & (tally.within > known.high - known.low)] = (
            known.high - known.low
        )
    if waiting.size:
        tally.samples[0] += np.bincount(waiting, minlength=problem.k)
        tally.sample_mean[0, waiting] = means_of(recorders[0])[waiting]
        tally.total_samples[0] = tally.samples.sum()
    return request, tally, recorders if live.leader < 0 else snapshot.recorders


def _waiting_outputs(snapshot: Snapshot) -> list[tuple[int, int, Output]]:
    """Return the system, the replication and the output of each finished run that the engine has not seen."""
    runner, counts = snapshot.runner, snapshot.recorders[0].count
    if not runner or not (snapshot.status == CONTINUE or snapshot.budget == "max_seconds"):
        return []
    finished = runner.finished_runs(snapshot.engine.block)
    return [(i, replication, output) for i, replication, output in finished if replication >= counts[i]]


def _waiting_runs(snapshot: Snapshot) -> tuple[Ints, Floats]:
    """Return the systems of those runs, and a row of their figures for each column."""
    waiting, names = _waiting_outputs(snapshot), snapshot.runner.store.job.names if snapshot.runner else ()
    values = [[figure(output, name) for name in names] for _, _, output in waiting]
    systems = np.array([i for i, _, _ in waiting], int)
    return systems, np.reshape(values, (systems.size, len(snapshot.recorders))).T


def _findings(snapshot: Snapshot) -> Findings:
    """Return what the checks on the data and on the runs have found. Corrupt runs explain all the rest."""
    recheck, of_runs = snapshot.recheck, snapshot.supply.warnings if snapshot.supply else []
    if recheck.corrupt:
        return Findings((recheck.warning, *of_runs), recheck.corrupt)
    columns = [early_series(each) for each in snapshot.recorders]
    findings = examine(
        Observed(
            snapshot.plan, columns, recheck.differed, snapshot.engine, snapshot.recorders, snapshot.status
        )
    )
    return findings._replace(warnings=(*of_runs, *filter(None, [recheck.warning]), *findings.warnings))


def _add_systems(dataset: xr.Dataset, snapshot: Snapshot, request: Request) -> None:
    engine, notes = snapshot.engine, snapshot.recorders[0]
    dataset["samples"] = dataset["samples"].astype(np.int64)
    dataset["contender"] = "system", request.left_at < 0
    dataset["left_at"] = "system", request.left_at.copy()
    dataset["sample_sd"] = "system", deviations(notes)
    dataset["standard_error"] = "system", _standard_errors(snapshot)
    if snapshot.plan.problem.provides.available is not None:
        dataset["available_runs"] = "system", engine.available * engine.average
    if engine.truth.size:
        dataset["true_mean"] = "system", engine.truth.copy()
    if notes.path.size:
        path = paths(notes)
        dataset.coords["checkpoint"] = CHECKPOINTS[: path.shape[1]]
        dataset["path"] = ("system", "checkpoint"), path


def _standard_errors(snapshot: Snapshot) -> Floats:
    stats, notes = snapshot.engine.stats, snapshot.recorders[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        return snapshot.plan.scheme.unit.standard_errors(deviations(notes) / np.sqrt(notes.count), stats)


def outlook_of(snapshot: Snapshot) -> str:
    """Return a few words for a progress bar."""
    plan = snapshot.plan
    return outlook(plan, snapshot.ending(plan.promise, snapshot.engine.request), snapshot.seconds_per_run)
