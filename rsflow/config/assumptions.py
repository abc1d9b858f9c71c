"""The one check of a procedure's assumptions against what the source provides."""

from dataclasses import replace
from typing import NamedTuple

from ..contracts.declarations import BASES, Assumes, Problem, Promise
from ..contracts.stages import BatchingEstimator, Estimator, Procedure
from ..schemes import scheme_of
from .settings import Settings


class Mismatch(NamedTuple):
    cause: str
    fatal: bool = False  # the rule cannot even run, so `check=warn` does not help


def lacks_delta(problem: Problem, assumes: Assumes) -> bool:
    can_end = problem.has_delta or problem.delta_share or (assumes.or_budget and problem.has_budget)
    return assumes.delta and not can_end and problem.k > 1


def unanswered(problem: Problem, assumes: Assumes) -> str:
    words = {
        "best": "the best mean alone",
        "goals": "several goals",
        "goals_with_constraints": "goals under limits",
    }
    return " or ".join(
        words.get(kind, kind) for kind in problem.question.kinds if kind not in assumes.answers
    )


def unknown_evidence(problem: Problem, assumes: Assumes) -> list[str]:
    """Return a cause for each kind of evidence that the problem has and the procedure does not know."""
    causes, statistics = [], problem.provides.statistics
    if statistics and not assumes.or_statistics:
        causes.append(f"knows only means of one number a run, not {' or '.join(statistics)}")
    causes += scheme_of(problem).unknown_to(assumes)
    if problem.ranges and not assumes.or_ranges:
        causes.append("makes no use of output_range")
    return causes


def mismatches(
    problem: Problem, procedure: Procedure, estimator: Estimator | None, test_problem: bool
) -> list[Mismatch]:
    assumes, provides = procedure.assumes, problem.provides
    known = estimator is not None and estimator.known
    scheme = scheme_of(problem).under(procedure, estimator)
    checks = [
        (unanswered(problem, assumes), f"does not answer a question of {unanswered(problem, assumes)}", True),
        *((True, cause, True) for cause in unknown_evidence(problem, assumes)),
        (lacks_delta(problem, assumes), "needs delta, the smallest difference that matters", True),
        (
            problem.delta_share > 0 and not assumes.or_share,
            "cannot take delta as a share of the best mean",
            True,
        ),
        (
            problem.k > assumes.max_k,
            f"takes at most {assumes.max_k:,} systems, and there are {problem.k:,} "
            "(search=auto races only a few of a grid)",
            True,
        ),
        (
            assumes.truth and not test_problem,
            "looks at the true means, which only a test problem knows",
            True,
        ),
        (
            known and provides.variances is None,
            "needs known variances (data.variances), and this source has none",
            True,
        ),
        (
            known
            and provides.variances is not None
            and provides.variances.min() == 0 < provides.variances.max()
            and assumes.variances != "unknown",
            "needs known variances that are all above zero",
            True,
        ),
        (
            assumes.variances != "unknown" and not known and not assumes.or_estimated,
            "needs known variances, not estimates",
            True,
        ),
        (
            assumes.variances == "equal" and provides.variances is not None and not provides.equal_variances,
            "assumes equal variances, and these differ",
            False,
        ),
        *((True, cause, False) for cause in scheme.objections(assumes, estimator)),
        (
            assumes.binary and not provides.binary,
            "assumes 0/1 data (declare yours with data.binary=true)",
            False,
        ),
    ]
    return [Mismatch(cause, fatal) for broken, cause, fatal in checks if broken]


def promise_in(problem: Problem, procedure: Procedure, estimator: Estimator | None) -> Promise:
    """Return the promise that holds here. A proof for normal observations is asymptotic for others."""
    promise = procedure.promise_for(problem, estimator)
    if procedure.two_stage:
        promise = replace(promise, subsets=True)
    not_normal = problem.provides.normal is False and not (
        procedure.assumes.binary or problem.is_free_of_shape
    )
    if isinstance(estimator, BatchingEstimator) or not_normal:
        return promise.at_most("asymptotic")
    return promise


def shortfalls(promise: Promise, settings: Settings, problem: Problem) -> list[Mismatch]:
    """Return the ways in which a promise is less than `basis=` and `guarantee=` ask for."""
    found = []
    if settings.basis != "heuristic" and (
        promise.kind == "none" or BASES.index(promise.basis) > BASES.index(settings.basis)
    ):
        mend = scheme_of(problem).unit.mend_for_no_proof
        found.append(Mismatch(f"guarantees {promise} here, short of basis={settings.basis}{mend}", True))
    if settings.guarantee == "good" and promise.kind not in ("good", "subset"):
        found.append(Mismatch(f"guarantees {promise} here, short of guarantee=good", True))
    return found
