"""Label volumes: their centroids, which label is which region, and painting them."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from brainmix._utils.messages import BrainmixError, located
from brainmix._utils.text import listing
from brainmix.atlases._atlas import coordinates, x_signs
from brainmix.io._array import shape_text
from brainmix.io._images import load_volume, voxels

# In millimetres.
_SAME_VOLUME = 1.0  # centroids this close were computed from the very same parcels
_FARTHEST = 20.0  # between a parcel's centroids in two versions of an atlas
_CLEARLY_NEARER = 4.0


def label_voxels(volume: Any) -> np.ndarray:
    """Return a volume's labels as integers, and refuse an image that is no label volume."""
    values = np.nan_to_num(voxels(volume))
    if values.ndim != 3:
        raise BrainmixError(
            f"a label volume is 3-D, but this image is {shape_text(values.shape)}. For a "
            "probabilistic atlas, extract the time series with nilearn's NiftiMapsMasker, and give "
            "a table of the regions as the atlas."
        )
    labels = np.rint(values).astype(np.int64)
    # Labels that are stored as scaled integers or as floats may be slightly off.
    if np.abs(values - labels).max() > 1e-3 or labels.min() < 0 or not labels.any():
        raise BrainmixError(
            "this is no label volume: it must hold whole numbers from 1, and 0. If it was "
            "resampled, do so with nearest-neighbour interpolation."
        )
    return labels


def centroids(volume: Any) -> pd.DataFrame:
    """Return the mean position in millimetres of each label's voxels, by rising label."""
    labels = label_voxels(volume)
    inside = np.nonzero(labels)
    means = pd.DataFrame(np.transpose(inside)).groupby(labels[inside]).mean()
    xyz = means.to_numpy() @ volume.affine[:3, :3].T + volume.affine[:3, 3]
    return pd.DataFrame(xyz, index=means.index, columns=["x", "y", "z"])


def parcel_labels(regions: pd.DataFrame, found: pd.DataFrame) -> np.ndarray:
    """Return each region's label, given a volume's centroids. An empty parcel's may be absent."""
    expected = coordinates(regions)
    options = [regions[name].to_numpy() for name in ("code", "index") if name in regions]
    if len(found) == len(regions):
        options.append(found.index.to_numpy())
    # Coordinates that are this volume's own centroids settle it, whatever the numbers say.
    if np.isfinite(expected).all() and len(found) >= len(regions):
        distances = cdist(expected, found)
        nearest = distances.argmin(axis=1)
        if distances.min(axis=1).max() < _SAME_VOLUME and len(set(nearest)) == len(regions):
            return found.index.to_numpy()[nearest]

    problem = f"it has {len(found)} labels ({listing(found.index, 3)}) for {len(regions)} regions"
    for labels in options:
        present = np.isin(labels, found.index)
        is_shifted = not present.all() and present.sum() < len(found)
        if 2 * present.sum() <= len(regions) or is_shifted:
            continue
        wrong = misplaced(regions, found.reindex(labels).to_numpy())
        if not wrong.any():
            return labels
        problem = f"its labels put {listing(regions['name'][wrong], 4)} in the wrong place"
        if "index" in regions or "code" in regions:
            break  # the table's numbers are in the volume, so no other reading is safe
    raise BrainmixError(
        f"the label volume does not fit the atlas: {problem}. Give the atlas's own volume with "
        "--atlas-volume, or the volume's own table with --atlas. A resampled volume needs "
        "nearest-neighbour interpolation."
    )


def misplaced(regions: pd.DataFrame, actual: np.ndarray) -> np.ndarray:
    """Return which regions a labelling puts far away, in another's place, or on the other side."""
    expected = coordinates(regions)
    known = np.isfinite(expected + actual).all(axis=1)
    is_wrong = np.zeros(len(regions), dtype=bool)
    if known.any():
        distances = cdist(expected[known], actual[known])
        as_given = distances.diagonal()
        # Swapped neighbours are not far off, but the best pairing of all puts them much nearer.
        best = distances[linear_sum_assignment(distances**2)]
        is_wrong[known] = (as_given > _FARTHEST) | (as_given > best + _CLEARLY_NEARER)
    elif "hemisphere" in regions:
        side = x_signs(regions)
        # With as many regions on each side, their mean is the midline, wherever the origin lies.
        midline = np.nanmean(actual[:, 0][~np.isnan(side)]) if np.nansum(side) == 0 else 0
        is_wrong = side * (actual[:, 0] - midline) < -_FARTHEST / 2
    return is_wrong


def paint_volume(regions: pd.DataFrame, values: ArrayLike, volume: Any) -> Any:
    """Return a NIfTI image with each region's value in its voxels, and 0 for NaN and elsewhere."""
    from nibabel import Nifti1Image

    volume = load_volume(volume)
    with located(volume.get_filename() or "volume"):
        labels = parcel_labels(regions, centroids(volume))
    numbers = pd.Series(values).to_numpy(dtype=float, na_value=np.nan)
    parcels = label_voxels(volume)
    rows = pd.Index(labels).get_indexer(parcels.ravel()).reshape(parcels.shape)
    colours = np.append(np.nan_to_num(numbers), 0)  # row -1 is outside every region
    is_whole = (colours == colours.astype(np.int16)).all()
    painted = np.where(parcels > 0, colours[rows], 0).astype(np.int16 if is_whole else np.float32)
    image = Nifti1Image(painted, volume.affine)
    image.header.set_xyzt_units("mm")
    if isinstance(volume, Nifti1Image) and volume.header["sform_code"]:
        image.set_sform(volume.affine, int(volume.header["sform_code"]))
    return image
