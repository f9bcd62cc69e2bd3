"""Put an input on the scale on which it is tested, and regress the covariates out of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from brainmix._inference.estimator import estimable
from brainmix._inference.model import Projector, part
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.stack import Stack
from brainmix._utils.units import Unit, fisher_z

NewStack = Callable[[int, int], Stack]  # empty and in single precision, given its rows and width

_RANKED_AT_ONCE = 40_000  # values, which the cache holds
_ROUNDING = 1e-20  # as a share of a sum of squares


@dataclass(frozen=True)
class Features:
    """Subjects x edges or regions, with NaN where there is no data."""

    values: Stack
    unit: Unit | None = None  # None for values that are tested as they are

    def chunks(self, span: range | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield a few columns at a time, as they are tested."""
        for columns, values in self.values.column_chunks(span):
            if self.unit is Unit.CORRELATION:
                values = fisher_z(values)
            elif self.unit is Unit.WEIGHTS:
                values = _normal_scores(values)
            yield columns, values


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal scores of each edge's ranks, so that no huge weight decides the test."""
    edges, n_subjects = values.T, len(values)
    missing = np.isnan(edges)
    n_known = n_subjects - np.count_nonzero(missing, axis=1)
    varies = np.fmax.reduce(edges, axis=1) > np.fmin.reduce(edges, axis=1)  # most tracts do not
    of_whole, scores = ndtri(np.arange(2 * n_subjects) / (2 * n_subjects)), np.zeros(edges.shape)
    for rows in batches(len(edges), _RANKED_AT_ONCE // n_subjects):
        varying = rows.start + np.flatnonzero(varies[rows.start : rows.stop])
        places = _places(np.fmin(edges[varying], np.inf))  # NaN comes last
        scores[varying] = of_whole.take(places)
        if (gaps := n_known[varying] < n_subjects).any():
            scores[varying[gaps]] = ndtri(places[gaps] / (2 * n_known[varying[gaps], None]))
    scores[missing] = np.nan
    return scores.T


def _places(rows: np.ndarray) -> np.ndarray:
    """Return 2 rank - 1 for each value in its row, with the mean rank for ties."""
    row_starts = rows.shape[1] * np.arange(len(rows))[:, None]
    order, ordered = _sorted(rows, row_starts)
    is_first = np.ones(rows.shape, dtype=bool)
    is_first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    bounds = np.flatnonzero(np.append(is_first, True))  # of the runs of equal values
    places = np.empty(rows.size, dtype=np.intp)
    places[order.ravel()] = np.repeat(bounds[:-1] + bounds[1:], np.diff(bounds))
    return places.reshape(rows.shape) - 2 * row_starts


def _sorted(rows: np.ndarray, row_starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's order as flat indices, and its values in that order.

    Sorting is over twice as fast as `argsort`, so each value's last bits make way for its place.
    """
    width, bits = rows.shape[1], rows.astype(float, copy=False).view(np.int64)
    last_bits = 2 ** width.bit_length() - 1
    keys = bits ^ (bits >> 63 & 2**63 - 1)  # integers in the order of the floats
    keys &= ~last_bits
    keys |= np.arange(width)
    keys.sort()
    order = row_starts + (keys & last_bits)
    ordered = rows.take(order)
    if (ordered[:, 1:] < ordered[:, :-1]).any():  # some values differ in those bits alone
        return row_starts + np.argsort(rows), np.sort(rows)
    return order, ordered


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
    project: Projector,
    features: Features,
    sets: sparse.csr_array,
    new_stack: NewStack,
    n_jobs: int | None = 1,
) -> tuple[Residuals, Residuals]:
    """Regress the nuisance out of each feature, and out of the mean of each set of features.

    `sets` has a row for each feature, with a 1 for the set that it is in, if any.
    """
    (n_features, n_sets), n_subjects = sets.shape, len(project.model)
    rows = new_stack(n_features, n_subjects)
    variances, df = np.empty((2, n_features))
    of_sets = np.zeros((n_sets, n_subjects))
    spans = features.values.column_batches()

    def task(span: range) -> Callable[[], tuple[np.ndarray, ...]]:
        values, place = features.values.portable_span(span)
        of_span = replace(features, values=values)
        return partial(_fit_span, project, of_span, place, sets[span.start : span.stop])

    fits = run_batches(task, spans, "Fitting the null model", n_jobs, threads=True)
    for span, (standardised, span_variances, span_df, sums) in zip(spans, fits, strict=True):
        rows.write(span.start, standardised)
        variances[span], df[span] = span_variances, span_df
        of_sets += sums
    set_variances = _variances(project, of_sets.T, of_sets.T)
    set_rows = Stack.of(_standardised(of_sets, set_variances))
    set_df = np.full(n_sets, project.unit_df)
    return Residuals(rows, variances, df), Residuals(set_rows, set_variances, set_df)


def _fit_span(
    project: Projector, features: Features, span: range, sets: sparse.csr_array
) -> tuple[np.ndarray, ...]:
    """Return some features' standardised residuals, variances and df, and their sums by set."""
    parts, sums = [], np.zeros((sets.shape[1], len(project.model)))
    for columns, chunk in features.chunks(span):
        residuals, variances, df = _fit_chunk(project, chunk)
        parts.append((_standardised(residuals, variances), variances, df))
        sums += sets[columns].T @ residuals
    return *map(np.concatenate, zip(*parts, strict=True)), sums


def _fit_chunk(everyone: Projector, chunk: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return residuals, variances and df. A subject who lacks a feature gets a residual of 0."""
    residuals = np.zeros(chunk.T.shape)
    variances, df = np.full(len(residuals), np.nan), np.zeros(len(residuals))
    for estimator, rows, columns in estimable(everyone.model, chunk):
        project = estimator.project
        values = project.scaled(part(chunk, rows, columns))
        of_chunk = project(values)
        variances[columns], df[columns] = _variances(project, of_chunk, values), project.unit_df
        residuals[columns if isinstance(rows, slice) else np.ix_(columns, rows)] = of_chunk.T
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
