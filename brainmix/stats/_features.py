"""`Features`: a table of subjects by whatever is tested, its scale, and sets of edges.

Sets of edges are sparse matrices, with a row for each edge and a 1 for each set that it is in. A
partition's `labels` have each region's cluster from 0, or -1 for a region without one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import Unit, edge_ends, fisher_z, n_edges
from brainmix._utils.ranks import doubled_ranks
from brainmix._utils.stack import KnownSums, Stack

Piece = TypeVar("Piece")

_RANKED_AT_ONCE = 40_000  # values, which the cache holds


@dataclass(frozen=True, eq=False)
class Features:
    """Subjects x features, with NaN where there is no data, and what each feature is."""

    name: str  # of the input, attribute or measure
    values: Stack
    unit: Unit | None = None  # r is tested as Fisher's z, weights by rank, and None as it is
    labels: Mapping[str, Any] = field(default_factory=dict)  # columns, with a row a feature
    # Columns of `values` x features, with a 1 for each column that a feature is the mean of.
    # Unlike a table of those means, this lets each column be fitted to the subjects who have it.
    sets: sparse.csr_array | None = None
    # Features x parts, such as edges x regions. The squared scores are also summed by part.
    parts: sparse.csr_array | None = None
    chosen: np.ndarray | None = None  # flags the columns to test, if a hypothesis names only some

    @classmethod
    def of(
        cls, name: str, values: np.ndarray, unit: Unit | None = None, **labels: Any
    ) -> "Features":
        """Return the features in an array of subjects x features, or of one value a subject."""
        return cls(name, Stack.of(values.reshape(len(values), -1)), unit, labels)

    def __len__(self) -> int:
        return self.values.width if self.sets is None else self.sets.shape[1]

    @cached_property
    def by_subject(self) -> np.ndarray:
        """Subjects x features, in their own units."""
        if self.sets is None:
            return self.values.read()
        sums = np.vstack([chunk for _, chunk in weighted_sums(self.values, self.sets, np.asarray)])
        return sums / self.sets.sum(axis=0).clip(min=1)

    def chunks(self, span: range | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a few columns of `values` at a time, on the scale on which they are tested."""
        for columns, values in self.values.column_chunks(span):
            if self.unit is Unit.CORRELATION:
                values = fisher_z(values)
            elif self.unit is Unit.WEIGHTS:
                values = _normal_scores(values)
            yield columns, values

    def in_pieces(
        self, work: Callable[["Features", range], Piece], label: str, n_jobs: int | None
    ) -> Iterator[tuple[range, Piece]]:
        """Yield each span of the columns, and what `work` makes of it on a worker.

        `work` gets features that hold that span, with its rows of `sets`, and its place in them.
        """

        def task(span: range) -> Callable[[], Piece]:
            values, place = self.values.portable_span(span)
            sets = None if self.sets is None else self.sets[span.start : span.stop]
            return partial(work, Features(self.name, values, self.unit, sets=sets), place)

        spans = self.values.column_batches()
        return zip(spans, run_batches(task, spans, label, n_jobs, threads=True), strict=True)


def summed(values: np.ndarray, sets: sparse.csr_array) -> tuple[np.ndarray, ...]:
    """Return the sets that have any of these columns, their sizes, and subjects x their sums."""
    used, sizes = np.unique(sets.indices, return_counts=True)
    return used, sizes, (sets[:, used].T @ values.T).T


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal scores of each edge's ranks, so that no huge weight decides the test."""
    edges = values.T
    n_subjects = len(values)
    # Edges without gaps share their few possible scores, so those are looked up.
    of_whole = ndtri((np.arange(2 * n_subjects + 1) - 1) / (2 * n_subjects))
    scores = np.zeros(edges.shape)
    for rows in batches(len(edges), _RANKED_AT_ONCE // n_subjects):
        block, of_block = edges[rows.start : rows.stop], scores[rows.start : rows.stop]
        varies = np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)  # most tracts do not
        ranks = doubled_ranks(block[varies])
        of_block[varies] = of_whole.take(ranks)
        if (missing := np.isnan(block)).any():
            gaps = varies & missing.any(axis=1)
            n_known = np.sum(~missing[gaps], axis=1, keepdims=True)
            of_block[gaps] = ndtri((ranks[gaps[varies]] - 1) / (2 * n_known))
            of_block[missing] = np.nan
    return scores.T


def by_pair(labels: np.ndarray) -> sparse.csr_array:
    """Return the edges that join each pair of clusters, in the order of `numpy.triu_indices`."""
    n_clusters = labels.max() + 1
    pairs = np.triu_indices(n_clusters)
    numbers = np.zeros((n_clusters, n_clusters), dtype=int)
    numbers[pairs] = numbers.T[pairs] = np.arange(len(pairs[0]))
    first, second = (labels[ends] for ends in edge_ends(len(labels)))
    edges = np.flatnonzero((first >= 0) & (second >= 0))
    return _sets(edges, numbers[first[edges], second[edges]], len(labels), len(pairs[0]))


def by_region(n_regions: int) -> sparse.csr_array:
    """Return each region's edges."""
    edges = np.tile(np.arange(n_edges(n_regions)), 2)
    return _sets(edges, np.concatenate(edge_ends(n_regions)), n_regions, n_regions)


def by_region_and_cluster(labels: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
    """Return the edges that join each chosen region to each cluster, region by region."""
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
    add_up = KnownSums(weights)
    means = None
    for rows, chunk in edges.chunks():
        values = scale(chunk)
        sums, covered = add_up(values)
        if (gaps := (covered < add_up.totals).any(axis=1)).any():
            means = np.nan_to_num(edges.known_mean(scale)) if means is None else means
            shares = np.where(covered[gaps] > 0, covered[gaps], np.nan) / add_up.totals
            sums[gaps] = means @ weights + add_up(values[gaps] - means)[0] / shares
        yield rows, np.where(covered > 0, sums, np.nan)


def as_means(sets: sparse.csr_array, is_known: np.ndarray) -> sparse.csr_array:
    """Return the weights that give the mean of each set, over the edges that are known."""
    known = sparse.csr_array(sets * is_known[:, None])
    return sparse.csr_array(known / np.maximum(known.sum(axis=0), 1))
