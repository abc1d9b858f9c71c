"""A source, an estimator and an analyzer.

rsflow plugins=[examples/other_stages.py] data=uniform procedure=kn \
    estimator=von_neumann analyzer=[summary,worst]
"""

import numpy as np

from rsflow.plugin import Analyzer, Estimator, Provides, Sampler, Source, entries


class Uniform(Source):
    """Slippage, with uniform noise."""

    name = "uniform"
    width: float = 3.0

    def provides(self, problem):
        return Provides(problem.k, normal=False)

    def open(self, problem):
        means = np.zeros(problem.k)
        means[0] = problem.sign * problem.delta

        def draw(state, rng, block):
            for system, _, values in entries(block):
                values[:] = means[system] + self.width * (rng.random(values.size) - 0.5)

        return Sampler(draw, means=means)


class VonNeumann(Estimator):
    """Half the mean square successive difference, which a slow drift does not inflate."""

    name = "von_neumann"

    def estimate(self, series, batch_size):
        n = series.size
        return np.mean(np.diff(series) ** 2) / 2, 2 * (n - 1) ** 2 / (3 * n - 4)


class Worst(Analyzer):
    """The dearest selection of a study."""

    name = "worst"

    def analyze(self, result, folder):
        return f"The dearest selection took {result['total_samples'].max().item():,} observations."
