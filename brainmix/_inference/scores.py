"""Draw the sign flips, and score every feature under each, keeping only sums and maxima."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.stats import chi2

from brainmix._inference.model import NEGLIGIBLE, Model, Projector
from brainmix._inference.residuals import Residuals
from brainmix._utils.compute import batches, random_stream, run_batches
from brainmix._utils.messages import ALPHA
from brainmix._utils.stack import Stack

_BATCH = 500
# A flip that repeats the observed data must count, however single precision rounds it.
TIE = 1e-4
_FLIPS_AT_ONCE = 1000
_VALUES_AT_ONCE = 500_000  # few enough for the processor's cache


def draw_flips(model: Model, n_flips: int, seed: int, *, is_one_sided: bool = False) -> np.ndarray:
    """Return ±1 for each subject, with the observed data first and then `n_flips` rows.

    If there are no more flips than that, each comes once. To a two-sided test, a flip and its
    opposite are the same.
    """
    # A block that the nuisance fits exactly has no residual to flip.
    free = np.unique(model.blocks[Projector(model).diagonal > NEGLIGIBLE])
    n_distinct = 2 ** (len(free) - (not is_one_sided))
    if n_distinct <= n_flips + 1:
        is_flipped = np.arange(n_distinct)[:, None] >> np.arange(len(free)) & 1
    else:
        generator = random_stream(seed, "flips", range(n_flips))
        is_flipped = generator.integers(2, size=(n_flips + 1, len(free)), dtype=np.int8)
        is_flipped[0] = 0
    signs = np.ones((len(is_flipped), model.blocks.max() + 1), dtype=np.int8)
    signs[:, free] = 1 - 2 * is_flipped
    return signs[:, model.blocks]


def flipped_contrasts(project: Projector, flips: np.ndarray) -> np.ndarray:
    """P(f∘c) for each flip f, made orthonormal: flips x contrasts x subjects."""
    contrasts = project.contrast_basis.T
    flipped = np.empty((len(flips), *contrasts.shape), dtype=np.float32)
    for batch in batches(len(flips), _BATCH):
        rows = slice(batch.start, batch.stop)
        signed = flips[rows, None, :] * contrasts
        projected = project(signed.reshape(-1, signed.shape[2]).T).T.reshape(signed.shape)
        squares, axes = np.linalg.eigh(projected @ projected.swapaxes(1, 2))
        axes /= np.sqrt(np.where(squares > NEGLIGIBLE, squares, np.inf))[:, None, :]
        flipped[rows] = axes.swapaxes(1, 2) @ projected
    return flipped


@dataclass(frozen=True)
class Scores:
    """Summaries of every feature's score under every flip.

    u is a feature's score, the product of its residuals and the flipped contrast, and z is u over
    the residuals' SD. Their squares are summed over the contrasts. Flip 0 is the observed data.
    """

    observed: np.ndarray  # z of each feature, which is unsigned if there are several contrasts
    n_reached: np.ndarray  # by how many flips, for each feature
    mean: np.ndarray  # of z² over the flips, for each feature
    largest: np.ndarray  # z² of any feature, for each flip
    sums: np.ndarray  # of u², over each set of features: sets x flips


def squared_scores(residuals: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Return each feature's squared score z² under each flip: features x flips."""
    n_flips, n_contrasts, n_subjects = contrasts.shape
    scores = residuals @ contrasts.reshape(-1, n_subjects).T
    scores *= scores
    return scores if n_contrasts == 1 else scores.reshape(-1, n_flips, n_contrasts).sum(axis=2)


def flip_scores(
    project: Projector,
    residuals: Residuals,
    contrasts: np.ndarray,
    sets: sparse.csc_array,
    n_jobs: int | None,
) -> Scores:
    """Score every feature under every flip, a batch of flips at a time.

    `sets` has a column for each feature, with a 1 for each set that it is in.
    """
    rows = residuals.rows
    observed = observed_scores(project, residuals)
    squares = (observed**2).astype(np.float32)
    variances = sparse.csc_array(sets * np.nan_to_num(residuals.variances), dtype=np.float32)

    def task(flips: range) -> Callable[[], tuple[np.ndarray, ...]]:
        of_batch = contrasts[flips.start : flips.stop]
        return partial(_score_batch, rows.portable(), of_batch, squares, variances)

    n_reached, total = np.zeros((2, len(rows)))
    largest, sums = [], []
    pieces = batches(len(contrasts), _FLIPS_AT_ONCE)
    for batch_reached, batch_total, batch_largest, batch_sums in run_batches(
        task, pieces, "Flipping signs", n_jobs, threads=True
    ):
        n_reached += batch_reached
        total += batch_total
        largest.append(batch_largest)
        sums.append(batch_sums)
    largest[0][0] = squares.max(initial=0)  # the observed data, as corrected for skew
    mean = total / len(contrasts)
    return Scores(observed, n_reached, mean, np.concatenate(largest), np.hstack(sums))


def observed_scores(project: Projector, residuals: Residuals) -> np.ndarray:
    """Return each feature's z in the observed data, corrected for skewness."""
    n_tests, n_contrasts = max(residuals.tested.sum(), 1), project.contrast_basis.shape[1]
    bonferroni = chi2.isf(ALPHA / n_tests, n_contrasts) ** 0.5
    chunks = residuals.rows.chunks()
    return np.concatenate([_skew_corrected(project, chunk, bonferroni) for _, chunk in chunks])


def _skew_corrected(project: Projector, residuals: np.ndarray, bound: float) -> np.ndarray:
    """z, shrunk by the Cornish-Fisher expansion where it lies in the long tail of a skewed null.

    A score is skewed when both the feature and the predictor are, as a binary edge is in unequal
    sets. Flips are symmetric, so they never show that tail. A score that passes `bound` even
    so stays as it is: a large effect in a small group skews the feature too, and shrunk, it would
    fall below its own flips.
    """
    scores = residuals @ project.contrast_basis
    sizes = np.linalg.norm(scores, axis=1)
    directions = scores / np.where(sizes > 0, sizes, np.inf)[:, None]
    of_units = project.by_unit(project.contrast_basis)
    moments = np.einsum("ia,ib,ic->abc", of_units, of_units, of_units)
    of_predictor = np.einsum("abc,fa,fb,fc->f", moments, directions, directions, directions)
    units = project.by_unit(residuals.T)
    skews = of_predictor * _cubes(units) / len(units)
    shrunk = 2 * sizes / (1 + np.sqrt(1 + 2 / 3 * skews.clip(min=0) * sizes))
    sizes = np.where(shrunk > bound, sizes, shrunk)
    return sizes * directions[:, 0] if scores.shape[1] == 1 else sizes


def _cubes(columns: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij,ij->j", columns, columns, columns)


def _score_batch(
    rows: Stack, contrasts: np.ndarray, observed: np.ndarray, variances: sparse.csc_array
) -> tuple[np.ndarray, ...]:
    n_flips = len(contrasts)
    n_reached, total = np.empty((2, len(rows)))
    largest = np.zeros(n_flips, dtype=np.float32)
    sums = np.zeros((variances.shape[0], n_flips))
    to_reach, ones = observed[:, None] * (1 - TIE), np.ones(n_flips, dtype=np.float32)
    size = max(_VALUES_AT_ONCE // n_flips, 2 * variances.shape[0])
    for piece in batches(len(rows), size):
        features = slice(piece.start, piece.stop)
        squares = squared_scores(rows.take(piece).read(), contrasts)
        reached = np.packbits(squares >= to_reach[features], axis=1)
        n_reached[features] = np.bitwise_count(reached).sum(axis=1)
        total[features] = squares @ ones
        sums += variances[:, features] @ squares
        np.maximum(largest, squares.max(axis=0), out=largest)
    return n_reached, total, largest, sums
