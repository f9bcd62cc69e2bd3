"""Region-by-region matrices, sorted by cluster."""

from math import ceil

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._results import Clustering, Comparison
from brainmix._results.views import mean_edges, mean_matrix
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import count
from brainmix.plotting._canvas import (
    COLUMN,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    list_below,
    n_fitting,
    short_names,
    wrapped,
)
from brainmix.plotting._palette import (
    NO_DATA,
    Palette,
    cluster_numbers,
    diverging,
    inputs_to_draw,
    with_unit,
)

_SIZE = COLUMN + 1.6, 2.95
_SIGNED = "correlation", "fisher_z"
_STEADY = 0.8
_MOST_NAMED = 12
_ENDS = {
    (False, False): "neither",
    (False, True): "max",
    (True, False): "min",
    (True, True): "both",
}


def plot_matrix(
    result: Clustering,
    *,
    group: str | None = None,
    input: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each input's mean connectivity in its own units, with the regions sorted by cluster.

    Signed data get a diverging scale. It ends at the 98th percentile of the pooled edges' sizes,
    for every group alike. A result that has no such means shows its thresholded weights.

    Parameters
    ----------
    result : Clustering or Comparison
    input : str, optional
        By default, a panel for each input; a single axes gets the first.
    group, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    clusters, style = cluster_numbers(result, group), Palette.of(result)
    inputs = inputs_to_draw(result, input, axes, 1) if mean_edges(result) else [""]
    n_columns = min(len(inputs), 2)
    size = (_SIZE[0], PAGE)[n_columns - 1], (_SIZE[1], 2.3)[n_columns - 1] * ceil(len(inputs) / 2)
    with canvas(size, *target, n_panels=len(inputs), n_columns=n_columns) as panels:
        for panel, name in zip(panels, inputs, strict=True):
            matrix, scale, label = _mean_with_scale(result, name, group)
            draw_sorted(panel, matrix, clusters, style, scale, label)
        _name_clusters(panels[0], clusters, style)
    return figure_of(panels[0])


def _mean_with_scale(
    result: Clustering, input: str, group: str | None
) -> tuple[np.ndarray, ScalarMappable, str]:
    pooled, matrix = mean_matrix(result, input), mean_matrix(result, input, group)
    if pooled is None or matrix is None:
        scale = _greys(top_of(result.connectivity))
        return connectivity_of(result, group), scale, "Thresholded, normalised weight"
    is_signed = np.nanmin(pooled) < 0 or result.inputs["kinds"][input] in _SIGNED
    scale = diverging(top_of(pooled)) if is_signed else _greys(top_of(pooled))
    return matrix, scale, f"Mean {with_unit(result, input)}"


def _name_clusters(axes: Axes, clusters: np.ndarray, style: Palette) -> None:
    drawn = clusters[clusters != NO_DATA]
    style.legend(axes, drawn, filled=True, gap=0.08, with_sizes=False, on_the_left=True)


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

    The regions that most often leave their cluster are named below it.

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
    clusters = cluster_numbers(result, group)
    matrix = result.coassignment
    if isinstance(result, Comparison) and group is not None:
        matrix = result.group_coassignment.get(group)
    if matrix is None:
        raise BrainmixError(
            "This result has no co-assignment matrix: that takes several subjects, "
            "and n_bootstraps above 0."
        )
    stability = result.regions["stability" if group is None else f"stability_{group}"]
    wavering = stability[stability < _STEADY].sort_values(kind="stable")
    style, names = Palette.of(result), short_names(result)
    items = [f"{names[row]} ({share:.2f})" for row, share in wavering[:_MOST_NAMED].items()]
    caption = f"{count(len(wavering), 'region')} with a stability below {_STEADY}"
    if len(items) < len(wavering):
        caption += f"; the lowest {len(items)}"
    n_rows = ceil(len(items) / n_fitting(items, COLUMN))
    with canvas((_SIZE[0], _SIZE[1] + 0.3 + 0.14 * n_rows), *target) as (panel,):
        draw_sorted(panel, matrix, clusters, style, _greys(1), "Share of resamples in one cluster")
        _name_clusters(panel, clusters, style)
        list_below(panel, caption, items, COLUMN, drop=0.17)
    return figure_of(panel)


def top_of(matrix: np.ndarray) -> float:
    """Where a colour scale should end, so that a few large values do not pale the rest."""
    sizes = np.abs(matrix[np.abs(matrix) > 0])
    return float(np.percentile(sizes, 98)) if len(sizes) else 1.0


def _greys(top: float) -> ScalarMappable:
    return ScalarMappable(Normalize(0, top), colormaps["Greys"])


def connectivity_of(result: Clustering, group: str | None) -> np.ndarray:
    if isinstance(result, Comparison) and group is not None:
        return result.group_connectivity[group]
    return result.connectivity


def draw_sorted(
    axes: Axes,
    matrix: np.ndarray,
    clusters: np.ndarray,
    style: Palette,
    scale: ScalarMappable,
    label: str,
    marked: np.ndarray | None = None,
) -> None:
    order = np.argsort(clusters, kind="stable")
    order = order[clusters[order] != NO_DATA]
    n, matrix = len(order), matrix[np.ix_(order, order)]
    low, high = scale.get_clim()
    image = axes.imshow(
        matrix, scale.cmap, vmin=low, vmax=high, extent=(0, n, n, 0), interpolation="none"
    )
    if marked is not None:
        rows, columns = np.nonzero(np.tril(marked[np.ix_(order, order)]))
        axes.scatter(columns + 0.5, rows + 0.5, 2, "black", lw=0, rasterized=len(rows) > 2000)
    band = n / 30
    numbers, starts, sizes = np.unique(clusters[order], return_index=True, return_counts=True)
    for number, start, size in zip(numbers, starts, sizes, strict=True):
        colour = style.colour(number)
        axes.add_patch(Rectangle((start, start), size, size, fill=False, ec=colour, lw=0.9))
        axes.add_patch(Rectangle((-1.3 * band, start), band, size, fc=colour))
        axes.add_patch(Rectangle((start, n + 0.3 * band), size, band, fc=colour))
    middles = starts + sizes / 2
    named = _spaced(middles, n / 16)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_ticks(middles[named], list(map(str, numbers[named])))
    axes.set(xlim=(-1.3 * band, n + band / 5), ylim=(n + 1.3 * band, -band / 5))
    axes.set_xlabel(f"{n} regions, by cluster")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(
        image,
        cax=axes.inset_axes((1.04, 0.2, 0.035, 0.65)),
        label=wrapped(label, 34),
        extend=_ENDS[np.nanmin(matrix) < low, np.nanmax(matrix) > high],
    )
    bar.ax.tick_params(labelsize=SMALL)


def _spaced(positions: np.ndarray, room: float) -> list[int]:
    """The indices of the positions that can be labelled without labels running together."""
    kept = [0]
    for index, position in enumerate(positions):
        if position - positions[kept[-1]] >= room:
            kept.append(index)
    return kept
