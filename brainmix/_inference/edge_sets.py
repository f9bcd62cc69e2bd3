"""Sets of edges, as sparse matrices with a row for each edge and a 1 for each set that it is in.

`labels` has each region's cluster from 0, or -1 for a region without one.
"""

import numpy as np
from scipy import sparse

from brainmix._arrays import edge_ends, n_edges


def by_pair(labels: np.ndarray) -> sparse.csr_array:
    """The edges that join each pair of clusters, in the order of `numpy.triu_indices`."""
    n_clusters = labels.max() + 1
    pairs = np.triu_indices(n_clusters)
    numbers = np.zeros((n_clusters, n_clusters), dtype=int)
    numbers[pairs] = numbers.T[pairs] = np.arange(len(pairs[0]))
    first, second = (labels[ends] for ends in edge_ends(len(labels)))
    edges = np.flatnonzero((first >= 0) & (second >= 0))
    return _sets(edges, numbers[first[edges], second[edges]], len(labels), len(pairs[0]))


def by_region(n_regions: int) -> sparse.csr_array:
    edges = np.tile(np.arange(n_edges(n_regions)), 2)
    return _sets(edges, np.concatenate(edge_ends(n_regions)), n_regions, n_regions)


def by_region_and_cluster(labels: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
    """The edges that join each chosen region to each cluster: all clusters for the first, first."""
    first, second = edge_ends(len(labels))
    starts, ends = np.r_[first, second], np.r_[second, first]
    kept = chosen[starts] & (labels[ends] >= 0)
    n_clusters, places = labels.max() + 1, np.cumsum(chosen) - 1
    sets = places[starts[kept]] * n_clusters + labels[ends[kept]]
    edges = np.tile(np.arange(len(first)), 2)[kept]
    return _sets(edges, sets, len(labels), chosen.sum() * n_clusters)


def _sets(edges: np.ndarray, sets: np.ndarray, n_regions: int, n_sets: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(edges)), (edges, sets)), (n_edges(n_regions), n_sets))
