"""The units of a connectivity matrix: correlations, Fisher's z, or other weights."""

from enum import StrEnum

import numpy as np

_LARGEST_R = 0.999  # Fisher's z of 1 is infinite


class Unit(StrEnum):
    CORRELATION = "correlation"
    FISHER_Z = "fisher_z"
    WEIGHTS = "weights"  # anything else, such as streamline counts

    def additive(self, edges: np.ndarray) -> np.ndarray:
        """Return edges on the scale on which they are averaged, which for r is Fisher's z."""
        return fisher_z(edges) if self is Unit.CORRELATION else edges

    def convert(self, edges: np.ndarray, unit: "Unit") -> np.ndarray:
        """Return correlations as Fisher's z or the reverse, if `unit` is the other of the two."""
        if unit is self:
            return edges
        return fisher_z(edges) if unit is Unit.FISHER_Z else np.tanh(edges)


def fisher_z(correlations: np.ndarray) -> np.ndarray:
    # In place, and thrice as fast as numpy.arctanh.
    r = correlations.clip(-_LARGEST_R, _LARGEST_R)
    z = 1 + r
    z /= np.subtract(1, r, out=r)
    np.log(z, out=z)
    z *= 0.5
    return z
