"""The normalised cut, and what it says about the number of clusters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from brainmix.core._affinity import Affinity
from brainmix.core._graph import as_graph
from brainmix.core._nodes import encode_labels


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


def indicators(codes: np.ndarray) -> np.ndarray:
    """The node-by-cluster 0/1 matrix. A code of -1 gives an empty row."""
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(float)


def normalized_cut(affinity: Affinity, codes: np.ndarray, n_clusters: int) -> float:
    members = np.eye(n_clusters)[codes]
    inside = (members * (affinity @ members)).sum(axis=0)
    return float(cut_fractions(inside, affinity.degrees @ members).sum())


def cut_fractions(inside: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    """The fraction of each cluster's weight that leaves it: all, if it has none to keep."""
    kept = np.divide(inside, volumes, out=np.zeros_like(inside), where=volumes > 0)
    return np.maximum(1 - kept, 0)


def bend(cut: Callable[[int], float], k: int) -> float:
    """How much more the cluster after the k-th adds to NCut than the k-th did."""
    before = cut(k - 1) if k > 2 else 0.0
    return cut(k + 1) - 2 * cut(k) + before
