"""Estimate an input's effect in its own units, on each edge and on means of edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.stats import t as student

from brainmix._inference.estimator import estimable
from brainmix._inference.model import Model, block_sums, part
from brainmix._utils.compute import run_batches
from brainmix._utils.stack import Stack, column_sums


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
    model: Model,
    edges: Stack,
    pairs: sparse.csr_array,
    profiles: sparse.csr_array,
    n_jobs: int | None = 1,
) -> Estimates:
    """Estimate the effect on each edge, each pair of clusters and each region's profile.

    `pairs` and `profiles` have a row for each edge, with a 1 for each set that it is in.
    """
    sets, n_pairs = sparse.hstack([pairs, profiles], format="csr"), pairs.shape[1]
    n_subjects, n_contrasts = model.predictor.shape
    of_edges = np.empty((3, n_contrasts, edges.width))
    influences = np.zeros((n_contrasts, sets.shape[1], n_subjects))
    deviations = np.zeros((2, 1 + n_subjects, n_pairs))
    spans = edges.column_batches()

    def task(span: range) -> Callable[[], tuple[np.ndarray, ...]]:
        of_span = sets[span.start : span.stop]
        return partial(_fit_span, model, *edges.portable_span(span), of_span, n_pairs)

    fits = run_batches(task, spans, "Estimating effects", n_jobs, threads=True)
    for span, (fitted, span_influences, span_deviations) in zip(spans, fits, strict=True):
        of_edges[:, :, span] = fitted
        influences += span_influences
        deviations += span_deviations

    estimates, effect_sizes, df = of_edges
    sizes = _or_nan(~np.isnan(estimates[0]) @ sets)
    errors = [
        np.linalg.norm(block_sums(model.blocks) @ of_contrast.T, axis=0)
        for of_contrast in influences
    ]
    means = MeanEstimates(
        np.nan_to_num(estimates) @ sets / sizes, np.array(errors) / sizes, df @ sets / sizes
    )
    of_pairs, pair_values = means.take(slice(n_pairs)), _subject_means(*deviations)
    return Estimates(
        edges=estimates,
        edge_effect_sizes=effect_sizes,
        pairs=of_pairs,
        pair_effect_sizes=_effect_sizes(model, of_pairs.values, pair_values),
        pair_values=pair_values,
        profiles=means.take(slice(n_pairs, None)),
    )


def _fit_span(
    model: Model, edges: Stack, span: range, sets: sparse.csr_array, n_pairs: int
) -> tuple[np.ndarray, ...]:
    """Return some edges' estimates, effect sizes and df; and by set, influences and deviations."""
    parts, influences, deviations = [], np.zeros(()), np.zeros(())
    for columns, values in edges.column_chunks(span):
        chunk = _fit_chunk(model, values)
        of_chunk = sets[columns]
        kept = np.flatnonzero(~np.isnan(chunk.estimates[0]))
        parts.append([chunk.estimates, chunk.effect_sizes, chunk.df])
        influences = influences + [of_chunk.T @ of_contrast for of_contrast in chunk.influences]
        deviations = deviations + _deviations(
            part(values, slice(None), kept), of_chunk[kept, :n_pairs]
        )
    return np.concatenate(parts, axis=2), influences, deviations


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
        chunk.df[:, columns] = estimator.df[:, None]
        edges = columns if isinstance(rows, slice) else columns[:, None]
        chunk.influences[:, edges, rows] = estimator.corrected[:, None, :] * residuals
    return chunk


def _effect_sizes(model: Model, estimates: np.ndarray, values: np.ndarray) -> np.ndarray:
    sizes = np.full_like(estimates, np.nan)
    for estimator, rows, columns in estimable(model, values):
        _, residuals = estimator.fit(values[:, columns][rows])
        sizes[:, columns] = estimator.effect_sizes(estimates[:, columns], residuals)
    return sizes


def _deviations(values: np.ndarray, sets: sparse.csr_array) -> np.ndarray:
    """Return sums and counts by set: of the edges' means, then of each subject's deviations."""
    totals, counts = column_sums(values)
    means, gaps = totals / counts, counts < len(values)
    deviations, sizes = values - means, sets.sum(axis=0)
    deviations[:, gaps] = np.nan_to_num(deviations[:, gaps])
    n_known = sizes - np.isnan(values[:, gaps]) @ sets[gaps]
    return np.array([np.vstack([means @ sets, deviations @ sets]), np.vstack([sizes, n_known])])


def _subject_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return each set's grand mean plus each subject's mean deviation on the edges that they have.

    Lacking a strong edge then does not lower a subject's mean.
    """
    means = sums / _or_nan(counts)
    return means[0] + means[1:]


def _or_nan(counts: np.ndarray) -> np.ndarray:
    return np.where(counts > 0, counts, np.nan)
