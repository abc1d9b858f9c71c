"""The error budget of each question: the bounds that its promise needs, and the error given to each.

By the union bound, the promise fails with at most the sum of the errors of its bounds. The question's own
file shows why these are enough. docs/methods/questions.md prints the budgets, and a result stores its own.
"""

from typing import NamedTuple

from rsflow import plugin as rs

SIZING = 0.1  # the part of alpha that bounds the best mean, where delta is a share of it
RULING_OUT = 0.7  # the part for ruling out, whose gap is one tolerance where the other bounds' is two
FRONT_LIMITS = 0.5  # the part for the limits, where there are several goals
GAIN = 0.2  # the part for the upper end of the gain over a baseline


class Family(NamedTuple):
    bounds: int  # how many
    error: float  # of each
    claim: str = "promise"  # or "gain", for the interval of the gain over a baseline, which has its own alpha
    instead_of: str = ""  # a system that needs one of these needs none of that family, so they add no error
    error_per_system: float | None = None  # of comparisons, in the independent form


Budget = dict[str, Family]


def budget_for(problem: rs.Problem) -> Budget:
    k, alpha, budget = problem.k, problem.alpha, Budget()
    if k == 1:
        return _one_system(problem)
    if problem.delta_share:
        # Both ends of each mean; and for the top few, a bound on a limit that a system misses (delta.py)
        bounds = 3 * k if problem.question.limits and problem.question.top > 1 else 2 * k
        budget["sizing"] = Family(bounds, SIZING * alpha / bounds)
        alpha *= 1 - SIZING
    return budget | (_front(problem, alpha) if "goals" in problem.question.kinds else _choice(problem, alpha))


def _one_system(problem: rs.Problem) -> Budget:
    """If it meets the limits, it can only be wrongly ruled out; if it is past a tolerance, wrongly admitted.

    It cannot be both, so each of those gets all of alpha. Nothing is compared, and delta plays no part.
    """
    alpha, limits = problem.alpha, len(problem.question.limits)
    budget = {"comparing": Family(0, alpha)}
    if limits:
        budget["ruling out"] = Family(limits, alpha / limits)
        budget["admitting"] = Family(1, alpha, instead_of="ruling out")
    return budget


def _choice(problem: rs.Problem, alpha: float) -> Budget:
    """With no limits or baseline, and a top of 1, this is the plain question."""
    k, top, limits = problem.k, problem.question.top, len(problem.question.limits)
    has_baseline = problem.question.baseline is not None
    guarded = top + 1 if has_baseline else top  # the systems that must not be wrongly ruled out or behind
    if limits:
        comparing = (1 - RULING_OUT) * alpha
    elif has_baseline:
        comparing = (1 - GAIN) * alpha
    else:
        comparing = alpha
    pairs = top * (k - top)
    per_system = max(comparing / pairs, _against_many(comparing, k - top) / guarded)
    budget = {"comparing": Family(pairs, comparing / pairs, error_per_system=per_system)}
    if limits:
        budget["ruling out"] = Family(guarded * limits, RULING_OUT * alpha / (guarded * limits))
        budget["admitting"] = Family(k - top, comparing / (k - 1), instead_of="comparing")
    if has_baseline:  # any of the others may come to be chosen
        budget["gain, lower end"] = budget["comparing"]._replace(claim="gain")
        budget["gain, upper end"] = Family(k - 1, GAIN * problem.alpha / (k - 1), claim="gain")
    return budget


def _front(problem: rs.Problem, alpha: float) -> Budget:
    k, goals, limits = problem.k, len(problem.question.goals), len(problem.question.limits)
    comparisons = k * (k - 1) // 2 * goals
    error = (alpha * (1 - FRONT_LIMITS) if limits else alpha) / comparisons
    budget = {"comparing": Family(comparisons, error, error_per_system=error)}
    if limits:
        budget["ruling out"] = Family(k * limits, FRONT_LIMITS * alpha / (k * limits))
        budget["admitting"] = Family(k, FRONT_LIMITS * alpha / k, instead_of="ruling out")
    return budget


def _against_many(alpha: float, others: int) -> float:
    """The error for a system that is held against so many others: all of it for one, half in the limit."""
    return alpha * (1 + others**-0.25) / 2
