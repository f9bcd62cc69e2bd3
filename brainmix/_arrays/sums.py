"""Sums over sets of edges, for subjects who may lack some of them."""

import numpy as np
from scipy import sparse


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
