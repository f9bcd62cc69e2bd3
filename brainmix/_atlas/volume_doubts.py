"""Signs that a label volume's labels are not one compact region each."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from brainmix._atlas.volume import label_voxels
from brainmix._messages import Fact, doubt

_MOST_LABELS = 40  # a sample shows whether labels are scattered
_OFF_MIDLINE = 10.0  # millimetres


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
