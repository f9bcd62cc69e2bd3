"""Data on the scale on which they are tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from brainmix._arrays import Stack
from brainmix._units import Unit

_LARGEST_R = 0.999  # Fisher's z of 1 is infinite


@dataclass(frozen=True)
class Features:
    """Subjects x edges or regions, with NaN where there is no data."""

    values: Stack
    unit: Unit | None = None  # None for values that are tested as they are

    def blocks(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some columns, as they are and as they are tested. One that is not is all NaN."""
        for columns, raw in self.values.column_blocks():
            by_column = np.asfortranarray(raw)  # so that picking columns is fast
            yield columns, by_column, _transformed(by_column, self.unit)


def _transformed(raw: np.ndarray, unit: Unit | None) -> np.ndarray:
    if unit is Unit.CORRELATION:
        r = raw.clip(-_LARGEST_R, _LARGEST_R)
        return 0.5 * np.log((1 + r) / (1 - r))  # thrice as fast as numpy.arctanh
    if unit is not Unit.WEIGHTS:
        return raw
    # A few subjects with a rare edge, or a huge one, would decide a test of the raw weights.
    known = ~np.isnan(raw)
    is_common = 2 * (np.abs(raw) > 0).sum(axis=0) >= known.sum(axis=0)
    scores = np.full_like(raw, np.nan)
    scores[:, is_common] = _normal_scores(raw[:, is_common], known[:, is_common])
    return scores


def _normal_scores(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    ranks = rankdata(np.where(known, values, np.inf), axis=0)
    quantiles = (ranks - 0.5) / np.maximum(known.sum(axis=0), 1)
    return ndtri(np.where(known, quantiles, np.nan))
