"""From an embedding to clusters."""

import numpy as np

from brainmix.core._affinity import Affinity
from brainmix.core._kmeans import kmeans
from brainmix.core._solvers import Spectrum, solve

SCALINGS = ("diffusion", "unit", "raw")
REGULARIZATION = 0.05
N_INIT = 20
_LAST_DIMENSION = 1 / 3  # at most this weight, against the last one that k clusters need


def default_components(n_clusters: int, n_nodes: int) -> int:
    """k clusters need k - 1 dimensions. More guard against a small clique taking one of them."""
    return min(3 * (n_clusters - 1), n_nodes - 1)


def kmeans_space(spectrum: Spectrum, n_clusters: int, scaling: str) -> np.ndarray:
    points = spectrum.embedding
    if scaling == "raw":
        return points
    if scaling == "diffusion" and spectrum.eigenvalues[0] > 1e-12:
        points = points * _diffusion_weights(spectrum.eigenvalues.clip(min=0), n_clusters)
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    # A node at the origin has no direction, and rounding errors must not give it one.
    return points / np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)


def _diffusion_weights(eigenvalues: np.ndarray, n_clusters: int) -> np.ndarray:
    """The eigenvalues, with the spare dimensions faded as by a random walk of enough steps."""
    needed, last = eigenvalues[: n_clusters - 1][-1], eigenvalues[-1]
    if not _LAST_DIMENSION * needed < last < (1 - 1e-6) * needed:
        return eigenvalues
    steps = np.log(_LAST_DIMENSION) / np.log(last / needed)
    return eigenvalues * np.minimum(eigenvalues / needed, 1) ** (steps - 1)


def numbered_by_size(labels: np.ndarray) -> np.ndarray:
    """Largest first, and among equals the one with the earliest node."""
    _, first, codes, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort([first, -sizes]))[codes]


def partition(matrix: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """The labels of a default fit of a valid matrix, without the checks and the by-products."""
    affinity = Affinity(len(matrix), [(len(matrix) / matrix.sum(), matrix)])
    n_components = default_components(n_clusters, len(matrix))
    spectrum = solve(affinity.regularized(REGULARIZATION), n_components, max_iter=2000, seed=seed)
    points = kmeans_space(spectrum, n_clusters, "diffusion")
    return numbered_by_size(kmeans(points, n_clusters, N_INIT, seed))
