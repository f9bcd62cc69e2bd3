"""The network measures that are tested, as features of each subject."""

import numpy as np

from brainmix._arrays import Stack, Unit, fisher_z
from brainmix._clusters import mean_measures
from brainmix._cohort import Store
from brainmix._inference import Features


def measure_features(store: Store, labels: np.ndarray) -> dict[str, Features]:
    """By input and measure, as in "fc within".

    Participation is not among them: noise spreads a region's positive weight over all clusters,
    so it rises with the variance of the edges even where their means are equal.
    """
    features = {}
    for name, edges in store.edges.items():
        unit, is_whole = store.units[name], _has_every_edge(edges)
        scale = fisher_z if unit is Unit.CORRELATION else np.asarray
        parts = [mean_measures(scale(block), labels) for _, block in edges.blocks()]
        measures = {
            measure: np.concatenate([own[measure] for own in parts]) for measure in parts[0]
        }
        if unit is not Unit.WEIGHTS:  # whose measures are ranked, as their edges are
            within, between = measures["within"], measures["between"]
            measures["segregation"] = _linear_segregation(within, between, is_whole)
        for measure, values in measures.items():
            values[~is_whole] = np.nan  # a mean over other edges is another measure
            by_rank = Unit.WEIGHTS if unit is Unit.WEIGHTS else None
            features[f"{name} {measure}"] = Features(Stack.of(values), by_rank)
    return features


def _linear_segregation(within: np.ndarray, between: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """1 - between/within to first order about the cohort's means, which tests the ratio of means.

    The ratio itself has long tails, and its mean and its ranks both move with a group's variance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_within, mean_between = (own[rows].sum(0) / rows.sum() for own in (within, between))
        linear = 1 - (between + mean_between * (1 - within / mean_within)) / mean_within
    return np.where(mean_within > 0, linear, np.nan)


def _has_every_edge(edges: Stack) -> np.ndarray:
    """Which subjects lack no edge that another has."""
    n_known, anyone_has = [], np.zeros(edges.width, dtype=bool)
    for _, block in edges.blocks():
        known = ~np.isnan(block)
        n_known.append(known.sum(axis=1))
        anyone_has |= known.any(axis=0)
    return np.concatenate(n_known) == anyone_has.sum()
