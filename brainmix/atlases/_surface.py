"""Make an atlas from the labels of a surface, and give each vertex of fsaverage5 its region."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from brainmix._utils.messages import BrainmixError, located
from brainmix.atlases._atlas import Atlas, coordinates, x_signs
from brainmix.atlases._names import is_background, name_key
from brainmix.atlases._regions import tidy_regions
from brainmix.atlases._volume import paint_volume
from brainmix.io._images import SurfaceLabels, read_surface_labels
from brainmix.io._table import frame_table

_FSAVERAGE5 = 10_242
_FSAVERAGES = (_FSAVERAGE5, 40_962, 163_842)  # each begins with the vertices of the one before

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


def surface_atlas(path: Path) -> Atlas:
    """Return the atlas in a file of surface labels, with the other hemisphere's if it is there."""
    parts = read_surface_labels(path)
    with located(path):
        return labelled_surface(path.name, parts)


def labelled_surface(name: str, parts: list[SurfaceLabels]) -> Atlas:
    """Return an atlas with each vertex's region and, on fsaverage, the regions' centres."""
    sizes = {len(keys) for part in parts for keys in part.keys.values()}
    vertices = np.full((2, max(sizes, default=0)), -1)
    rows: list[dict[str, object]] = []
    for part in parts:
        for key in _region_keys(part):
            sides = [side for side, keys in part.keys.items() if (keys == key).any()]
            for side in sides:
                vertices["LR".index(side), np.flatnonzero(part.keys[side] == key)] = len(rows)
            centre = part.centres.get(key, [np.nan] * 3)
            if len(sides) == 1 and sizes <= set(_FSAVERAGES):
                centre = _centre(vertices == len(rows))
            hemisphere = sides[0] if len(sides) == 1 else None
            place = dict(zip("xyz", np.round(centre, 1), strict=True))
            rows.append({"index": key, "name": part.names[key], "hemisphere": hemisphere, **place})
    if not rows:
        raise BrainmixError("it labels no region.")
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    if len(parts) > 1:  # each hemisphere's file counts its own keys
        table["index"] = table.index + 1
    return Atlas(name, tidy_regions(frame_table(table)), vertices=vertices)


def _region_keys(part: SurfaceLabels) -> list[int]:
    """Return the keys that label anything, without the medial wall."""
    used = set(part.centres).union(*map(set, part.keys.values()))
    return [
        key
        for key, name in sorted(part.names.items())
        if key in used and name and not is_background(name) and name_key(name)[1] != "medialwall"
    ]


def _centre(inside: np.ndarray) -> np.ndarray:
    """Return the mean position of the marked vertices that fsaverage5 has, or NaN."""
    points = cortex_points()[inside[:, :_FSAVERAGE5]]
    return points.mean(axis=0) if len(points) else np.full(3, np.nan)


def on_fsaverage5(vertices: np.ndarray | None) -> np.ndarray | None:
    """Return the labels of fsaverage5's vertices, if the atlas's mesh has them."""
    if vertices is None or vertices.shape[1] not in _FSAVERAGES:
        return None
    return vertices[:, :_FSAVERAGE5]


def vertices_by_volume(regions: pd.DataFrame, volume: Any) -> np.ndarray:
    """Return the region of each vertex's nearest labelled voxel or -1: hemispheres x vertices."""
    from nibabel.affines import apply_affine

    rows = np.where(_are_cortical(regions), np.arange(len(regions)) + 1, 0)
    image = paint_volume(regions, rows, volume)
    painted = np.asarray(image.dataobj).astype(int)
    voxels = np.argwhere(painted)
    owners = painted[tuple(voxels.T)] - 1
    points = apply_affine(image.affine, voxels)
    sides = x_signs(regions)[owners]
    nearest = _nearest_rows(points, owners, sides, _NEAR_VOXEL)
    return np.array([_without_islands(side, _SPECK) for side in nearest])


def vertices_by_centroid(regions: pd.DataFrame) -> np.ndarray:
    """Return the region of each vertex's nearest centroid on its side, or -1.

    It is hemispheres x vertices, and only sketches the borders.
    """
    points = coordinates(regions)
    rows = np.flatnonzero(_are_cortical(regions) & np.isfinite(points).all(axis=1))
    depths = KDTree(cortex_points()[_off_medial_wall()]).query(points[rows])[0]
    rows = rows[depths < _NEAR_CORTEX]
    nearest = _nearest_rows(points[rows], rows, x_signs(regions)[rows], _FARTHEST)
    return np.array([_without_islands(side, np.inf) for side in nearest])


def _are_cortical(regions: pd.DataFrame) -> np.ndarray:
    """Return which regions have no word for a deep structure in their name, lobe or network."""
    words = regions.reindex(columns=["name", "lobe", "network", "structure"]).to_numpy()
    return np.array([not _DEEP.search(" ".join(map(str, row))) for row in words])


def _nearest_rows(
    points: np.ndarray, rows: np.ndarray, sides: np.ndarray, reach: float
) -> np.ndarray:
    """Return for each vertex the row of the nearest point in reach and on its side, or -1."""
    vertices = np.full(cortex_points().shape[:2], -1)
    for hemisphere, sign in enumerate((-1, 1)):
        on_this_side = sides != -sign
        if on_this_side.any():
            tree = KDTree(points[on_this_side])
            _, found = tree.query(cortex_points()[hemisphere], distance_upper_bound=reach)
            # With no point in reach, the tree gives the position after the last.
            vertices[hemisphere] = np.append(rows[on_this_side], -1)[found]
    return np.where(_off_medial_wall(), vertices, -1)


def _without_islands(labels: np.ndarray, largest: float) -> np.ndarray:
    """Return labels in which outlying patches, up to a size, have the label around them.

    A point that is near in space can lie across a sulcus, and so far away on the surface.
    """
    first, second = cortex_neighbours().nonzero()
    is_inner = labels[first] == labels[second]
    links = is_inner[is_inner], (first[is_inner], second[is_inner])
    patches = connected_components(sparse.coo_array(links, shape=(len(labels),) * 2))[1]
    sizes = np.bincount(patches)[patches]
    # Each label keeps its largest patch. Other vertices go to the nearest kept one along the mesh.
    main = patches[pd.Series(sizes).groupby(labels).idxmax()]
    kept = np.flatnonzero(np.isin(patches, main) | (sizes > largest))
    *_, nearest = dijkstra(
        cortex_neighbours(), indices=kept, return_predecessors=True, min_only=True
    )
    return labels[nearest]


@cache
def _off_medial_wall() -> np.ndarray:
    """Return which vertices are cortex, going by its thickness: the medial wall has almost none."""
    return cortex_map("thick") > 0.8


@cache
def cortex_points() -> np.ndarray:
    """Return fsaverage5 half way from pial to white, as hemispheres x vertices x 3."""
    pial = cortex_meshes("pial")[0]
    white = cortex_meshes("white")[0]
    return pial + 0.5 * (white - pial)


@cache
def cortex_neighbours() -> sparse.csr_array:
    """Return the adjacency matrix of a hemisphere's vertices."""
    _, faces = cortex_meshes("pial")
    ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    return sparse.csr_array((np.ones(faces.size, np.float32), ends))


@cache
def cortex_meshes(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return one of fsaverage5's surfaces: hemispheres x vertices x 3, and their triangles."""
    from nilearn.surface import load_surf_mesh

    left, right = map(load_surf_mesh, _fsaverage5_files(name))
    return np.array([left.coordinates, right.coordinates]), left.faces.astype(np.int32)


def cortex_map(name: str) -> np.ndarray:
    """Return one of fsaverage5's maps, as hemispheres x vertices."""
    from nilearn.surface import load_surf_data

    return np.array(list(map(load_surf_data, _fsaverage5_files(name))))


def _fsaverage5_files(name: str) -> list[str]:
    """Return the left and the right file of a surface or a map, which nilearn ships.

    Its `load_fsaverage` would read all of its surfaces on every call.
    """
    from nilearn.datasets import fetch_surf_fsaverage

    files = fetch_surf_fsaverage("fsaverage5")
    return [files[f"{name}_{side}"] for side in ("left", "right")]
