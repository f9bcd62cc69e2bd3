"""Data on the scale on which they are tested."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from brainmix._arrays import Stack, Unit, fisher_z


@dataclass(frozen=True)
class Features:
    """Subjects x edges or regions, with NaN where there is no data."""

    values: Stack
    unit: Unit | None = None  # None for values that are tested as they are

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a few columns at a time, as they are tested."""
        for columns, block in self.values.column_blocks():
            values = np.asfortranarray(block)  # so that picking columns is fast
            if self.unit is Unit.CORRELATION:
                values = fisher_z(values)
            elif self.unit is Unit.WEIGHTS:
                values = _normal_scores(values)
            yield columns, values


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Of the ranks across subjects, as a few huge weights would decide a test of the raw ones."""
    known = ~np.isnan(values)
    scores = np.where(known, 0.0, np.nan)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)  # most tracts are 0 in everyone
    known = known[:, varies]
    ranks = rankdata(np.where(known, values[:, varies], np.inf), axis=0)
    scores[:, varies] = ndtri(np.where(known, (ranks - 0.5) / known.sum(axis=0), np.nan))
    return scores
