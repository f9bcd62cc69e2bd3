"""Weighted least squares, with errors that allow for unequal variances and for blocks.

The errors are Bell and McCaffrey's (2002): HC2, or CR2 with blocks, with Satterthwaite's degrees of
freedom. Unlike the plain sandwich, they keep their coverage in a small group.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from brainmix._inference.model import (
    NEGLIGIBLE,
    Model,
    Projector,
    Rows,
    block_sums,
    blocks_by_size,
    by_pattern,
)


class Estimator:
    """The full model of some subjects, whose predictor is separable from the nuisance."""

    def __init__(self, project: Projector) -> None:
        self.project = project
        contrasts = project.contrasts
        self.basis = np.hstack([project.basis, project.contrast_basis])
        self.loadings = np.linalg.solve(contrasts.T @ contrasts, contrasts.T)  # of each subject
        self.corrected, self.is_replicated = self._corrected_loadings()

    def fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimates, as contrasts x features, and residuals, as features x subjects.

        The residuals times `corrected` are what each subject adds to an estimate's error. Summed
        within blocks, their squares add up to its variance, for one feature or a mean of several.
        """
        scaled = self.project.scaled(values - values[0])  # so that a constant gives exactly 0
        estimates = self.loadings @ scaled
        fitted = np.dot(estimates.T, self.project.contrasts.T)  # @ skips BLAS for one contrast
        return estimates, np.subtract(self.project(scaled).T, fitted, out=fitted)

    def effect_sizes(self, estimates: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Cohen's d for a difference, and the partial r for a slope. NaN without any variance."""
        model = self.project.model
        unexplained = np.vecdot(residuals, residuals)
        explained = estimates**2 / np.vecdot(self.loadings, self.loadings)[:, None]
        if not model.is_categorical:
            total = explained + unexplained
            return np.sign(estimates) * np.sqrt(explained / np.where(total > 0, total, np.nan))
        left = self.project.diagonal - np.sum(self.project.contrast_basis**2, axis=1)
        variances = unexplained / (model.weights @ left)
        if model.is_paired:  # d_z, which is against the variance of a difference
            variances *= 2
        return estimates / np.sqrt(
            np.where(unexplained > NEGLIGIBLE * explained, variances, np.nan)
        )

    @cached_property
    def df(self) -> np.ndarray:
        """Satterthwaite's degrees of freedom, for each contrast."""
        blocks = self.project.model.blocks
        is_single = len(np.unique(blocks)) == len(blocks)
        by_block = (lambda rows: rows) if is_single else block_sums(blocks).dot
        found = []
        for loadings in self.corrected:
            # The variance is a quadratic form in the noise, with the matrix diag(own) - SS'.
            block_squares = by_block(loadings**2)
            shared = by_block(loadings[:, None] * self.basis)
            shared_squares = np.vecdot(shared, shared)
            trace = block_squares.sum() - shared_squares.sum()
            of_square = (
                block_squares @ block_squares
                - 2 * block_squares @ shared_squares
                + np.sum((shared.T @ shared) ** 2)
            )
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


def estimable(model: Model, values: np.ndarray) -> Iterator[tuple[Estimator, Rows, np.ndarray]]:
    """Yield each set of columns that the same subjects have, if those subjects can test it."""
    for rows, columns in by_pattern(values):
        found = _of_everyone(model) if isinstance(rows, slice) else _if_testable(model.take(rows))
        if found is not None:
            yield found, rows, columns


def _if_testable(model: Model) -> Estimator | None:
    project = Projector(model)
    if project.is_separable and (estimator := Estimator(project)).is_replicated:
        return estimator
    return None


_of_everyone = lru_cache(maxsize=1)(_if_testable)  # as nearly every chunk of edges asks for it
