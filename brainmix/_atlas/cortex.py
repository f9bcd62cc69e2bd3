"""Assign each vertex of the fsaverage5 surface to a region."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from brainmix._atlas.atlas import coordinates, x_signs
from brainmix._atlas.surface import cortex_points
from brainmix._atlas.volume import paint_volume

_DEEP = re.compile(
    r"subcort|cereb(el|_)|vermis|stem|thalam|caudate|putamen|pallid|accumb|amygd|h[iy]ppocampus|"
    r"basal.?ganglia|striatum",
    re.IGNORECASE,
)
# In millimetres.
_NEAR_VOXEL = 4
_NEAR_CORTEX = 13  # the centroid of a large, folded parcel lies this deep
_FARTHEST = 60


def vertices_by_volume(regions: pd.DataFrame, volume: Any) -> np.ndarray:
    """Hemispheres x vertices: the row of the nearest labelled voxel, or -1."""
    from nibabel.affines import apply_affine

    rows = np.where(_are_cortical(regions), np.arange(len(regions)) + 1, 0)
    image = paint_volume(regions, rows, volume)
    painted = np.asarray(image.dataobj).astype(int)
    voxels = np.argwhere(painted)
    owners = painted[tuple(voxels.T)] - 1
    return _nearest(
        apply_affine(image.affine, voxels), owners, x_signs(regions)[owners], _NEAR_VOXEL
    )


def vertices_by_centroid(regions: pd.DataFrame) -> np.ndarray:
    """The same from the nearest centroid on the vertex's side, which only sketches the borders."""
    points = coordinates(regions)
    rows = np.flatnonzero(_are_cortical(regions) & np.isfinite(points).all(axis=1))
    depths = KDTree(cortex_points()[_off_medial_wall()]).query(points[rows])[0]
    rows = rows[depths < _NEAR_CORTEX]
    return _nearest(points[rows], rows, x_signs(regions)[rows], _FARTHEST)


def _are_cortical(regions: pd.DataFrame) -> np.ndarray:
    words = regions.reindex(columns=["name", "lobe", "network", "structure"]).to_numpy()
    return np.array([not _DEEP.search(" ".join(map(str, row))) for row in words])


def _nearest(points: np.ndarray, rows: np.ndarray, sides: np.ndarray, reach: float) -> np.ndarray:
    vertices = np.full(cortex_points().shape[:2], -1)
    for hemisphere, sign in enumerate((-1, 1)):
        own = sides != -sign
        if own.any():
            found = KDTree(points[own]).query(
                cortex_points()[hemisphere], distance_upper_bound=reach
            )
            vertices[hemisphere] = np.append(rows[own], -1)[found[1]]
    return np.where(_off_medial_wall(), vertices, -1)


@cache
def _off_medial_wall() -> np.ndarray:
    from nilearn.datasets import load_fsaverage_data

    parts = load_fsaverage_data("fsaverage5", data_type="thickness").data.parts
    return np.array([parts["left"], parts["right"]]) > 0.8
