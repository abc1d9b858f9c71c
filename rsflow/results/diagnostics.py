"""Checks of a promise's assumptions against the data themselves."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..config.plan import Plan
from ..contracts.declarations import Promise, Provides
from ..contracts.pooled import Pooled
from ..contracts.race import UNSETTLED, Block, Floats, Ints, Stats
from ..contracts.stages import BatchingEstimator, Sampler
from ..contracts.verbs import observations
from ..jit.convention import invoke
from ..runs.recheck import Recheck
from .recorder import Recorder, deviations, early_series

ROUND_OFF = 1e-12  # of the size of a number
SURE = 4  # standard errors by which a symptom must show
MOSTLY = 0.75  # a system whose runs give one value more often than this has a variance that is hard to see
SHOWS_A_CHANGE = 100  # runs in which an event of 1 run in 20 shows, 994 times in 1,000


class Findings(NamedTuple):
    warnings: tuple[str, ...] = ()
    breaks_promise: str = ""  # the reason
    breaks_proof: str = ""  # a remark, where the promise stands but not as a proved one

    def left_of(self, promise: Promise) -> Promise:
        if self.breaks_promise:
            return Promise(why=self.breaks_promise)
        return promise.at_most("heuristic") if self.breaks_proof else promise


def with_runs(findings: Findings, recheck: Recheck, warnings: Sequence[str]) -> Findings:
    """Corrupt runs come first: they explain any other symptom."""
    if recheck.corrupt:
        return Findings((recheck.warning, *warnings), recheck.corrupt)
    return findings._replace(warnings=(*warnings, *filter(None, [recheck.warning]), *findings.warnings))


def batch_of(plan: Plan) -> int:
    """Raw observations in each value that the procedure treats as independent and normal."""
    return plan.settings.average * (plan.estimator and plan.estimator.unit or 1)


def examine(plan: Plan, columns: list[list[Floats]]) -> Findings:
    """Each column of the question holds the first batch means of some systems. The worst counts."""
    question, statistics = plan.problem.question, plan.problem.statistics
    if plan.problem.provides.cases is not None:  # no proof there rests on a shape; run_order.py sees to drift
        return Findings()
    needs_shape = [
        not (statistics[at] or name in plan.problem.ranges) for at, name in enumerate(plan.problem.metrics)
    ]
    if all(name in plan.problem.provides.exact for name in plan.problem.metrics):
        return Findings()
    varied = [any(varies(values, values) for values in series) for series in columns]
    found = [
        _examine(plan, series, compared=column < max(1, len(question.goals)), needs_shape=needs_shape[column])
        for column, series in enumerate(columns)
        if varied[column] or (column == 0 and not any(varied))  # beside a noisy metric, one may be exact
    ]
    worst = max(found, key=lambda findings: (bool(findings.breaks_promise), bool(findings.breaks_proof)))
    if worst.breaks_promise:  # runs that drift can agree for that reason alone
        return worst
    return worst._replace(warnings=worst.warnings + _shared_noise(plan, columns[varied.index(any(varied))]))


def examine_order(plan: Plan, stats: Stats) -> Findings:
    """Of finished runs that are compared row by row. One sorted column can mislead, however it starts."""
    problem = plan.problem
    for column, name in enumerate(problem.metrics):
        series = [observations(stats, i, column) for i in range(problem.k)]
        most, is_paired = max(series, key=len), not problem.provides.independent_systems
        for label, values in zip(problem.labels, series, strict=True):
            values = values - most[: values.size] if is_paired else values
            if name in problem.provides.exact or not varies(values, most):
                continue
            z = standardised(np.searchsorted(np.sort(values), values).astype(float))  # of their ranks
            has_few_changes = _most_repeats(values) > values.size - 5  # which may be side by side by chance
            if z[1:] @ z[:-1] / z.size > max(0.5, (SURE + 1) / math.sqrt(z.size)) and not has_few_changes:
                return Findings((IN_ORDER.format(label),), "the rows are not in a random order")
    return Findings()


def examine_constant_differences(plan: Plan, recorder: Recorder, survivors: Ints) -> Findings:
    """Does a survivor of a paired table differ from another system by the same amount in every run?

    The papers' procedures take that difference for certain, though a few runs cannot rule out a rare change.
    """
    provides = plan.problem.provides
    if provides.available is None or provides.independent_systems or plan.promise.adapts:
        return Findings()
    series = early_series(recorder)
    runs = min(map(len, series))
    if runs < 2 or runs * batch_of(plan) >= SHOWS_A_CHANGE or provides.metric in provides.exact:
        return Findings()
    table = np.array([values[:runs] for values in series])
    if len(recorder.path) > len(series):  # more systems have running means, which show it too
        table = recorder.path[:, : recorder.passed.min()]
    has_unseen_survivor = (survivors >= len(table)).any()
    for i, j in pairwise(np.argsort(table.std(axis=1))):  # two such series have the same deviation
        difference, round_off = table[i] - table[j], ROUND_OFF * abs(table[i]).max()
        is_constant = np.ptp(difference) <= round_off < min(abs(difference[0]), np.ptp(table[i]))
        if is_constant and (i in survivors or j in survivors or has_unseen_survivor):
            labels, average = plan.problem.labels, plan.settings.average
            wanted = math.ceil(SHOWS_A_CHANGE / average)
            has_enough = provides.available.min() >= wanted
            mend = f"procedure.n0={wanted}" if has_enough else f"all systems {wanted * average} runs"
            warning = (
                f"Systems {labels[min(i, j)]} and {labels[max(i, j)]} differ by the same amount in every "
                f"run that was used, so nothing shows how large a rare change could be. Give {mend}."
            )
            return Findings((warning,), "a difference between two systems has never changed")
    return Findings()


def examine_long_runs(plan: Plan, recorders: list[Recorder], status: int) -> Findings:
    """A rule that batches allows for their correlation and their skew, and tests them as it goes."""
    provides = plan.problem.provides
    if status == UNSETTLED:
        return Findings((NOT_SETTLED,), "a system's run never settled")
    can_vary = not all(name in provides.exact for name in plan.problem.metrics)
    has_varied = any((deviations(each) > ROUND_OFF * abs(each.origin)).any() for each in recorders)
    if can_vary and not has_varied and recorders[0].count.min() >= 5:
        return Findings((CONSTANT_RUNS,), "no output varied")
    return Findings()


def _shared_noise(plan: Plan, series: list[Floats]) -> tuple[str, ...]:
    """Do the most sampled systems rise and fall together, though they are taken to be independent?"""
    provides = plan.problem.provides
    told = any("crn=true" in warning for warning in provides.warnings)
    if told or not provides.independent_systems or plan.source.test_problem or provides.available is not None:
        return ()
    first, *others = sorted(series, key=len, reverse=True)[:10]
    pairs = [(values, first[: values.size]) for values in others]
    pairs = [(x, y) for x, y in pairs if varies(x, x) and varies(y, y)]
    # Signs about the median, so that one shared outlier is not enough. Under independence half of them agree.
    agree = [np.sign(x - np.median(x)) * np.sign(y - np.median(y)) for x, y in pairs]
    signs = np.concatenate([np.zeros(0), *agree])
    if signs.sum() <= max(SURE * np.sqrt(signs @ signs), 0.3 * signs.size):
        return ()
    return (
        "The systems' outputs rise and fall together, as when a model is seeded by its replication alone. "
        "Give crn=true, which compares them run by run and takes far fewer runs. If they are measurements "
        "that drift, such as timings, give interleave=true.",
    )


def _examine(plan: Plan, series: list[Floats], compared: bool, needs_shape: bool) -> Findings:
    provides, estimator = plan.problem.provides, plan.estimator
    if plan.source.test_problem and provides.normal and not provides.long_run:
        return Findings()
    if estimator and estimator.known and provides.variances is not None and not plan.source.test_problem:
        if (findings := _declared_variances(provides.variances, series)).warnings:
            return findings
    varying = [values for values in series if varies(values, values)]
    if not varying:
        constant = provides.available is None and not plan.source.test_problem and min(map(len, series)) >= 5
        allowed = provides.binary and plan.promise.adapts
        if constant and (known := plan.problem.ranges.get(provides.metric)):  # its proof needs no variation
            return Findings() if all(values[0] in known for values in series) else Findings((CONSTANT,))
        return Findings((CONSTANT,), "no output varied") if constant and not allowed else Findings()
    if paired := compared and not provides.independent_systems:
        series = varying = differences_of(series)
        if not varying:
            return Findings()
    # Under common random numbers, the differences are much like copies of one sample.
    sizes = np.array([values.size for values in varying])
    evidence = sizes.sum() if provides.independent_systems else sizes.max()
    scores = [standardised(values) for values in varying]
    if paired:  # a difference may lean either way
        scores = [z if z @ (z * z) > 0 else -z for z in scores]
    correlation = sum(map(_neighbours_products, scores)) / sizes.sum()
    if isinstance(estimator, BatchingEstimator):
        return _batches(estimator, correlation, float(np.mean(np.concatenate(scores) ** 3)), evidence)
    if correlation > max(0.1, SURE / math.sqrt(evidence)) and not provides.rounds:  # drift.py sees to those
        return Findings(
            (
                f"Successive observations are correlated (lag-1 autocorrelation {correlation:.2f}), "
                f"but the procedure treats them as independent. {_mend_for_correlation(provides)}",
            ),
            "the observations are serially correlated",
        )
    if plan.procedure.assumes.binary or plan.promise.kind == "none" or not needs_shape:
        return Findings()
    cause, average = _shape(plan, series, varying, scores, evidence / sizes.sum())
    return _not_normal(plan, series, paired, cause, average) if cause else Findings()


def _mend_for_correlation(provides: Provides) -> str:
    if provides.interleaved:
        return (
            "The machine's speed drifted, which a shuffle of the runs does not cancel. "
            "Have rsflow time the programs in rounds: data=command data.time=true."
        )
    if provides.available is not None or provides.long_run:
        return "Make each run independent; or, for one long run, give estimator=batch_means."
    return (
        "If they are measurements that drift, such as timings, give interleave=true. "
        "Else make each run independent; or, for one long run, give estimator=batch_means."
    )


def lag_one_correlation(values: Floats) -> float:
    return _neighbours_products(standardised(values)) / values.size if varies(values, values) else 0.0


def _neighbours_products(scores: Floats) -> float:
    """Their sum, which is 0 on average if the values are independent. Two rare values may meet by chance."""
    products = scores[1:] * scores[:-1]
    by_chance = max(0.0, products.max()) if _most_repeats(scores) > MOSTLY * scores.size else 0.0
    return products.sum() + 1 - by_chance


def standardised(values: Floats) -> Floats:
    centred = values - values.sum() / values.size
    return centred / math.sqrt(centred @ centred / values.size)


def varies(values: Floats, beside: Floats) -> bool:
    """By more than the round-off in numbers of that size."""
    return values.size >= 5 and np.ptp(values) > ROUND_OFF * abs(beside[0])


def differences_of(series: list[Floats]) -> list[Floats]:
    """Those that vary, against the system with the most runs: the one that the others were held against."""
    most = max(series, key=len)
    return [each for values in series if varies(each := values - most[: values.size], most)]


CONSTANT = (
    "No system's output changed from run to run. If the model is random, "
    "either it seems to ignore its random stream (draw from the rng or seed that it is given), "
    "or it changes only rarely (give average= or a larger procedure.n0; for 0/1 outputs, data.binary=true)."
)


CONSTANT_RUNS = (
    "No system's output changed in its whole run. If the model is random, either it seems to ignore its "
    "random stream, or it changes only rarely (give a larger procedure.n0)."
)
IN_ORDER = (
    "The rows of system {} are sorted, or depend on each other, and the systems are compared row by row. "
    "Give independent runs in the order in which they were made, or shuffled."
)
NOT_SETTLED = "The selection was given up, since a system's run never settled. Its leader is no answer."


def _declared_variances(declared: Floats, series: list[Floats]) -> Findings:
    dof = sum(values.size - 1 for values in series if values.size)
    pairs = zip(series, declared, strict=False)
    ratio = sum(
        values.size * values.var() / max(v, 1e-300) for values, v in pairs if values.size and np.ptp(values)
    ) / max(1, dof)
    # The cube root of a chi-square is nearly normal (Wilson and Hilferty 1931).
    if ratio < 1.2 or ratio ** (1 / 3) < 1 + SURE * math.sqrt(2 / (9 * dof)):
        return Findings()
    return Findings(
        (
            f"The outputs' variance is {ratio:.3g} times what data.variances declares. "
            "Give variances, not standard deviations; or leave them out to have them estimated.",
        ),
        "the declared variances are too small",
    )


def _batches(estimator: BatchingEstimator, correlation: float, skew: float, evidence: int) -> Findings:
    if estimator.unit is None:
        return Findings()
    # Batch means with a lag-1 correlation of r miss about 2r / (1 + 2r) of the variance parameter.
    if (
        correlation > 3 / math.sqrt(evidence)
        and estimator.bias * 2 * correlation / (1 + 2 * correlation) > 1 / 6
    ):
        cause = f"neighbouring batch means are correlated ({correlation:.2f})"
    elif abs(skew) > max(1, SURE * math.sqrt(6 / evidence)):
        cause = f"batch means are far from normal (skewness {skew:.1f})"
    else:
        return Findings()
    mend = "Raise it at least tenfold, or leave it out to have one chosen."
    return Findings(
        (f"estimator.batch_size={estimator.unit} looks too small: {cause}. {mend}",),
        "the batches are too short",
    )


def _shape(
    plan: Plan, series: list[Floats], varying: list[Floats], scores: list[Floats], independence: float
) -> tuple[str, int]:
    """How the values are far from normal, if they are, and the runs to average against that.

    Skew ties a system's estimated variance to its estimated mean. docs/procedures.md has the evidence.
    """
    n = np.array([z.size for z in scores], float)
    skews = np.array([z @ (z * z) / z.size for z in scores]) * np.sqrt(n * (n - 1)) / (n - 2)
    weights = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))  # one over their variances, if normal
    deviation = sum((values - values[0]) @ z for values, z in zip(varying, scores, strict=True)) / n.sum()
    skew = skews @ weights / weights.sum()
    limit = plan.procedure.tolerated_skew(plan.problem.delta / deviation)
    repeats = sum(_most_repeats(values) for values in series if values.size)
    mostly = repeats / sum(map(len, series))
    if abs(skew) > max(limit, (SURE - 0.5) / math.sqrt(weights.sum() * independence)):
        # Averaging n runs divides the skewness by the root of n; and a sample shows less than there is.
        least = plan.procedure.tolerated_skew(math.inf)
        return f"skewness {skew:.1f}", 10 * math.ceil(0.2 * (skew / least) ** 2)
    if mostly > MOSTLY and len(scores) > len(series) / 4 and n.min() >= 10:
        return f"{mostly:.0%} of them are one value", 50
    return "", 0


def _most_repeats(values: Floats) -> int:
    ordered = np.sort(values)
    return 1 if (ordered[1:] != ordered[:-1]).all() else int(np.unique(ordered, return_counts=True)[1].max())


def _not_normal(plan: Plan, series: list[Floats], paired: bool, cause: str, average: int) -> Findings:
    what = "differences between systems" if paired else "outputs"
    finding, name = f"The {what} are far from normal ({cause})", plan.procedure.name
    if plan.promise.adapts:
        remark = f"{finding}. {name} allows for that, but its proof does not, so the basis is heuristic."
        return Findings(breaks_proof=remark if plan.promise.basis == "proved" else "")
    runs = min(average, 200) * plan.settings.average
    mend = f"Give average={runs} to average several runs into one observation"
    if np.isin(np.concatenate(series), (0, 1)).all():
        mend += "; or, for 0/1 outputs, data.binary=true"
    mend += ". Or give procedure=anytime, which allows for such outputs"
    return Findings((f"{finding}, which can break the promise. {mend}.",), f"the {what} are far from normal")


def probe(plan: Plan) -> Findings:
    """For a study of a test problem: examine a sample drawn on the side."""
    provides, batch = plan.problem.provides, batch_of(plan)
    count, systems = min(1000, 10**6 // batch), min(plan.problem.k, 5)
    if not plan.source.test_problem or plan.rule_batches or provides.statistics:
        return Findings()
    if (provides.normal and not provides.long_run) or count < 20:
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
        others=np.zeros((len(plan.problem.question.others), systems * count * batch)),
    )
    block.pooled = Pooled(plan.problem)
    invoke(source, np.random.default_rng(plan.problem.seed), block)
    columns = block.values, *block.others
    return examine(plan, [list(values.reshape(systems, count, batch).mean(axis=2)) for values in columns])
