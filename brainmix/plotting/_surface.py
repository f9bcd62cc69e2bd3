"""Clusters or effects as filled parcels on the inflated fsaverage5."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering
from brainmix._results.classes import atlas_of, given_parcels
from brainmix._utils.arguments import check_choice
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, listing
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._atlas import coordinates as known_coordinates
from brainmix.atlases._surface import (
    cortex_map,
    cortex_meshes,
    cortex_neighbours,
    on_fsaverage5,
    vertices_by_centroid,
    vertices_by_volume,
)
from brainmix.plotting._brains import GlassBrain, coordinates
from brainmix.plotting._canvas import (
    INK,
    PAGE,
    SMALL,
    OutputFile,
    canvas,
    figure_of,
    heading,
    short_names,
)
from brainmix.plotting._palette import Effects, Palette, add_colour_bar, cluster_numbers

_NO_REGION = "#d9d9d9"
_BESIDE = 0.36  # the width of what stands beside the cortex, in widths of the cortex
# Each view's hemisphere, the side that it is seen from, and its column and row.
_VIEWS = {
    "Left lateral": (0, -1, 0, 1),
    "Right lateral": (1, 1, 1, 1),
    "Left medial": (0, 1, 0, 0),
    "Right medial": (1, -1, 1, 0),
}
_CELL = np.array([1.06, 0.82])  # in lengths of a hemisphere
_SMOOTHING = 3  # rounds of averaging over neighbours, which move a border by about a vertex


def plot_surface(
    result: Clustering,
    *,
    show: str = "clusters",
    group: str | None = None,
    volume: Any = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the clusters or the effects as filled parcels on fsaverage5, lateral and medial.

    The borders are the atlas's own if it has vertex labels on fsaverage or a label volume. From
    centroids alone they are a schematic, and the figure says so. Regions that are not on the
    cortex are drawn beside it.

    Parameters
    ----------
    result : Clustering, Comparison or Association
    show : {"clusters", "effects"}, default="clusters"
    volume : path, Nifti1Image or "fetch", optional
        The atlas's parcels, if the result does not have them: a label volume in MNI space, or a
        ``.annot`` or ``.label.gii`` on fsaverage, with the other hemisphere's file beside it.
        "fetch" downloads and caches them, as in `load_atlas`.
    group, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    title = heading(title, result)
    check_choice("show", show, ("clusters", "effects"))
    effects = Effects.of(result, "surface of effects") if show == "effects" else None
    palette = Palette.of(result)
    clusters = cluster_numbers(result, group)
    colours = effects.colours() if effects else to_rgba_array(list(map(palette.colour, clusters)))
    is_given = volume is not None and not isinstance(volume, bool)
    vertices, caption = _vertices(result, given_parcels(result, volume) if is_given else None)
    elsewhere = np.setdiff1d(np.arange(len(clusters)), vertices)
    with canvas((PAGE, 3.5 if len(elsewhere) else 4.0), title, figure, axes, output_file) as (
        panel,
    ):
        _draw_cortex(panel, vertices, np.vstack([colours, to_rgba(_NO_REGION)]))
        outermost = _draw_elsewhere(panel, result, elsewhere, colours) if len(elsewhere) else panel
        if effects:
            width = 0.06 if len(elsewhere) else 0.02
            add_colour_bar(outermost, effects.scale, effects.label, width)
            caption += f" Faded: family-wise p above {ALPHA}."
        else:
            palette.legend(panel, clusters, filled=True, gap=_BESIDE if len(elsewhere) else 0)
        panel.text(0, -0.02, caption.strip(), transform=panel.transAxes, va="top", size=SMALL)
    return figure_of(panel)


def _vertices(result: Clustering, atlas: Atlas | None) -> tuple[np.ndarray, str]:
    """Return each vertex's region, -1 for none, and a caption if the borders are schematic."""
    for candidate in atlas, atlas_of(result):
        if candidate is not None and (vertices := on_fsaverage5(candidate.vertices)) is not None:
            return vertices, ""
        if candidate is not None and candidate.volume is not None:
            return vertices_by_volume(result.regions, candidate.volume), ""
    coordinates(result)  # refuses a result that has none
    caption = "Schematic: each point of the cortex has the colour of the nearest region's centre."
    if (
        "regions_selected" in result.inputs
    ):  # the rest of the cortex would go to the nearest of them
        raise BrainmixError(
            "The surface of selected regions needs their parcels: give volume (--atlas-volume)."
        )
    return vertices_by_centroid(result.regions), caption


def _draw_cortex(axes: Axes, regions: np.ndarray, colours: np.ndarray) -> None:
    """Draw the four views. `regions` has each vertex's row in `colours`, the last for no region."""
    hemispheres = [_Parcels.of(of_side) for of_side in regions]
    for name, (hemisphere, side, *place) in _VIEWS.items():
        facets = _facets(hemisphere, side)
        centre = _CELL * (np.array(place) + 0.5)
        corners, triangles, rows = hemispheres[hemisphere].polygons(facets)
        faces = colours[rows, :3] * facets.light[triangles, None]
        # Without antialiasing, no seam shows between the triangles.
        mesh = PolyCollection(corners + centre, fc=faces, lw=0, antialiased=False)
        mesh.set(rasterized=True, label=f"_{name}")
        axes.add_collection(mesh, autolim=False)
        axes.text(centre[0], centre[1] - 0.36, name, ha="center", va="top", size=SMALL)
    axes.set(xlim=(0, 2 * _CELL[0]), ylim=(-0.05, 2 * _CELL[1]), aspect="equal")
    axes.set_axis_off()


def _draw_elsewhere(axes: Axes, result: Clustering, rows: np.ndarray, colours: np.ndarray) -> Axes:
    """Draw the regions off the cortex on two small glass brains, and return the lower axes."""
    points = known_coordinates(result.regions)[rows]
    for letter, box in ("x", (0.52, 0.36)), ("z", (0.04, 0.48)):
        inset = axes.inset_axes((1.01, box[0], _BESIDE - 0.02, box[1]))
        brain = GlassBrain(letter)
        brain.draw(inset, 0.7)
        shown = brain.views[0].visible(points)
        x, y = brain.views[0].project(points)[shown].T
        inset.scatter(x, y, 14, colours[rows[shown]], edgecolors=INK, lw=0.35, zorder=3)
    caption = f"Not on the surface:\n{count(len(rows), 'region')}"
    if len(unplaced := rows[np.isnan(points).any(axis=1)]):
        names = listing((short_names(result)[row] for row in unplaced), 2)
        caption += f"; without a place:\n{names}"
    axes.text(1 + _BESIDE / 2, 0.89, caption, transform=axes.transAxes, ha="center", size=SMALL)
    return inset


class _Facets(NamedTuple):
    """The triangles that face the viewer, from the farthest to the nearest."""

    vertices: np.ndarray
    corners: np.ndarray
    light: np.ndarray


@cache
def _facets(hemisphere: int, side: int) -> _Facets:
    """Return the shaded triangles of a hemisphere, as seen from the left (-1) or the right (1)."""
    places, faces = cortex_meshes("infl")
    depth = _sulcal_depth()[hemisphere]
    points = places[hemisphere] - (places[hemisphere].min(0) + places[hemisphere].max(0)) / 2
    corners = (points / np.ptp(points[:, 1]))[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = side * normals[:, 0] / np.linalg.norm(normals, axis=1)
    order = np.argsort(side * corners[:, :, 0].mean(axis=1))
    order = order[facing[order] > 0]
    sulci = np.tanh(2 * depth[faces].mean(axis=1)).clip(0)
    light = (0.62 + 0.38 * facing.clip(0) ** 0.7) * (1 - 0.13 * sulci)
    return _Facets(faces[order], corners[order][..., 1:] * [side, 1], light[order])


@cache
def _sulcal_depth() -> np.ndarray:
    return cortex_map("sulc")


class _Parcels(NamedTuple):
    """A hemisphere's parcels as smooth memberships, whose crossings are the borders."""

    rows: np.ndarray  # of each parcel
    memberships: np.ndarray  # vertices x parcels
    leaders: np.ndarray  # each vertex's parcel

    @classmethod
    def of(cls, regions: np.ndarray) -> "_Parcels":
        rows, codes = np.unique(regions, return_inverse=True)
        memberships = np.eye(len(rows), dtype=np.float32)[codes]
        neighbours = cortex_neighbours()
        n_averaged = (neighbours.sum(1) + 1)[:, None]
        for _ in range(_SMOOTHING):
            memberships = (neighbours @ memberships + memberships) / n_averaged
        memberships /= memberships.max(axis=0)  # so that the smallest parcel survives
        return cls(rows, memberships, memberships.argmax(axis=1))

    def polygons(self, facets: _Facets) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
        """Return three quadrilaterals for each triangle on a border, one at each corner."""
        following = np.roll(vertices, -1, axis=1)
        here, there = self.leaders[vertices], self.leaders[following]
        lead = self.memberships[vertices, here] - self.memberships[vertices, there]
        lag = self.memberships[following, there] - self.memberships[following, here]
        # A border crosses a side where the two memberships, taken as linear along it, are equal.
        along = np.divide(lead, lead + lag, out=np.full_like(lead, 0.5), where=lead + lag > 0)
        crossings = corners + along[..., None] * (np.roll(corners, -1, axis=1) - corners)
        centres = crossings.mean(axis=1, keepdims=True, where=(here != there)[..., None])
        outline = corners, crossings, centres.repeat(3, axis=1), np.roll(crossings, 1, axis=1)
        return np.stack(outline, axis=2).reshape(-1, 4, 2)
