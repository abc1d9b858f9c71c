"""Test problems with independent replications. The best is system 0, whichever the goal."""

from typing import Literal

import numpy as np

from rsflow.plugin import Floats, Problem, Provides, Sampler, Source, require

from . import draws, factors
from .draws import Noise
from .normals import normals

Pattern = Literal["equal", "increasing", "decreasing", "noisy_best", "quiet_best"]


def slippage_means(problem: Problem) -> Floats:
    means = np.zeros(problem.k)
    means[0] = problem.sign * problem.delta
    return means


class Replications(Source):
    """Means plus noise.

    variances: a list, or a pattern that multiplies sigma^2. The i-th best system has 1 + (i - 1) delta
        if increasing, and its reciprocal if decreasing; noisy_best has 16 and quiet_best 1/16 for the best.
    rho: the correlation between systems, one number or a matrix. crn=true alone makes it 1.
    known: false hides the variances from the procedure.
    noise, shape: the distribution, scaled to the variance. The shape is the lognormal's sigma (1),
        Student's degrees of freedom (5) or the Poisson mean (1).
    """

    sigma: float = 1.0
    variances: Pattern | list[float] | float = "equal"
    rho: float | list[list[float]] | None = None
    known: bool = True
    noise: Noise = "normal"
    shape: float | None = None

    def __post_init__(self) -> None:
        require(
            0 <= self.sigma < 1e100, f"data.sigma is a standard deviation: give 0 to 1e100, not {self.sigma}."
        )
        if not isinstance(self.variances, str):
            lowest = np.min(self.variances, initial=0)
            require(lowest >= 0, f"data.variances holds {lowest:g}, but a variance cannot be negative.")
            require(self.sigma == 1, "Give data.sigma or numbers for data.variances, not both.")
        draws.shape_of(self.noise, self.shape)

    def true_means(self, problem: Problem) -> Floats:
        raise NotImplementedError

    def true_variances(self, problem: Problem, means: Floats) -> Floats:
        if not isinstance(self.variances, str):
            given = np.array(self.variances)
            require(
                given.shape in ((), means.shape),
                f"data.variances has {given.size} values for {means.size} systems. Give one for each.",
            )
            return given + np.zeros(means.size)
        rank = np.zeros(means.size)
        if self.variances != "equal":
            rank[np.argsort(-problem.sign * means, kind="stable")] = np.arange(means.size)
        if self.variances.endswith("best"):
            return self.sigma**2 * np.where(
                rank == 0, 16.0 if self.variances == "noisy_best" else 1 / 16, 1.0
            )
        return self.sigma**2 * (1 + rank * problem.delta) ** (-1 if self.variances == "decreasing" else 1)

    def provides(self, problem: Problem) -> Provides:
        means = self.true_means(problem)
        variances = self.true_variances(problem, means)
        independent = factors.loadings(self.rho, problem.crn, means.size) is None
        require(
            independent or self.noise == "normal",
            "Only normal noise can be correlated. Leave out data.rho and crn.",
        )
        return Provides(
            means.size,
            variances=variances if self.known else None,
            independent_systems=independent,
            normal=self.noise == "normal",
        )

    def open(self, problem: Problem) -> Sampler:
        means = self.true_means(problem)
        systems = draws.Systems(
            means=means,
            scales=np.sqrt(self.true_variances(problem, means)),
            kind=draws.KINDS.index(self.noise),
            shape=draws.shape_of(self.noise, self.shape),
            redraw=self.redraw(problem),
            normals=normals(),
        )
        if (loadings := factors.loadings(self.rho, problem.crn, problem.k)) is not None:
            return Sampler(
                draws.draw_correlated,
                draws.Correlated(systems=systems, factors=factors.factors_for(loadings)),
                means,
            )
        return Sampler(draws.draw_normal if self.noise == "normal" else draws.draw_other, systems, means)

    def redraw(self, problem: Problem) -> draws.Redraw:
        return draws.Redraw(order=np.zeros(0, np.int64))


class Slippage(Replications):
    """The slippage configuration: the best leads all the others by exactly delta."""

    name = "slippage"

    def true_means(self, problem: Problem) -> Floats:
        return slippage_means(problem)


class Mdm(Replications):
    """Monotone decreasing means: each system is delta behind the one before."""

    name = "mdm"

    def true_means(self, problem: Problem) -> Floats:
        return problem.sign * problem.delta * (1.0 - np.arange(problem.k))


class Normal(Replications):
    """Systems with the means and variances that you list."""

    name = "normal"
    means: list[float]

    def true_means(self, problem: Problem) -> Floats:
        return np.array(self.means)


class Random(Replications):
    """Means drawn afresh for each macroreplication, normal with standard deviation `spread`.

    preference_zone: move the best ahead where it leads by less than delta.
    """

    name = "random"
    spread: float = 1.0
    preference_zone: bool = False

    def true_means(self, problem: Problem) -> Floats:
        require(0 < self.spread < 1e100, f"data.spread must be above 0, not {self.spread}.")
        return np.zeros(problem.k)

    def redraw(self, problem: Problem) -> draws.Redraw:
        by_rank = isinstance(self.variances, str) and self.variances != "equal"
        return draws.Redraw(
            spread=self.spread,
            lead=problem.delta if self.preference_zone else 0.0,
            sign=problem.sign,
            order=np.zeros(problem.k if by_rank else 0, np.int64),
        )
