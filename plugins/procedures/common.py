"""Parameters and arithmetic that several procedures share."""

import math

import numpy as np

from rsflow.plugin import (
    Estimator,
    Flags,
    Floats,
    Ints,
    Problem,
    Procedure,
    Request,
    Stats,
    compiled,
    keep,
    require,
    vectorised,
)

HUGE = 4e11  # past the default budget, yet ten million such counts add up to an integer


class FirstStage(Procedure):
    """A procedure that starts with n0 observations, or batches, of every system."""

    n0: int = 20

    def __post_init__(self) -> None:
        require(
            2 <= self.n0 <= 10**8,
            f"procedure.n0 must be from 2 to 10^8, not {self.n0}: "
            "a variance needs two observations or batches.",
        )

    def first_dof(self, estimator: Estimator) -> float:
        dof = estimator.dof(self.n0)
        require(
            dof >= 1, f"procedure.n0={self.n0} is too few batches for estimator={estimator.name}. Raise it."
        )
        return dof


def steady_or_sample(problem: Problem) -> str:
    return "batch_means" if problem.provides.long_run else "sample"


def budget_of(given: int | None, problem: Problem, least: int) -> int:
    """A fixed budget of runs, by default 200 observations a system, as a number of observations."""
    fewest = least * problem.k * problem.average
    budget = max(200 * problem.k * problem.average, 2 * fewest) if given is None else given
    require(
        fewest <= budget <= 10**15,
        f"procedure.budget={budget} does not suit {problem.k:,} systems: give {fewest:,} to 10^15.",
    )
    return budget // problem.average


def share_of(alpha: float, rivals: int) -> float:
    """The error allowed against each of so many independent rivals: 1 - (1 - alpha)^(1 / rivals)."""
    return -math.expm1(math.log1p(-alpha) / rivals)


@compiled
def ceiling(x: float) -> int:
    """Rounds up, but not on account of round-off."""
    return math.ceil(min(x * (1 - 1e-12), HUGE))


@compiled
def gather_totals(stats: Stats, request: Request, totals: Floats) -> float:
    """Copy the survivors' running sums to the front of `totals`, and return the largest."""
    alive, total, top = request.alive, stats.total, -np.inf
    for p in range(request.remaining):
        totals[p] = total[np.uint64(alive[p])]
        top = totals[p] if totals[p] > top else top
    return top


@compiled
def dismiss(request: Request, positions: Ints, stays: Flags) -> None:
    """Eliminate the survivors at these positions. `stays` is all true, and is left so."""
    for p in positions:
        stays[p] = False
    keep(request, stays)
    for p in positions:
        stays[p] = True


@vectorised
def exponentiate(values: Floats, size: int, top: float, rate: float) -> float:
    """Replace each of the first values x <= top by exp(rate (x - top)), and return their sum.

    The library's exp does not vectorise. This one is a Taylor polynomial at x / 1024, squared ten times.
    It is within 1e-12 of exp, relatively, and stops at exp(-50), which is nothing beside the leader's 1.
    """
    total = 0.0
    for p in range(size):
        x = max(rate * (values[p] - top), -50.0) * (1 / 1024)
        y = 1 + x * (
            1
            + x
            * (
                1 / 2
                + x
                * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320))))))
            )
        )
        for _ in range(10):
            y *= y
        values[p] = y
        total += y
    return total
