"""Checks of a promise's assumptions against the data themselves."""

import math
from typing import NamedTuple

import numpy as np

from .contracts import BatchingEstimator, Sampler
from .kernels import invoke
from .plan import Plan
from .race import Block, Floats

SURE = 4  # standard errors by which a symptom must show
SKEW = 1.0  # docs/choosing.md has the measurements behind these two
RARE = 0.25


class Findings(NamedTuple):
    warnings: tuple[str, ...] = ()
    breaks_promise: str = ""  # the reason


def batch_of(plan: Plan) -> int:
    """Raw observations in each value that the procedure treats as independent and normal."""
    return plan.settings.average * (plan.estimator and plan.estimator.unit or 1)


def examine(plan: Plan, series: list[Floats]) -> Findings:
    """`series` holds the first batch means of some systems."""
    provides, estimator = plan.problem.provides, plan.estimator
    if plan.source.test_problem and provides.normal and not provides.long_run:
        return Findings()
    varying = [values for values in series if values.size >= 5 and np.ptp(values) > 1e-12 * abs(values[0])]
    if not varying:
        constant = provides.available is None and not plan.source.test_problem and min(map(len, series)) >= 5
        return Findings((CONSTANT,) if constant else ())
    # Under common random numbers, the systems are much like copies of one sample.
    sizes = np.array([values.size for values in varying])
    evidence = sizes.sum() if provides.independent_systems else sizes.max()
    scores = [(values - values.mean()) / values.std() for values in varying]
    correlation = sum(z[1:] @ z[:-1] + 1 for z in scores) / sizes.sum()
    if isinstance(estimator, BatchingEstimator):
        return _batches(estimator, correlation, evidence)
    if correlation > max(0.1, SURE / math.sqrt(evidence)):
        return Findings(
            (
                f"Successive observations are correlated (lag-1 autocorrelation {correlation:.2f}), but the procedure "
                "treats them as independent. Make each run independent; or, for one long run, give estimator=batch_means.",
            ),
            "the observations are serially correlated",
        )
    if plan.procedure.assumes.binary or plan.promise.kind == "none":
        return Findings()
    return _shape(plan, varying, scores, evidence)


CONSTANT = (
    "No system's output changed from run to run. If the model is random, it seems to ignore its random "
    "stream: draw from the rng or seed that it is given."
)


def _batches(estimator: BatchingEstimator, correlation: float, evidence: int) -> Findings:
    # Batch means with a lag-1 correlation of r miss about 2r / (1 + 2r) of the variance parameter.
    if estimator.unit is None or correlation < 3 / math.sqrt(evidence):
        return Findings()
    missed = estimator.bias * 2 * correlation / (1 + 2 * correlation)
    if missed < 1 / 6:
        return Findings()
    return Findings(
        (
            f"estimator.batch_size={estimator.unit} looks too small: neighbouring batch means are correlated "
            f"({correlation:.2f}). Raise it at least tenfold, or leave it out to have one chosen.",
        ),
        "the batches are too short",
    )


def _shape(plan: Plan, varying: list[Floats], scores: list[Floats], evidence: int) -> Findings:
    count = sum(z.size for z in scores)
    skew = sum(float((z**3).sum()) for z in scores) / count
    commonest = sum(int(np.unique(values, return_counts=True)[1].max()) - 1 for values in varying) / count
    if abs(skew) > max(SKEW, SURE * math.sqrt(6 / evidence)):
        cause, average = f"are far from normal (skewness {skew:.1f})", min(100, 5 * math.ceil(skew**2 / 2))
    elif commonest > 1 - RARE - 0.25 and evidence >= 20:
        cause, average = f"are far from normal ({commonest:.0%} of a system's runs give one value)", 10
    else:
        return Findings()
    two_valued = set(np.unique(np.concatenate(varying))) <= {0.0, 1.0} and not plan.problem.provides.binary
    mend = f"Give average={average * plan.settings.average} to average several runs into one observation"
    mend += "; or declare 0/1 outputs with data.binary=true." if two_valued else "."
    return Findings(
        (f"The outputs {cause}, which can break the promise. {mend}",), "the outputs are far from normal"
    )


def probe(plan: Plan) -> Findings:
    """For a study of a test problem: examine a sample drawn on the side."""
    provides, batch = plan.problem.provides, batch_of(plan)
    count, systems = min(1000, 10**6 // batch), min(plan.problem.k, 5)
    if not plan.source.test_problem or (provides.normal and not provides.long_run) or count < 20:
        return Findings()
    source = plan.source.open(plan.problem)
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
    )
    invoke(source, np.random.default_rng(plan.problem.seed), block)
    return examine(plan, list(block.values.reshape(systems, count, batch).mean(axis=2)))
