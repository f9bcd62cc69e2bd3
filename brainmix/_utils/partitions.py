"""Compare two partitions. Labels count from 0, and -1 marks a region with no data.

scikit-learn has both scores, but checks its input for longer than a clustering takes.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import entr


class Partition(NamedTuple):
    """The clusters of a brain's regions."""

    labels: np.ndarray  # each region's cluster from 0, or -1 for a region without data
    names: dict[int, str]  # by number, from 1


def nmi(first: np.ndarray, second: np.ndarray) -> float:
    """Return the mutual information of two partitions, divided by their mean entropy."""
    counts = _overlap(first, second)
    shares = counts / max(counts.sum(), 1)
    summed_entropy = entr(shares.sum(axis=0)).sum() + entr(shares.sum(axis=1)).sum()
    joint_entropy = entr(shares).sum()
    if summed_entropy <= 1e-12:  # each has a single cluster, so they agree
        return 1.0
    return float(np.clip(2 - 2 * joint_entropy / summed_entropy, 0, 1))


def ari(first: np.ndarray, second: np.ndarray) -> float:
    """Return the adjusted Rand index of two partitions: 0 by chance, and 1 if they agree."""
    counts = _overlap(first, second)
    # Ordered pairs of regions: those that share a cluster, and all that there are.
    in_both, in_first, in_second, n_pairs = (
        np.sum(sizes * (sizes - 1))
        for sizes in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
    )
    chance = in_first * in_second / max(n_pairs, 1)
    best = (in_first + in_second) / 2
    return float((in_both - chance) / (best - chance)) if best > chance else 1.0


def match_labels(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return `labels` renumbered to overlap most with `reference`; extra ones get new numbers."""
    new_numbers = linear_sum_assignment(_overlap(labels, reference), maximize=True)[1]
    return np.where(labels >= 0, new_numbers[labels], -1)


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return how many regions each pair of clusters shares, as a square table."""
    both = (first >= 0) & (second >= 0)
    size = int(max(first.max(), second.max(), 0)) + 1
    cells = first[both].astype(int) * size + second[both]
    return np.bincount(cells, minlength=size**2).reshape(size, size).astype(float)
