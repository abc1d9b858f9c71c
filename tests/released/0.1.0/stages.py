"""A third party's plugin of each stage, plain and compiled, as release 0.1.0 took them. Never edit it."""

import numpy as np

from rsflow import plugin as rs
from rsflow import views
from rsflow.plugin import CONTINUE, ask, choose, compiled, first_stage, means


class PlainSource(rs.Source):
    """Slippage with uniform noise."""

    name = "plain_source"
    width: float = 3.0

    def provides(self, problem):
        return rs.Provides(problem.k, normal=False)

    def truth(self, problem):
        return np.where(np.arange(problem.k) == 0, problem.sign * problem.delta, 0.0)

    def open(self, problem):
        truth = self.truth(problem)

        def draw(state, rng, block):
            for system, _, values in rs.entries(block):
                values[:] = truth[system] + self.width * (rng.random(values.size) - 0.5)

        return rs.Sampler(draw, means=truth)


class Uniforms(rs.State):
    truth: rs.Floats
    width: float


@compiled
def draw_uniform(state, rng, block):
    at = 0
    for p in range(block.size):
        for _ in range(block.counts[p]):
            block.values[at] = state.truth[block.systems[p]] + state.width * (rng.random() - 0.5)
            at += 1
    return CONTINUE


class CompiledSource(PlainSource):
    """The same, compiled."""

    name = "compiled_source"

    def open(self, problem):
        truth = self.truth(problem)
        return rs.Sampler(draw_uniform, Uniforms(truth=truth, width=self.width), truth)


class CostlySource(rs.Source):
    """Single runs, which rsflow journals."""

    name = "costly_source"
    test_problem = False

    def provides(self, problem):
        return rs.Provides(3, ["low", "high", "middle"])

    def open(self, problem):
        return rs.Simulator(lambda run: run.rng.normal(run.system), [0, 1, 0.5], "costly")


class PlainEstimator(rs.Estimator):
    """The mean square about zero, which is too large."""

    name = "plain_estimator"

    def estimate(self, series, batch_size):
        return np.mean(series**2), series.size - 1


class Squares(rs.State):
    sums: rs.Floats


@compiled
def fold(state, block, estimates):
    at = 0
    for p in range(block.size):
        row, n = block.systems[p], block.first[p] + block.counts[p]
        if block.first[p] == 0:
            state.sums[row] = 0
        for _ in range(block.counts[p]):
            state.sums[row] += block.values[at] ** 2
            at += 1
        estimates.variance[p], estimates.dof[p] = state.sums[row] / n, n - 1
    return CONTINUE


class CompiledEstimator(rs.Estimator):
    """The same, from running sums."""

    name = "compiled_estimator"

    def running(self, series):
        return rs.Bound(fold, Squares(sums=np.zeros(series)))


class Sizes(rs.State):
    n0: int
    per_variance: float


def two_stages(state, stats, request):
    if request.stage == 0:
        return first_stage(stats, request, state.n0)
    for i in range(stats.count.size):
        ask(request, i, int(state.per_variance * stats.variance[i]) + 1 - stats.count[i])
    return CONTINUE if request.size else choose(request, means(stats, request))


compiled_stages = compiled(two_stages)


class PlainProcedure(rs.Procedure):
    """Two stages, with the flags that ask for a plan and for intervals."""

    name = "plain_procedure"
    n0: int = 10

    assumes = rs.Assumes()
    promise = rs.Promise("good", "heuristic")
    two_stage = mcb = True

    def rule(self, problem, estimator):
        return rs.Rule(two_stages, Sizes(n0=self.n0, per_variance=(4 / problem.delta) ** 2))


class CompiledProcedure(PlainProcedure):
    """The same, compiled."""

    name = "compiled_procedure"

    def rule(self, problem, estimator):
        return rs.Rule(compiled_stages, Sizes(n0=self.n0, per_variance=(4 / problem.delta) ** 2))


class Leader(rs.Analyzer):
    """Writes the first row of the table."""

    name = "leader"

    def analyze(self, result, folder):
        row = views.table(result).iloc[0]
        with rs.replacing(folder / "leader.txt") as draft:
            draft.write_text(f"{row['system']} {row['sample_mean']:.6f} {row['samples']}")
        return views.answer(result)[0]
