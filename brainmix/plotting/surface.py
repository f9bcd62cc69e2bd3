"""Clusters or effects as filled parcels on the cortex."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering
from brainmix._results.classes import atlas_of, given_parcels
from brainmix._utils.arguments import check_choice
from brainmix._utils.text import ALPHA, count, listing
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._atlas import coordinates as known_coordinates
from brainmix.atlases._surface import on_fsaverage5, vertices_by_centroid, vertices_by_volume
from brainmix.plotting import palette
from brainmix.plotting.canvas import PAGE, SMALL, OutputFile, canvas, figure_of, heading
from brainmix.plotting.findings import Effects, add_colour_bar
from brainmix.plotting.glass import GlassBrain, coordinates
from brainmix.plotting.labels import short_names
from brainmix.plotting.mesh import draw_cortex

_NO_REGION = "#d9d9d9"
_BESIDE = 0.36  # the width of what stands beside the cortex, in widths of the cortex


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
    target = heading(title, result), figure, axes, output_file
    check_choice("show", show, ("clusters", "effects"))
    effects = Effects.of(result, "surface of effects") if show == "effects" else None
    style, clusters = palette.Palette.of(result), palette.cluster_numbers(result, group)
    colours = effects.colours() if effects else to_rgba_array(list(map(style.colour, clusters)))
    is_given = volume is not None and not isinstance(volume, bool)
    vertices, caption = _vertices(result, given_parcels(result, volume) if is_given else None)
    elsewhere = np.setdiff1d(np.arange(len(clusters)), vertices)
    with canvas((PAGE, 3.5 if len(elsewhere) else 4.0), *target) as (panel,):
        draw_cortex(panel, vertices, np.vstack([colours, to_rgba(_NO_REGION)]))
        outermost = _draw_elsewhere(panel, result, elsewhere, colours) if len(elsewhere) else panel
        if effects:
            add_colour_bar(
                outermost, effects.scale, effects.label, 0.06 if len(elsewhere) else 0.02
            )
            caption += f" Faded: family-wise p above {ALPHA}."
        else:
            style.legend(panel, clusters, filled=True, gap=_BESIDE if len(elsewhere) else 0)
        panel.text(0, -0.02, caption.strip(), transform=panel.transAxes, va="top", size=SMALL)
    return figure_of(panel)


def _vertices(result: Clustering, atlas: Atlas | None) -> tuple[np.ndarray, str]:
    for candidate in atlas, atlas_of(result):
        if candidate is not None and (vertices := on_fsaverage5(candidate.vertices)) is not None:
            return vertices, ""
        if candidate is not None and candidate.volume is not None:
            return vertices_by_volume(result.regions, candidate.volume), ""
    coordinates(result)  # refuses a result that has none
    caption = "Schematic: each point of the cortex has the colour of the nearest region's centre."
    return vertices_by_centroid(result.regions), caption


def _draw_elsewhere(axes: Axes, result: Clustering, rows: np.ndarray, colours: np.ndarray) -> Axes:
    points = known_coordinates(result.regions)[rows]
    for letter, box in ("x", (0.52, 0.36)), ("z", (0.04, 0.48)):
        inset = axes.inset_axes((1.01, box[0], _BESIDE - 0.02, box[1]))
        brain = GlassBrain(letter)
        brain.draw(inset, 0.7)
        shown = brain.views[0].visible(points)
        x, y = brain.views[0].project(points)[shown].T
        inset.scatter(x, y, 14, colours[rows[shown]], edgecolors=palette.INK, lw=0.35, zorder=3)
    caption = f"Not on the surface:\n{count(len(rows), 'region')}"
    if len(unplaced := rows[np.isnan(points).any(axis=1)]):
        names = listing((short_names(result)[row] for row in unplaced), 2)
        caption += f"; without a place:\n{names}"
    axes.text(1 + _BESIDE / 2, 0.89, caption, transform=axes.transAxes, ha="center", size=SMALL)
    return inset
