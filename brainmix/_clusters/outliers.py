"""Flag outliers: subjects whose agreement with the cohort is far below its expected value."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import orth

from brainmix._inference import Model, Projector

_FEWEST_SUBJECTS = 8
_FEWEST_IN_A_GROUP = 5  # for it to have a spread of its own
_LEAST_GAP = 0.05  # keeps near-identical subjects from being flagged over a trifle


def low_outliers(values: np.ndarray, model: Model | None) -> np.ndarray:
    """Flag values over 3.5 robust standard deviations below their median, or the model's fit."""
    if len(values) < _FEWEST_SUBJECTS or np.isnan(values).any():
        return np.zeros(len(values), dtype=bool)
    if model is None:
        residuals = values - np.median(values)
        return residuals < -max(3.5 * _robust_sd(residuals), _LEAST_GAP)
    basis = _basis(model)
    residuals = _median_residuals(values, basis)
    # Of a subject who is alone at a site, say, the model expects whatever they have.
    is_alone = Projector(replace(model, within=None)).diagonal < 0.5
    is_alone |= np.vecdot(basis, basis) > 0.6  # or at the far end of the predictor
    residuals[is_alone] = np.minimum(residuals, values - np.median(values))[is_alone]
    # A median regression passes through as many points as it has terms.
    deviations = np.full(len(values), _robust_sd(residuals, n_exact=basis.shape[1] - 1))
    for rows in _groups(model):  # an effect can change the spread too
        deviations[rows] = deviations[rows].clip(min=_robust_sd(residuals[rows]))
    return residuals < -np.maximum(3.5 * deviations, _LEAST_GAP)


def _basis(model: Model) -> np.ndarray:
    # Both ends of a slope are far from the cohort's mean.
    squares = [] if model.is_categorical else [model.predictor**2]
    # A ruined scan is often the one with the most motion, and its leverage would excuse it.
    is_number = [len(np.unique(column)) > 2 for column in model.nuisance.T]
    clipped = model.nuisance.clip(*np.quantile(model.nuisance, [0.1, 0.9], axis=0))
    columns = np.hstack([np.where(is_number, clipped, model.nuisance), model.predictor, *squares])
    lengths = np.linalg.norm(columns, axis=0)
    return orth(columns[:, lengths > 0] / lengths[lengths > 0])


def _groups(model: Model) -> list[np.ndarray]:
    """The rows of each group, or of each third of a score."""
    keys = pd.DataFrame(model.predictor)
    if not model.is_categorical:
        keys = np.ceil(3 * keys.rank(pct=True))
    groups = keys.groupby(list(keys)).indices.values()
    return [np.asarray(rows) for rows in groups if len(rows) >= _FEWEST_IN_A_GROUP]


def _median_residuals(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the residuals of a median regression, in which outliers do not hide each other."""
    scales = np.ones(len(values))
    for _ in range(20):
        residuals = values - basis @ np.linalg.lstsq(scales[:, None] * basis, scales * values)[0]
        scales = np.abs(residuals).clip(min=1e-3) ** -0.5
    return residuals


def _robust_sd(residuals: np.ndarray, n_exact: int = 0) -> float:
    sizes = np.sort(np.abs(residuals))[min(n_exact, len(residuals) - 1) :]
    return 1.4826 * float(np.median(sizes))
