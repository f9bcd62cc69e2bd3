"""Region-by-region matrices, sorted by cluster."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._errors import BrainmixError
from brainmix._plotting import palette
from brainmix._plotting.canvas import COLUMN, SMALL, OutputFile, canvas, figure_of, heading
from brainmix._results import Clustering, Comparison

_SIZE = COLUMN, 2.95


def plot_matrix(
    result: Clustering,
    *,
    group: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the connectivity that was clustered, with the regions sorted by cluster.

    This is the mean of the thresholded, normalised matrices. The colour scale ends at the 98th
    percentile of the pooled edges, for every group alike.

    Parameters
    ----------
    result : Clustering or Comparison
    group, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    clusters = palette.cluster_numbers(result, group)
    weights = result.connectivity[result.connectivity > 0]
    matrix = connectivity_of(result, group) / weights.mean()
    top = np.percentile(weights, 98) / weights.mean()
    with canvas(_SIZE, *target) as (panel,):
        _draw_sorted(
            panel, matrix, clusters, palette.Palette.of(result), top, "Edge weight (mean edge = 1)"
        )
    return figure_of(panel)


def plot_coassignment(
    result: Clustering,
    *,
    group: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw how often each pair of regions shares a cluster when subjects are resampled.

    Parameters
    ----------
    result : Clustering or Comparison
    group, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    clusters = palette.cluster_numbers(result, group)
    matrix = result.coassignment
    if isinstance(result, Comparison) and group is not None:
        matrix = result.group_coassignment.get(group)
    if matrix is None:
        raise BrainmixError(
            "This result has no co-assignment matrix: that takes several subjects, "
            "and n_bootstraps above 0."
        )
    with canvas(_SIZE, *target) as (panel,):
        _draw_sorted(
            panel,
            matrix,
            clusters,
            palette.Palette.of(result),
            1,
            "Share of draws in the same cluster",
        )
    return figure_of(panel)


def connectivity_of(result: Clustering, group: str | None) -> np.ndarray:
    if isinstance(result, Comparison) and group is not None:
        return result.group_connectivity[group]
    return result.connectivity


def _draw_sorted(
    axes: Axes,
    matrix: np.ndarray,
    clusters: np.ndarray,
    style: palette.Palette,
    top: float,
    label: str,
) -> None:
    order = np.argsort(clusters, kind="stable")
    order = order[clusters[order] != palette.NO_DATA]
    n, matrix = len(order), matrix[np.ix_(order, order)]
    image = axes.imshow(
        matrix, colormaps["Greys"], vmin=0, vmax=top, extent=(0, n, n, 0), interpolation="none"
    )
    band = n / 30
    numbers, starts, sizes = np.unique(clusters[order], return_index=True, return_counts=True)
    for number, start, size in zip(numbers, starts, sizes, strict=True):
        colour = style.colour(number)
        axes.add_patch(Rectangle((start, start), size, size, fill=False, ec=colour, lw=0.9))
        axes.add_patch(Rectangle((-1.3 * band, start), band, size, fc=colour))
        axes.add_patch(Rectangle((start, n + 0.3 * band), size, band, fc=colour))
    middles = starts + sizes / 2
    for axis, room in [(axes.xaxis, n / 16), (axes.yaxis, n / 24)]:
        named = _spaced(middles, room)
        axis.set_ticks(middles[named], [str(number) for number in numbers[named]])
    axes.set(xlim=(-1.3 * band, n + band / 5), ylim=(n + 1.3 * band, -band / 5))
    axes.set_xlabel(f"{n} regions, by cluster")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes((1.04, 0.2, 0.035, 0.65)),
        label=label,
        extend="max" if np.nanmax(matrix) > top else "neither",
    )
    bar.ax.tick_params(labelsize=SMALL)


def _spaced(positions: np.ndarray, room: float) -> list[int]:
    """The indices of the positions that can be labelled without labels running together."""
    kept = [0]
    for index, position in enumerate(positions):
        if position - positions[kept[-1]] >= room:
            kept.append(index)
    return kept
