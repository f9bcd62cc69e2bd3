"""Draw where an effect lies: in regions, in edges, and within and between clusters."""

from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from brainmix._results import Tested, subject_values
from brainmix._results.result import Result
from brainmix._results.views import (
    LeadingPair,
    checked_input,
    ending_of,
    input_names,
)
from brainmix._utils.edges import edge_ends, edge_matrix
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, p_text, typeset
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting._brains import GlassBrain, coordinates
from brainmix.plotting._canvas import (
    COLUMN,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    list_below,
    n_fitting,
    short_names,
    spread_apart,
    titled,
    wrapped,
)
from brainmix.plotting._matrices import NAMED_HEIGHT, draw_sorted, has_names, top_of
from brainmix.plotting._palette import (
    HIGHER,
    LOWER,
    Effects,
    Palette,
    add_colour_bar,
    as_tested,
    asked_table,
    cluster_numbers,
    diverging,
    inputs_to_draw,
    leading_pair,
    marker,
    marker_area,
    outcome_text,
    swatch,
    threshold_text,
    with_unit,
)
from brainmix.plotting._subjects import draw_feature

_MOST_NAMED = 24  # regions
_NUMBERED = 10  # a numbered marker's diameter, in points
_MOST_DRAWN = 300  # edges
_MOST_WITH_NUMBERS = 7  # clusters, if each cell holds six characters


def plot_effects(
    result: Tested,
    *,
    display_mode: str = "lzr",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each region's effect on a glass brain, and name the significant regions.

    The effect has no sign, as a region's edges may go both ways; ``region_profile`` has their
    directions. Regions with a family-wise p above 0.05 are faded. Up to 24 of the others are
    numbered and named, largest effect first; one that would hide another is moved aside, with a
    line to its place.

    Parameters
    ----------
    result : Comparison or Association
    display_mode, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    effects = Effects.of(result, "effects")
    points, brain = coordinates(result), GlassBrain(display_mode)
    named = effects.significant[:_MOST_NAMED]
    width, height = brain.size(PAGE - 0.9)
    names = _numbered_names(result, named)
    n_significant = len(effects.significant)
    caption = f"{count(n_significant, 'region')} with {threshold_text(result)}"
    if n_significant == 0:
        caption = f"No region has family-wise p ≤ {ALPHA}"
    elif n_significant > len(named):
        caption += f"; the {len(named)} largest effects are named"
    n_lines = ceil(len(named) / n_fitting(names, width + 0.5))
    size = width + 0.9, height + 0.6 + 0.15 * n_lines
    with canvas(size, titled(title, result), figure, axes, output_file) as (panel,):
        order = np.where(np.isnan(effects.values), np.nan, -effects.p_fwe)
        is_found = effects.p_fwe <= ALPHA
        draw_regions(panel, points, brain, width, effects.colours(), order, is_found, named)
        add_colour_bar(panel, effects.scale, effects.label, width=0.015)
        list_below(panel, caption, names, width + 0.5)
    return figure_of(panel)


def draw_regions(
    axes: Axes,
    points: np.ndarray,
    brain: GlassBrain,
    inches: float,
    colours: np.ndarray,
    order: np.ndarray,
    is_found: np.ndarray,
    named: np.ndarray,
) -> None:
    """Draw a dot for each region on a brain so many `inches` wide, and number those `named`.

    The highest in `order` lie on top, and one with NaN there is not drawn.
    """
    brain.draw(axes)
    for view in brain.views:
        flat, shown = view.project(points), view.visible(points)
        shown = shown[~np.isnan(order[shown])]
        plain = shown[~np.isin(shown, named)]
        plain = plain[np.argsort(order[plain], kind="stable")]
        rims = np.where(is_found[plain], "black", "#c4c4c4")
        area = 0.7 * marker_area(len(points))
        x, y = flat[plain].T
        axes.scatter(x, y, area, colours[plain], edgecolors=list(rims), lw=0.4, zorder=3)
        ranks = np.flatnonzero(np.isin(named, shown))
        diameter = 1.15 * _NUMBERED / 72 * brain.width / inches  # in mm, with a margin
        _draw_numbered(axes, flat[named[ranks]], ranks + 1, colours[named[ranks]], diameter)


def _draw_numbered(
    axes: Axes, places: np.ndarray, numbers: np.ndarray, colours: np.ndarray, diameter: float
) -> None:
    """Draw numbered markers clear of each other, each with a line to its place."""
    spots = spread_apart(places, diameter)
    for place, spot, number, colour in zip(places, spots, numbers, colours, strict=True):
        axes.plot(*np.transpose([place, spot]), color="black", lw=0.5, zorder=4)
        ink = "white" if colour[:3].mean() < 0.55 else "black"
        x, y = spot
        axes.text(x, y, str(number), ha="center", va="center_baseline", size=6, c=ink, zorder=6)
    x, y = spots.T
    axes.scatter(x, y, _NUMBERED**2, colours, edgecolors="black", lw=0.7, zorder=5)


def _numbered_names(result: Tested, rows: np.ndarray) -> list[str]:
    """Return each region's rank, name and p, with its input if there are several."""
    names = short_names(result)
    regions = result.regions
    items = []
    has_inputs = "input" in regions and len(input_names(result)) > 1
    for rank, row in enumerate(rows, 1):
        source = f"{regions['input'][row]}, " if has_inputs else ""
        source += f"{regions['predictor'][row]}, " if "lead" in result.parameters else ""
        absence = ", not drawn" if np.isnan(coordinates(result)[row]).any() else ""
        items.append(f"{rank}  {names[row]} ({source}{p_text(regions['p_fwe'][row])}){absence}")
    return items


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

    Red edges have a positive estimate, and blue ones a negative one. The brain shows up to 300,
    and the matrix marks all with a dot. Without coordinates or a significant edge, there is only
    the matrix.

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
    result = as_tested(result, "edges")
    if (edges := result.edges) is None:
        raise BrainmixError(
            "The edges figure needs estimates, and this result has none. Run it again."
        )
    is_found = edges["p_fwe"] <= ALPHA
    layout = display_mode, title, figure, axes, output_file
    return _plot_marked(result, is_found, f"with {threshold_text(result)}", input, *layout)


def plot_components(
    result: Tested,
    *,
    input: str | None = None,
    display_mode: str = "xz",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the significant components of the network-based statistic, as `plot_edges` draws edges.

    A component is significant as a whole, and none of its edges need be.

    Parameters
    ----------
    result : Comparison, Association or OneSample
    input, display_mode, title, figure, axes, output_file
        As in `plot_edges`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = as_tested(result, "components")
    components = asked_table(result.components, "components")
    assert result.edges is not None
    is_found = result.edges["component"].isin(components["component"][components["p_fwe"] <= ALPHA])
    layout = display_mode, title, figure, axes, output_file
    return _plot_marked(
        result, is_found, f"in components with {threshold_text(result)}", input, *layout
    )


def _plot_marked(
    result: Tested,
    is_marked: pd.Series,
    reason: str,
    input: str | None,
    display_mode: str,
    title: str | None,
    figure: FigureBase | None,
    axes: Panels | None,
    output_file: OutputFile | None,
) -> Figure:
    """Return the figure of some rows of ``edges`` on the brain, beside all edges' estimates."""
    assert result.edges is not None
    lead = LeadingPair.of(result, input)
    contrast = result.edges["contrast"].iloc[0] if lead is None else lead.contrast
    found = result.edges["input"][is_marked]
    input = input or (found.mode().iloc[0] if len(found) else lead.input if lead else None)
    input = checked_input(result, input or input_names(result)[0])
    edges = result.edges.assign(is_marked=is_marked)
    edges = edges[edges["input"] == input].reset_index(drop=True)
    edges["estimate"] = edges[f"estimate{ending_of(result, contrast)}"]
    matrix = edge_matrix(edges["estimate"].to_numpy(float))
    is_empty = axes is None and not edges["is_marked"].any()
    on_brain = has_coordinates(result.regions) and not is_empty
    size, widths = ((PAGE, 2.7), (1.9, 1)) if on_brain else ((COLUMN, 2.95), (1,))
    title, n_panels = titled(title, result), len(widths)
    if has_names(clusters := cluster_numbers(result)):  # which need the width, so it goes below
        size, widths = (5.2, NAMED_HEIGHT * n_panels), (1,)
    layout: dict[str, Any] = {"n_panels": n_panels, "n_columns": len(widths), "widths": widths}
    with canvas(size, title, figure, axes, output_file, **layout) as panels:
        if on_brain:
            _draw_brain(panels[0], result, edges, reason, display_mode)
        marked = edge_matrix(edges["is_marked"].to_numpy(float)) > 0
        label = f"{with_unit(result, input)}: {contrast}"
        scale = diverging(top_of(matrix))
        palette, names = Palette.of(result), short_names(result)
        draw_sorted(panels[-1], matrix, clusters, palette, scale, label, names, marked)
    return figure_of(panels[0])


def draw_edges(axes: Axes, result: Result, values: pd.Series, display_mode: str) -> None:
    """Draw the edges whose numbers index `values`, coloured by its sign, with the last on top."""
    points = coordinates(result)
    brain = GlassBrain(display_mode)
    palette = Palette.of(result)
    ends = np.column_stack(edge_ends(len(points)))[values.index]
    colours = np.where(values > 0, HIGHER, LOWER)
    clusters = cluster_numbers(result)
    width = 1.2 if len(values) < 60 else 0.6
    brain.draw(axes)
    for view in brain.views:
        flat, shown = view.project(points), view.visible(points)
        inside = np.isin(ends, shown).all(axis=1)
        lines = LineCollection(list(flat[ends[inside]]), colors=colours[inside], lw=width, zorder=2)
        axes.add_collection(lines, autolim=False)
        nodes = shown[np.isin(shown, ends)]
        palette.scatter(axes, flat[nodes], clusters[nodes], 14)


def _draw_brain(
    axes: Axes, result: Tested, edges: pd.DataFrame, reason: str, display_mode: str
) -> None:
    """Draw the marked edges and their regions, the most significant on top."""
    palette = Palette.of(result)
    found = edges[edges["is_marked"]]
    drawn = found.loc[found["z_score"].abs().nlargest(_MOST_DRAWN).index[::-1]]
    draw_edges(axes, result, drawn["estimate"], display_mode)
    n_higher = int((found["estimate"] > 0).sum())
    entries = [
        Line2D([], [], color=HIGHER, label=f"Positive estimate ({n_higher:,})"),
        Line2D([], [], color=LOWER, label=f"Negative estimate ({len(found) - n_higher:,})"),
    ]
    for cluster in palette.names if "cluster" in result.regions else ():
        label = wrapped(palette.label(cluster), 36, "    ")
        entries.append(swatch(marker(cluster), palette.colour(cluster), label))
    caption = f"{count(len(found), 'edge')} of {edges['input'].iloc[0]} {reason}"
    if len(drawn) < len(found):
        caption += f"; the {len(drawn)} most significant are drawn"
    axes.legend(
        handles=entries, title=caption, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2
    )


def plot_cluster_pairs(
    result: Tested,
    *,
    input: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the estimates within and between clusters, and each subject's value in the leading pair.

    Cells with a family-wise p of at most 0.05 are framed and starred. The estimates are adjusted
    for covariates, and the subjects' values are not. Of several contrasts, the figure shows the
    one that stands out most.

    Parameters
    ----------
    result : Comparison or Association
    input : str, optional
        By default, a row for each input, beginning with that of the leading pair.
    title, figure, axes, output_file
        As in `plot_clusters`. Each input has two panels; two axes get the first.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = as_tested(result, "cluster-pairs")
    title = titled(title, result)
    lead = leading_pair(result, "cluster-pairs", input)
    n_rows = len(inputs_to_draw(result, input, axes, 2))
    inputs = sorted(input_names(result), key=lambda name: name != lead.input)[:n_rows]
    size = PAGE, max(3.1, 0.9 + 0.25 * cluster_numbers(result).max()) * n_rows
    with canvas(
        size, title, figure, axes, output_file, n_panels=2 * n_rows, n_columns=2, widths=(1.15, 1)
    ) as panels:
        for name, grid, people in zip(inputs, panels[::2], panels[1::2], strict=True):
            pair = leading_pair(result, "cluster-pairs", name)
            _draw_cells(grid, result, pair)
            _draw_subjects(people, result, pair)
    return figure_of(panels[0])


def _draw_cells(axes: Axes, result: Tested, lead: LeadingPair) -> None:
    """Draw one input's estimates, with a cell for each pair of clusters."""
    assert result.cluster_pairs is not None
    pairs = result.cluster_pairs.query("input == @lead.input")
    # Reaching as far as the intervals do, the scale leaves noise pale.
    limit = pairs[[f"ci_low{lead.ending}", f"ci_high{lead.ending}"]].abs().max(axis=None)
    title = f"{with_unit(result, lead.input)}: {lead.contrast}"
    draw_pairs(axes, result, pairs, f"estimate{lead.ending}", limit, title)
    scope = ", over all contrasts" if lead.ending else ""
    axes.set_xlabel(wrapped(f"Cluster (* {threshold_text(result)}{scope})", 48))


def draw_pairs(
    axes: Axes, result: Result, pairs: pd.DataFrame, column: str, limit: float, title: str
) -> None:
    """Draw a triangle of one column of some ``cluster_pairs``, and frame any significant cells."""
    palette = Palette.of(result)
    estimates = pairs[column].to_numpy(float)
    largest = np.nanmax(np.abs(np.append(estimates, 0)))
    magnitude = int(np.floor(np.log10(largest or 1)))
    power = 0 if -3 < magnitude < 4 else magnitude  # so that the numbers fit their cells
    estimates = estimates / 10.0**power
    decimals = max(0, 1 - magnitude + power)
    scale = diverging(limit / 10.0**power)
    k = len(palette.names)
    cells = pairs.reindex(columns=["cluster_a", "cluster_b", "p_fwe"]).to_numpy(float)
    for (a, b, p_value), estimate in zip(cells, estimates, strict=True):
        face = scale.to_rgba(estimate)
        is_found = p_value <= ALPHA
        rim: dict[str, Any] = (
            {"ec": "black", "lw": 1.3, "zorder": 2} if is_found else {"ec": "white", "lw": 1}
        )
        axes.add_patch(Rectangle((a - 0.5, b - 0.5), 1, 1, fc=face, clip_on=False, **rim))
        sign = "+" if round(estimate, decimals) else "z"  # what rounds to 0 gets no sign
        number = "n/a" if np.isnan(estimate) else f"{estimate:{sign}.{decimals}f}"
        has_room = k * len(number) <= 6 * _MOST_WITH_NUMBERS
        number = number.replace("-", "\N{MINUS SIGN}") if has_room else ""
        ink = "white" if np.mean(face[:3]) < 0.5 else "black"
        size = SMALL if k < 5 else 5
        text = f"{number}*" if is_found else number
        axes.text(a, b, text, ha="center", va="center", size=size, c=ink)

    numbers = list(palette.names)
    colours = list(map(palette.colour, numbers))
    axes.scatter([0.5 - 0.04 * k] * k, numbers, 22, colours, marker="s", clip_on=False)
    axes.scatter(numbers, [0.5 + 1.04 * k] * k, 22, colours, marker="s", clip_on=False)
    labels = [wrapped(palette.label(number), 26 if k < 8 else 34) for number in numbers]
    axes.set_yticks(numbers, labels)
    axes.set_xticks(numbers, list(map(str, numbers)))
    axes.set(xlim=(0.5, k + 0.5), ylim=(k + 0.5, 0.5), aspect="equal")
    factor = typeset(f", x 10^{power}") if power else ""
    axes.set_title(wrapped(title + factor, 32))
    axes.tick_params(length=0, pad=11)
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((0.93, 0.52, 0.04, 0.46)))
    bar.ax.tick_params(labelsize=SMALL)
    bar.ax.yaxis.set_ticks_position("left")
    bar.ax.locator_params(axis="y", nbins=4)


def _draw_subjects(axes: Axes, result: Tested, lead: LeadingPair) -> None:
    """Draw each subject's mean connectivity in the leading pair of clusters."""
    draw_feature(axes, result, lead.pair, subject_values(result, lead.pair))
    names = Palette.of(result).names
    first, second = names[lead.pair["cluster_a"]], names[lead.pair["cluster_b"]]
    where = f"Within {first}" if first == second else f"Between {first} and {second}"
    outcome = outcome_text(result, lead.pair["p_fwe"])
    axes.set_title(f"{wrapped(where, 34)}\n{outcome}", size=8)
    whose = " of the seeds" if result.parameters.get("edges_of") else ""
    axes.set_ylabel(f"Mean {with_unit(result, lead.input)}{whose}, unadjusted")
