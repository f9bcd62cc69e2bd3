"""Make an atlas from the labels of a cortical surface."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._atlas.atlas import Atlas
from brainmix._atlas.names import is_background, name_key
from brainmix._atlas.regions import tidy_regions
from brainmix._io import SurfaceLabels, frame_table, read_surface_labels
from brainmix._utils.messages import BrainmixError, located

FSAVERAGE5 = 10_242
_FSAVERAGES = (FSAVERAGE5, 40_962, 163_842)  # each begins with the vertices of the one before


def surface_atlas(path: Path) -> Atlas:
    parts = read_surface_labels(path)
    with located(path):
        return labelled_surface(path.name, parts)


def labelled_surface(name: str, parts: list[SurfaceLabels]) -> Atlas:
    sizes = {len(keys) for part in parts for keys in part.keys.values()}
    vertices = np.full((2, max(sizes, default=0)), -1)
    rows: list[dict[str, object]] = []
    for part in parts:
        for key in _regions(part):
            sides = [side for side, keys in part.keys.items() if (keys == key).any()]
            for side in sides:
                vertices["LR".index(side), np.flatnonzero(part.keys[side] == key)] = len(rows)
            centre = part.centres.get(key, [np.nan] * 3)
            if len(sides) == 1 and sizes <= set(_FSAVERAGES):
                centre = _centre(vertices == len(rows))
            row = {"name": part.names[key], "hemisphere": sides[0] if len(sides) == 1 else None}
            rows.append({"index": key, **row, **dict(zip("xyz", np.round(centre, 1), strict=True))})
    if not rows:
        raise BrainmixError("it labels no region.")
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    if len(parts) > 1:  # each hemisphere's file counts its own keys
        table["index"] = table.index + 1
    return Atlas(name, tidy_regions(frame_table(table)), vertices=vertices)


def on_fsaverage5(vertices: np.ndarray | None) -> np.ndarray | None:
    """The labels of fsaverage5's vertices, if the atlas's mesh has them."""
    is_known = vertices is not None and vertices.shape[1] in _FSAVERAGES
    return vertices[:, :FSAVERAGE5] if vertices is not None and is_known else None


@cache
def cortex_meshes(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Hemispheres x vertices x 3 of one of fsaverage5's surfaces, and the triangles of both."""
    from nilearn.surface import load_surf_mesh

    left, right = map(load_surf_mesh, _fsaverage5_files(name))
    return np.array([left.coordinates, right.coordinates]), left.faces.astype(np.int32)


def cortex_map(name: str) -> np.ndarray:
    """Hemispheres x vertices: one of fsaverage5's maps."""
    from nilearn.surface import load_surf_data

    return np.array(list(map(load_surf_data, _fsaverage5_files(name))))


def _fsaverage5_files(name: str) -> list[str]:
    """nilearn ships them. Its `load_fsaverage` would read all of its surfaces on every call."""
    from nilearn.datasets import fetch_surf_fsaverage

    files = fetch_surf_fsaverage("fsaverage5")
    return [files[f"{name}_{side}"] for side in ("left", "right")]


@cache
def cortex_points() -> np.ndarray:
    """Hemispheres x vertices x 3: fsaverage5, half way from the pial surface to the white."""
    pial, white = cortex_meshes("pial")[0], cortex_meshes("white")[0]
    return pial + 0.5 * (white - pial)


@cache
def cortex_neighbours() -> sparse.csr_array:
    """The adjacency matrix of a hemisphere's vertices."""
    _, faces = cortex_meshes("pial")
    ends = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    return sparse.csr_array((np.ones(faces.size, np.float32), ends))


def _regions(part: SurfaceLabels) -> list[int]:
    """The keys that label anything, without the medial wall."""
    used = set(part.centres).union(*map(set, part.keys.values()))
    return [
        key
        for key, name in sorted(part.names.items())
        if key in used and name and not is_background(name) and name_key(name)[1] != "medialwall"
    ]


def _centre(inside: np.ndarray) -> np.ndarray:
    points = cortex_points()[inside[:, :FSAVERAGE5]]
    return points.mean(axis=0) if len(points) else np.full(3, np.nan)
