"""Checks that an atlas's coordinates will draw a true picture."""

import numpy as np
import pandas as pd

from brainmix._atlas.atlas import coordinates, x_signs
from brainmix._text import listing

# A little more than the MNI brain, in millimetres.
_LOWEST, _HIGHEST = np.array([-85, -120, -80]), np.array([85, 85, 95])


def coordinate_warnings(regions: pd.DataFrame) -> list[str]:
    points = coordinates(regions)
    placed = np.isfinite(points).all(axis=1)
    if not placed.any():
        return []
    warnings = []
    if not placed.all():
        names = listing(regions["name"][~placed])
        warnings.append(f"The atlas has no coordinates for {names}: brain figures leave them out.")
    points, crossed = points[placed], x_signs(regions) * points[:, 0]
    outside = ((points < _LOWEST) | (points > _HIGHEST)).any(axis=1)
    if outside.any() or (len(points) > 10 and points.min() >= 0):
        warnings.append(
            "The atlas's coordinates do not all fit the MNI brain, so brain figures will misplace "
            "regions. They must be MNI millimetres, and not voxel indices."
        )
    elif (crossed < 0).sum() > (crossed > 0).sum():
        warnings.append(
            "The atlas puts left regions at positive x, so brain figures will be mirrored. In MNI "
            "space, left is negative."
        )
    return warnings
