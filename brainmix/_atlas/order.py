"""Checks of a matrix against its atlas, which use that near regions connect more strongly."""

import numpy as np
from scipy.spatial.distance import pdist

from brainmix._atlas.atlas import Atlas, coordinates
from brainmix._atlas.builtin import atlases_of_size, built_in

# Rank correlations between weight and distance.
_CLEAR_FIT = -0.2
_FAR_BETTER = 0.12


def order_warning(matrix: np.ndarray, atlas: Atlas) -> str | None:
    """For a matrix without names, warn if the atlas's order is in doubt."""
    index = atlas.regions.get("index")
    if index is not None and not index.is_monotonic_increasing:
        return (
            f"check the region order: the rows of {atlas.name} are not sorted by their index, and "
            "were taken as they stand. Sort them if the files follow the index."
        )
    others = [name for name in atlases_of_size(len(atlas)) if name != atlas.name]
    if not others or "x" not in atlas.regions:
        return None
    weights = matrix[np.triu_indices(len(matrix), k=1)]
    own = _distance_correlation(weights, atlas)
    best, name = min((_distance_correlation(weights, built_in(name)), name) for name in others)
    if best > _CLEAR_FIT or best > own - _FAR_BETTER:
        return None
    return (
        f"check the region order: near regions connect more strongly, and the weights fit "
        f"{name} (rank correlation with distance {best:.2f}) far better than {atlas.name} "
        f"({own:.2f}). If the files are in that order, use --atlas {name}."
    )


def length_warning(matrix: np.ndarray, atlas: Atlas) -> str | None:
    """Warn of a matrix whose existing edges grow with distance."""
    if "x" not in atlas.regions:
        return None
    weights = matrix[np.triu_indices(len(matrix), k=1)]
    rise = _distance_correlation(np.where(weights == 0, np.nan, weights), atlas)
    if rise < max(-_CLEAR_FIT, 4 / np.sqrt(np.count_nonzero(weights) + 1)):  # or mere chance
        return None
    return (
        f"its weights grow with the distance between regions (rank correlation {rise:.2f}), as "
        "lengths do. An input must hold strengths; give lengths with --edge-attribute."
    )


def _distance_correlation(weights: np.ndarray, atlas: Atlas) -> float:
    from scipy.stats import spearmanr

    distances = pdist(coordinates(atlas.regions))
    known = np.isfinite(weights) & np.isfinite(distances)
    if known.sum() < 3 or np.ptp(weights[known]) == 0 or np.ptp(distances[known]) == 0:
        return 0.0
    return float(spearmanr(weights[known], distances[known]).statistic)
