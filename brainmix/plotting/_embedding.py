"""The space in which regions were clustered, and each input's and attribute's part in it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering
from brainmix._utils.messages import BrainmixError
from brainmix.plotting._canvas import (
    GREY,
    INK,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    label_markers,
    wrapped,
)
from brainmix.plotting._palette import (
    NO_DATA,
    PALE,
    SLATE,
    Palette,
    cluster_numbers,
    marker,
    marker_area,
)

_MOST_NAMED = 20
_MOST_DIMENSIONS = 8


def plot_embedding(
    result: Clustering,
    *,
    dimensions: int = 2,
    tsne: bool = False,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the embedding: regions by cluster, and attribute categories among them.

    A category is a star at the mean of its regions. The 20 farthest from the origin are named.

    Parameters
    ----------
    result : Clustering or Comparison
    dimensions : {2, 3}, default=2
    tsne : bool, default=False
        Lay out all dimensions by t-SNE, with a fixed seed, in place of showing the first ones.
        Distances between far-apart groups of points then mean little.
    title, figure, axes, output_file
        As in `plot_clusters`. Axes for three dimensions need ``projection="3d"``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if dimensions not in (2, 3):
        raise BrainmixError(f"dimensions must be 2 or 3, not {dimensions!r}.")
    title = heading(title, result)
    if result.embedding.shape[1] < dimensions:
        raise BrainmixError(
            f"Drawing {dimensions} dimensions needs n_components of at least {dimensions}; "
            f"this result has {result.embedding.shape[1]}."
        )
    clusters = cluster_numbers(result)
    known = clusters != NO_DATA
    categories = result.category_embedding
    positions = categories.filter(regex=r"^dim_\d+$").to_numpy(dtype=float)
    points = np.vstack([result.embedding[known], positions.reshape(-1, result.embedding.shape[1])])
    points = _tsne(points, result, dimensions) if tsne else points[:, :dimensions]
    regions, stars = np.split(points, [known.sum()])
    size = (6.0, 4.1) if len(stars) or dimensions == 3 else (5.0, 3.2)
    projection = "3d" if dimensions == 3 else None
    with canvas(size, title, figure, axes, output_file, projection=projection) as (panel,):
        palette = Palette.of(result)
        _draw_regions(panel, regions, clusters[known], palette)
        for number, letter in enumerate("xyz"[:dimensions], 1):
            axis = getattr(panel, f"{letter}axis")
            axis.set_label_text(f"{'t-SNE' if tsne else 'Dimension'} {number}")
            if tsne:
                axis.set_ticks([])
            else:
                axis.get_major_locator().set_params(nbins=4)
        palette.legend(panel, clusters[known], gap=0.1 if dimensions == 3 else 0)
        markers = [
            panel.plot(*star, "*", ms=9, mfc="white", mec="black", mew=0.8, zorder=5)[0]
            for star in stars
        ]
        pairs = categories[["attribute", "category"]].to_numpy()
        names = [f"{attribute}: {category}" for attribute, category in pairs]
        farthest = np.argsort(-np.linalg.norm(positions, axis=1))[:_MOST_NAMED]
        label_markers(panel, {markers[i]: wrapped(names[i], 32) for i in farthest})
    return figure_of(panel)


def _tsne(points: np.ndarray, result: Clustering, dimensions: int) -> np.ndarray:
    """Return the points as t-SNE lays them out."""
    from sklearn.manifold import TSNE

    # Scaled as for k-means, or the many weak dimensions would drown the few strong ones.
    scaled = points * np.maximum(result.eigenvalues, 0)
    layout = TSNE(dimensions, perplexity=min(30, (len(points) - 1) / 3), random_state=0)
    return layout.fit_transform(scaled / scaled.std())


def _draw_regions(axes: Any, points: np.ndarray, clusters: np.ndarray, palette: Palette) -> None:
    area = marker_area(len(points)) * 0.6
    if points.shape[1] == 2:
        palette.scatter(axes, points, clusters, area)
        return
    # matplotlib sorts a 3-D scatter's colours by depth but not its shapes, so one a shape.
    shapes = np.array([marker(cluster) for cluster in clusters])
    for shape in np.unique(shapes):
        colours = [palette.colour(cluster) for cluster in clusters[shapes == shape]]
        look = {"marker": shape, "edgecolors": INK, "lw": 0.35, "depthshade": False}
        axes.scatter(*points[shapes == shape].T, s=area, c=colours, **look)
    axes.computed_zorder = False
    axes.set_box_aspect(None, zoom=0.9)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_pane_color("white")


def plot_contributions(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw what each input and attribute contributed, in three panels.

    They show its share of the weight; its own NCut under the clusters, where low means that the
    clusters follow it; and how well each of the first eight dimensions preserves it.

    Parameters
    ----------
    result : Clustering or Comparison
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    title = heading(title, result)
    table = result.contributions
    is_attribute = (table["kind"] == "attribute").to_numpy()
    names = [
        wrapped(f"{name} (attribute)" if attribute else name, 36)
        for name, attribute in zip(table["modality"], is_attribute, strict=True)
    ]
    rows = np.arange(len(table))
    colours = np.where(is_attribute, PALE, SLATE)
    size = PAGE, 0.8 + 0.27 * len(table)
    with canvas(
        size, title, figure, axes, output_file, n_panels=3, n_columns=3, widths=(1, 1, 2)
    ) as panels:
        weight, cut, preserved = panels
        bars = weight.barh(rows, table["weight"], 0.7, color=colours)
        weight.bar_label(bars, fmt="{:.0%}", padding=2, size=SMALL)
        weight.set(xlim=(0, 1.3), xlabel="Share of the weight")
        weight.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
        weight.spines["bottom"].set_bounds(0, 1)
        chance = result.n_clusters - 1
        cut.barh(rows, table["ncut"], 0.7, color=colours)
        cut.axvline(chance, ls="--", color=GREY, lw=0.8)
        end = max(chance, table["ncut"].max())
        for row, value in enumerate(table["ncut"]):  # in a column beyond the line
            cut.text(1.06 * end, row, f"{value:.2f}", va="center", size=SMALL)
        cut.set(xlim=(0, 1.35 * end), xlabel="NCut (dashed: random)")
        _draw_dimensions(preserved, table.filter(regex=r"^dim_\d+$").iloc[:, :_MOST_DIMENSIONS])
        for panel in panels:
            panel.set(ylim=(len(table) - 0.5, -0.5), yticks=[])
        weight.set_yticks(rows, names)
    return figure_of(weight)


def _draw_dimensions(axes: Axes, preserved: pd.DataFrame) -> None:
    """Draw a cell for each modality and dimension, which says how well it is preserved."""
    values = preserved.to_numpy(dtype=float)
    axes.imshow(values, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (row, column), value in np.ndenumerate(values):
        text = "n/a" if np.isnan(value) else f"{value:z.2f}".replace("-", "\N{MINUS SIGN}")
        ink = "white" if value > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", size=SMALL, color=ink)
    columns = range(values.shape[1])
    axes.set_xticks(columns, [str(column + 1) for column in columns])
    axes.set_xlabel("Preserved by each dimension (1 = wholly)")
    axes.spines[:].set_visible(False)
