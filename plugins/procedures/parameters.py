"""Config keys that several procedures share: the first stage, the estimator and the budget."""

from rsflow import plugin as rs


class FirstStage(rs.Procedure):
    """A procedure that starts with n0 observations, or batches, of every system."""

    n0: int = 20

    def __post_init__(self) -> None:
        rs.require(
            2 <= self.n0 <= 10**8,
            f"procedure.n0 must be from 2 to 10^8, not {self.n0}: "
            "a variance needs two observations or batches.",
        )

    def first_dof(self, estimator: rs.Estimator) -> float:
        dof = estimator.dof(self.n0)
        rs.require(
            dof >= 1, f"procedure.n0={self.n0} is too few batches for estimator={estimator.name}. Raise it."
        )
        return dof


def steady_or_sample(problem: rs.Problem) -> str:
    return "batch_means" if problem.provides.long_run else "sample"


def budget_of(given: int | None, problem: rs.Problem, least: int) -> int:
    """A fixed budget of runs, by default 200 observations a system, as a number of observations."""
    fewest = least * problem.k * problem.average
    budget = max(200 * problem.k * problem.average, 2 * fewest) if given is None else given
    rs.require(
        fewest <= budget <= 10**15,
        f"procedure.budget={budget} does not suit {problem.k:,} systems: give {fewest:,} to 10^15.",
    )
    return budget // problem.average
