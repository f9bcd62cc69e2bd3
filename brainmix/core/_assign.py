"""Assign nodes to clusters from their embedding, and score the partition by its NCut."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from brainmix.core._affinity import Affinity
from brainmix.core._graph import as_graph
from brainmix.core._kmeans import kmeans
from brainmix.core._nodes import encode_labels
from brainmix.core._solvers import Spectrum

SCALINGS = ("diffusion", "unit", "raw")

_LAST_DIMENSION = 1 / 3  # at most this weight, against the last one that k clusters need

# When the clusters of the raw dimensions are tried, and when they win.
_CROWDED = 1 / 3  # the median squared distance from the origin, against the mean
_SMALLEST_SHARE = 0.02  # of the nodes, in any cluster
_FEWEST_NODES = 10
_FAR_BETTER = 0.8  # as a ratio of two normalised cuts


class Assignment(NamedTuple):
    labels: np.ndarray
    is_raw: bool  # k-means saw the dimensions as they are, neither weighted nor of unit length


def assign(
    affinity: Affinity,
    spectrum: Spectrum,
    n_clusters: int,
    scaling: str,
    n_init: int,
    seed: int,
    guess: np.ndarray | None = None,
    scaled: np.ndarray | None = None,
) -> Assignment:
    """Return the clusters of an embedding. Nodes that nothing places join the largest.

    k-means also starts from `guess`. `scaled` has the labels of `kmeans_space`, if they have been
    found already.
    """
    if scaling == "raw":  # the paper's way
        labels = kmeans(spectrum.embedding, n_clusters, n_init, seed)
        return Assignment(numbered_by_size(labels), is_raw=True)
    placed = ~affinity.isolated
    if np.count_nonzero(placed) <= n_clusters:
        placed[:] = True

    start = None if guess is None else guess[placed]

    def cluster(points: np.ndarray) -> np.ndarray:
        labels = np.zeros(affinity.n_nodes, dtype=int)
        labels[placed] = numbered_by_size(kmeans(points[placed], n_clusters, n_init, seed, start))
        return labels

    if scaled is None:
        scaled = cluster(kmeans_space(spectrum, n_clusters, scaling))

    # A cluster with most of the nodes lies near the origin, where unit length blows up its noise.
    needed = spectrum.leading(n_clusters - 1).embedding
    squares = np.vecdot(needed, needed)
    if np.median(squares) <= _CROWDED * squares.mean():
        raw = cluster(needed)
        # A handful of tightly knit nodes has a low cut too, and is no cluster.
        smallest = np.bincount(raw, minlength=n_clusters).min()
        if smallest >= max(_SMALLEST_SHARE * len(raw), _FEWEST_NODES):
            raw_cut = normalized_cut(affinity, raw, n_clusters)
            if raw_cut < _FAR_BETTER * normalized_cut(affinity, scaled, n_clusters):
                return Assignment(raw, is_raw=True)
    return Assignment(scaled, is_raw=False)


def kmeans_space(spectrum: Spectrum, n_clusters: int, scaling: str) -> np.ndarray:
    """Return the points that k-means sees: the embedding, with rows of unit length."""
    points = spectrum.embedding
    if scaling == "diffusion" and spectrum.eigenvalues[0] > 1e-12:
        points = points * _diffusion_weights(spectrum.eigenvalues.clip(min=0), n_clusters)
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    # A node at the origin has no direction, and rounding errors must not give it one.
    return points / np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)


def _diffusion_weights(eigenvalues: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return the eigenvalues, with the spare dimensions faded as by a long enough random walk."""
    needed = eigenvalues[: n_clusters - 1][-1]
    last = eigenvalues[-1]
    # Either the last is faint enough already, or it ties, and no number of steps would fade it.
    if not _LAST_DIMENSION * needed < last < (1 - 1e-6) * needed:
        return eigenvalues
    steps = np.log(_LAST_DIMENSION) / np.log(last / needed)
    return eigenvalues * np.minimum(eigenvalues / needed, 1) ** (steps - 1)


def numbered_by_size(labels: np.ndarray) -> np.ndarray:
    """Return the labels renumbered from the largest cluster; among equals, by earliest node."""
    _, first, codes, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort([first, -sizes]))[codes]


def ncut(graph: Any, labels: ArrayLike, weights: Mapping[str, float] | None = None) -> float:
    """Sum, over the clusters, the fraction of each one's weight that leaves it.

    Parameters
    ----------
    graph : MultiGraph or matrix
    labels : array-like of shape (n_nodes,)
    weights : dict, optional
        As for `SpectralMix`.

    Returns
    -------
    float
        0 if no edge is cut, and about k - 1 for k clusters that ignore the graph.
    """
    affinity = Affinity.of(as_graph(graph), weights)
    codes, clusters = encode_labels(labels, affinity.n_nodes)
    return normalized_cut(affinity, codes, len(clusters))


def normalized_cut(affinity: Affinity, codes: np.ndarray, n_clusters: int) -> float:
    """Return the NCut of clusters that are coded from 0."""
    members = np.eye(n_clusters)[codes]
    inside = (members * (affinity @ members)).sum(axis=0)
    return float(cut_fractions(inside, affinity.degrees @ members).sum())


def cut_fractions(inside: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """Return the fraction of each cluster's weight that leaves it: all, if it has none."""
    kept = np.divide(inside, volumes, out=np.zeros_like(inside), where=volumes > 0)
    return np.maximum(1 - kept, 0)


def indicators(codes: np.ndarray) -> np.ndarray:
    """Return the node-by-cluster 0/1 matrix. A code of -1 gives an empty row."""
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(float)
