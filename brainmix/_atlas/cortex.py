"""Assign each vertex of the fsaverage5 surface to a region."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from brainmix._atlas.atlas import coordinates, x_signs
from brainmix._atlas.surface import cortex_map, cortex_neighbours, cortex_points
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
_SPECK = 20  # vertices, about 2 square centimetres


def vertices_by_volume(regions: pd.DataFrame, volume: Any) -> np.ndarray:
    """Hemispheres x vertices: the row of the nearest labelled voxel, or -1."""
    from nibabel.affines import apply_affine

    rows = np.where(_are_cortical(regions), np.arange(len(regions)) + 1, 0)
    image = paint_volume(regions, rows, volume)
    painted = np.asarray(image.dataobj).astype(int)
    voxels = np.argwhere(painted)
    owners = painted[tuple(voxels.T)] - 1
    points, sides = apply_affine(image.affine, voxels), x_signs(regions)[owners]
    nearest = _nearest(points, owners, sides, _NEAR_VOXEL)
    return np.array([_without_islands(own, _SPECK) for own in nearest])


def vertices_by_centroid(regions: pd.DataFrame) -> np.ndarray:
    """The same from the nearest centroid on the vertex's side, which only sketches the borders."""
    points = coordinates(regions)
    rows = np.flatnonzero(_are_cortical(regions) & np.isfinite(points).all(axis=1))
    depths = KDTree(cortex_points()[_off_medial_wall()]).query(points[rows])[0]
    rows = rows[depths < _NEAR_CORTEX]
    nearest = _nearest(points[rows], rows, x_signs(regions)[rows], _FARTHEST)
    return np.array([_without_islands(own, np.inf) for own in nearest])


def _without_islands(labels: np.ndarray, largest: float) -> np.ndarray:
    """Give each label's outlying patches, up to a size, to the labels around them.

    A point that is near in space can lie across a sulcus, and so far away on the surface.
    """
    first, second = cortex_neighbours().nonzero()
    is_inner = labels[first] == labels[second]
    links = is_inner[is_inner], (first[is_inner], second[is_inner])
    patches = connected_components(sparse.coo_array(links, shape=(len(labels),) * 2))[1]
    sizes = np.bincount(patches)[patches]
    main = patches[pd.Series(sizes).groupby(labels).idxmax()]
    kept = np.flatnonzero(np.isin(patches, main) | (sizes > largest))
    *_, nearest = dijkstra(
        cortex_neighbours(), indices=kept, return_predecessors=True, min_only=True
    )
    return labels[nearest]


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
    return cortex_map("thick") > 0.8
