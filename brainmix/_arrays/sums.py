"""Sums over subjects and over sets of edges, where a subject may lack some edges."""

import numpy as np
from scipy import sparse


def column_sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's sum and count, without NaN. Only columns with gaps take two passes."""
    sums, counts = values.sum(axis=0), np.full(values.shape[1], len(values))
    gaps = np.flatnonzero(np.isnan(sums))
    sums[gaps] = np.nansum(values[:, gaps], axis=0)
    counts[gaps] -= np.isnan(values[:, gaps]).sum(axis=0)
    return sums, counts


class KnownSums:
    """Sums each row of a chunk with the weights in each column of a sparse matrix."""

    def __init__(self, weights: sparse.sparray) -> None:
        self.weights = sparse.csr_array(weights.T, dtype=float)
        self.sizes = abs(self.weights)
        self.totals = self.sizes.sum(axis=1)

    def __call__(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return rows x sets: the sums of the known values, and the sizes of their weights."""
        # Row by row, as scipy would transpose the whole chunk.
        sums = np.array([self.weights @ row for row in chunk])
        covered = np.tile(self.totals, (len(chunk), 1))
        for row in np.flatnonzero(np.isnan(sums).any(axis=1)):
            is_known = ~np.isnan(chunk[row])
            sums[row] = self.weights @ np.where(is_known, chunk[row], 0)
            covered[row] = self.sizes @ is_known
        return sums, covered
