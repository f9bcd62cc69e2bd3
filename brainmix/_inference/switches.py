"""Find the regions whose strongest cluster differs between groups.

A region's *affinity* to a cluster is the mean of its edges to that cluster's other regions, and a
*margin* is the difference of two of its affinities. Every margin is tested as an edge is. A region
switches if the margin between its strongest clusters in two groups differs. A margin that differs
without changing its sign, as under weaker connectivity, is no switch.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import t as student

from brainmix._inference.edge_sets import as_means, by_region_and_cluster, weighted_sums
from brainmix._inference.estimator import estimable
from brainmix._inference.model import Model, block_sums
from brainmix._inference.residuals import Features, NewStack
from brainmix._utils.messages import ALPHA
from brainmix._utils.stack import Stack
from brainmix._utils.units import Unit


@dataclass(frozen=True)
class Switch:
    """A region whose strongest cluster differs between groups in one input, significant or not."""

    input: int
    region: int
    clusters: np.ndarray  # the strongest in each group
    groups: tuple[int, int]  # the two in which it differs most clearly
    margins: np.ndarray  # in each group: the second one's cluster less the first one's
    errors: np.ndarray  # their standard errors
    z_score: float  # of that margin, unsigned
    df: np.ndarray  # of the standard errors

    @property
    def p_reversed(self) -> float:
        """The one-sided p of the less clear of its two margins, which must lie either side of 0."""
        pair = list(self.groups)
        with np.errstate(divide="ignore", invalid="ignore"):  # a margin of 0 in everyone
            sizes = np.nan_to_num(np.abs(self.margins[pair]) / self.errors[pair])
        return float(student.sf(sizes, self.df[pair]).max())


def are_tied(switches: list[Switch], p_fwe: np.ndarray, n_clusters: int) -> np.ndarray:
    """Flag the rows whose margin may be 0 in one of the two groups, as when a region is cut off.

    The strongest cluster was picked among all, so p is corrected for their number. Every region
    that fades is significant, and has its own chance to seem reversed, so p is corrected for the
    significant rows too, by Holm's method.
    """
    p_values = np.array([switch.p_reversed for switch in switches]) * n_clusters
    significant = np.flatnonzero(p_fwe <= ALPHA)
    rising = significant[np.argsort(p_values[significant])]
    p_values[rising] = np.maximum.accumulate(p_values[rising] * np.arange(len(rising), 0, -1))
    return p_values > ALPHA


def region_affinities(
    edges: Features, is_tested: np.ndarray, labels: np.ndarray, new_stack: NewStack
) -> Stack:
    """Return subjects x (regions x clusters), with NaN where a subject has none of the edges.

    Only edges that are tested count, since one that a whole group lacks would bias the mean.
    Weights become shares of the region's summed affinities, which no huge weight can dominate.
    """
    assert edges.unit is not None
    sets = by_region_and_cluster(labels, np.ones(len(labels), dtype=bool))
    means = as_means(sets, is_tested)
    affinities = new_stack(len(edges.values), sets.shape[1])
    for rows, sums in weighted_sums(edges.values, means, edges.unit.additive):
        if edges.unit is Unit.WEIGHTS:
            sums = _shares(sums.reshape(len(sums), len(labels), -1))
        affinities.write(rows.start, sums.reshape(len(sums), -1))
    return affinities


def all_margins(affinities: Stack, n_clusters: int, new_stack: NewStack) -> Features:
    """Return subjects x (regions x pairs of clusters), in the order of `numpy.triu_indices`."""
    first, second = np.triu_indices(n_clusters, 1)
    margins = new_stack(len(affinities), affinities.width // n_clusters * len(first))
    for rows, chunk in affinities.chunks():
        by_cluster = chunk.reshape(len(chunk), -1, n_clusters)
        margins.write(
            rows.start,
            (by_cluster[:, :, second] - by_cluster[:, :, first]).reshape(len(by_cluster), -1),
        )
    return Features(margins)


def find_switches(
    model: Model, affinities: Stack, z_scores: np.ndarray, labels: np.ndarray, input: int
) -> list[Switch]:
    """Return one input's switches, given the z of `all_margins`, with NaN for untested ones."""
    means, n_clusters = adjusted_means(model, affinities), labels.max() + 1
    means = means.reshape(len(means), -1, n_clusters).swapaxes(0, 1)
    strongest = np.nan_to_num(means, nan=-np.inf).argmax(axis=2)
    sizes = np.full((len(means), n_clusters, n_clusters), np.nan)
    first, second = np.triu_indices(n_clusters, 1)
    sizes[:, first, second] = sizes[:, second, first] = np.abs(z_scores).reshape(len(means), -1)
    switches = []
    # Without an affinity to its own cluster, a region would only switch among the runners-up.
    has_own = ~np.isnan(means[np.arange(len(labels)), 0, labels])
    for region in np.flatnonzero(has_own & (np.ptp(strongest, axis=1) > 0)).tolist():
        of_region = affinities.read(slice(region * n_clusters, (region + 1) * n_clusters))
        clusters, found = strongest[region], []
        for a, b in combinations(range(len(clusters)), 2):
            z_score = sizes[region, clusters[a], clusters[b]]
            margin = of_region[:, [clusters[b]]] - of_region[:, [clusters[a]]]
            if not np.isnan(z_score) and any(estimable(model, margin)):
                margins = means[region, :, clusters[b]] - means[region, :, clusters[a]]
                errors, df = _standard_errors(model, margin)
                found.append(Switch(input, region, clusters, (a, b), margins, errors, z_score, df))
        switches += sorted(found, key=_clarity)[-1:]
    return switches


def _clarity(switch: Switch) -> tuple[float, float]:
    a, b = switch.groups
    return switch.z_score, switch.margins[b] - switch.margins[a]


def adjusted_means(model: Model, features: Stack) -> np.ndarray:
    """Return groups x features: each group's fitted value, at the mean of the nuisance terms."""
    assert model.groups is not None
    means = np.full((len(model.groups), features.width), np.nan)
    for span, chunk in features.column_chunks():
        for estimator, rows, columns in estimable(model, chunk):
            values, weights = chunk[:, columns][rows], _weights_in_mean(model.take(rows))
            offsets = model.groups - np.average(model.predictor[rows], 0, weights)
            fitted = np.average(values, 0, weights) + offsets @ estimator.fit(values)[0]
            means[:, span.start + columns] = fitted
    return means


def _standard_errors(model: Model, margin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the robust standard error of each group's adjusted mean, and its df."""
    assert model.groups is not None
    [(estimator, rows, _)] = estimable(model, margin)
    of_group, values = model.take(rows), margin[rows].astype(float)
    estimates, residuals = estimator.fit(values)
    levelled = (values - of_group.predictor @ estimates)[:, 0]
    weights = _weights_in_mean(of_group)
    of_mean = (levelled - np.average(levelled, 0, weights)) * weights / weights.sum()
    offsets = model.groups - np.average(of_group.predictor, 0, weights)
    influences = of_mean + offsets @ (estimator.corrected * residuals)
    members = (of_group.predictor == model.groups[:, None]).all(axis=2)
    df = np.array([max(len(np.unique(of_group.blocks[group])) - 1, 1) for group in members])
    return np.linalg.norm(block_sums(of_group.blocks) @ influences.T, axis=0), df


def _weights_in_mean(model: Model) -> np.ndarray:
    """A test within blocks speaks only of those in which the predictor varies, not of dropouts."""
    if model.within is None:
        return model.weights
    n_values = pd.DataFrame(model.predictor).groupby(model.within).transform("nunique")
    return model.weights * (n_values.to_numpy() > 1).any(axis=1)


def _shares(affinities: np.ndarray) -> np.ndarray:
    totals = np.nansum(np.abs(affinities), axis=2, keepdims=True)
    return affinities / np.where(totals > 0, totals, np.nan)
