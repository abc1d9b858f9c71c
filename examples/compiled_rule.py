"""The procedure of plugin_package/, compiled: its numbers move to a State, and its step is decorated."""

import math

from rsflow.plugin import Assumes, Procedure, Promise, Rule, State, choose, compiled, first_stage, means, take


class CompiledStein(Procedure):
    """Stein's two stages, compiled."""

    name = "stein_compiled"
    n0: int = 15

    assumes = Assumes(independent_systems=False, max_k=10_000)
    promise = Promise("good", "proved")

    def rule(self, problem, estimator):
        from scipy.special import stdtrit

        t = stdtrit(estimator.dof(self.n0), 1 - problem.alpha / (problem.k - 1))
        return Rule(step, Sizes(n0=self.n0, per_variance=(t / problem.delta) ** 2), pairs=True)


class Sizes(State):
    n0: int
    per_variance: float


@compiled
def step(sizes, stats, request):
    if request.stage == 0:
        return first_stage(stats, request, sizes.n0)
    more = math.ceil(stats.pairs.max() * sizes.per_variance) - stats.count[0]
    return take(request, more) if more > 0 else choose(request, means(stats, request))
