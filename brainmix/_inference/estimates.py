"""Weighted least squares, with errors that allow for unequal variances and for blocks.

The errors are Bell and McCaffrey's (2002): HC2, or CR2 with blocks, with Satterthwaite's degrees of
freedom. Unlike the plain sandwich, they keep their coverage in a small group.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from brainmix._inference.model import NEGLIGIBLE, Projector, block_sums, blocks_by_size


@dataclass(frozen=True)
class Estimates:
    """Each array is contrasts x features."""

    values: np.ndarray
    errors: np.ndarray
    df: np.ndarray

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        margin = student.ppf(0.975, self.df) * self.errors
        return self.values - margin, self.values + margin


class Estimator:
    """The full model of some subjects, whose predictor is separable from the nuisance."""

    def __init__(self, project: Projector) -> None:
        self.project = project
        contrasts = project.contrasts
        self.basis = np.hstack([project.basis, project.contrast_basis])
        self.loadings = np.linalg.solve(contrasts.T @ contrasts, contrasts.T)  # of each subject
        self.corrected, self.is_replicated = self._corrected_loadings()

    def fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimates, and what each subject adds to their errors.

        The latter is contrasts x features x subjects. Summed within blocks, its squares add up to
        the variance, of one feature or of a mean of several.
        """
        scaled = self.project.scaled(values)
        estimates = self.loadings @ scaled
        residuals = self.project(scaled).T - estimates.T @ self.project.contrasts.T
        return estimates, self.corrected[:, None, :] * residuals

    def df(self) -> np.ndarray:
        """Satterthwaite's degrees of freedom, for each contrast."""
        blocks = self.project.model.blocks
        is_single = len(np.unique(blocks)) == len(blocks)
        by_block = (lambda rows: rows) if is_single else block_sums(blocks).dot
        found = []
        for loadings in self.corrected:
            # The variance is a quadratic form in the noise, with the matrix diag(own) - SS'.
            own = by_block(loadings**2)
            shared = by_block(loadings[:, None] * self.basis)
            shared_squares = np.vecdot(shared, shared)
            trace = own.sum() - shared_squares.sum()
            of_square = own @ own - 2 * own @ shared_squares + np.sum((shared.T @ shared) ** 2)
            found.append(trace**2 / of_square)
        return np.array(found)

    def _corrected_loadings(self) -> tuple[np.ndarray, bool]:
        """Undo how a fit shrinks each block's residuals, by (I - H)^-1/2 within the block.

        Also say whether that was possible. It is not if one block alone decides an estimate.
        """
        corrected, lost = np.empty_like(self.loadings), 0.0
        for rows in blocks_by_size(self.project.model.blocks):
            basis = self.basis[rows]
            left, axes = np.linalg.eigh(np.eye(rows.shape[1]) - basis @ basis.swapaxes(1, 2))
            along = np.einsum("bij,cbi->cbj", axes, self.loadings[:, rows])
            is_left = left > 1e-7
            lost += np.sum(along[:, ~is_left] ** 2)
            along /= np.sqrt(np.where(is_left, left, np.inf))
            corrected[:, rows] = np.einsum("bij,cbj->cbi", axes, along)
        return corrected, bool(lost <= NEGLIGIBLE * np.sum(self.loadings**2))
