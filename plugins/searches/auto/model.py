"""Gaussian processes whose covariance is a weighted sum of fixed kernels, K = sum of w_g K_g.

The weights maximise the marginal likelihood, under a weak prior. With a = K^-1 y, its gradient vanishes where
a' K_g a = tr(K^-1 K_g), so each step multiplies a weight by the ratio of the two (as in MacKay, 1992).
"""

import numpy as np

from rsflow.plugin import Flags, Floats, Ints, best_first

from .evidence import Evidence
from .region import Region

FIRST_STEPS, LATER_STEPS = 16, 2  # of a fit. A later one starts from the weights of the last.
PRIOR_WEIGHT = 0.01  # of a kernel that the data say nothing about, as a share of the outputs' variance
PRIOR_COUNT = 0.3  # observations that the prior is worth. It keeps a weight from dying before it is needed.
JITTER = 1e-8  # added to a diagonal, as a share of it, against round-off
FARTHEST = 100  # the remoteness beyond which noise grows no more


class Process:
    """The posterior of one output.

    Args:
        kernels: Indexed [kernel, design, design]. Those of the signal come first, then those of the noise.
        outputs: The mean output of each design, or NaN to leave the design out.
        weights: Those of the last fit, if there was one.
    """

    def __init__(self, kernels: Floats, outputs: Floats, weights: Floats | None = None) -> None:
        self.is_known: Flags = ~np.isnan(outputs)
        if not self.is_known.all():
            known = np.flatnonzero(self.is_known)
            kernels, outputs = kernels.take(known, axis=1).take(known, axis=2), outputs[known]
        self.level, self.scale = outputs.mean(), outputs.std() or 1.0
        outputs = (outputs - self.level) / self.scale
        self.weights = np.full(len(kernels), 1 / len(kernels)) if weights is None else weights
        for _ in range(FIRST_STEPS if weights is None else LATER_STEPS):
            self._solve(kernels, outputs)
            explained = self.weights**2 * (kernels @ self.coefficients @ self.coefficients)
            freedom = self.weights * np.tensordot(kernels, self.root.T @ self.root)
            self.weights = (explained.clip(0) + PRIOR_COUNT * PRIOR_WEIGHT) / (freedom.clip(0) + PRIOR_COUNT)
        self._solve(kernels, outputs)

    def _solve(self, kernels: Floats, outputs: Floats) -> None:
        from scipy.linalg import lapack

        covariance = self._sum(kernels)
        covariance[np.diag_indices(len(outputs))] *= 1 + JITTER
        self.root = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)[0]  # K^-1 = root' root
        self.coefficients = self.root.T @ (self.root @ outputs)

    def _sum(self, kernels: Floats) -> Floats:
        return np.tensordot(self.weights[: len(kernels)], kernels, 1)

    def mean(self, across: Floats) -> Floats:
        """Return the mean at new designs, given the signal's kernels between them and the fitted designs."""
        return self.level + self.scale * (self._sum(across)[:, self.is_known] @ self.coefficients)

    def covariance(self, across: Floats, among: Floats) -> Floats:
        """Return the covariance of new designs, given the signal's kernels among them too."""
        prior, explained = self._sum(among), self._sum(across)[:, self.is_known] @ self.root.T
        return self.scale**2 * (prior - explained @ explained.T + JITTER * np.diag(prior.diagonal()))


class Model:
    """A process for the goal and one for each limit.

    Designs that failed or were dreadful are left out. One more process then learns where they lie, and acts
    as a limit: its output is -1 for them and 1 for the rest.

    Attributes:
        ranked: The other designs, the best first; and `ranked_means`, their rows of `means`.
        suspects: Dreadful designs that have had only one trial, which may have been a bad day.
    """

    def __init__(self, evidence: Evidence, region: Region, is_paired: bool, last: "Model | None") -> None:
        self.evidence, self.region = evidence, region
        signal = region.kernels(evidence.designs, evidence.designs)
        luck = evidence.shared_luck() * (is_paired * evidence.runs.mean())
        own = [np.diag(each) for each in self._own_noise(evidence.designs, evidence.runs)]
        # A replication's luck may lift all designs alike, or tilt or bend the surface.
        kernels = np.concatenate([signal, own, [luck, luck * signal[-1], luck * signal[-2]]])
        self.first_noise = len(signal)

        needed = np.zeros(evidence.means.shape[1])  # under limits, the leader's goal may be far below most
        needed[0] = (last.ranked_means if last else evidence.means[best_first(evidence.means)])[0, 0]
        is_dreadful = evidence.is_dreadful(needed)
        is_out = is_dreadful | evidence.has_failed
        if is_out.all():  # each is dreadful in one output or another
            is_out = evidence.has_failed
        self.has_hazards = bool(is_out.any())
        outputs = list(np.where(is_out, np.nan, evidence.means.T))
        if self.has_hazards:
            outputs.append(np.where(is_out, -1.0, 1.0))
        starts = dict(enumerate(process.weights for process in last.processes)) if last else {}
        self.processes: list[Process] = [Process(kernels, y, starts.get(j)) for j, y in enumerate(outputs)]

        means = self._means(signal)[~is_out]
        order = best_first(means)
        self.ranked: Ints = evidence.designs[~is_out][order]
        self.ranked_means: Floats = means[order]
        self.suspects = evidence.designs[is_dreadful & (evidence.counts == 1)]

    def _own_noise(self, designs: Ints, runs: Ints | int) -> Floats:
        """Return the shapes of a mean's own noise: even, growing outwards, and the misfit far away."""
        remoteness = self.region.remoteness(designs).clip(0, FARTHEST)
        even = np.ones(len(designs)) * self.evidence.runs.mean() / runs
        return np.array([even, even * remoteness, remoteness**3 / FARTHEST])

    def noise(self, designs: Ints, runs: int) -> Floats:
        """Return the variance, in the goal, of a trial's difference from those that share its luck."""
        goal, shapes = self.processes[0], self._own_noise(designs, runs)
        *own, _, tilt, bend = goal.scale**2 * goal.weights[self.first_noise :]
        return own @ shapes + (tilt / 2 + bend) * shapes[0]  # about half of a tilt is common to a group

    def deviations(self) -> Floats:
        """Return, for each output, the standard deviation of a typical design's own noise."""
        return np.array([each.scale * each.weights[self.first_noise] ** 0.5 for each in self.processes])

    def _means(self, across: Floats) -> Floats:
        return np.column_stack([process.mean(across) for process in self.processes])

    def means(self, designs: Ints) -> Floats:
        """Return the means, indexed [design, output]."""
        return self._means(self.region.kernels(designs, self.evidence.designs))

    def posterior(self, designs: Ints) -> tuple[Floats, Floats]:
        """Return the means, and the covariances indexed [output, design, design]."""
        across = self.region.kernels(designs, self.evidence.designs)
        among = self.region.kernels(designs, designs)
        return self._means(across), np.array([each.covariance(across, among) for each in self.processes])

    def means_and_errors(self, designs: Ints) -> tuple[Floats, Floats]:
        """Return the means and their standard errors, both indexed [design, output]."""
        means, covariances = self.posterior(designs)
        return means, np.sqrt(covariances.diagonal(axis1=1, axis2=2).clip(0)).T
