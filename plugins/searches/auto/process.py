"""A Gaussian process whose covariance is a weighted sum of fixed kernels, K = sum of w_g K_g.

The weights maximise the marginal likelihood, under a weak prior. With a = K^-1 y, its gradient vanishes where
a' K_g a = tr(K^-1 K_g), so each weight is multiplied by the ratio of the two (as in MacKay, 1992).
"""

import numpy as np

from rsflow.plugin import Flags, Floats

STEPS = 6  # of the fixed point. Few are needed, since each fit starts from the weights of the last.
PRIOR_WEIGHT = 0.01  # of a kernel that the data say nothing about, as a share of the outputs' variance
PRIOR_COUNT = 0.3  # observations that the prior is worth. It keeps a weight from dying before it is needed.
JITTER = 1e-8  # added to a diagonal, as a share of it, against round-off


class Process:
    """The posterior of one output.

    Args:
        kernels: Indexed [kernel, design, design]. Those of the signal come first, then those of the noise.
        outputs: The mean output of each design, or NaN to leave the design out.
        weights: Where the fit starts.
    """

    def __init__(self, kernels: Floats, outputs: Floats, weights: Floats | None = None) -> None:
        self.is_known: Flags = ~np.isnan(outputs)
        if not self.is_known.all():
            kernels = kernels.compress(self.is_known, axis=1).compress(self.is_known, axis=2)
        outputs = outputs[self.is_known]
        self.level, self.scale = outputs.mean(), outputs.std() or 1.0
        outputs = (outputs - self.level) / self.scale
        flat = kernels.reshape(len(kernels), -1)
        self.weights = np.full(len(kernels), 0.1) if weights is None else weights
        for _ in range(STEPS * (3 if weights is None else 1)):
            self._solve(kernels, outputs)
            explained = self.weights**2 * (kernels @ self.coefficients @ self.coefficients)
            freedom = self.weights * (flat @ self.inverse.ravel())
            self.weights = (explained.clip(0) + PRIOR_COUNT * PRIOR_WEIGHT) / (freedom.clip(0) + PRIOR_COUNT)
        self._solve(kernels, outputs)

    def _solve(self, kernels: Floats, outputs: Floats) -> None:
        from scipy.linalg import lapack

        covariance = self._sum(kernels)
        covariance[np.diag_indices(len(outputs))] *= 1 + JITTER
        self.root = lapack.dtrtri(lapack.dpotrf(covariance, lower=True)[0], lower=True)[0]
        self.inverse = self.root.T @ self.root
        self.coefficients = self.inverse @ outputs

    def _sum(self, kernels: Floats) -> Floats:
        return np.tensordot(self.weights[: len(kernels)], kernels, 1)

    def mean(self, across: Floats) -> Floats:
        """Return the mean at new designs, given the signal's kernels between them and the fitted designs."""
        return self.level + self.scale * self._sum(across)[:, self.is_known] @ self.coefficients

    def covariance(self, across: Floats, among: Floats) -> Floats:
        """Return the covariance of new designs, given the signal's kernels among them too."""
        prior, explained = self._sum(among), self._sum(across)[:, self.is_known] @ self.root.T
        return self.scale**2 * (prior - explained @ explained.T + JITTER * np.diag(prior.diagonal()))
