"""Data on the scale on which they are tested."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from brainmix._arrays import Stack
from brainmix._units import Unit

_LARGEST_R = 0.999  # Fisher's z of 1 is infinite
_LEAST_COMMON = 0.75  # share of the weight; in real tractography the common edges hold over 90%


@dataclass(frozen=True)
class Features:
    """Subjects x edges or regions, with NaN where there is no data."""

    values: Stack
    unit: Unit | None = None  # None for values that are tested as they are

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some columns, as they are and as they are tested. One that is not is all NaN."""
        for columns, block in self.values.column_blocks():
            raw = np.asfortranarray(block)  # so that picking columns is fast
            yield columns, raw, self._transformed(raw, columns)

    @property
    def is_common(self) -> np.ndarray:
        """Which features can be tested singly. A few subjects would decide that of a rare edge."""
        return self._prevalence[0]

    @property
    def pools_rare_edges(self) -> bool:
        """Whether rare edges hold much of the weight, so that sums must not omit them."""
        return self._prevalence[1]

    @cached_property
    def _prevalence(self) -> tuple[np.ndarray, bool]:
        if self.unit is not Unit.WEIGHTS:
            return np.ones(self.values.width, dtype=bool), False
        n_known, n_having, weights = np.zeros((3, self.values.width))
        for _, block in self.values.blocks():
            n_known += (~np.isnan(block)).sum(axis=0)
            n_having += (np.abs(block) > 0).sum(axis=0)
            weights += np.nansum(np.abs(block), axis=0)
        is_common = 2 * n_having >= n_known
        return is_common, bool(weights[is_common].sum() < _LEAST_COMMON * weights.sum())

    def _transformed(self, raw: np.ndarray, columns: slice) -> np.ndarray:
        if self.unit is Unit.CORRELATION:
            r = raw.clip(-_LARGEST_R, _LARGEST_R)
            return 0.5 * np.log((1 + r) / (1 - r))  # thrice as fast as numpy.arctanh
        if self.unit is not Unit.WEIGHTS:
            return raw
        kept = self.is_common[columns] | self.pools_rare_edges
        scores = np.full_like(raw, np.nan)
        scores[:, kept] = _normal_scores(raw[:, kept])
        return scores


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks across subjects, as a few huge weights would decide a test of the raw ones."""
    known = ~np.isnan(values)
    ranks = rankdata(np.where(known, values, np.inf), axis=0)
    quantiles = (ranks - 0.5) / np.maximum(known.sum(axis=0), 1)
    return ndtri(np.where(known, quantiles, np.nan))
