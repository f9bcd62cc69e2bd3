"""Estimate an input's effect in its own units, on each edge and on means of edges."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.stats import t as student

from brainmix._arrays import Stack, column_sums
from brainmix._compute import progress
from brainmix._inference.estimator import estimable
from brainmix._inference.model import Model, block_sums, part


@dataclass(frozen=True)
class MeanEstimates:
    """Estimates and standard errors for the mean of each set of edges: contrasts x sets."""

    values: np.ndarray
    errors: np.ndarray
    df: np.ndarray

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        margin = student.ppf(0.975, self.df) * self.errors
        return self.values - margin, self.values + margin

    def take(self, sets: slice) -> "MeanEstimates":
        return MeanEstimates(self.values[:, sets], self.errors[:, sets], self.df[:, sets])


@dataclass(frozen=True)
class Estimates:
    """One input's estimates, all from the edges that enough subjects have."""

    edges: np.ndarray  # contrasts x edges
    edge_effect_sizes: np.ndarray
    pairs: MeanEstimates
    pair_effect_sizes: np.ndarray
    pair_values: np.ndarray  # subjects x pairs of clusters
    profiles: MeanEstimates


@dataclass(frozen=True)
class _Chunk:
    """Some edges, each fitted to the subjects who have it."""

    estimates: np.ndarray  # contrasts x edges, with NaN for an edge that too few have
    effect_sizes: np.ndarray
    df: np.ndarray
    influences: np.ndarray  # contrasts x edges x subjects


def estimate(
    model: Model, edges: Stack, pairs: sparse.csr_array, profiles: sparse.csr_array
) -> Estimates:
    """Estimate the effect on each edge, each pair of clusters and each region's profile.

    `pairs` and `profiles` have a row for each edge, with a 1 for each set that it is in.
    """
    sets = sparse.hstack([pairs, profiles], format="csr")
    n_subjects, n_contrasts = model.predictor.shape
    estimates, effect_sizes, df = np.empty((3, n_contrasts, edges.width))
    influences = np.zeros((n_contrasts, sets.shape[1], n_subjects))
    subject_means = _SubjectMeans(n_subjects, pairs.shape[1])
    for columns, values in progress(edges.column_chunks(), "Estimating effects"):
        chunk = _fit_chunk(model, values)
        estimates[:, columns], df[:, columns] = chunk.estimates, chunk.df
        effect_sizes[:, columns] = chunk.effect_sizes
        for total, own in zip(influences, chunk.influences, strict=True):
            total += sets[columns].T @ own
        kept = np.flatnonzero(~np.isnan(chunk.estimates[0]))
        subject_means.add(part(values, slice(None), kept), pairs[columns][kept])

    sizes = _or_nan(~np.isnan(estimates[0]) @ sets)
    errors = [np.linalg.norm(block_sums(model.blocks) @ own.T, axis=0) for own in influences]
    means = MeanEstimates(
        np.nan_to_num(estimates) @ sets / sizes, np.array(errors) / sizes, df @ sets / sizes
    )
    of_pairs, pair_values = means.take(slice(pairs.shape[1])), subject_means.values()
    return Estimates(
        edges=estimates,
        edge_effect_sizes=effect_sizes,
        pairs=of_pairs,
        pair_effect_sizes=_effect_sizes(model, of_pairs.values, pair_values),
        pair_values=pair_values,
        profiles=means.take(slice(pairs.shape[1], None)),
    )


def _fit_chunk(model: Model, values: np.ndarray) -> _Chunk:
    shape = model.predictor.shape[1], values.shape[1]
    chunk = _Chunk(
        estimates=np.full(shape, np.nan),
        effect_sizes=np.full(shape, np.nan),
        df=np.zeros(shape),
        influences=np.zeros((*shape, len(model))),
    )
    for estimator, rows, columns in estimable(model, values):
        estimates, residuals = estimator.fit(part(values, rows, columns))
        chunk.estimates[:, columns] = estimates
        chunk.effect_sizes[:, columns] = estimator.effect_sizes(estimates, residuals)
        chunk.df[:, columns] = estimator.df()[:, None]
        edges = columns if isinstance(rows, slice) else columns[:, None]
        chunk.influences[:, edges, rows] = estimator.corrected[:, None, :] * residuals
    return chunk


def _effect_sizes(model: Model, estimates: np.ndarray, values: np.ndarray) -> np.ndarray:
    sizes = np.full_like(estimates, np.nan)
    for estimator, rows, columns in estimable(model, values):
        _, residuals = estimator.fit(values[:, columns][rows])
        sizes[:, columns] = estimator.effect_sizes(estimates[:, columns], residuals)
    return sizes


class _SubjectMeans:
    """Each subject's mean over each set of edges, added up a few edges at a time.

    It is the set's grand mean plus the subject's mean deviation on the edges that they have, so
    that lacking a strong edge does not lower it.
    """

    def __init__(self, n_subjects: int, n_sets: int) -> None:
        self.deviations, self.n_known = np.zeros((2, n_subjects, n_sets))
        self.totals, self.sizes = np.zeros((2, n_sets))

    def add(self, values: np.ndarray, sets: sparse.csr_array) -> None:
        sums, counts = column_sums(values)
        means, gaps = sums / counts, counts < len(values)
        deviations = values - means
        deviations[:, gaps] = np.nan_to_num(deviations[:, gaps])
        self.deviations += deviations @ sets
        self.n_known += sets.sum(axis=0) - np.isnan(values[:, gaps]) @ sets[gaps]
        self.totals += means @ sets
        self.sizes += sets.sum(axis=0)

    def values(self) -> np.ndarray:
        return self.totals / _or_nan(self.sizes) + self.deviations / _or_nan(self.n_known)


def _or_nan(counts: np.ndarray) -> np.ndarray:
    return np.where(counts > 0, counts, np.nan)
