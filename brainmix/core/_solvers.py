"""Three ways to solve W o = lambda D o for its largest eigenvalues."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from brainmix.core._affinity import Affinity

SOLVERS = ("auto", "dense", "sparse", "iterative")
LARGEST_DENSE_GRAPH = 1200


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues in falling order, and their eigenvectors O with O' D O = I."""

    eigenvalues: np.ndarray
    embedding: np.ndarray
    history: tuple[float, ...] = ()
    converged: bool = True


def solve(
    affinity: Affinity, n_components: int, solver: str, tol: float, max_iter: int, seed: int
) -> Spectrum:
    """Find the leading eigenvectors other than the constant one."""
    scale = 1 / np.sqrt(affinity.degrees)[:, None]
    trivial = np.sqrt(affinity.degrees / affinity.degrees.sum())[:, None]
    n = affinity.n_nodes
    if solver == "dense" or n <= LARGEST_DENSE_GRAPH:
        matrix = scale * affinity.toarray() * scale.T - 3 * trivial * trivial.T
        values, vectors = linalg.eigh(
            matrix, subset_by_index=(n - n_components, n - 1), check_finite=False
        )
    else:

        def product(x: np.ndarray) -> np.ndarray:
            x = x.reshape(n, -1)
            return scale * (affinity @ (scale * x)) - trivial * (trivial.T @ x)

        start = np.random.default_rng(seed).standard_normal(n)
        values, vectors = eigsh(
            LinearOperator((n, n), product, dtype=float),
            n_components,
            which="LA",
            v0=start,
            tol=tol,
        )
    embedding = scale * vectors[:, ::-1]
    peaks = embedding[np.abs(embedding).argmax(axis=0), np.arange(n_components)]
    return Spectrum(values[::-1], embedding * np.sign(peaks))
