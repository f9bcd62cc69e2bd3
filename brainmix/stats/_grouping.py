"""Permute subjects among groups, within strata and blocks."""

from dataclasses import dataclass

import numpy as np

from brainmix.stats._model import blocks_by_size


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
