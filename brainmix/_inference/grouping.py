"""Permute subjects among groups, within strata and blocks."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import exp, lgamma

import numpy as np

from brainmix._inference.model import blocks_by_size


@dataclass(frozen=True)
class Grouping:
    """Each subject's group, stratum and block, as codes from 0."""

    codes: np.ndarray
    strata: np.ndarray
    blocks: np.ndarray
    is_within: bool = False  # the groups are compared within blocks

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes)

    def shuffles(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return `count` permutations of the subjects, a row each, that stay within strata.

        Blocks move whole, among those of their size, unless the groups are compared within them.
        """
        if self.is_within:
            return _shuffles_within(self.blocks, count, rng)
        shuffled = np.empty((count, len(self.codes)), dtype=np.intp)
        for rows in blocks_by_size(self.blocks):
            moved = _shuffles_within(self.strata[rows[:, 0]], count, rng)
            shuffled[:, rows] = rows[moved]
        return shuffled


def _shuffles_within(strata: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    shuffled = np.empty((count, len(strata)), dtype=np.intp)
    keys = strata + rng.random(shuffled.shape)
    shuffled[:, np.argsort(strata, kind="stable")] = np.argsort(keys, axis=1)
    return shuffled


def smallest_p(groups: np.ndarray, strata: np.ndarray) -> float:
    """Return the share of all relabellings that give the observed split of the subjects."""
    counts = np.zeros((groups.max() + 1, strata.max() + 1), dtype=int)
    np.add.at(counts, (groups, strata), 1)
    counts = counts[:, np.count_nonzero(counts, axis=0) > 1]

    def log_factorials(values: Iterable[int]) -> float:
        return sum(lgamma(value + 1) for value in values)

    relabellings = log_factorials(counts.sum(axis=0)) - log_factorials(counts.ravel())
    # Groups of equal size in every stratum can swap names and leave the split as it was.
    swaps = log_factorials(Counter(map(tuple, counts)).values())
    return min(exp(swaps - relabellings), 1.0)
