"""Compare two partitions. Labels count from 0, and -1 marks a region with no data."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import entr


# scikit-learn has both scores, but checks its input for longer than a clustering takes.
def nmi(first: np.ndarray, second: np.ndarray) -> float:
    counts = _overlap(first, second)
    shares = counts / max(counts.sum(), 1)
    apart = entr(shares.sum(axis=0)).sum() + entr(shares.sum(axis=1)).sum()
    return float(np.clip(2 - 2 * entr(shares).sum() / apart, 0, 1)) if apart > 1e-12 else 1.0


class Partition(NamedTuple):
    """The clusters of a brain's regions."""

    labels: np.ndarray  # each region's cluster from 0, or -1 for a region without data
    names: dict[int, str]  # by number, from 1


def ari(first: np.ndarray, second: np.ndarray) -> float:
    counts = _overlap(first, second)
    both, ours, theirs, every = (
        np.sum(sizes * (sizes - 1))
        for sizes in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
    )
    chance, best = ours * theirs / max(every, 1), (ours + theirs) / 2
    return float((both - chance) / (best - chance)) if best > chance else 1.0


def match_labels(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Renumber `labels` to overlap most with `reference`. Extra clusters get new numbers."""
    new_numbers = linear_sum_assignment(_overlap(labels, reference), maximize=True)[1]
    return np.where(labels >= 0, new_numbers[labels], -1)


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How many regions each pair of clusters shares, as a square table."""
    both, size = (first >= 0) & (second >= 0), int(max(first.max(), second.max(), 0)) + 1
    cells = first[both].astype(int) * size + second[both]
    return np.bincount(cells, minlength=size**2).reshape(size, size).astype(float)
