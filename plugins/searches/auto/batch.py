"""The choice of a batch from among candidates."""

import numpy as np

from rsflow.plugin import Floats, Ints, best_first

from .model import Model

DRAWS = 96  # from the posterior. A batch has at most so many designs.
REACH = 5  # the remoteness up to which the model is trusted
CYCLE = 8  # In so many draws, one may go beyond the reach, and one must change one of the leader's choices.


def choose(
    model: Model, candidates: Ints, count: int, runs: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return so many designs to try, and the designs that won a draw. The first candidate is the leader.

    Five in eight are the winners of draws from the posterior (Thompson, 1933). The rest are those whose
    trials would most shrink the variance of the differences among the winners. On a smooth surface they lie
    well out, where a slope stands clear of the noise.
    """
    means, covariances = model.posterior(candidates)
    errors = np.linalg.cholesky(covariances) @ rng.standard_normal((*means.T.shape, DRAWS))
    remoteness = model.region.remoteness(candidates)
    is_near = remoteness <= max(REACH, remoteness[0])
    is_rival = is_near & (candidates != candidates[0])[:, ~model.region.is_ordered].any(axis=1)
    pools = [np.ones_like(is_near), is_rival if is_rival.any() else is_near, *[is_near] * (CYCLE - 2)]
    orders = [best_first(draw) for draw in means + errors.T]
    rankings = [order[pools[i % CYCLE][order]] for i, order in enumerate(orders)]
    winners = np.array([ranking[0] for ranking in rankings])

    is_useful = is_near & (means[:, -1] > 0) if model.has_hazards else is_near
    doubt = Doubt(covariances[0], model.noise(candidates, runs), winners[is_near[winners]])
    chosen, times = [], np.zeros(len(candidates))
    for i, ranking in enumerate(rankings[:count]):
        if i % CYCLE in (2, 4, 6):
            at = int(np.argmax(is_useful * doubt.reductions()))
        else:
            at = ranking[np.argmin(times[ranking])]  # the best of those that the batch has least of
        doubt.observe(at)
        times[at] += 1
        chosen.append(at)
    hopes = np.append(winners[1::CYCLE], [order[0] for order in orders])
    return candidates[chosen], candidates[hopes]


class Doubt:
    """The variance of the differences among some targets, as trials are added. It needs no outputs."""

    def __init__(self, covariance: Floats, noise: Floats, targets: Ints) -> None:
        self.covariance = covariance
        self.variances = covariance.diagonal() + noise  # of each candidate's trial
        self.links = covariance[targets] - covariance[targets].mean(axis=0)  # of a difference with a trial
        self.explained = np.zeros((0, len(noise)))  # the covariance has since lost explained' explained

    def reductions(self) -> Floats:
        """Return how much a trial of each candidate would take from the differences' summed variance."""
        return (self.links**2).sum(axis=0) / self.variances

    def observe(self, at: int) -> None:
        """Condition on a trial of this candidate."""
        deviation = np.sqrt(self.variances[at])
        row = (self.covariance[at] - self.explained[:, at] @ self.explained) / deviation
        self.links -= np.outer(self.links[:, at] / deviation, row)
        self.variances -= row**2
        self.explained = np.vstack([self.explained, row])
