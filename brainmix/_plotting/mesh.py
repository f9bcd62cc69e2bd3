"""The inflated fsaverage5 from the side, with its four views in one axes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from brainmix._plotting.canvas import SMALL

# Each view's hemisphere, the side that it is seen from, and its column and row.
_VIEWS = {
    "Left lateral": (0, -1, 0, 1),
    "Right lateral": (1, 1, 1, 1),
    "Left medial": (0, 1, 0, 0),
    "Right medial": (1, -1, 1, 0),
}
_CELL = np.array([1.06, 0.82])  # in lengths of a hemisphere


class Facets(NamedTuple):
    """The triangles that face the viewer, from the farthest to the nearest."""

    vertices: np.ndarray
    corners: np.ndarray
    light: np.ndarray


def draw_cortex(axes: Axes, regions: np.ndarray, colours: np.ndarray) -> None:
    """`regions` has each vertex's row in `colours`, whose last row is for no region."""
    for name, (hemisphere, side, *place) in _VIEWS.items():
        facets, centre = _facets(hemisphere, side), _CELL * (np.array(place) + 0.5)
        a, b, c = regions[hemisphere][facets.vertices].T
        faces = colours[np.where(b == c, b, a), :3] * facets.light[:, None]
        # Without antialiasing, no seam shows between the triangles.
        mesh = PolyCollection(facets.corners + centre, fc=faces, lw=0, antialiased=False)
        mesh.set(rasterized=True, label=f"_{name}")
        axes.add_collection(mesh, autolim=False)
        axes.text(centre[0], centre[1] - 0.36, name, ha="center", va="top", size=SMALL)
    axes.set(xlim=(0, 2 * _CELL[0]), ylim=(-0.05, 2 * _CELL[1]), aspect="equal")
    axes.set_axis_off()


@cache
def _facets(hemisphere: int, side: int) -> Facets:
    from nilearn.datasets import load_fsaverage, load_fsaverage_data

    part = ("left", "right")[hemisphere]
    mesh = load_fsaverage("fsaverage5")["inflated"].parts[part]
    depth = load_fsaverage_data("fsaverage5", data_type="sulcal").data.parts[part]
    points = mesh.coordinates - (mesh.coordinates.min(axis=0) + mesh.coordinates.max(axis=0)) / 2
    corners = (points / np.ptp(points[:, 1]))[mesh.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = side * normals[:, 0] / np.linalg.norm(normals, axis=1)
    order = np.argsort(side * corners[:, :, 0].mean(axis=1))
    order = order[facing[order] > 0]
    sulci = np.tanh(2 * depth[mesh.faces].mean(axis=1)).clip(0)
    light = (0.62 + 0.38 * facing.clip(0) ** 0.7) * (1 - 0.13 * sulci)
    return Facets(mesh.faces[order], corners[order][..., 1:] * [side, 1], light[order])
