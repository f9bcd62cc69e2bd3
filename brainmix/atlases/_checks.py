"""Suspicions of an atlas: the order of a matrix's regions, its coordinates and its volume."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial.distance import cdist, pdist

from brainmix._utils.messages import Message, suspicion, warning
from brainmix._utils.text import listing
from brainmix.atlases._atlas import Atlas, coordinates, has_coordinates, placed, x_signs
from brainmix.atlases._builtin import atlases_of_size, built_in, joins_of_size
from brainmix.atlases._volume import label_voxels

# Of `_order_fit`. In real data, right orders give 0.66 and more, and wrong ones 0.47 to 0.67.
_POOR_FIT = 0.62
_GOOD_FIT = 0.69
_FAR_BETTER = 0.1
_FEWEST_REGIONS = 40
_BACKGROUND_RATIO = 2.5  # of the first row's sum to the largest of the others

# Whether weights fade as a brain's do.
_GRADED = 0.9  # real brains pass it; uniform blocks give about 0.8, or more by chance if small
_LEAST_FALL = 0.22  # from a region's strongest edge to its sixth, as a share of that to its median
_LEAST_KURTOSIS = 4  # of the spectrum; real matrices have 5 or more
_LARGEST_STEP = 2.2  # between eigenvalues; real matrices have 2.1 or less

# Rank correlations of weight with distance, and the size of the sample that they are taken from.
_CLEAR_RISE, _STEEP_RISE = 0.15, 0.6
_MOST_EDGES = 20_000

# A little more than the MNI brain, in millimetres.
_LOWEST, _HIGHEST = np.array([-85, -120, -80]), np.array([85, 85, 95])
_OFF_MIDLINE = 10.0  # millimetres
_MOST_LABELS = 40  # a sample shows whether labels are scattered


def check_order(matrix: np.ndarray, atlas: Atlas) -> list[Message]:
    """Return the suspicion that a matrix without names is not in the atlas's order, if any."""
    if _starts_with_background(matrix):
        reason = (
            "its first row is far stronger than any other, as that of the background (label 0) "
            "is. If it is, remove that row and column: every region is off by one."
        )
        return [suspicion(reason)]
    can_tell = has_coordinates(atlas.regions) and len(atlas) >= _FEWEST_REGIONS
    index = atlas.regions.get("index")
    is_unsorted = index is not None and not index.is_monotonic_increasing
    if not (can_tell or is_unsorted):
        return []
    ranks = _row_ranks(matrix)
    fit = _order_fit(ranks, atlas.regions)
    if is_unsorted:
        by_index = _order_fit(ranks, atlas.regions.sort_values("index"))
        if not can_tell or fit < max(_POOR_FIT, by_index):
            reason = (
                f"it has no region names, and the rows of {atlas.name} are not sorted by their "
                "index, so its regions could be in either order. If they follow the index, sort "
                "the atlas's table by it."
            )
            return [suspicion(reason)]
    rivals = [*atlases_of_size(len(atlas)), *joins_of_size(len(atlas))]
    fits = {name: _order_fit(ranks, built_in(name).regions) for name in rivals}
    if fits and (best := max(fits.values())) >= max(_GOOD_FIT, fit + _FAR_BETTER):
        rival = max(fits, key=fits.__getitem__)
        reason = (
            "its regions seem to be in another order. Near regions connect more strongly, and the "
            f"weights fit {rival} (score {best:.2f}) far better than {atlas.name} ({fit:.2f}; "
            f"chance is 0.5). If the files are in that order, use --atlas {rival}."
        )
        return [suspicion(reason)]
    if fit < _POOR_FIT and _is_graded(matrix, ranks):
        reason = (
            "its regions seem to be in another order. Near regions connect more strongly, but "
            f"under {atlas.name} they hardly do (score {fit:.2f}; chance is 0.5, and a right order "
            "gives about 0.7 or more)."
        )
        return [suspicion(reason)]
    return []


def _starts_with_background(matrix: np.ndarray) -> bool:
    """Return whether the first row is far stronger than any other.

    Streamlines that end in no region outnumber those of any region.
    """
    weights = np.nan_to_num(matrix)
    if len(weights) < 20 or weights.min() < 0 or (weights[0] > 0).mean() < 0.8:
        return False
    return bool(weights[0, 1:].sum() > _BACKGROUND_RATIO * weights[1:, 1:].sum(axis=1).max())


def order_score(matrix: np.ndarray, atlas: Atlas) -> float:
    """Return how well a matrix fits the atlas's order: 0.5 by chance, and at most 1."""
    return _order_fit(_row_ranks(matrix), atlas.regions)


def _row_ranks(matrix: np.ndarray) -> np.ndarray:
    """Return ranks from 0 to 1 in each row; NaN on the diagonal and for regions without data."""
    weights = np.where(np.eye(len(matrix), dtype=bool), np.nan, matrix)
    absent = ~(np.abs(weights) > 0).any(axis=1)
    weights[absent] = weights[:, absent] = np.nan
    ranks = pd.DataFrame(weights).rank(axis=1)
    highest = (ranks.count(axis=1) - 1).clip(lower=1)
    return (ranks - 1).div(highest, axis=0).to_numpy()


def _order_fit(ranks: np.ndarray, regions: pd.DataFrame) -> float:
    """Return the mean rank of each region's edges to its three nearest on its own side."""
    points, side = coordinates(regions), x_signs(regions)
    distances = cdist(points, points)
    is_unknown = np.isnan(distances + ranks)
    is_across = np.outer(side, side) < 0
    distances[is_unknown | is_across] = np.inf
    nearest = np.argsort(distances, axis=1)[:, :3]
    found = np.isfinite(np.take_along_axis(distances, nearest, axis=1))
    if not found.any():  # nothing speaks against the order
        return 1.0
    return float(np.take_along_axis(ranks, nearest, axis=1)[found].mean())


def _is_graded(matrix: np.ndarray, ranks: np.ndarray) -> bool:
    """Return whether weights fade as a brain's do, in whatever order the regions are.

    Only then does a poor fit mean anything: uniform blocks cannot show an order.
    """
    weights = np.nan_to_num(np.where(np.isnan(ranks), np.nan, matrix))
    lowest, highest = np.quantile(weights, [0.01, 0.99])
    if highest < -1.2 * lowest:  # a brain's strongest edges are positive, so these are changes
        return False
    first, sixth, middle = -np.sort(-weights, axis=1)[:, [0, 5, len(weights) // 2]].T
    varies = first > middle
    if not varies.any():
        return False
    fall = np.median((first - sixth)[varies] / (first - middle)[varies])
    is_sparse = (weights == 0).mean() > 0.3
    if is_sparse:
        fall = max(fall, 0.3)
    if fall < _LEAST_FALL or _nesting(ranks) + fall < _GRADED + 8 / len(matrix):
        return False
    # Noise passes that too, but has a flat spectrum; and so do small blocks, whose has a step.
    spectrum = np.linalg.eigvalsh(np.nan_to_num(ranks + ranks.T - 1))
    kurtosis = np.mean(spectrum**4) / np.mean(spectrum**2) ** 2
    leading = np.abs(np.linalg.eigvalsh(weights - weights.mean())[::-1][: len(weights) // 4])
    # Without this floor, ratios of eigenvalues near 0 would pass for steps.
    leading += leading[0] / 10
    return bool(kurtosis > _LEAST_KURTOSIS and (leading[1:-1] / leading[2:]).max() < _LARGEST_STEP)


def _nesting(ranks: np.ndarray) -> float:
    """Return the share of regions more like their two strongest partners than the 5th and 6th."""
    profiles = np.nan_to_num(ranks - 0.5)
    norms = np.linalg.norm(profiles, axis=1)
    profiles /= np.where(norms, norms, 1)[:, None]
    strongest = np.argsort(-np.nan_to_num(ranks), axis=1)[:, :6]
    likeness = np.take_along_axis(profiles @ profiles.T, strongest, axis=1)[norms > 0]
    is_graded = likeness[:, :2].mean(axis=1) > likeness[:, 4:].mean(axis=1)
    return float(is_graded.mean()) if len(is_graded) else 0.0


def check_lengths(matrix: np.ndarray, atlas: Atlas) -> list[Message]:
    """Return the suspicion that a matrix holds lengths, if its edges grow with distance."""
    upper = np.triu_indices(len(matrix), k=1)
    is_linked = np.nan_to_num(matrix) != 0
    if has_coordinates(atlas.regions):
        distances = pdist(coordinates(atlas.regions))
    elif 0 < is_linked.mean() < 0.8 and np.nanmin(matrix) >= 0 and np.nanmax(matrix) > 1:
        # Without coordinates: the nearer two regions are, the more of their partners they share.
        links = is_linked.astype(np.float32)
        shared = (links @ links)[upper]
        degrees = links.sum(axis=0)
        of_either = degrees[upper[0]] + degrees[upper[1]] - shared
        distances = -shared / of_either.clip(min=1)
    else:
        return []
    edges = pd.DataFrame({"weight": matrix[upper], "distance": distances})[is_linked[upper]]
    edges = edges.dropna()[:: len(edges) // _MOST_EDGES + 1]
    if len(edges) < 3 or edges.nunique().min() < 2:
        return []
    rise = edges.corr("spearman").iloc[0, 1]
    # Fractional anisotropy, which is under 1, is somewhat higher in long tracts too.
    least = _CLEAR_RISE if edges["weight"].max() > 1 else _STEEP_RISE
    # By chance, a rank correlation has a standard error of about 1 / sqrt(n).
    if rise < max(least, 4 / np.sqrt(len(edges))):
        return []
    reason = (
        f"its weights grow with the distance between regions (rank correlation {rise:.2f}), as "
        "lengths do. An input must hold strengths; give lengths with --edge-attribute."
    )
    return [suspicion(reason)]


def check_coordinates(regions: pd.DataFrame) -> list[Message]:
    """Return warnings of coordinates that are missing or not MNI, or a suspicion of mirroring."""
    known = placed(regions)
    if not known.any():
        return []
    messages = []
    if not known.all():
        text = (
            f"The atlas has no coordinates for {listing(regions['name'][~known])}: brain figures "
            "leave them out."
        )
        messages.append(warning(text))
    points = coordinates(regions)[known]
    is_outside = ((points < _LOWEST) | (points > _HIGHEST)).any()
    # MNI space has its origin inside the brain, so some of many coordinates are negative.
    are_voxel_indices = len(points) > 10 and points.min() >= 0
    on_own_side = x_signs(regions)[known] * points[:, 0]
    if is_outside or are_voxel_indices:
        text = (
            "The atlas's coordinates are not all MNI millimetres, so brain figures draw regions "
            "outside their outline."
        )
        messages.append(warning(text))
    elif (on_own_side < 0).sum() > (on_own_side > 0).sum():
        reason = (
            "The atlas puts left regions at positive x, so brain figures would be mirrored. In MNI "
            "space, left is negative."
        )
        messages.append(suspicion(reason, "atlas"))
    return messages


def check_volume(volume: Any) -> list[Message]:
    """Return the suspicion of interpolated labels, or a warning of those in both hemispheres."""
    labels = label_voxels(volume)
    present, sizes = np.unique(labels[labels > 0], return_counts=True)
    sample = present[:: len(present) // _MOST_LABELS + 1]
    # Between numbers that are far apart, interpolation makes up labels of a voxel or two.
    are_made_up = np.median(sizes) <= 2
    scattered = np.mean([_is_scattered(labels == label) for label in sample])
    if sizes.max() >= 10 and (are_made_up or scattered > 1 / 3):
        reason = (
            "The label volume's labels are scattered in specks, as when it is interpolated, so "
            "regions hold each other's voxels. Resample the original with nearest-neighbour "
            "interpolation."
        )
        return [suspicion(reason, "atlas")]
    n_bilateral = _count_bilateral(labels, volume.affine)
    if n_bilateral > max(3, len(present) / 10):  # the brainstem and the vermis may be wide
        text = (
            f"{n_bilateral} of the label volume's {len(present)} labels span both hemispheres. "
            "Each is one region, which brain figures draw near the midline."
        )
        return [warning(text)]
    return []


def _is_scattered(mask: np.ndarray) -> bool:
    """Return whether a label's voxels lie in many specks.

    Interpolation leaves specks of a label wherever a lower one borders on a higher.
    """
    [box] = ndimage.find_objects(mask.view(np.uint8))
    pieces, _ = ndimage.label(mask[box], np.ones((3, 3, 3)))
    sizes = np.bincount(pieces.ravel())[1:]
    specks = sizes[sizes <= max(2, sizes.sum() / 50)]
    is_dust = len(specks) == len(sizes) > 1
    return bool(is_dust or (len(specks) >= 6 and specks.sum() > 0.02 * sizes.sum()))


def _count_bilateral(labels: np.ndarray, affine: np.ndarray) -> int:
    """Return how many labels have over a fifth of their voxels well within each hemisphere."""
    inside = np.nonzero(labels)
    x = affine[0, :3] @ inside + affine[0, 3]
    sides = pd.DataFrame({"left": x < -_OFF_MIDLINE, "right": x > _OFF_MIDLINE})
    shares = sides.groupby(labels[inside]).mean()
    return int((shares > 0.2).all(axis=1).sum())
