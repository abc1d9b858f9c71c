"""The pairwise rule: KN and its relatives.

After r observations of each, system i leaves if some survivor's running sum exceeds its own by more than

    margin(i, j) = max(0, height S^2(i, j) - slope r),

where S^2(i, j) is the variance of their difference. A triangle has slope = delta / 2c, and parallel
boundaries have none. The height is set so that one comparison errs with probability beta at most.

    kn        Kim and Nelson (2001): a triangle, with S^2 from a first stage
    knpp      Kim and Nelson (2006), Malone et al. (2005): S^2 and the height are updated
    kn_plus   Kim and Nelson (2006): S^2 is the variance parameter of one long run
    kn_known  Procedure P of Dieker and Kim (2014): known variances
    paulson   Paulson (1964), as Procedure P of Dieker and Kim (2012): parallel, known variances
"""

import math
from typing import Literal

import numpy as np

from rsflow import plugin as rs

from ..arithmetic import share_of
from ..parameters import FirstStage
from .screening import Screen, identical, screen_for, screen_known, screen_pairs

MAX_K = 15_000  # the variances of all pairs take 4 k^2 bytes,
MAX_K_UPDATED = 3_000  # and k^2 time at every update
MORE = 10  # observations by which a first stage on 0/1 data grows


class Pairwise(FirstStage):
    """The pairwise rule, from which kn, knpp, kn_plus, kn_known and paulson are declared.

    variances: known, estimated, or long_run to estimate by batching.
    shape, c: a triangle that closes at slope delta / 2c, or parallel boundaries.
    split: beta is alpha / (k - 1) (bonferroni) or 1 - (1 - alpha)^(1 / (k - 1)) (product, for independent
        systems only); auto takes the product where it is valid.
    update_interval: observations between new estimates; 0 for none. With a batching estimator, estimates
        are at least a quarter of the run apart, and the batch size grows as the root of the run's length.
    """

    name = "pairwise"
    variances: Literal["estimated", "known", "long_run"] = "estimated"
    shape: Literal["triangle", "parallel"] = "triangle"
    c: int = 1
    split: Literal["auto", "bonferroni", "product"] = "auto"
    update_interval: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        rs.require(1 <= self.c <= 1000, f"procedure.c must be a whole number from 1 to 1000, not {self.c}.")
        rs.require(
            0 <= self.update_interval <= 10**12,
            f"procedure.update_interval cannot be {self.update_interval}: give 0 for no updates.",
        )

    @property
    def assumes(self) -> rs.Assumes:
        if self.variances == "known":
            return rs.Assumes(variances="known")
        return rs.Assumes(
            independent_systems=self.split == "product",
            max_k=MAX_K_UPDATED if self.update_interval else MAX_K,
        )

    @property
    def promise(self) -> rs.Promise:
        exact = self.variances == "known" or (self.variances == "estimated" and not self.update_interval)
        return rs.Promise("correct", "proved" if exact else "asymptotic")

    def own_estimator(self, problem: rs.Problem) -> str:
        if self.variances == "long_run" or (self.update_interval and problem.provides.long_run):
            return "batch_means"
        return "known" if self.variances == "known" else "sample"

    def rule(self, problem: rs.Problem, estimator: rs.Estimator) -> rs.Rule:
        self.first_dof(estimator)
        product = self.split == "product" or (self.split == "auto" and problem.provides.independent_systems)
        updates = self.update_interval > 0 and not estimator.known
        rebatches = updates and isinstance(estimator, rs.BatchingEstimator)
        state = Race(
            screen=screen_for(problem.k),
            delta=problem.delta,
            beta=share_of(problem.alpha, problem.k - 1) if product else problem.alpha / (problem.k - 1),
            c=self.c if self.shape == "triangle" else 0,
            n0=0 if estimator.known else self.n0,
            longest_first_stage=math.ceil(12 / problem.delta) if problem.provides.binary else 0,
            interval=self.update_interval * updates,
            rebatches=rebatches,
        )
        if estimator.known:
            return rs.Rule(step_known, state)
        return rs.Rule(step, state, pairs=True, updates=updates, rebatches=rebatches)


@rs.compiled
def scaled_height(beta: float, c: int, dof: float) -> float:
    """delta times the height, which is eta d in the papers; c = 0 stands for parallel boundaries."""
    if beta >= 0.5:
        return 0.0
    if c == 1:
        return dof / 2 * math.expm1(-2 / dof * math.log(2 * beta)) if dof < np.inf else -math.log(2 * beta)
    if c == 0 and dof == np.inf:
        return -0.5 * math.log(beta / (1 - beta))
    low, high = 0.0, 1.0
    while _error(high, c, dof) > beta:
        low, high = high, 2 * high
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if _error(middle, c, dof) > beta else (low, middle)
    return high


@rs.compiled
def _error(height: float, c: int, dof: float) -> float:
    """The bound of Fabian (1974), averaged over the estimate. Parallel boundaries are its limit in c."""
    last, total = c if c else 10_000, 0.0
    for n in range(1, last + 1):
        exponent = height * n * (2 - n / c if c else 2.0)
        term = math.exp(-dof / 2 * math.log1p(2 * exponent / dof) if dof < np.inf else -exponent)
        total += (term if n % 2 else -term) * (0.5 if n == last else 1.0)
        if term < 1e-16 * total:
            break
    return total


class Race(rs.State):
    screen: Screen
    delta: float
    beta: float
    c: int
    n0: int
    longest_first_stage: int  # 0/1 outputs delta apart agree for this long with probability under exp(-12)
    interval: int
    rebatches: bool
    height: float = 0.0
    started: bool = False
    first_batch: int = 1
    estimate_at: int = 0  # r at the latest estimate, or at the next if one is due


@rs.compiled
def _slope(race: Race) -> float:
    return race.delta / (2 * race.c) if race.c else 0.0


@rs.compiled
def step_known(race: Race, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        race.height = scaled_height(race.beta, race.c, np.inf) / race.delta
    elif screen_known(race.screen, stats, request, race.height, _slope(race) * request.stage):
        rs.keep(request, race.screen.stays)
    if request.stage and identical(race.screen, stats, request.alive[: request.remaining]):
        return rs.TIED
    return rs.take(request, 1)


@rs.compiled
def step(race: Race, stats: rs.Stats, request: rs.Request) -> int:
    if request.stage == 0:
        race.started, race.first_batch = False, stats.batch_size
        return rs.first_stage(stats, request, race.n0)
    survivors = request.alive[: request.remaining]
    r = stats.count[survivors[0]]
    if not race.started:
        if r < race.longest_first_stage and _any_zero_variance(stats):
            return rs.first_stage(stats, request, MORE)
        race.started, race.estimate_at = True, r
    renewed = r == race.estimate_at
    if renewed:
        race.height = scaled_height(race.beta, race.c, stats.dof[survivors[0]]) / race.delta
        if race.interval:
            race.estimate_at += max(race.interval, r // 4 if race.rebatches else 0)
    if screen_pairs(race.screen, stats, survivors, race.screen.stays, race.height, _slope(race), r, renewed):
        rs.keep(request, race.screen.stays)
    if identical(race.screen, stats, request.alive[: request.remaining]):
        return rs.TIED
    request.estimate = r + 1 == race.estimate_at
    if request.estimate and race.rebatches:
        request.batch_size = int(math.sqrt(race.first_batch * (r + 1) / race.n0))
    return rs.take(request, 1)


@rs.compiled
def _any_zero_variance(stats: rs.Stats) -> bool:
    for i in range(stats.count.size):
        for j in range(i):
            if rs.pair_variance(stats, i, j) == 0:
                return True
    return False
