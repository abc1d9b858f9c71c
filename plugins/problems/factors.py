"""Standard normals that are correlated across systems within a replication.

System i gets the sum over f of loadings[i, f] z_f(r), plus noise of its own. The factor z_f(r) is a hash
of (f, r), so two systems share it even when a procedure samples them at different times.
"""

import math

import numpy as np

from rsflow.plugin import Block, Floats, Ints, State, compiled, require

from .normals import Normals, fill, normal_pairs, normals

MAX_MATRIX = 2000
REMEMBERED = 256  # replications whose factors are kept


class Factors(State):
    loadings: Floats
    own: Floats
    normals: Normals
    recent: Floats
    replications: Ints  # of the rows of `recent`
    key: int = 0


def factors_for(loadings: Floats) -> Factors:
    rest = 1 - (loadings**2).sum(axis=1)
    return Factors(
        loadings=loadings,
        own=np.sqrt(np.where(rest > 1e-12, rest, 0)),
        normals=normals(),
        recent=np.zeros((REMEMBERED, -(-loadings.shape[1] // 2) * 2)),  # normals come in pairs
        replications=np.zeros(REMEMBERED, np.int64),
    )


def loadings(rho: float | list[list[float]] | None, crn: bool, k: int) -> Floats | None:
    """For these correlations; None if the systems are independent."""
    rho = float(crn) if rho is None else rho
    if isinstance(rho, float):
        require(
            -1 / max(1, k - 1) <= rho <= 1,
            f"data.rho={rho} cannot hold between {k} systems: give {-1 / max(1, k - 1):.4g} to 1.",
        )
        if rho >= 0:
            return np.full((k, 1), math.sqrt(rho)) if rho else None
    found = root(matrix_of(rho, k))
    require(
        found is not None,
        "data.rho is not positive semi-definite, so no variables have these correlations. "
        "Move them towards 0.",
    )
    return None if np.array_equal(matrix_of(rho, k), np.eye(k)) else found


def matrix_of(rho: float | list[list[float]], k: int) -> Floats:
    require(k <= MAX_MATRIX, f"These correlations need a k by k matrix, and k is limited to {MAX_MATRIX:,}.")
    if isinstance(rho, float):
        return np.where(np.eye(k), 1.0, rho)
    require(
        len(rho) == k and all(len(row) == k for row in rho),
        f"data.rho must be one number or a {k} by {k} matrix.",
    )
    matrix = np.array(rho)
    require(
        np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1),
        "data.rho must be symmetric, with ones on its diagonal.",
    )
    return matrix


def root(matrix: Floats) -> Floats | None:
    """The symmetric square root, which exists for singular matrices too; None if there is none."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(values > 1e-9, values, 0))) @ vectors.T if values[0] > -1e-9 else None


@compiled
def latent(factors: Factors, rng: np.random.Generator, block: Block) -> None:
    """Fill the block."""
    weights, recent = factors.loadings, factors.recent
    replications, values = factors.replications, block.values
    fill(factors.normals, rng, block)
    if weights.size == 0:
        return
    if block.fresh:
        factors.key = int(rng.random() * 2.0**53)
        replications[:] = -1
    at = 0
    for p in range(block.size):
        i = block.systems[p]
        for r in range(block.first[p], block.first[p] + block.counts[p]):
            slot = r % REMEMBERED
            if replications[slot] != r:
                replications[slot] = r
                normal_pairs(factors.key, r * recent.shape[1], recent[slot])
            value = factors.own[i] * values[at]
            for f in range(weights.shape[1]):
                value += weights[i, f] * recent[slot, f]
            values[at], at = value, at + 1
