"""Checks of a promise's assumptions against the data themselves, and the schemes that each one covers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...config.plan import Plan
from ...contracts.pooled import Pooled
from ...contracts.race import Block
from ...contracts.stages import Sampler
from ...jit.convention import invoke
from ...schemes import BatchedByRule, Common, FixedList, Independent, LongRun, Replications, Rounds
from ..statistics import with_parts_of_ratios
from . import finished, long_runs, outputs, rounds, run_order
from .observed import Findings, FirstRuns, Observed, batch_of

__all__ = ["Findings", "FirstRuns", "Observed", "batch_of", "examine", "examine_test_problem"]


class Check(NamedTuple):
    examine: Callable[[Any], Findings]  # of `FirstRuns`, or of all that was `Observed`
    units: tuple[type, ...]
    pairings: tuple[type, ...]


# No proof on a list rests on a shape, and its cases come again in one order, which would pass for a pattern.
NO_LIST = Replications, LongRun
FIRST_RUNS_KEPT = *NO_LIST, FixedList
ANY_PAIRING = Independent, Common, Rounds

# The first check that withdraws the promise explains any later symptom, and so ends the examination.
OF_FIRST_RUNS = (
    Check(outputs.examine_declared_variances, NO_LIST, ANY_PAIRING),
    Check(outputs.examine_constant_outputs, NO_LIST, ANY_PAIRING),
    Check(outputs.examine_batches, NO_LIST, ANY_PAIRING),
    Check(outputs.examine_serial_correlation, NO_LIST, (Independent, Common)),
    Check(outputs.examine_shape, NO_LIST, ANY_PAIRING),
    Check(outputs.examine_shared_noise, NO_LIST, (Independent,)),
    Check(rounds.examine_changes_of_lead, FIRST_RUNS_KEPT, (Rounds,)),
    Check(rounds.examine_streaks, NO_LIST, (Rounds,)),
    Check(partial(rounds.examine_own_values, drifts=rounds.longest_lingers), NO_LIST, (Rounds,)),
    Check(partial(rounds.examine_own_values, drifts=run_order.drifts), (FixedList,), (Rounds,)),
    Check(run_order.examine_run_order, FIRST_RUNS_KEPT, (Independent, Common)),
)
OF_ALL_RUNS = (
    Check(finished.examine_constant_differences, FIRST_RUNS_KEPT, (Common, Rounds)),
    Check(finished.examine_row_order, FIRST_RUNS_KEPT, ANY_PAIRING),
    # Such a rule allows for correlation and skew, and tests them as it goes.
    Check(long_runs.examine_long_runs, (BatchedByRule,), ANY_PAIRING),
)


def examine(observed: Observed) -> Findings:
    """Make every check that covers a selection's scheme."""
    if flaw := observed.problem.provides.flaw:  # it explains any correlation, and names the mend
        return Findings((flaw.warning,), flaw.cause)
    return _gathered(_of_a_selection(observed))


def _of_a_selection(observed: Observed) -> Iterator[Findings]:
    yield from _made(OF_FIRST_RUNS, observed)
    # The noise of one part of a ratio can hide a symptom that the other part shows.
    problem = observed.problem
    may_cancel = observed.plan.scheme.shares_patterns(problem.provides, observed.is_unseeded)
    for parts in with_parts_of_ratios(problem, observed.columns, observed.engine.stats, may_cancel):
        of_parts = _made(OF_FIRST_RUNS, replace(observed, columns=parts))
        yield from (findings for findings in of_parts if findings.breaks_promise)
    yield from _made(OF_ALL_RUNS, observed)


def _made(checks: Iterable[Check], observed: FirstRuns) -> Iterator[Findings]:
    unit, pairing = map(type, observed.plan.scheme)
    return (check.examine(observed) for check in checks if unit in check.units and pairing in check.pairings)


def _gathered(all_findings: Iterable[Findings]) -> Findings:
    warnings, breaks_proof = list[str](), ""
    for findings in all_findings:
        if findings.breaks_promise:
            return findings
        warnings += findings.warnings
        breaks_proof = breaks_proof or findings.breaks_proof
    return Findings(tuple(warnings), breaks_proof=breaks_proof)


def examine_test_problem(plan: Plan) -> Findings:
    """Draw a sample beside a study, if its source is a test problem, and examine that."""
    problem, batch, unit = plan.problem, batch_of(plan), plan.scheme.unit
    count, systems = min(1000, 10**6 // batch), min(problem.k, 5)
    if not plan.source.test_problem or count < 20:
        return Findings()
    if unit.is_batched_by_rule or problem.provides.statistics or unit.is_known_to_be_normal(problem.provides):
        return Findings()
    source = plan.source.open(problem)
    if not isinstance(source, Sampler):
        return Findings()
    block = Block(
        systems=np.arange(systems),
        counts=np.full(systems, count * batch),
        first=np.zeros(systems, np.int64),
        values=np.zeros(systems * count * batch),
        size=systems,
        length=systems * count * batch,
        fresh=True,
        others=np.zeros((len(problem.question.others), systems * count * batch)),
    )
    block.pooled = Pooled(problem)
    invoke(source, np.random.default_rng(problem.seed), block)
    columns = [
        list(each.reshape(systems, count, batch).mean(axis=2)) for each in (block.values, *block.others)
    ]
    return _gathered(_made(OF_FIRST_RUNS, FirstRuns(plan, columns, is_unseeded=False)))
