"""How noisy each subject is, found without a look at the predictor."""

import numpy as np
from scipy.linalg import lstsq

from brainmix._inference.features import Features
from brainmix._inference.model import NEGLIGIBLE, Model, Projector, by_pattern
from brainmix._parallel import progress

_FLOOR = 0.2  # of the median variance, so that no subject takes over
_FEWEST_FEATURES = 20  # from which to judge a subject's noise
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
    """Each subject's mean squared residual over their features, each at unit variance.

    What all of a subject's features share, a shift or a gain, is taken out first. It may be the
    very effect under test, and weights that saw it would favour the subjects who show it least.
    """
    squares, counts = np.zeros((2, len(model)))
    crossed, grams = np.zeros((len(model), 3)), np.zeros((len(model), 3, 3))
    for _, _, block in progress(features.blocks(), "Weighing subjects"):
        for rows, columns in by_pattern(block):
            project, values = Projector(model.take(rows)), block[:, columns][rows]
            residuals = project(values)
            units = np.nan_to_num(residual_variances(residuals, values, project.df) ** -0.5)
            shared = np.column_stack([units > 0, units, units * values.mean(axis=0)])
            has_residual = project.diagonal > NEGLIGIBLE
            squares[rows] += residuals**2 @ units**2
            crossed[rows] += residuals @ (units[:, None] * shared)
            grams[rows] += has_residual[:, None, None] * (shared.T @ shared)
            counts[rows] += has_residual * np.count_nonzero(units)
    own = squares - _explained(grams, crossed)
    is_known = (counts >= _FEWEST_FEATURES) & (own > NEGLIGIBLE * squares)
    return own / np.where(is_known, counts - 3, np.nan)


def _explained(grams: np.ndarray, crossed: np.ndarray) -> np.ndarray:
    """The sum of squares that each subject's regression explains, given X'X and X'y."""
    sizes = np.sqrt(grams.diagonal(axis1=1, axis2=2))
    sizes = np.where(sizes > 0, sizes, 1)
    inverses = np.linalg.pinv(grams / sizes[:, None] / sizes[..., None], NEGLIGIBLE, hermitian=True)
    return np.einsum("si,sij,sj->s", crossed / sizes, inverses, crossed / sizes)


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
