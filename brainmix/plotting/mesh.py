"""The inflated fsaverage5 from the side, with its four views in one axes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from brainmix.atlases._surface import cortex_map, cortex_meshes, cortex_neighbours
from brainmix.plotting.canvas import SMALL

# Each view's hemisphere, the side that it is seen from, and its column and row.
_VIEWS = {
    "Left lateral": (0, -1, 0, 1),
    "Right lateral": (1, 1, 1, 1),
    "Left medial": (0, 1, 0, 0),
    "Right medial": (1, -1, 1, 0),
}
_CELL = np.array([1.06, 0.82])  # in lengths of a hemisphere
_SMOOTHING = 3  # rounds of averaging over neighbours, which move a border by about a vertex


class Facets(NamedTuple):
    """The triangles that face the viewer, from the farthest to the nearest."""

    vertices: np.ndarray
    corners: np.ndarray
    light: np.ndarray


def draw_cortex(axes: Axes, regions: np.ndarray, colours: np.ndarray) -> None:
    """`regions` has each vertex's row in `colours`, whose last row is for no region."""
    hemispheres = [_Parcels.of(of_side) for of_side in regions]
    for name, (hemisphere, side, *place) in _VIEWS.items():
        facets, centre = _facets(hemisphere, side), _CELL * (np.array(place) + 0.5)
        corners, triangles, rows = hemispheres[hemisphere].polygons(facets)
        faces = colours[rows, :3] * facets.light[triangles, None]
        # Without antialiasing, no seam shows between the triangles.
        mesh = PolyCollection(corners + centre, fc=faces, lw=0, antialiased=False)
        mesh.set(rasterized=True, label=f"_{name}")
        axes.add_collection(mesh, autolim=False)
        axes.text(centre[0], centre[1] - 0.36, name, ha="center", va="top", size=SMALL)
    axes.set(xlim=(0, 2 * _CELL[0]), ylim=(-0.05, 2 * _CELL[1]), aspect="equal")
    axes.set_axis_off()


class _Parcels(NamedTuple):
    """A hemisphere's parcels as smooth memberships, whose crossings are the borders."""

    rows: np.ndarray  # of each parcel
    memberships: np.ndarray  # vertices x parcels
    leaders: np.ndarray  # each vertex's parcel

    @classmethod
    def of(cls, regions: np.ndarray) -> "_Parcels":
        rows, codes = np.unique(regions, return_inverse=True)
        memberships, neighbours = np.eye(len(rows), dtype=np.float32)[codes], cortex_neighbours()
        for _ in range(_SMOOTHING):
            memberships = (neighbours @ memberships + memberships) / (neighbours.sum(1) + 1)[
                :, None
            ]
        memberships /= memberships.max(axis=0)  # so that the smallest parcel survives
        return cls(rows, memberships, memberships.argmax(axis=1))

    def polygons(self, facets: Facets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return quadrilaterals from far to near, with the triangle and the row of each.

        A triangle on a border is cut along it, into a piece for each of its corners.
        """
        parcels = self.leaders[facets.vertices]
        is_cut = (parcels != parcels[:, :1]).any(axis=1)
        whole = facets.corners[~is_cut][:, [0, 1, 2, 2]]
        pieces = self._pieces(facets.vertices[is_cut], facets.corners[is_cut])
        triangles = np.r_[np.flatnonzero(~is_cut), np.flatnonzero(is_cut).repeat(3)]
        rows = self.rows[np.r_[parcels[~is_cut, 0], parcels[is_cut].ravel()]]
        order = np.argsort(triangles, kind="stable")
        return np.concatenate([whole, pieces])[order], triangles[order], rows[order]

    def _pieces(self, vertices: np.ndarray, corners: np.ndarray) -> np.ndarray:
        following = np.roll(vertices, -1, axis=1)
        here, there = self.leaders[vertices], self.leaders[following]
        lead = self.memberships[vertices, here] - self.memberships[vertices, there]
        lag = self.memberships[following, there] - self.memberships[following, here]
        along = np.divide(lead, lead + lag, out=np.full_like(lead, 0.5), where=lead + lag > 0)
        crossings = corners + along[..., None] * (np.roll(corners, -1, axis=1) - corners)
        centres = crossings.mean(axis=1, keepdims=True, where=(here != there)[..., None])
        outline = corners, crossings, centres.repeat(3, axis=1), np.roll(crossings, 1, axis=1)
        return np.stack(outline, axis=2).reshape(-1, 4, 2)


@cache
def _facets(hemisphere: int, side: int) -> Facets:
    (places, faces), depth = cortex_meshes("infl"), _sulcal_depth()[hemisphere]
    points = places[hemisphere] - (places[hemisphere].min(0) + places[hemisphere].max(0)) / 2
    corners = (points / np.ptp(points[:, 1]))[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = side * normals[:, 0] / np.linalg.norm(normals, axis=1)
    order = np.argsort(side * corners[:, :, 0].mean(axis=1))
    order = order[facing[order] > 0]
    sulci = np.tanh(2 * depth[faces].mean(axis=1)).clip(0)
    light = (0.62 + 0.38 * facing.clip(0) ** 0.7) * (1 - 0.13 * sulci)
    return Facets(faces[order], corners[order][..., 1:] * [side, 1], light[order])


@cache
def _sulcal_depth() -> np.ndarray:
    return cortex_map("sulc")
