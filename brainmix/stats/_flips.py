"""Draw the sign flips, and score features under each.

This is the sign-flip score test of Hemerik, Goeman and Finos (2020), with the standardisation of De
Santis et al. (2025). Under a flip each subject keeps their own variance, so groups may differ in
variance. A feature's score u is the product of its residuals under the null model and the flipped
contrast, and z is u over the residuals' SD. Their squares are summed over the contrasts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.stats import chi2

from brainmix._utils.compute import batches, one_thread, random_stream, run_batches
from brainmix._utils.edges import Unit
from brainmix._utils.stack import Stack
from brainmix._utils.text import ALPHA
from brainmix.stats._features import Features, summed
from brainmix.stats._model import NEGLIGIBLE, Model, Projector, cells, estimable, lengths, part

# A flip that repeats the observed data must count, however single precision rounds it.
TIE = 1e-4
_ROUNDING = 1e-20  # as a share of a sum of squares
_PROJECTED_AT_ONCE = 500  # flips
_FLIPS_AT_ONCE = 1000
_VALUES_AT_ONCE = 500_000  # few enough for the processor's cache


@dataclass(frozen=True)
class Residuals:
    """Each feature's residuals under the null model. An untested one has zeros."""

    rows: Stack  # features x subjects, over their SD
    variances: np.ndarray  # NaN for an untested feature
    df: np.ndarray  # 0 where too few subjects, or too few of one group, have the feature

    @property
    def is_tested(self) -> np.ndarray:
        return ~np.isnan(self.variances)

    @property
    def is_estimable(self) -> np.ndarray:
        """Whether enough subjects have each feature, whether or not it varies."""
        return self.df > 0


@dataclass(frozen=True)
class Scores:
    """What is kept of every feature's score under every flip. Flip 0 is the observed data."""

    features: Features
    residuals: Residuals
    observed: np.ndarray  # z of each feature, which is unsigned if there are several contrasts
    n_reached: np.ndarray  # by how many flips, for each feature
    mean: np.ndarray  # of z² over the flips, for each feature
    largest: np.ndarray  # z² of any feature, for each flip
    totals: np.ndarray  # of u² over all features, for each flip
    part_totals: np.ndarray  # the same for each of the features' parts: parts x flips


class SignFlips:
    """One set of sign flips of a model. All that is scored under it can be corrected together."""

    def __init__(
        self,
        model: Model,
        n_flips: int,
        seed: int,
        n_jobs: int | None = 1,
        scratch: Path | None = None,
        signs: np.ndarray | None = None,
    ) -> None:
        """Draw the flips, or take the `signs` that this model shares with others."""
        self.model = model
        self.project = Projector(model)
        self.n_jobs, self.scratch = n_jobs, scratch
        with one_thread():
            self.signs = draw_flips(model, n_flips, seed) if signs is None else signs
            self.contrasts = flipped_contrasts(self.project, self.signs)

    def __len__(self) -> int:
        return len(self.contrasts)

    def new_stack(self, n_rows: int, width: int) -> Stack:
        """Return an empty table in single precision, in memory or in the scratch folder."""
        return Stack.empty(n_rows, width, np.float32, self.scratch)

    def score(self, features: Features) -> Scores:
        """Return the features' scores, computed a batch of flips at a time."""
        with one_thread():
            residuals = null_residuals(self.project, features, self.new_stack, self.n_jobs)
            observed = observed_scores(self.project, residuals)
        squares = (observed**2).astype(np.float32)
        sets = sparse.csc_array(np.ones((1, len(features))))
        if features.parts is not None:
            sets = sparse.vstack([features.parts.T, sets], format="csc")
        # Each z² times its variance is u².
        variances = sparse.csc_array(sets * np.nan_to_num(residuals.variances), dtype=np.float32)

        def task(flips: range) -> Callable[[], tuple[np.ndarray, ...]]:
            contrasts = self.contrasts[flips.start : flips.stop]
            return partial(_score_batch, residuals.rows.portable(), contrasts, squares, variances)

        n_reached, total = np.zeros((2, len(features)))
        largest, sums = [], []
        pieces = batches(len(self), _FLIPS_AT_ONCE)
        n_jobs = self.n_jobs if len(features) * _FLIPS_AT_ONCE > _VALUES_AT_ONCE else 1
        for batch in run_batches(task, pieces, "Flipping signs", n_jobs, threads=True):
            n_reached += batch[0]
            total += batch[1]
            largest.append(batch[2])
            sums.append(batch[3])
        largest[0][0] = squares.max(initial=0)  # the observed data, as corrected for skew
        by_set = np.hstack(sums)
        return Scores(
            features,
            residuals,
            observed,
            n_reached,
            mean=total / len(self),
            largest=np.concatenate(largest),
            totals=by_set[-1],
            part_totals=by_set[:-1],
        )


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


def flipped_contrasts(project: Projector, signs: np.ndarray) -> np.ndarray:
    """Return flips x contrasts x subjects: the flipped contrasts, without the nuisance again.

    They are made orthonormal, since a flip changes how much of them the nuisance takes away. The
    test would otherwise be conservative in a small sample.
    """
    contrasts = project.contrast_basis.T
    flipped = np.empty((len(signs), *contrasts.shape), dtype=np.float32)
    for batch in batches(len(signs), _PROJECTED_AT_ONCE):
        rows = slice(batch.start, batch.stop)
        signed = signs[rows, None, :] * contrasts
        projected = project(signed.reshape(-1, signed.shape[2]).T).T.reshape(signed.shape)
        squares, axes = np.linalg.eigh(projected @ projected.swapaxes(1, 2))
        axes /= np.sqrt(np.where(squares > NEGLIGIBLE, squares, np.inf))[:, None, :]
        flipped[rows] = axes.swapaxes(1, 2) @ projected
    return flipped


def null_residuals(
    project: Projector,
    features: Features,
    new_stack: Callable[[int, int], Stack],
    n_jobs: int | None,
) -> Residuals:
    """Return the features with the nuisance regressed out. Whoever lacks one has 0 there."""
    if features.sets is not None and features.unit is Unit.WEIGHTS:
        # A mean of ranks can fall while the mean that is estimated rises, so rank the mean.
        features = Features.of(features.name, features.by_subject, features.unit)
    label = "Fitting the null model"
    if features.sets is not None:
        sums = np.zeros((len(features), len(project.model)))
        for _, of_span in features.in_pieces(partial(_fit_sums, project.model), label, n_jobs):
            sums += of_span
        variances = _variances(project, sums.T, sums.T)
        df = np.full(len(features), project.unit_df)
        return Residuals(Stack.of(_standardised(sums, variances)), variances, df)
    rows = new_stack(len(features), len(project.model))
    variances, df = np.empty((2, len(features)))
    for span, fitted in features.in_pieces(partial(_fit_columns, project.model), label, n_jobs):
        standardised, variances[span], df[span] = fitted
        if features.chosen is not None:
            is_other = ~features.chosen[span]
            standardised[is_other] = 0
            variances[span.start : span.stop][is_other] = np.nan
            df[span.start : span.stop][is_other] = 0
        rows.write(span.start, standardised)
    if project.model.is_mean:
        # These variances hold the effect itself, and with counts a few tracts would outweigh all.
        variances[~np.isnan(variances)] = 1
    return Residuals(rows, variances, df)


def _fit_columns(model: Model, features: Features, span: range) -> tuple[np.ndarray, ...]:
    """Return the standardised residuals, the variances and the df of a span of columns."""
    rows = np.zeros((len(span), len(model)), np.float32)
    variances, df = np.full(len(span), np.nan), np.zeros(len(span))
    for place, chunk in features.chunks(span):
        for estimator, subjects, columns in estimable(model, chunk):
            project = estimator.project
            fitted = place.start + columns
            values = project.scaled(part(chunk, subjects, columns))
            residuals = project(values)
            variances[fitted] = _variances(project, residuals, values)
            df[fitted] = project.unit_df
            rows[cells(fitted, subjects)] = _standardised(residuals.T, variances[fitted])
    return rows, variances, df


def _fit_sums(model: Model, features: Features, span: range) -> np.ndarray:
    """Return sets x subjects: the residuals of a span of columns, summed by set."""
    assert features.sets is not None
    totals = np.zeros((len(features), len(model)))
    for place, chunk in features.chunks(span):
        sets = features.sets[place]
        for estimator, subjects, columns in estimable(model, chunk):
            # The fit is linear, so columns that the same subjects have are fitted as one.
            used, _, sums = summed(part(chunk, subjects, columns), sets[columns])
            values = estimator.project.scaled(sums)
            residuals = estimator.project(values)
            varies = ~np.isnan(_variances(estimator.project, residuals, values))
            totals[cells(used, subjects)] += (residuals * varies).T
    return totals


def _variances(project: Projector, residuals: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each column's residual variance, or NaN where the nuisance explains it entirely."""
    units = project.by_unit(residuals)
    squares = np.einsum("ij,ij->j", units, units)
    varies = squares > _ROUNDING * np.einsum("ij,ij->j", values, values)
    return np.where(varies, squares / project.unit_df, np.nan)


def _standardised(residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.where(variances > 0, variances, np.inf))
    return (residuals / deviations[:, None]).astype(np.float32)


def observed_scores(project: Projector, residuals: Residuals) -> np.ndarray:
    """Return each feature's z in the observed data, corrected for skewness."""
    n_tests = max(residuals.is_tested.sum(), 1)
    n_contrasts = project.contrast_basis.shape[1]
    # A score beyond this is significant however the features are correlated.
    bonferroni = chi2.isf(ALPHA / n_tests, n_contrasts) ** 0.5
    chunks = residuals.rows.chunks()
    return np.concatenate([_skew_corrected(project, chunk, bonferroni) for _, chunk in chunks])


def _skew_corrected(project: Projector, residuals: np.ndarray, bound: float) -> np.ndarray:
    """Return z, shrunk by the Cornish-Fisher expansion where it lies in a long tail of the null.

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
    if project.model.is_mean:
        # A mean and its SD rise together, which turns the skew of their ratio round and doubles it.
        units = units - of_units @ scores.T
        units = units / lengths(units).clip(min=NEGLIGIBLE) * np.sqrt(len(units))
        of_predictor = -2 * of_predictor
    skews = of_predictor * np.einsum("ij,ij,ij->j", units, units, units) / len(units)
    # The root of w + skew w² / 6 = z, in the form that is stable as the skew goes to 0.
    shrunk = 2 * sizes / (1 + np.sqrt(1 + 2 / 3 * skews.clip(min=0) * sizes))
    sizes = np.where(shrunk > bound, sizes, shrunk)
    return sizes * directions[:, 0] if scores.shape[1] == 1 else sizes


def squared_scores(residuals: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    """Return each feature's squared score z² under each flip: features x flips."""
    n_flips, n_contrasts, n_subjects = contrasts.shape
    scores = residuals @ contrasts.reshape(-1, n_subjects).T
    scores *= scores
    return scores if n_contrasts == 1 else scores.reshape(-1, n_flips, n_contrasts).sum(axis=2)


def _score_batch(
    rows: Stack, contrasts: np.ndarray, observed: np.ndarray, variances: sparse.csc_array
) -> tuple[np.ndarray, ...]:
    """Return each feature's `n_reached` and total z², and each flip's largest z² and sums of u²."""
    n_flips = len(contrasts)
    n_reached, total = np.empty((2, len(rows)))
    largest = np.zeros(n_flips, dtype=np.float32)
    sums = np.zeros((variances.shape[0], n_flips))
    to_reach = observed[:, None] * (1 - TIE)
    ones = np.ones(n_flips, dtype=np.float32)
    size = max(_VALUES_AT_ONCE // n_flips, 2 * variances.shape[0])
    for piece in batches(len(rows), size):
        features = slice(piece.start, piece.stop)
        squares = squared_scores(rows.take(piece).read(), contrasts)
        # Counting bits is several times as fast as summing booleans.
        reached = np.packbits(squares >= to_reach[features], axis=1)
        n_reached[features] = np.bitwise_count(reached).sum(axis=1)
        total[features] = squares @ ones
        sums += variances[:, features] @ squares
        np.maximum(largest, squares.max(axis=0), out=largest)
    return n_reached, total, largest, sums
