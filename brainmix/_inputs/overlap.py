"""Check that an image lies in the space of the atlas's label volume.

A mask or a partial field of view leaves parcels without data, and a whole head has data outside
the brain. Only an image in another space does both.
"""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from brainmix._utils.messages import Fact, suspicion
from brainmix.atlases._volume import label_voxels

_DIRECTIONS = np.array([step for step in product(range(-2, 3), repeat=3) if any(step)], dtype=float)
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_MARGIN = 5.0  # millimetres around the brain
_MOST_POINTS = 20_000


def check_overlap(brain: np.ndarray, affine: np.ndarray, volume: Any) -> list[Fact]:
    """Any suspicion, given the voxels where an image has data, its affine and the labels."""
    if not brain.any():
        return []
    atlas = _positions(label_voxels(volume) > 0, volume.affine)
    inverse = np.linalg.inv(affine)
    cells = np.rint(atlas @ inverse[:3, :3].T + inverse[:3, 3]).astype(int)
    in_view = ((cells >= 0) & (cells < brain.shape)).all(axis=1)
    filled = ndimage.grey_closing(brain, size=3)  # scattered zeros are no sign of another space
    n_covered = filled[tuple(cells[in_view].T)].sum()
    covered, covered_in_view = n_covered / len(atlas), n_covered / max(in_view.sum(), 1)
    if covered > 0.85:
        return []

    # An atlas may hold only a part of the brain, so the rest of MNI's counts as inside too.
    data = _positions(brain, affine)
    outside = float(np.mean(_beyond(data, _outline(atlas)) & _beyond(data, _mni_outline())))
    if (covered_in_view < 0.85 and outside > 0.05) or (covered < 0.5 and outside > 0.8):
        reason = (
            f"it seems to be in another space than the label volume: it covers {covered:.0%} of "
            f"the atlas's voxels, and {outside:.0%} of its own lie outside the brain. Register it "
            "to the atlas's space, or give a label volume in its own."
        )
        return [suspicion(reason)]
    return []


def _positions(mask: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Millimetres of a mask's voxels, or of an even sample of them."""
    cells = np.argwhere(mask)
    sample = cells[:: len(cells) // _MOST_POINTS + 1]
    return sample @ affine[:3, :3].T + affine[:3, 3]


def _outline(points: np.ndarray) -> np.ndarray:
    """How far the points reach in each direction: nearly their convex hull."""
    return (points @ _DIRECTIONS.T).max(axis=0)


def _beyond(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    return (points @ _DIRECTIONS.T > outline + _MARGIN).any(axis=1)


@cache
def _mni_outline() -> np.ndarray:
    from nilearn.datasets import load_mni152_brain_mask

    mask = load_mni152_brain_mask()
    return _outline(_positions(np.asarray(mask.dataobj) > 0, mask.affine))
