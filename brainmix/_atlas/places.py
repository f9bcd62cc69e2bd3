"""Checks that an atlas's coordinates will draw a true picture."""

import numpy as np
import pandas as pd

from brainmix._atlas.atlas import coordinates, placed, x_signs
from brainmix._messages import Fact, doubt

# A little more than the MNI brain, in millimetres.
_LOWEST, _HIGHEST = np.array([-85, -120, -80]), np.array([85, 85, 95])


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
