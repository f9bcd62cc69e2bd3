"""The sign-flip score test, at four levels from one set of flips.

Hemerik, Goeman and Finos (2020), with the standardisation of De Santis et al. Under a flip the
variance of each subject stays their own, so a noisier group cannot pass for a different one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from brainmix._arrays import Stack, edge_ends
from brainmix._draws import Draws
from brainmix._inference import pvalues
from brainmix._inference.estimates import Estimates
from brainmix._inference.features import Features
from brainmix._inference.fitting import Fitted, NewStack, Residuals, fit
from brainmix._inference.flips import Flips, draw_flips
from brainmix._inference.model import Model
from brainmix._inference.peeling import RegionSums, RegionTests, peel_regions
from brainmix._inference.scores import Scores, flip_scores
from brainmix._parallel import one_thread


@dataclass(frozen=True)
class Overall:
    """Each array has a value for each input and then each attribute, or NaN if it cannot vary."""

    statistic: np.ndarray
    effect_size: np.ndarray
    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    null: np.ndarray  # the largest statistic of each flip


@dataclass(frozen=True)
class FeatureTests:
    """Each array is inputs x features, with NaN for one that was not tested."""

    z_score: np.ndarray  # unsigned if there are several contrasts
    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    p_fdr: np.ndarray


@dataclass(frozen=True)
class ScoreTest:
    overall: Overall
    pairs: FeatureTests  # of clusters, in the order of `numpy.triu_indices`
    regions: RegionTests
    edges: FeatureTests
    pair_estimates: list[Estimates]  # for each input, as are the rest
    edge_estimates: list[np.ndarray]
    weights: list[np.ndarray]  # of the subjects


@dataclass(frozen=True)
class _Scored:
    fitted: Fitted
    contrasts: np.ndarray
    scores: Scores

    @property
    def totals(self) -> np.ndarray:
        """Σu² over all features, for each flip."""
        return self.scores.sums[-1]


def score_test(
    model: Model,
    inputs: list[Features],
    attributes: list[Features],
    labels: np.ndarray,
    n_flips: int,
    draws: Draws,
    new_stack: NewStack,
) -> ScoreTest:
    """`labels` has each region's cluster from 0, or -1, and must be blind to the predictor."""
    with one_thread():
        flips = Flips(draw_flips(model, n_flips, draws))
        score = partial(_score, model, flips=flips, new_stack=new_stack, n_jobs=draws.n_jobs)
        of_inputs = [score(features, labels=labels) for features in inputs]
        of_attributes = list(map(score, attributes))
        no_groups = sparse.csc_array((0, len(of_inputs[0].fitted.sets.rows)))
        pair_scores = [flip_scores(s.fitted.sets, s.contrasts, no_groups, None) for s in of_inputs]
        sums = [RegionSums(s.fitted.features, s.contrasts, s.scores.sums[:-1]) for s in of_inputs]
        fits = [own.fitted for own in of_inputs]
        return ScoreTest(
            overall=_test_overall(of_inputs + of_attributes),
            pairs=_test_features(fits, [own.sets for own in fits], pair_scores),
            regions=peel_regions(sums),
            edges=_test_features(fits, [f.features for f in fits], [s.scores for s in of_inputs]),
            pair_estimates=[own.set_estimates for own in fits],
            edge_estimates=[own.estimates for own in fits],
            weights=[own.project.scales**2 for own in fits],
        )


def overall_test(model: Model, sets: list[Features], n_flips: int, draws: Draws) -> Overall:
    """The first level alone, under the same flips, for features that are few and in memory."""
    new_stack = partial(Stack.empty, dtype=np.float32, folder=None)
    with one_thread():
        flips = Flips(draw_flips(model, n_flips, draws))
        return _test_overall([_score(model, own, flips, new_stack, None) for own in sets])


def _score(
    model: Model,
    features: Features,
    flips: Flips,
    new_stack: NewStack,
    n_jobs: int | None,
    labels: np.ndarray | None = None,
) -> _Scored:
    """With `labels` the features are edges, which also make up pairs of clusters and regions."""
    width = features.values.width
    pairs, groups = sparse.csr_array((width, 0)), sparse.csc_array(np.ones((1, width)))
    if labels is not None:
        pairs = _pairs_of_edges(labels)
        groups = sparse.vstack([_regions_of_edges(len(labels)), groups], format="csc")
    fitted = fit(model, features, pairs, new_stack)
    contrasts = flips.contrasts(fitted.project)
    return _Scored(fitted, contrasts, flip_scores(fitted.features, contrasts, groups, n_jobs))


def _pairs_of_edges(labels: np.ndarray) -> sparse.csr_array:
    """Edges x pairs of clusters, with a 1 where the edge joins the pair."""
    n_clusters = labels.max() + 1
    pairs = np.triu_indices(n_clusters)
    numbers = np.zeros((n_clusters, n_clusters), dtype=int)
    numbers[pairs] = numbers.T[pairs] = np.arange(len(pairs[0]))
    first, second = (labels[ends] for ends in edge_ends(len(labels)))
    edges = np.flatnonzero((first >= 0) & (second >= 0))
    cells = edges, numbers[first[edges], second[edges]]
    return sparse.csr_array((np.ones(len(edges)), cells), shape=(len(first), len(pairs[0])))


def _regions_of_edges(n_regions: int) -> sparse.csc_array:
    """Regions x edges, with a 1 at both ends of each edge."""
    ends = np.concatenate(edge_ends(n_regions))
    edges = np.tile(np.arange(len(ends) // 2), 2)
    return sparse.csc_array((np.ones(len(ends)), (ends, edges)))


def _test_overall(scored: list[_Scored]) -> Overall:
    tested = np.array([own.fitted.features.tested.any() for own in scored])
    statistics = pvalues.standardised(np.array([own.totals for own in scored]))
    largest = statistics.max(axis=0, initial=-np.inf, where=tested[:, None])
    columns = [
        statistics[:, 0],
        np.array([_effect_size(own) for own in scored]),
        pvalues.own_p(statistics),
        pvalues.maximum_p(statistics[:, 0], largest),
    ]
    statistic, effect_size, p_uncorrected, p_fwe = np.where(tested, columns, np.nan)
    return Overall(statistic, effect_size, p_uncorrected, p_fwe, largest[1:])


def _effect_size(scored: _Scored) -> float:
    """The typical feature's partial correlation with the predictor, less what chance gives."""
    features = scored.fitted.features
    chance = scored.totals[1:].mean()
    unexplained = np.nansum(features.variances * features.df) - chance
    return float(np.sqrt(max(scored.totals[0] - chance, 0) / unexplained)) if unexplained > 0 else 0


def _test_features(
    fits: list[Fitted], residuals: list[Residuals], scores: list[Scores]
) -> FeatureTests:
    n_contrasts = fits[0].project.contrasts.shape[1]
    observed = np.array([own.observed for own in scores], dtype=float)
    largest = np.max([own.largest for own in scores], axis=0)
    z_scores = np.sqrt(observed)
    if n_contrasts == 1:
        z_scores *= [
            _signs(own, f.project.contrasts) for own, f in zip(residuals, fits, strict=True)
        ]
    columns = [
        z_scores,
        [pvalues.feature_p(own, n_contrasts) for own in scores],
        pvalues.maximum_p(observed, largest),
    ]
    z_score, p_uncorrected, p_fwe = np.where([own.singles for own in residuals], columns, np.nan)
    return FeatureTests(z_score, p_uncorrected, p_fwe, pvalues.fdr(p_uncorrected))


def _signs(residuals: Residuals, contrast: np.ndarray) -> np.ndarray:
    own = contrast[:, 0].astype(np.float32)
    return np.sign(np.concatenate([block @ own for _, block in residuals.rows.blocks()]))
