"""Split each subject's correlations into their overall strength and their pattern.

Noise in a time series shrinks every r, which no test can tell from an even weakening in the brain.
A subject's *strength* is the slope of their r on the cohort's mean r, and their *pattern* is r over
that slope. Noise changes the first and not the second, so they are two claims.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from brainmix._utils.edges import Unit
from brainmix._utils.stack import Stack
from brainmix.stats._model import by_pattern

_REACHES_ZERO = 0.01
_SAMPLING_ERROR = 0.15  # of one scan's r
WEAKEST = 0.25  # dividing a ruined scan by its slope would let it outweigh all others


@dataclass(frozen=True)
class Correlations:
    """One input of correlations, in r or in Fisher's z."""

    edges: Stack
    unit: Unit

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each subject's strength, over the edges that they have. The cohort's mean has 1."""
        # Without signs, noise raises weak edges and lowers strong ones: a slope would miss that.
        weights = np.ones_like(self._mean) if self.is_unsigned else self._mean
        parts = []
        for _, r in self._chunks():
            is_known = ~np.isnan(r)
            expected = is_known @ (weights * self._mean)
            parts.append(np.where(is_known, r, 0) @ weights / np.where(expected, expected, np.nan))
        return np.concatenate(parts)

    def pattern(self, scratch: Path | None) -> Stack:
        """Return what is left of each subject's r without its strength, on a common scale."""
        regressors = self._effects_of_noise()
        pattern = Stack.empty(len(self.edges), self.edges.width, np.float32, scratch)
        for rows, r in self._chunks():
            left = np.full_like(r, np.nan)
            for edges, subjects in by_pattern(r.T):
                known, values = regressors[edges], r[subjects][:, edges].T
                fitted = regressors @ (np.linalg.pinv(known) @ values)
                # Over the slope, the sampling error of the cohort's mean is the same in everyone.
                slopes = np.linalg.pinv(known[:, :2])[0] @ values
                left[subjects] = (r[subjects] - fitted.T) / np.fmax(slopes, WEAKEST)[:, None]
            pattern.write(rows.start, left)
        return pattern

    def _effects_of_noise(self) -> np.ndarray:
        """Return edges x regressors, the mean first, which span how noise moves the edges."""
        mean = self._mean
        if not self.is_unsigned:
            return mean[:, None]
        # It also raises an unsigned edge, the more the weaker it is and the denser its values at 0.
        near_zero = self._mean_of(_near_zero)
        above_zero = self._mean_of(np.sign)
        return np.column_stack([mean, np.ones_like(mean), mean**2, near_zero, above_zero])

    @cached_property
    def _mean(self) -> np.ndarray:
        return self._mean_of(np.asarray)

    @cached_property
    def is_unsigned(self) -> bool:
        return is_unsigned(self.edges, self.unit)

    def _mean_of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.nan_to_num(self.edges.known_mean(lambda chunk: function(self._as_r(chunk))))

    def _chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        return ((rows, self._as_r(chunk)) for rows, chunk in self.edges.chunks())

    def _as_r(self, chunk: np.ndarray) -> np.ndarray:
        return self.unit.convert(chunk, Unit.CORRELATION)


def _near_zero(r: np.ndarray) -> np.ndarray:
    """Return a Gaussian kernel about 0. A value of exactly 0 may have been far below it."""
    return np.sign(r) * np.exp(-((r / _SAMPLING_ERROR) ** 2) / 2)


def is_unsigned(edges: Stack, unit: Unit) -> bool:
    """Return whether correlations were made absolute, or had their negative values set to 0."""
    if unit is Unit.WEIGHTS:
        return False
    lowest = np.inf
    for _, chunk in edges.chunks():
        if (lowest := np.fmin.reduce(chunk, axis=None, initial=lowest)) < 0:
            return False
    return bool(lowest < _REACHES_ZERO)
