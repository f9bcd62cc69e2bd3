"""Checks of a matrix against its atlas, which use that near regions connect more strongly."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist, pdist

from brainmix._atlas.atlas import Atlas, coordinates, has_coordinates, x_signs
from brainmix._atlas.builtin import atlases_of_size, built_in, joins_of_size
from brainmix._messages import Fact, doubt, threat

# Of `order_fit`. In real data, right orders give 0.66 and more, and wrong ones 0.47 to 0.67.
_POOR_FIT = 0.64
_GOOD_FIT = 0.69
_FAR_BETTER = 0.1
_FEWEST_REGIONS = 40
_GRADED = 0.9  # real brains pass it; uniform blocks give about 0.8, or more by chance if small
_CLEAR_RISE = 0.2
_DWARFS = 2.5


def order_doubts(matrix: np.ndarray, atlas: Atlas) -> list[Fact]:
    """For a matrix without names: is it in the atlas's order?"""
    index = atlas.regions.get("index")
    if index is not None and not index.is_monotonic_increasing:
        return [doubt("unsorted_index", atlas=atlas.name)]
    if _starts_with_background(matrix):
        return [threat("like_background")]
    if not has_coordinates(atlas.regions) or len(atlas) < _FEWEST_REGIONS:
        return []
    ranks = _row_ranks(matrix)
    fit = order_fit(ranks, atlas.regions)
    rivals = [*atlases_of_size(len(atlas)), *joins_of_size(len(atlas))]
    fits = {name: order_fit(ranks, built_in(name).regions) for name in rivals}
    if fits and (best := max(fits.values())) >= max(_GOOD_FIT, fit + _FAR_BETTER):
        rival = max(fits, key=fits.__getitem__)
        return [threat("other_order", atlas=atlas.name, fit=fit, rival=rival, rival_fit=best)]
    if fit < _POOR_FIT and _is_graded(matrix, ranks):
        return [threat("poor_order", atlas=atlas.name, fit=fit)]
    return []


def order_fit(ranks: np.ndarray, regions: pd.DataFrame) -> float:
    """The mean rank of each region's edges to its three nearest neighbours on its own side."""
    points, side = coordinates(regions), x_signs(regions)
    distances = cdist(points, points)
    distances[np.isnan(distances + ranks) | (np.outer(side, side) < 0)] = np.inf
    nearest = np.argsort(distances, axis=1)[:, :3]
    found = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
    return float(np.take_along_axis(ranks, nearest, axis=1)[found].mean()) if found.any() else 1.0


def _row_ranks(matrix: np.ndarray) -> np.ndarray:
    """From 0 to 1 within each row; NaN on the diagonal and for regions without data."""
    weights = np.where(np.eye(len(matrix), dtype=bool), np.nan, matrix)
    absent = ~(np.abs(weights) > 0).any(axis=1)
    weights[absent] = weights[:, absent] = np.nan
    ranks = pd.DataFrame(weights).rank(axis=1)
    return (ranks - 1).div((ranks.count(axis=1) - 1).clip(lower=1), axis=0).to_numpy()


def _is_graded(matrix: np.ndarray, ranks: np.ndarray) -> bool:
    """Whether weights fade as a brain's do, in any order. Uniform blocks cannot show an order."""
    weights = np.nan_to_num(np.where(np.isnan(ranks), np.nan, matrix))
    first, sixth, middle = -np.sort(-weights, axis=1)[:, [0, 5, len(weights) // 2]].T
    varies = first > middle
    if not varies.any():
        return False
    fall = np.median((first - sixth)[varies] / (first - middle)[varies])
    is_sparse = (weights == 0).mean() > 0.3
    return bool(_nesting(ranks) + max(fall, 0.3 * is_sparse) >= _GRADED + 8 / len(matrix))


def _nesting(ranks: np.ndarray) -> float:
    """The share of regions that resemble their two strongest partners more than the 5th and 6th."""
    profiles = np.nan_to_num(ranks - 0.5)
    norms = np.linalg.norm(profiles, axis=1)
    profiles /= np.where(norms, norms, 1)[:, None]
    strongest = np.argsort(-np.nan_to_num(ranks), axis=1)[:, :6]
    likeness = np.take_along_axis(profiles @ profiles.T, strongest, axis=1)[norms > 0]
    is_graded = likeness[:, :2].mean(axis=1) > likeness[:, 4:].mean(axis=1)
    return float(is_graded.mean()) if len(is_graded) else 0.0


def _starts_with_background(matrix: np.ndarray) -> bool:
    """Streamlines that end in no region outnumber those of any region."""
    weights = np.nan_to_num(matrix)
    if len(weights) < 20 or weights.min() < 0 or (weights[0] > 0).mean() < 0.8:
        return False
    return bool(weights[0, 1:].sum() > _DWARFS * weights[1:, 1:].sum(axis=1).max())


def length_doubts(matrix: np.ndarray, atlas: Atlas) -> list[Fact]:
    """Do the existing edges grow with distance, as lengths do?"""
    if not has_coordinates(atlas.regions):
        return []
    weights = np.nan_to_num(matrix[np.triu_indices(len(matrix), k=1)])
    rise = _distance_correlation(np.where(weights == 0, np.nan, weights), atlas)
    by_chance = 4 / np.sqrt(np.count_nonzero(weights) + 1)
    if rise < max(_CLEAR_RISE, by_chance):
        return []
    return [threat("like_lengths", rise=rise)]


def _distance_correlation(weights: np.ndarray, atlas: Atlas) -> float:
    from scipy.stats import spearmanr

    distances = pdist(coordinates(atlas.regions))
    known = np.isfinite(weights) & np.isfinite(distances)
    if known.sum() < 3 or np.ptp(weights[known]) == 0 or np.ptp(distances[known]) == 0:
        return 0.0
    return float(spearmanr(weights[known], distances[known]).statistic)
