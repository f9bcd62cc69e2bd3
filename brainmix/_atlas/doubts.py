"""Warnings about an atlas: the order of a matrix's regions, its coordinates and its volume."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial.distance import cdist, pdist

from brainmix._atlas.atlas import Atlas, coordinates, has_coordinates, placed, x_signs
from brainmix._atlas.builtin import atlases_of_size, built_in, joins_of_size
from brainmix._atlas.volume import label_voxels
from brainmix._messages import Fact, doubt, threat

# Of `order_fit`. In real data, right orders give 0.66 and more, and wrong ones 0.47 to 0.67.
_POOR_FIT = 0.64
_GOOD_FIT = 0.69
_FAR_BETTER = 0.1
_FEWEST_REGIONS = 40
_GRADED = 0.9  # real brains pass it; uniform blocks give about 0.8, or more by chance if small
_CLEAR_RISE = 0.2
_DWARFS = 2.5
# A little more than the MNI brain, in millimetres.
_LOWEST, _HIGHEST = np.array([-85, -120, -80]), np.array([85, 85, 95])
_MOST_LABELS = 40  # a sample shows whether labels are scattered
_OFF_MIDLINE = 10.0  # millimetres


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


def coordinate_doubts(regions: pd.DataFrame) -> list[Fact]:
    known = placed(regions)
    if not known.any():
        return []
    doubts = []
    if not known.all():
        doubts.append(doubt("unplaced", regions=regions["name"][~known]))
    points = coordinates(regions)[known]
    is_outside = ((points < _LOWEST) | (points > _HIGHEST)).any()
    are_voxel_indices = len(points) > 10 and points.min() >= 0
    on_own_side = x_signs(regions)[known] * points[:, 0]
    if is_outside or are_voxel_indices:
        doubts.append(doubt("outside_brain"))
    elif (on_own_side < 0).sum() > (on_own_side > 0).sum():
        doubts.append(doubt("sides_swapped"))
    return doubts


def volume_doubts(volume: Any) -> list[Fact]:
    """Warn of labels that were interpolated, or else of labels that span both hemispheres."""
    labels = label_voxels(volume)
    present, sizes = np.unique(labels[labels > 0], return_counts=True)
    sample = present[:: len(present) // _MOST_LABELS + 1]
    # Between numbers that are far apart, interpolation makes up labels of a voxel or two.
    are_made_up = np.median(sizes) <= 2 and sizes.max() >= 10
    if are_made_up or np.mean([_is_scattered(labels == label) for label in sample]) > 1 / 3:
        return [doubt("scattered_labels")]
    n_bilateral = _count_bilateral(labels, volume.affine)
    if n_bilateral > max(3, len(present) / 10):  # the brainstem and the vermis may be wide
        return [doubt("bilateral_labels", n=n_bilateral, total=len(present))]
    return []


def _is_scattered(mask: np.ndarray) -> bool:
    """Interpolation leaves specks of a label wherever a lower one borders on a higher."""
    [box] = ndimage.find_objects(mask.view(np.uint8))
    pieces, _ = ndimage.label(mask[box], np.ones((3, 3, 3)))
    sizes = np.bincount(pieces.ravel())[1:]
    specks = sizes[sizes <= max(2, sizes.sum() / 50)]
    is_dust = len(specks) == len(sizes) > 1
    return bool(is_dust or (len(specks) >= 6 and specks.sum() > 0.02 * sizes.sum()))


def _count_bilateral(labels: np.ndarray, affine: np.ndarray) -> int:
    inside = np.nonzero(labels)
    x = affine[0, :3] @ inside + affine[0, 3]
    sides = pd.DataFrame({"left": x < -_OFF_MIDLINE, "right": x > _OFF_MIDLINE})
    shares = sides.groupby(labels[inside]).mean()
    return int((shares > 0.2).all(axis=1).sum())
