"""Checks of a matrix against its atlas, which use that near regions connect more strongly."""

import numpy as np
from scipy.spatial.distance import pdist

from brainmix._atlas.atlas import Atlas, coordinates, has_coordinates
from brainmix._atlas.builtin import atlases_of_size, built_in
from brainmix._facts import Fact, doubt, threat

# Rank correlations between weight and distance.
_CLEAR_FIT = -0.2
_FAR_BETTER = 0.12


def order_doubts(matrix: np.ndarray, atlas: Atlas) -> list[Fact]:
    """For a matrix without names: is it in the atlas's order?"""
    index = atlas.regions.get("index")
    if index is not None and not index.is_monotonic_increasing:
        return [doubt("unsorted_index", atlas=atlas.name)]
    rivals = [name for name in atlases_of_size(len(atlas)) if name != atlas.name]
    if not rivals or not has_coordinates(atlas.regions):
        return []
    weights = matrix[np.triu_indices(len(matrix), k=1)]
    fit = _distance_correlation(weights, atlas)
    best, rival = min((_distance_correlation(weights, built_in(name)), name) for name in rivals)
    if best > _CLEAR_FIT or best > fit - _FAR_BETTER:
        return []
    return [doubt("other_order", atlas=atlas.name, fit=fit, rival=rival, rival_fit=best)]


def length_doubts(matrix: np.ndarray, atlas: Atlas) -> list[Fact]:
    """Do the existing edges grow with distance, as lengths do?"""
    if not has_coordinates(atlas.regions):
        return []
    weights = np.nan_to_num(matrix[np.triu_indices(len(matrix), k=1)])
    rise = _distance_correlation(np.where(weights == 0, np.nan, weights), atlas)
    by_chance = 4 / np.sqrt(np.count_nonzero(weights) + 1)
    if rise < max(-_CLEAR_FIT, by_chance):
        return []
    return [threat("like_lengths", rise=rise)]


def _distance_correlation(weights: np.ndarray, atlas: Atlas) -> float:
    from scipy.stats import spearmanr

    distances = pdist(coordinates(atlas.regions))
    known = np.isfinite(weights) & np.isfinite(distances)
    if known.sum() < 3 or np.ptp(weights[known]) == 0 or np.ptp(distances[known]) == 0:
        return 0.0
    return float(spearmanr(weights[known], distances[known]).statistic)
