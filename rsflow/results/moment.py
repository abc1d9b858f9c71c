"""A selection at one moment, and its dataset. Making that changes nothing, so the selection can go on."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..config.plan import Plan
from ..contracts.declarations import Promise
from ..contracts.endings import Ending, Summary
from ..contracts.race import BUDGET, CONTINUE, EXHAUSTED, STATUSES, UNSETTLED, Floats, History, Ints, Request
from ..contracts.stages import Sampler
from ..engine.drivers import Tally, conclude, tally_for
from ..engine.loop import Engine
from ..jit.state import copied
from ..runs.long.feed import Feed
from ..runs.named import figure
from ..runs.recheck import Recheck
from ..runs.runner import Runner, keys_of
from ..runs.streams import stream
from ..support.wording import more_runs, rounded_up
from . import datasets
from .comparisons import add_answer, add_differences, add_estimates, add_metrics, size_share_under_limits
from .diagnostics import (
    Findings,
    examine,
    examine_constant_differences,
    examine_long_runs,
    examine_order,
    with_runs,
)
from .drift import examine_rounds
from .failures import Failures
from .provisional import provisional_order
from .recorder import CHECKPOINTS, Recorder, deviations, early_series, means_of, paths, with_more
from .run_order import examine_run_order
from .statistics import add_statistics, no_estimates, with_parts_of_ratios
from .summaries import add_summary

FEWER_ROUNDS = (
    "A system with fewer runs left in an earlier round. If there was drift, its percentiles, ratios and "
    "further metrics cannot be held against the others'."
)


@dataclass(frozen=True)
class Moment:
    plan: Plan
    source: Sampler
    engine: Engine
    recorders: list[Recorder]  # one for each column of the question
    kept: History | None
    status: int
    budget: str  # the key that a status of BUDGET speaks of
    recheck: Recheck
    dropped: Mapping[int, str]
    seconds_per_run: float
    driver: str

    @property
    def runner(self) -> Runner | None:
        return self.source if isinstance(self.source, Runner) else None

    @property
    def is_unfinished(self) -> bool:
        return self.status in (CONTINUE, BUDGET, EXHAUSTED, UNSETTLED)

    def ending(self, promise: Promise, request: Request) -> Ending:
        state, stats = self.engine.rule.state, self.engine.stats
        return Ending(self.plan.problem, promise, STATUSES[self.status], state, stats, request)


def dataset_of(moment: Moment) -> xr.Dataset:
    plan, engine, problem = moment.plan, moment.engine, moment.plan.problem
    request, tally, recorders = _concluded(moment)
    findings = _findings(moment)
    # The procedure sees its own leader, or that it has none yet.
    own_request = request if request.leader == engine.request.leader else engine.request
    ending = moment.ending(findings.left_of(plan.promise), own_request)
    summary = plan.procedure.summary_of(ending)
    if problem.provides.statistics:
        summary = summary or no_estimates(problem)
    set_aside = (
        np.flatnonzero(summary.set_aside).tolist() if summary and summary.set_aside is not None else []
    )

    dataset = datasets.dataset(plan, tally, engine.truth.size > 0, findings, request, set_aside)
    _add_systems(dataset, moment, request)
    add_differences(dataset, problem, moment.kept)
    add_metrics(dataset, problem, _metrics(moment, summary), recorders, moment.kept)
    if summary:
        add_summary(dataset, problem, summary, recorders)
    if summary and problem.provides.statistics:
        add_statistics(dataset, problem, summary, engine.stats.pooled)
    add_answer(dataset, problem, request)
    size_share_under_limits(dataset, problem)
    if runner := moment.runner:
        Failures(runner.streams.labels, runner.racing, runner.replaced, moment.dropped).add_to(dataset)

    datasets.add_variables(dataset, plan.procedure.result_variables(ending), problem)
    add_estimates(dataset)
    if moment.is_unfinished:
        _add_forecast(dataset, moment, ending)
    if moment.status == BUDGET:
        dataset.attrs["budget"] = moment.budget
    if problem.provides.long_run:
        dataset.attrs["long_run"] = 1
    if isinstance(moment.source, Feed):
        notes = moment.source.notes(is_exhausted=moment.status == EXHAUSTED)
        dataset.attrs["notes"] = json.dumps([*json.loads(dataset.attrs["notes"]), *notes])
    if problem.provides.rounds and "metric_mean" in dataset and np.ptp(dataset["samples"].values):
        dataset.attrs["notes"] = json.dumps([*json.loads(dataset.attrs["notes"]), FEWER_ROUNDS])
    if moment.runner and moment.runner.reused is not None:
        dataset.attrs["reused_runs"] = moment.runner.reused
    unused = moment.source.unused if isinstance(moment.source, Runner | Feed) else 0
    return dataset.assign_attrs(driver=moment.driver, unused_runs=unused)


def _metrics(moment: Moment, summary: Summary | None) -> dict[str, Floats]:
    if summary and summary.warmup is not None and isinstance(moment.source, Feed):
        return moment.source.metrics_after(summary.warmup * moment.plan.problem.average)
    return moment.source.metrics()


def _concluded(moment: Moment) -> tuple[Request, Tally, list[Recorder]]:
    """The request with the answer first among its survivors, the tally, and the notes that they rest on.

    The finished runs of a stage in progress are counted. They choose the leader if the rule has not.
    """
    problem, live = moment.plan.problem, moment.engine.request
    request = copied(live, alive=live.alive.copy())
    waiting, values = _waiting_runs(moment)
    recorders = [with_more(each, waiting, row) for each, row in zip(moment.recorders, values, strict=True)]
    if live.leader < 0 and moment.is_unfinished and (waiting.size or not problem.question.is_plain):
        survivors = request.alive[: request.remaining]
        survivors[:] = provisional_order(problem, survivors, np.array([means_of(each) for each in recorders]))
        request.leader = survivors[0]
        if "goals" not in problem.question.kinds:
            request.chosen = min(problem.question.top, request.remaining)

    tally = tally_for(1, problem.k)
    conclude(copied(moment.engine, request=request), moment.status, stream(problem.seed, 1), tally)
    if waiting.size:
        tally.samples[0] += np.bincount(waiting, minlength=problem.k)
        tally.sample_mean[0, waiting] = means_of(recorders[0])[waiting]
        tally.total_samples[0] = tally.samples.sum()
    return request, tally, recorders if live.leader < 0 else moment.recorders


def _waiting_runs(moment: Moment) -> tuple[Ints, Floats]:
    """The system of each, and its values in a row for each column."""
    systems, values, runner, block = [], [], moment.runner, moment.engine.block
    if runner and (moment.status == CONTINUE or moment.budget == "max_seconds"):
        for (i, replication), key in zip(keys_of(block), runner.keys(block), strict=True):
            if key in runner.ready and replication >= moment.recorders[0].count[i]:
                systems.append(i)
                values.append(
                    [figure(runner.ready[key], name) for name in (runner.job.metric, *runner.job.others)]
                )
    return np.array(systems, int), np.reshape(values, (len(systems), len(moment.recorders))).T


def _findings(moment: Moment) -> Findings:
    if moment.plan.rule_batches:
        findings = examine_long_runs(moment.plan, moment.recorders, moment.status)
    else:
        columns = [early_series(each) for each in moment.recorders]
        findings = _examine_runs(moment, columns)
        # The noise of one part of a ratio can hide a symptom that the other part shows.
        for parts in with_parts_of_ratios(
            moment.plan.problem, columns, moment.engine.stats, may_cancel=_patterns_are_shared(moment)
        ):
            if not findings.breaks_promise and (of_parts := _examine_runs(moment, parts)).breaks_promise:
                findings = of_parts
        if not findings.breaks_promise:
            survivors = moment.engine.request.alive[: moment.engine.request.remaining]
            constant = examine_constant_differences(moment.plan, moment.recorders[0], survivors)
            findings = constant if constant.breaks_promise else findings
        is_finished = moment.plan.problem.provides.available is not None
        if (
            is_finished
            and moment.engine.keeps_all
            and moment.engine.stats.count.all()
            and not findings.breaks_promise
        ):
            order = examine_order(moment.plan, moment.engine.stats)
            findings = order if order.breaks_promise else findings
    if flaw := moment.plan.problem.provides.flaw:  # it explains any correlation, and names the mend
        findings = Findings((flaw.warning,), flaw.cause)
    warnings = moment.source.warnings if isinstance(moment.source, Runner | Feed) else []
    return with_runs(findings, moment.recheck, warnings)


def _examine_runs(moment: Moment, columns: list[list[Floats]]) -> Findings:
    findings, problem = examine(moment.plan, columns), moment.plan.problem
    if findings.breaks_promise:
        return findings
    if problem.provides.rounds:
        drift = examine_rounds(problem, columns)
        return drift._replace(warnings=findings.warnings + drift.warnings, breaks_proof=findings.breaks_proof)
    if _may_hide_drift(moment) and (drift := examine_run_order(problem, columns)).breaks_promise:
        return drift
    return findings


def _patterns_are_shared(moment: Moment) -> bool:
    """Do all systems meet the same stretch of any pattern in the runs?

    If not, drift in both parts of a ratio can leave a little in the ratio: too little to show in its noise,
    but enough to pass for a difference between systems that were run at different times.
    """
    provides = moment.plan.problem.provides
    if provides.rounds or provides.available is not None:
        return True
    return not provides.independent_systems and not _may_hide_drift(moment)


def _may_hide_drift(moment: Moment) -> bool:
    """Are the runs paired, though made at different times, and in no order of their own?"""
    provides = moment.plan.problem.provides
    return provides.cases is not None or (not provides.independent_systems and moment.recheck.differed)


def _add_systems(dataset: xr.Dataset, moment: Moment, request: Request) -> None:
    engine, notes = moment.engine, moment.recorders[0]
    dataset["samples"] = dataset["samples"].astype(np.int64)
    dataset["contender"] = "system", request.left_at < 0
    dataset["left_at"] = "system", request.left_at.copy()
    dataset["sample_sd"] = "system", deviations(notes)
    dataset["standard_error"] = "system", _standard_errors(moment)
    if moment.plan.problem.provides.available is not None:
        dataset["available_runs"] = "system", engine.available * engine.average
    if engine.truth.size:
        dataset["true_mean"] = "system", engine.truth.copy()
    if notes.path.size:
        path = paths(notes)
        dataset.coords["checkpoint"] = CHECKPOINTS[: path.shape[1]]
        dataset["path"] = ("system", "checkpoint"), path


def _standard_errors(moment: Moment) -> Floats:
    stats, notes = moment.engine.stats, moment.recorders[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        if moment.plan.problem.provides.long_run:
            return np.where(stats.dof > 0, np.sqrt(stats.variance / stats.count), np.nan)
        return deviations(notes) / np.sqrt(notes.count)


def _add_forecast(dataset: xr.Dataset, moment: Moment, ending: Ending) -> None:
    """With no delta, the bound that has been reached stands for it."""
    within = dataset["within"].item()
    delta = dataset.attrs["delta"] if dataset.attrs["delta"] > 0 else within
    if not ending.promise.anytime or math.isnan(delta):
        return
    whole, half = _runs_to_reach(moment, ending, delta), _runs_to_reach(moment, ending, delta / 2)
    if not (math.isnan(whole) and math.isnan(within)):
        dataset["runs_to_delta"], dataset["runs_to_half_delta"] = whole, max(half, whole)
        dataset.attrs["seconds_per_run"] = moment.seconds_per_run


def _runs_to_reach(moment: Moment, ending: Ending, within: float) -> float:
    runs = moment.plan.procedure.runs_to_reach(ending, within) * moment.plan.problem.average
    return float(math.ceil(runs)) if math.isfinite(runs) else math.nan


def outlook_of(moment: Moment) -> str:
    """A few words for a progress bar."""
    plan, request, stats = moment.plan, moment.engine.request, moment.engine.stats
    words = [f"{request.remaining:,} systems left"]
    if plan.promise.anytime and request.leader >= 0:
        if math.isfinite(request.within):
            words.append(f"within {rounded_up(request.within)}")
        delta = plan.problem.delta
        if plan.problem.delta_share:
            values = request.estimates if request.estimates.size else stats.total / stats.count.clip(1)
            delta = plan.problem.delta_share * abs(values[request.leader])
        if delta > 0 and (runs := _runs_to_reach(moment, moment.ending(plan.promise, request), delta)) > 0:
            words.append(more_runs(runs, moment.seconds_per_run, plan.problem.provides.long_run))
    return ", ".join(words)
