"""Sets of edges, as sparse matrices with a row for each edge and a 1 for each set that it is in.

`labels` has each region's cluster from 0, or -1 for a region without one.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from brainmix._utils.edges import edge_ends, n_edges
from brainmix._utils.stack import KnownSums, Stack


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


def weighted_sums(
    edges: Stack, weights: sparse.csr_array, scale: Callable[[np.ndarray], np.ndarray]
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a few subjects at a time: their sum for each column of `weights`, on some `scale`.

    A missing edge is taken to depart from the cohort's mean as the subject's other edges in that
    sum do, so that lacking a strong one shifts nothing. A subject who has none of them gets NaN.
    """
    add_up, means = KnownSums(weights), None
    for rows, chunk in edges.chunks():
        values = scale(chunk)
        sums, covered = add_up(values)
        if (gaps := (covered < add_up.totals).any(axis=1)).any():
            means = np.nan_to_num(edges.known_mean(scale)) if means is None else means
            shares = np.where(covered[gaps] > 0, covered[gaps], np.nan) / add_up.totals
            sums[gaps] = means @ weights + add_up(values[gaps] - means)[0] / shares
        yield rows, np.where(covered > 0, sums, np.nan)


def as_means(sets: sparse.csr_array, is_known: np.ndarray) -> sparse.csr_array:
    """Turn sets into the weights of their means over the edges that are known."""
    known = sparse.csr_array(sets * is_known[:, None])
    return sparse.csr_array(known / np.maximum(known.sum(axis=0), 1))
