"""Put an input on the scale on which it is tested, and regress the covariates out of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri
from scipy.stats import rankdata

from brainmix._arrays import Stack, Unit, fisher_z
from brainmix._compute import progress
from brainmix._inference.estimator import estimable
from brainmix._inference.model import Projector

NewStack = Callable[[int, int], Stack]  # empty and in single precision, given its rows and width

_ROUNDING = 1e-20  # as a share of a sum of squares


@dataclass(frozen=True)
class Features:
    """Subjects x edges or regions, with NaN where there is no data."""

    values: Stack
    unit: Unit | None = None  # None for values that are tested as they are

    def chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a few columns at a time, as they are tested."""
        for columns, chunk in self.values.column_chunks():
            values = np.asfortranarray(chunk)  # so that picking columns is fast
            if self.unit is Unit.CORRELATION:
                values = fisher_z(values)
            elif self.unit is Unit.WEIGHTS:
                values = _normal_scores(values)
            yield columns, values


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal scores of each edge's ranks, so that no huge weight decides the test."""
    known = ~np.isnan(values)
    scores = np.where(known, 0.0, np.nan)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)  # most tracts are 0 in everyone
    known = known[:, varies]
    ranks = rankdata(np.where(known, values[:, varies], np.inf), axis=0)
    scores[:, varies] = ndtri(np.where(known, (ranks - 0.5) / known.sum(axis=0), np.nan))
    return scores


@dataclass(frozen=True)
class Residuals:
    """Each feature's residuals over their SD. An untested one has zeros, and a variance of NaN."""

    rows: Stack  # features x subjects
    variances: np.ndarray  # sd²
    df: np.ndarray  # 0 where too few subjects, or too few of one group, have the feature

    @property
    def tested(self) -> np.ndarray:
        return ~np.isnan(self.variances)


def null_residuals(
    project: Projector, features: Features, sets: sparse.csr_array, new_stack: NewStack
) -> tuple[Residuals, Residuals]:
    """Regress the nuisance out of each feature, and out of the mean of each set of features.

    `sets` has a row for each feature, with a 1 for the set that it is in, if any.
    """
    (n_features, n_sets), n_subjects = sets.shape, len(project.model)
    rows = new_stack(n_features, n_subjects)
    variances, df = np.empty((2, n_features))
    of_sets = np.zeros((n_sets, n_subjects))
    for columns, chunk in progress(features.chunks(), "Fitting the null model"):
        residuals, variances[columns], df[columns] = _fit_chunk(project, chunk)
        rows.write(columns.start, _standardised(residuals, variances[columns]))
        of_sets += sets[columns].T @ residuals
    set_variances = _variances(project, of_sets.T, of_sets.T)
    set_rows = Stack.of(_standardised(of_sets, set_variances))
    set_df = np.full(n_sets, project.unit_df)
    return Residuals(rows, variances, df), Residuals(set_rows, set_variances, set_df)


def _fit_chunk(everyone: Projector, chunk: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return residuals, variances and df. A subject who lacks a feature gets a residual of 0."""
    residuals = np.zeros(chunk.T.shape)
    variances, df = np.full(len(residuals), np.nan), np.zeros(len(residuals))
    for estimator, rows, columns in estimable(everyone.model, chunk):
        project = estimator.project
        values = project.scaled(chunk[:, columns][rows])
        own = project(values)
        variances[columns], df[columns] = _variances(project, own, values), project.unit_df
        residuals[columns if isinstance(rows, slice) else np.ix_(columns, rows)] = own.T
    residuals[np.isnan(variances)] = 0
    return residuals, variances, df


def _variances(project: Projector, residuals: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each column's residual variance, or NaN where the nuisance explains it entirely."""
    units = project.by_unit(residuals)
    squares = np.einsum("ij,ij->j", units, units)
    varies = squares > _ROUNDING * np.einsum("ij,ij->j", values, values)
    return np.where(varies, squares / project.unit_df, np.nan)


def _standardised(residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.where(variances > 0, variances, np.inf))
    return (residuals / deviations[:, None]).astype(np.float32)
