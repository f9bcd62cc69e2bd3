"""The significant edges on the brain, beside the estimates of all edges."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from brainmix._results import Tested
from brainmix._utils.edges import edge_ends, edge_matrix
from brainmix._utils.text import ALPHA, count
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting import palette
from brainmix.plotting.canvas import (
    COLUMN,
    PAGE,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    wrapped,
)
from brainmix.plotting.findings import (
    HIGHER,
    LOWER,
    diverging,
    leading_pair,
    threshold_text,
    with_unit,
)
from brainmix.plotting.glass import GlassBrain, coordinates
from brainmix.plotting.matrices import draw_sorted, top_of

_MOST_DRAWN = 300


def plot_edges(
    result: Tested,
    *,
    input: str | None = None,
    display_mode: str = "xz",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the significant edges on a glass brain, beside the matrix of all edges' estimates.

    Red edges have a positive estimate, and blue ones a negative one.
    The brain shows up to 300, and the matrix marks
    all with a dot. Without coordinates or a significant edge, there is only the matrix.

    Parameters
    ----------
    result : Comparison or Association
    input : str, optional
        By default, the input with the most significant edges.
    display_mode, title, figure, axes, output_file
        As in `plot_clusters`. Give two axes if the atlas has coordinates.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    lead = leading_pair(result, "edges", input)
    assert result.edges is not None
    found = result.edges["input"][result.edges["p_fwe"] <= ALPHA]
    input = input or (lead.input if found.empty else found.mode().iloc[0])
    edges = result.edges[result.edges["input"] == input].reset_index(drop=True)
    estimates = edges[f"estimate{lead.ending}"]
    matrix, clusters = edge_matrix(estimates.to_numpy(float)), palette.cluster_numbers(result)
    is_empty = axes is None and not (edges["p_fwe"] <= ALPHA).any()
    on_brain = has_coordinates(result.regions) and not is_empty
    size, widths = ((PAGE, 2.7), (1.9, 1)) if on_brain else ((COLUMN, 2.95), (1,))
    with canvas(
        size, *target, n_panels=len(widths), n_columns=len(widths), widths=widths
    ) as panels:
        if on_brain:
            _draw_brain(panels[0], result, edges.assign(estimate=estimates), display_mode)
        marked = edge_matrix((edges["p_fwe"] <= ALPHA).to_numpy(float)) > 0
        label = f"{with_unit(result, input)}: {lead.contrast}"
        scale = diverging(top_of(matrix))
        draw_sorted(panels[-1], matrix, clusters, palette.Palette.of(result), scale, label, marked)
    return figure_of(panels[0])


def _draw_brain(axes: Axes, result: Tested, edges: pd.DataFrame, display_mode: str) -> None:
    points, brain, style = coordinates(result), GlassBrain(display_mode), palette.Palette.of(result)
    found = edges[edges["p_fwe"] <= ALPHA]
    drawn = found.loc[found["z_score"].abs().nlargest(_MOST_DRAWN).index[::-1]]
    ends = np.column_stack(edge_ends(len(points)))[drawn.index]
    colours = np.where(drawn["estimate"] > 0, HIGHER, LOWER)
    clusters, width = palette.cluster_numbers(result), 1.2 if len(drawn) < 60 else 0.6
    brain.draw(axes)
    for view in brain.views:
        flat, shown = view.project(points), view.visible(points)
        inside = np.isin(ends, shown).all(axis=1)
        lines = LineCollection(list(flat[ends[inside]]), colors=colours[inside], lw=width, zorder=2)
        axes.add_collection(lines, autolim=False)
        nodes = shown[np.isin(shown, ends)]
        style.scatter(axes, flat[nodes], clusters[nodes], 14)
    n_higher = int((found["estimate"] > 0).sum())
    entries = [
        Line2D([], [], color=HIGHER, label=f"Positive estimate ({n_higher:,})"),
        Line2D([], [], color=LOWER, label=f"Negative estimate ({len(found) - n_higher:,})"),
        *(
            palette.swatch(palette.shape(c), style.colour(c), wrapped(style.label(c), 36, "    "))
            for c in style.names
        ),
    ]
    caption = (
        f"{count(len(found), 'edge')} of {edges['input'].iloc[0]} with {threshold_text(result)}"
    )
    if len(drawn) < len(found):
        caption += f"; the {len(drawn)} most significant are drawn"
    axes.legend(
        handles=entries, title=caption, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2
    )
