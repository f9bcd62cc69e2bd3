"""One input or attribute, fitted: its residuals for the test, and its estimates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from brainmix._arrays import Stack
from brainmix._inference.estimates import Estimates, Estimator
from brainmix._inference.features import Features
from brainmix._inference.model import Model, Projector, block_sums, by_pattern
from brainmix._inference.weights import residual_variances, subject_scales
from brainmix._parallel import progress

NewStack = Callable[[int, int], Stack]  # empty and in single precision, given its rows and width


@dataclass(frozen=True)
class Residuals:
    """r/sd of each feature. A feature that is not tested has zeros, and a variance of NaN."""

    rows: Stack  # features x subjects
    variances: np.ndarray  # sd²
    df: np.ndarray
    singles: np.ndarray  # flags the features that are tested on their own, and not only in sums

    @property
    def tested(self) -> np.ndarray:
        return ~np.isnan(self.variances)


@dataclass(frozen=True)
class Fitted:
    project: Projector  # with the subjects' weights
    features: Residuals
    estimates: np.ndarray  # contrasts x features, in the units of the data
    sets: Residuals  # of each subject's mean over each set of features
    set_estimates: Estimates


@dataclass(frozen=True)
class _Block:
    """Some features, fitted to the subjects who have each. All is 0 for a feature not tested."""

    residuals: np.ndarray  # features x subjects
    variances: np.ndarray
    residual_df: np.ndarray
    estimates: np.ndarray  # contrasts x features
    influences: np.ndarray  # contrasts x features x subjects
    df: np.ndarray  # contrasts x features


def fit(model: Model, features: Features, sets: sparse.csr_array, new_stack: NewStack) -> Fitted:
    """`sets` has a row for each feature, with a 1 for the set that it is in, if any."""
    project = Projector(model, subject_scales(model, features))
    (n_subjects, n_contrasts), (n_features, n_sets) = model.predictor.shape, sets.shape
    rows = new_stack(n_features, n_subjects)
    variances, residual_df = np.empty((2, n_features))
    estimates, df = np.empty((2, n_contrasts, n_features))
    set_residuals = np.zeros((n_sets, n_subjects))
    set_influences = np.zeros((n_contrasts, n_sets, n_subjects))
    for columns, raw, transformed in progress(features.blocks(), "Fitting the model"):
        block = _fit_block(project, raw, transformed)
        rows.write(columns.start, _standardised(block.residuals, block.variances))
        variances[columns], residual_df[columns] = block.variances, block.residual_df
        estimates[:, columns], df[:, columns] = block.estimates, block.df
        set_residuals += sets[columns].T @ block.residuals
        set_influences += [sets[columns].T @ influences for influences in block.influences]

    tested = variances > 0
    sizes = tested @ sets
    sizes = np.where(sizes > 0, sizes, np.nan)
    by_block = np.array([block_sums(model.blocks) @ own.T for own in set_influences])
    errors = np.linalg.norm(by_block, axis=1) / sizes
    return Fitted(
        project=project,
        features=Residuals(
            rows, np.where(tested, variances, np.nan), residual_df, tested & features.is_common
        ),
        estimates=np.where(tested, estimates, np.nan),
        sets=_as_residuals(set_residuals, project.df),
        set_estimates=Estimates(estimates @ sets / sizes, errors, df @ sets / sizes),
    )


def _fit_block(everyone: Projector, raw: np.ndarray, transformed: np.ndarray) -> _Block:
    n_features, n_contrasts = raw.shape[1], everyone.model.predictor.shape[1]
    block = _Block(
        residuals=np.zeros(raw.T.shape),
        variances=np.zeros(n_features),
        residual_df=np.zeros(n_features),
        estimates=np.zeros((n_contrasts, n_features)),
        influences=np.zeros((n_contrasts, *raw.T.shape)),
        df=np.zeros((n_contrasts, n_features)),
    )
    for rows, columns in by_pattern(transformed):
        project = Projector(everyone.model.take(rows), everyone.scales[rows])
        if not project.is_separable or not (estimator := Estimator(project)).is_replicated:
            continue
        values = project.scaled(transformed[:, columns][rows])
        residuals = project(values)
        variances = residual_variances(residuals, values, project.df)
        varies = variances > 0
        columns = columns[varies]
        cells = (columns, rows) if isinstance(rows, slice) else (columns[:, None], rows)
        block.residuals[cells] = residuals.T[varies]
        block.variances[columns], block.residual_df[columns] = variances[varies], project.df
        block.estimates[:, columns], influences = estimator.fit(raw.T[cells].T)
        block.influences[:, cells[0], cells[1]] = influences
        block.df[:, columns] = estimator.df()[:, None]
    return block


def _as_residuals(residuals: np.ndarray, df: int) -> Residuals:
    variances = np.sum(residuals**2, axis=1) / df
    rows = Stack.of(_standardised(residuals, variances))
    tested = variances > 0
    return Residuals(rows, np.where(tested, variances, np.nan), np.full(len(rows), df), tested)


def _standardised(residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.where(variances > 0, variances, np.inf))
    return (residuals / deviations[:, None]).astype(np.float32)
