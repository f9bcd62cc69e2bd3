"""The permutation test on the groups' embeddings.

A group's covariate-adjusted mean operator is a weighted sum of the subjects, and so is its
Freedman-Lane refit under any permutation. A batch of permutations is thus one matrix product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import false_discovery_control

from brainmix._arrays import Stack, positions
from brainmix._compute import batches, random_stream, run_batches
from brainmix._inference.grouping import Grouping
from brainmix._inference.model import Model, lengths, orthonormal
from brainmix.core import normalize

_CACHE_BYTES = 500_000
# A permutation that repeats the observed split must count, however single precision rounds it.
_TIE = 1e-4


@dataclass(frozen=True)
class EmbeddingTest:
    """The outcome of the embedding test. Regional arrays cover the tested regions only."""

    statistic: float
    null: np.ndarray
    p_value: float
    effect_size: float
    regional: dict[str, np.ndarray]


def embedding_test(
    operators: Stack,
    grouping: Grouping,
    model: Model,
    tested: np.ndarray,
    regularization: float,
    n_permutations: int,
    seed: int,
    n_jobs: int | None,
) -> EmbeddingTest:
    nuisance = orthonormal(model.nuisance - model.nuisance.mean(axis=0), lengths(model.nuisance))
    n_subjects = len(operators)
    shares = grouping.sizes / n_subjects

    def task(batch: range) -> Callable[[], np.ndarray]:
        shuffles = grouping.shuffles(len(batch), random_stream(seed, "permutation", batch))
        if batch.start == 0:
            shuffles[0] = np.arange(n_subjects)  # the observed split leads its own null
        weights = group_weights(grouping, nuisance, shuffles)
        return partial(
            regional_scatter, operators.portable(), weights, shares, tested, regularization
        )

    pieces = batches(n_permutations + 1, operators.batch_size(500) // len(shares))
    scatter = np.concatenate(list(run_batches(task, pieces, "Permuting subjects", n_jobs)))
    totals = scatter.sum(axis=1)

    cells = positions(len(tested))[np.ix_(tested, tested)]
    pooled = np.linalg.norm(_gram(operators.mean().take(cells), regularization))
    pair_weight = (1 - shares @ shares) / 2  # turns scatter into a mean squared pairwise distance
    excess = max(totals[0] - totals[1:].mean(), 0)
    return EmbeddingTest(
        statistic=float(totals[0]),
        null=totals[1:],
        p_value=float(np.mean(totals >= totals[0] * (1 - _TIE))),
        effect_size=float(np.sqrt(excess / pair_weight) / pooled),
        regional=_regional_tests(np.sqrt(scatter)),
    )


def group_weights(grouping: Grouping, nuisance: np.ndarray, shuffles: np.ndarray) -> np.ndarray:
    """Return the subjects' weights in each group's adjusted mean: shuffles x groups x subjects."""
    n_groups, n_subjects = len(grouping.sizes), len(grouping.codes)
    model = np.hstack([np.eye(n_groups)[grouping.codes], nuisance])
    observed = np.linalg.pinv(model)[:n_groups] - 1 / n_subjects
    contrasts = observed[:, shuffles].swapaxes(0, 1)
    contrasts -= contrasts @ nuisance @ nuisance.T

    # Residualising shortens a permuted contrast but not the observed one. The statistic has no
    # error variance to divide by, so without restoring the length its null would be too small.
    def length(contrast: np.ndarray) -> np.ndarray:
        return np.sqrt((contrast**2).sum(axis=-1) @ grouping.sizes)

    ratio = length(contrasts) / length(observed)
    contrasts /= np.where(ratio > 1e-8, ratio, np.inf)[:, None, None]
    return contrasts + 1 / n_subjects


def regional_scatter(
    operators: Stack,
    weights: np.ndarray,
    shares: np.ndarray,
    tested: np.ndarray,
    regularization: float,
) -> np.ndarray:
    """For each shuffle and region, the size-weighted scatter of the groups' rows of A²."""
    n_shuffles, n_groups, n_subjects = weights.shape
    means = operators.combine(weights.reshape(-1, n_subjects)).reshape(n_shuffles, n_groups, -1)
    cells = positions(len(tested))[np.ix_(tested, tested)]
    scatter = np.zeros((n_shuffles, len(cells)))
    for piece in batches(n_shuffles, _CACHE_BYTES // (4 * n_groups * cells.size)):
        rows = slice(piece.start, piece.stop)
        grams = _gram(means[rows].take(cells, axis=-1), regularization)
        # Scatter about the mean equals a sum over pairs, which for two groups is one difference.
        for first, second in zip(*np.triu_indices(n_groups, 1), strict=True):
            gap = grams[:, first] - grams[:, second]
            scatter[rows] += shares[first] * shares[second] * np.vecdot(gap, gap)
    return scatter


def _gram(operators: np.ndarray, regularization: float) -> np.ndarray:
    """Return A², for A = D^-1/2 W D^-1/2 less its trivial component. Overwrites `operators`."""
    normalize(operators, regularization)
    return operators @ operators


def _regional_tests(norms: np.ndarray) -> dict[str, np.ndarray]:
    # The observed row is standardised with the rest, which keeps all rows exchangeable.
    spread = norms.std(axis=0)
    scores = (norms - norms.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    reached = scores[0] - _TIE * (1 + np.abs(scores[0]))
    uncorrected = (scores >= reached).mean(axis=0)
    chance = norms[1:].mean(axis=0)
    return {
        # A large change widens its own null, so its score levels off, even below its neighbours'.
        "effect": (norms[0] - chance) / np.where(chance > 0, chance, np.inf),
        "z_score": scores[0],
        "p_uncorrected": uncorrected,
        "p_fwe": (scores.max(axis=1, keepdims=True) >= reached).mean(axis=0),
        "p_fdr": false_discovery_control(uncorrected),
    }
