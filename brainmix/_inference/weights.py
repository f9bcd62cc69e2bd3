"""How noisy each subject is, found without a look at the predictor."""

import numpy as np
from scipy.linalg import lstsq

from brainmix._inference.features import Features
from brainmix._inference.model import NEGLIGIBLE, Model, Projector, by_pattern

_FLOOR = 0.2  # of the median variance, so that no subject takes over
_MOST_FOR_EXACT = 1000  # subjects
_ROUNDING = 1e-20  # as a share of a sum of squares


def subject_scales(model: Model, features: Features) -> np.ndarray:
    """Return 1/s for each subject, where s² is their noise against the median subject's."""
    variances = _unmixed(Projector(model), _mean_squares(model, features))
    known = np.isfinite(variances)
    typical = np.median(variances[known]) if known.any() else 0
    if typical <= 0:
        return np.ones(len(model))
    return np.where(known, variances / typical, 1).clip(min=_FLOOR) ** -0.5


def residual_variances(residuals: np.ndarray, values: np.ndarray, df: int) -> np.ndarray:
    """Each column's variance, or NaN where the nuisance leaves nothing of it."""
    squares = np.einsum("ij,ij->j", residuals, residuals)
    varies = squares > _ROUNDING * np.einsum("ij,ij->j", values, values)
    return np.where(varies & (df > 0), squares / max(df, 1), np.nan)


def _mean_squares(model: Model, features: Features) -> np.ndarray:
    """Each subject's mean squared residual over their features, each at unit variance."""
    totals, counts = np.zeros((2, len(model)))
    for _, _, block in features.blocks():
        for rows, columns in by_pattern(block):
            project, values = Projector(model.take(rows)), block[:, columns][rows]
            residuals = project(values)
            precisions = np.nan_to_num(1 / residual_variances(residuals, values, project.df))
            totals[rows] += residuals**2 @ precisions
            counts[rows] += np.count_nonzero(precisions) * (project.diagonal > NEGLIGIBLE)
    return totals / np.where(counts > 0, counts, np.nan)


def _unmixed(project: Projector, mean_squares: np.ndarray) -> np.ndarray:
    """A residual holds a little of everyone's noise: its expected square is (P∘P)s²."""
    known = ~np.isnan(mean_squares)
    if not known.any():
        return mean_squares
    if not known.all():
        project = Projector(project.model.take(known))
    variances = np.full(len(known), np.nan)
    if known.sum() > _MOST_FOR_EXACT:
        variances[known] = mean_squares[known] / project.diagonal
    else:
        mixing = project(np.eye(known.sum())) ** 2
        variances[known] = lstsq(mixing, mean_squares[known], 1e-6, lapack_driver="gelsy")[0]
    return variances
