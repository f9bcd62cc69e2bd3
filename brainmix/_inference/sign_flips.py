"""The sign-flip score test, at six levels from one set of flips.

Hemerik, Goeman and Finos (2020), with the standardisation of De Santis et al. Under a flip each
subject keeps their own variance, so groups may differ in variance. A difference in the mean is
found whatever its cause, and noise in a time series is one: it lowers the correlations.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from brainmix._inference import pvalues
from brainmix._inference.edge_sets import by_pair, by_region, by_region_and_cluster
from brainmix._inference.estimates import Estimates, estimate
from brainmix._inference.model import Model, Projector
from brainmix._inference.pvalues import Omnibus, omnibus_test
from brainmix._inference.residuals import Features, NewStack, Residuals, null_residuals
from brainmix._inference.scores import Scores, draw_flips, flip_scores, flipped_contrasts
from brainmix._inference.step_down import RegionSums, RegionTests, test_regions_step_down
from brainmix._inference.switches import (
    Switch,
    all_margins,
    are_tied,
    find_switches,
    region_affinities,
)
from brainmix._utils.compute import one_thread
from brainmix._utils.stack import Stack
from brainmix._utils.units import Unit


@dataclass(frozen=True)
class SumTests:
    """Tests of summed squared scores: one for each input, attribute or measure; NaN if untested."""

    statistic: np.ndarray
    effect_size: np.ndarray
    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    is_estimable: np.ndarray  # enough subjects have some of it, whether or not it varies
    largest: np.ndarray  # the largest statistic under each flip


@dataclass(frozen=True)
class FeatureTests:
    """Tests of single edges or pairs of clusters: inputs x features, with NaN if untested."""

    z_score: np.ndarray  # unsigned if there are several contrasts
    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    p_fdr: np.ndarray
    largest: np.ndarray  # z², for each flip


@dataclass(frozen=True)
class SwitchTests:
    """The regions whose strongest cluster differs between groups, corrected for every margin."""

    found: list[Switch]
    p_fwe: np.ndarray
    is_tied: np.ndarray
    largest: np.ndarray  # z² of any margin under each flip, and of any switch in the observed data


@dataclass(frozen=True)
class SignFlipTest:
    """The omnibus test, the test at each level, and the estimates."""

    omnibus: Omnibus
    overall: SumTests  # the inputs, and then the attributes
    measures: SumTests
    pairs: FeatureTests  # of clusters, in the order of `numpy.triu_indices`
    regions: RegionTests
    edges: FeatureTests
    switches: SwitchTests
    estimates: list[Estimates]  # for each input; profiles are of its significant regions


@dataclass(frozen=True)
class _Scored:
    residuals: Residuals
    scores: Scores

    @property
    def totals(self) -> np.ndarray:
        """Σu² over all features, for each flip."""
        return self.scores.sums[-1]


def sign_flip_test(
    model: Model,
    of_switches: Model | None,
    inputs: list[Features],
    attributes: list[Features],
    measures: list[Features],
    labels: np.ndarray,
    n_flips: int,
    seed: int,
    n_jobs: int | None,
    new_stack: NewStack,
) -> SignFlipTest:
    """Test every level with one set of flips, and combine them into the omnibus p-value.

    `of_switches` is the model of the groups between which a region can switch. `labels` has each
    region's cluster from 0, or -1, and must be blind to the predictor.
    """
    with one_thread():
        scorer, pair_sets = _Scorer.of(model, n_flips, seed, new_stack), by_pair(labels)
        of_inputs = [scorer.of_input(input, pair_sets, len(labels), n_jobs) for input in inputs]
        of_edges, of_pairs = map(list, zip(*of_inputs, strict=True))
        regions = test_regions_step_down(scorer.by_region(of_edges))
        estimates = [
            estimate(model, input.values, pair_sets, by_region_and_cluster(labels, found), n_jobs)
            for input, found in zip(inputs, regions.significant, strict=True)
        ]
        for number, input in enumerate(inputs):
            # A mean of ranks can fall while the mean that is estimated rises, so rank the mean.
            if input.unit is Unit.WEIGHTS:
                means = Stack.of(estimates[number].pair_values)
                of_pairs[number] = scorer.of_features(Features(means, input.unit))
        overall = _test_sums([*of_edges, *map(scorer.of_features, attributes)])
        of_measures = _test_sums(list(map(scorer.of_features, measures)))
        switches = _test_switches(scorer, of_switches, inputs, estimates, labels, n_jobs)
    n_contrasts = model.predictor.shape[1]
    pairs, edges = _test_singly(of_pairs, n_contrasts), _test_singly(of_edges, n_contrasts)
    levels = {
        "overall": overall.largest,
        "pairs": pairs.largest,
        "regions": regions.largest,
        "edges": edges.largest,
        "measures": of_measures.largest,
        "switches": switches.largest,
    }
    return SignFlipTest(
        omnibus_test(levels), overall, of_measures, pairs, regions, edges, switches, estimates
    )


def omnibus_p(
    model: Model,
    inputs: list[Features],
    attributes: list[Features],
    labels: np.ndarray,
    n_flips: int,
    seed: int,
    n_jobs: int | None,
    new_stack: NewStack,
) -> float:
    """Return the omnibus p of the whole brain, pairs, regions and edges; NaN if nothing varies."""
    if not (inputs or attributes):
        return np.nan
    with one_thread():
        scorer, pair_sets = _Scorer.of(model, n_flips, seed, new_stack), by_pair(labels)
        of_inputs = [scorer.of_input(edges, pair_sets, len(labels), n_jobs) for edges in inputs]
        of_edges, of_pairs = ([scored[level] for scored in of_inputs] for level in (0, 1))
        levels = {"overall": _test_sums([*of_edges, *map(scorer.of_features, attributes)]).largest}
    if inputs:
        n_contrasts = model.predictor.shape[1]
        levels["pairs"] = _test_singly(of_pairs, n_contrasts).largest
        levels["regions"] = np.max([sums.largest() for sums in scorer.by_region(of_edges)], axis=0)
        levels["edges"] = _test_singly(of_edges, n_contrasts).largest
    return omnibus_test(levels).p_value


def summed_scores_p(model: Model, sets: list[Features], n_flips: int, seed: int) -> np.ndarray:
    """Return each set's family-wise p, or NaN. A set is tested as a whole, as an attribute is."""
    with one_thread():
        scorer = _Scorer.of(
            model, n_flips, seed, partial(Stack.empty, dtype=np.float32, folder=None)
        )
        return _test_sums(list(map(scorer.of_features, sets))).p_fwe


@dataclass(frozen=True)
class _Scorer:
    project: Projector
    contrasts: np.ndarray  # under each flip
    new_stack: NewStack

    @classmethod
    def of(cls, model: Model, n_flips: int, seed: int, new_stack: NewStack) -> "_Scorer":
        project = Projector(model)
        return cls(project, flipped_contrasts(project, draw_flips(model, n_flips, seed)), new_stack)

    def by_region(self, inputs: list[_Scored]) -> list[RegionSums]:
        return [
            RegionSums(input.residuals, self.contrasts, input.scores.sums[:-1]) for input in inputs
        ]

    def of_input(
        self, edges: Features, pairs: sparse.csr_array, n_regions: int, n_jobs: int | None
    ) -> tuple[_Scored, _Scored]:
        """Score an input's edges, which are also summed by region, and its pairs of clusters."""
        of_edges, of_pairs = null_residuals(self.project, edges, pairs, self.new_stack, n_jobs)
        return self._score(of_edges, by_region(n_regions), n_jobs), self._score(of_pairs)

    def of_features(self, features: Features, n_jobs: int | None = None) -> _Scored:
        no_sets = sparse.csr_array((features.values.width, 0))
        residuals, _ = null_residuals(self.project, features, no_sets, self.new_stack)
        return self._score(residuals, n_jobs=n_jobs)

    def _score(
        self, residuals: Residuals, sets: sparse.csr_array | None = None, n_jobs: int | None = None
    ) -> _Scored:
        whole = sparse.csc_array(np.ones((1, len(residuals.rows))))
        summed = whole if sets is None else sparse.vstack([sets.T, whole], format="csc")
        scores = flip_scores(self.project, residuals, self.contrasts, summed, n_jobs)
        return _Scored(residuals, scores)


def _test_sums(scored: list[_Scored]) -> SumTests:
    tested = np.array([input.residuals.tested.any() for input in scored])
    statistics = pvalues.standardised(np.array([input.totals for input in scored]))
    largest = statistics.max(axis=0, initial=-np.inf, where=tested[:, None])
    columns = [
        statistics[:, 0],
        np.array([_effect_size(input) for input in scored]),
        pvalues.uncorrected_p(statistics),
        pvalues.maximum_p(statistics[:, 0], largest),
    ]
    statistic, effect_size, p_uncorrected, p_fwe = np.where(tested, columns, np.nan)
    is_estimable = np.array([input.residuals.df.any() for input in scored])
    return SumTests(statistic, effect_size, p_uncorrected, p_fwe, is_estimable, largest)


def _effect_size(scored: _Scored) -> float:
    """Return the typical feature's partial correlation with the predictor, corrected for bias."""
    chance = scored.totals[1:].mean()
    unexplained = np.nansum(scored.residuals.variances * scored.residuals.df) - chance
    return float(np.sqrt(max(scored.totals[0] - chance, 0) / unexplained)) if unexplained > 0 else 0


def _test_singly(scored: list[_Scored], n_contrasts: int) -> FeatureTests:
    tested = np.array([input.residuals.tested for input in scored])
    observed = np.array([input.scores.observed for input in scored])
    largest = np.where(tested.any(), np.max([input.scores.largest for input in scored], 0), -np.inf)
    columns = [
        observed,
        np.array([pvalues.feature_p(input.scores, n_contrasts) for input in scored]),
        pvalues.maximum_p(observed**2, largest),
    ]
    z_score, p_uncorrected, p_fwe = np.where(tested, columns, np.nan)
    return FeatureTests(z_score, p_uncorrected, p_fwe, pvalues.fdr(p_uncorrected), largest)


def _test_switches(
    scorer: _Scorer,
    model: Model | None,
    inputs: list[Features],
    estimates: list[Estimates],
    labels: np.ndarray,
    n_jobs: int | None,
) -> SwitchTests:
    n_clusters = labels.max() + 1
    largest, found = np.full(len(scorer.contrasts), -np.inf), list[Switch]()
    if model is None or n_clusters < 2:
        return SwitchTests(found, np.empty(0), np.empty(0, bool), largest)
    for number, input in enumerate(inputs):
        is_tested = ~np.isnan(estimates[number].edges[0])
        affinities = region_affinities(input, is_tested, labels, scorer.new_stack)
        scored = scorer.of_features(all_margins(affinities, n_clusters, scorer.new_stack), n_jobs)
        if scored.residuals.tested.any():
            z_scores = np.where(scored.residuals.tested, scored.scores.observed, np.nan)
            found += find_switches(model, affinities, z_scores, labels, number)
            largest = np.maximum(largest, scored.scores.largest)
    squares = np.array([switch.z_score for switch in found]) ** 2
    # A margin that differs and keeps its sign must not make this level significant.
    largest[0] = min(largest[0], squares.max(initial=0))
    p_fwe = pvalues.maximum_p(squares, largest)
    return SwitchTests(found, p_fwe, are_tied(found, p_fwe, n_clusters), largest)
