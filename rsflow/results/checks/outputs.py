"""Checks that the first runs vary as declared, are independent, and are near enough to normal."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...config.plan import Plan
from ...contracts.race import Floats
from ...contracts.stages import BatchingEstimator
from ...errors import WarningText, code_of
from ..series import MOSTLY, SURE, differences_of, most_repeats, neighbours_products, standardised, varies
from .observed import Findings, FirstRuns, withdrawn

CONSTANT = (
    "No system's output changed from run to run. If the model is random, "
    "either it seems to ignore its random stream (draw from the rng or seed that it is given), "
    "or it changes only rarely (give average= or a larger procedure.n0; for 0/1 outputs, data.binary=true)."
)
SHARED_NOISE = WarningText(
    "shared-noise",
    "The systems' outputs rise and fall together, as when a model is seeded by its replication alone. "
    "Give crn=true, which compares them run by run and takes far fewer runs. If they are measurements "
    "that drift, such as timings, give interleave=true.",
)


class Compared(NamedTuple):
    """One column of the question as the procedure compares it: its outputs, or their paired differences."""

    column: int
    what: str  # "outputs", or "differences between systems"
    series: list[Floats]
    varying: list[Floats]  # those of the series that vary
    scores: list[Floats]  # the same, standardised
    independent_values: int

    @property
    def size(self) -> int:
        return sum(values.size for values in self.varying)

    @property
    def correlation(self) -> float:
        """Between neighbouring values."""
        return sum(map(neighbours_products, self.scores)) / self.size


def _any_varies(series: list[Floats]) -> bool:
    return any(varies(values, values) for values in series)


def _all_are_exact(runs: FirstRuns) -> bool:
    return all(name in runs.problem.provides.exact for name in runs.problem.metrics)


def _compared_columns(runs: FirstRuns) -> Iterator[Compared]:
    """Yield each column that varies, unless the source is known to be as a procedure assumes."""
    unit, pairing = runs.plan.scheme
    is_known = runs.plan.source.test_problem and unit.is_known_to_be_normal(runs.problem.provides)
    if is_known or _all_are_exact(runs):
        return
    for column, series in enumerate(runs.columns):
        what, varying = "outputs", [values for values in series if varies(values, values)]
        scores = list(map(standardised, varying))
        if varying and column < runs.compared and pairing.is_paired:
            what, series = "differences between systems", differences_of(series)
            varying = series
            # A difference may lean either way.
            scores = [z if z @ (z * z) > 0 else -z for z in map(standardised, series)]
        if varying:
            sizes = np.array([values.size for values in varying])
            yield Compared(column, what, series, varying, scores, pairing.independent_values(sizes))


def examine_declared_variances(runs: FirstRuns) -> Findings:
    """Check that the outputs vary no more than `data.variances` says, if the procedure relies on that."""
    plan, declared = runs.plan, runs.problem.provides.variances
    is_relied_on = plan.estimator and plan.estimator.known and not plan.source.test_problem
    if declared is None or not is_relied_on or _all_are_exact(runs):
        return Findings()
    for series in list(filter(_any_varies, runs.columns)) or runs.columns[:1]:
        dof = sum(values.size - 1 for values in series if values.size)
        pairs = [
            (values, v) for values, v in zip(series, declared, strict=False) if values.size and np.ptp(values)
        ]
        ratio = sum(values.size * values.var() / max(v, 1e-300) for values, v in pairs) / max(1, dof)
        # The cube root of a chi-square is nearly normal (Wilson and Hilferty 1931).
        if ratio >= 1.2 and ratio ** (1 / 3) >= 1 + SURE * math.sqrt(2 / (9 * dof)):
            warning = (
                f"The outputs' variance is {ratio:.3g} times what data.variances declares. "
                "Give variances, not standard deviations; or leave them out to have them estimated."
            )
            return withdrawn("the declared variances are too small", "declared-variances", warning)
    return Findings()


def examine_constant_outputs(runs: FirstRuns) -> Findings:
    """Check that some output of a user's model varies. Beside a noisy metric, another may be exact."""
    plan, provides, series = runs.plan, runs.problem.provides, runs.columns[0]
    is_users_model = provides.available is None and not plan.source.test_problem
    if not is_users_model or min(map(len, series)) < 5:
        return Findings()
    if _all_are_exact(runs) or any(map(_any_varies, runs.columns)):
        return Findings()
    if known := runs.problem.ranges.get(provides.metric):  # its proof needs no variation
        is_at_an_end = all(values[0] in known for values in series)
        return Findings() if is_at_an_end else Findings((WarningText("constant-output", CONSTANT),))
    if provides.binary and plan.promise.adapts:
        return Findings()
    return withdrawn("no output varied", "constant-output", CONSTANT)


def examine_batches(runs: FirstRuns) -> Findings:
    """Check that batches of the size that the user gave have independent means that are near normal."""
    estimator = runs.plan.estimator
    if not isinstance(estimator, BatchingEstimator) or estimator.unit is None:
        return Findings()
    for each in _compared_columns(runs):
        correlation, skew = each.correlation, float(np.mean(np.concatenate(each.scores) ** 3))
        is_correlated = correlation > 3 / math.sqrt(each.independent_values)
        # Batch means with a lag-1 correlation of r miss about 2r / (1 + 2r) of the variance parameter.
        if is_correlated and estimator.bias * 2 * correlation / (1 + 2 * correlation) > 1 / 6:
            cause = f"neighbouring batch means are correlated ({correlation:.2f})"
        elif abs(skew) > max(1, SURE * math.sqrt(6 / each.independent_values)):
            cause = f"batch means are far from normal (skewness {skew:.1f})"
        else:
            continue
        warning = (
            f"estimator.batch_size={estimator.unit} looks too small: {cause}. "
            "Raise it at least tenfold, or leave it out to have one chosen."
        )
        return withdrawn("the batches are too short", "short-batches", warning)
    return Findings()


def examine_serial_correlation(runs: FirstRuns) -> Findings:
    """Check that successive observations are independent, unless an estimator batches them."""
    if isinstance(runs.plan.estimator, BatchingEstimator):
        return Findings()
    for each in _compared_columns(runs):
        if (correlation := each.correlation) > max(0.1, SURE / math.sqrt(each.independent_values)):
            mend = runs.plan.scheme.unit.mend_for_correlation(runs.problem.provides)
            warning = (
                f"Successive observations are correlated (lag-1 autocorrelation {correlation:.2f}), "
                f"but the procedure treats them as independent. {mend}"
            )
            return withdrawn("the observations are serially correlated", "serial-correlation", warning)
    return Findings()


def examine_shape(runs: FirstRuns) -> Findings:
    """Check that the means whose bounds assume normal outputs have outputs near enough to that."""
    plan, problem = runs.plan, runs.problem
    if isinstance(plan.estimator, BatchingEstimator) or plan.procedure.assumes.binary:
        return Findings()
    free_of_shape = {*problem.provides.statistics, *problem.ranges}
    for each in _compared_columns(runs) if plan.promise.kind != "none" else ():
        if problem.metrics[each.column] not in free_of_shape:
            cause, average = _departure_from_normal(plan, each)
            if cause:
                return _not_normal(plan, each, cause, average)
    return Findings()


def _departure_from_normal(plan: Plan, compared: Compared) -> tuple[str, int]:
    """Return how the values are far from normal, if they are, and the runs to average against that.

    Skew ties an estimated variance to the estimated mean. docs/methods/procedures.md has the evidence.
    """
    series, varying, scores = compared.series, compared.varying, compared.scores
    independence = compared.independent_values / compared.size
    n = np.array([z.size for z in scores], float)
    skews = np.array([z @ (z * z) / z.size for z in scores]) * np.sqrt(n * (n - 1)) / (n - 2)
    weights = (n - 2) * (n + 1) * (n + 3) / (6 * n * (n - 1))  # one over their variances, if normal
    deviation = sum((values - values[0]) @ z for values, z in zip(varying, scores, strict=True)) / n.sum()
    skew = skews @ weights / weights.sum()
    limit = plan.procedure.tolerated_skew(plan.problem.delta / deviation)
    repeats = sum(most_repeats(values) for values in series if values.size)
    mostly = repeats / sum(map(len, series))
    if abs(skew) > max(limit, (SURE - 0.5) / math.sqrt(weights.sum() * independence)):
        # Averaging n runs divides the skewness by the root of n; and a sample shows less than there is.
        least = plan.procedure.tolerated_skew(math.inf)
        return f"skewness {skew:.1f}", 10 * math.ceil(0.2 * (skew / least) ** 2)
    if mostly > MOSTLY and len(scores) > len(series) / 4 and n.min() >= 10:
        return f"{mostly:.0%} of them are one value", 50
    return "", 0


def _not_normal(plan: Plan, compared: Compared, cause: str, average: int) -> Findings:
    what, series = compared.what, compared.series
    finding, name = f"The {what} are far from normal ({cause})", plan.procedure.name
    if plan.promise.adapts:
        remark = f"{finding}. {name} allows for that, but its proof does not, so the basis is heuristic."
        return Findings(
            breaks_proof=WarningText("not-normal", remark) if plan.promise.basis == "proved" else ""
        )
    runs = min(average, 200) * plan.settings.average
    mend = f"Give average={runs} to average several runs into one observation"
    if np.isin(np.concatenate(series), (0, 1)).all():
        mend += "; or, for 0/1 outputs, data.binary=true"
    mend += ". Or give procedure=anytime, which allows for such outputs"
    warning = f"{finding}, which can break the promise. {mend}."
    return withdrawn(f"the {what} are far from normal", "not-normal", warning)


def examine_shared_noise(runs: FirstRuns) -> Findings:
    """Do the most sampled systems rise and fall together, though they are taken to be independent?"""
    provides = runs.problem.provides
    has_been_told = "seeded-by-replication" in map(code_of, provides.warnings)
    if (
        has_been_told
        or runs.plan.source.test_problem
        or provides.available is not None
        or _all_are_exact(runs)
    ):
        return Findings()
    series = next(filter(_any_varies, runs.columns), runs.columns[0])
    first, *others = sorted(series, key=len, reverse=True)[:10]
    pairs = [(values, first[: values.size]) for values in others]
    pairs = [(x, y) for x, y in pairs if varies(x, x) and varies(y, y)]
    # Signs about the median, so that one shared outlier is not enough. Under independence half of them agree.
    agree = [np.sign(x - np.median(x)) * np.sign(y - np.median(y)) for x, y in pairs]
    signs = np.concatenate([np.zeros(0), *agree])
    is_shared = signs.sum() > max(SURE * np.sqrt(signs @ signs), 0.3 * signs.size)
    return Findings((SHARED_NOISE,)) if is_shared else Findings()
