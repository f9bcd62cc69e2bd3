"""Draw the further questions of a test: several contrasts, graph measures, and coupling."""

from math import ceil

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._results.classes import Association, Comparison, Tested
from brainmix._results.views import (
    ending_of,
    input_names,
    measure_title,
    measure_values,
    several_contrasts,
)
from brainmix._utils.arguments import check_choice
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, p_text
from brainmix.plotting._brains import GlassBrain, coordinates
from brainmix.plotting._canvas import (
    GREY,
    PAGE,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    list_below,
    short_names,
    titled,
    wrapped,
)
from brainmix.plotting._palette import (
    Palette,
    add_colour_bar,
    as_tested,
    asked_table,
    diverging,
    marker_area,
    outcome_text,
    threshold_text,
)
from brainmix.plotting._subjects import draw_feature

_MOST_NAMED = 24  # regions
_MOST_LABELLED = 55  # pairs, of ten clusters


def plot_contrasts(
    result: Association | Comparison,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw several scores, or each pair of three or more groups, by pairs of clusters.

    A cell's colour is the signed z of the mean connectivity within or between clusters, and
    grey for a curve. It is framed and starred if its p, corrected over all cells, is at most 0.05.

    Parameters
    ----------
    result : Association or Comparison
    title, figure, axes, output_file
        As in `plot_clusters`. Each input has a panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    title = heading(title, result)
    if (contrasts := several_contrasts(result)) is None:
        raise BrainmixError("The contrasts figure needs several scores, or three to eight groups.")
    tests, cells, key = contrasts
    inputs, palette = input_names(result), Palette.of(result)
    n_pairs = len(cells) // len(tests) // len(inputs)
    size = min(PAGE, 3.2 + 0.3 * n_pairs), len(inputs) * (0.8 + 0.24 * len(tests)) + 0.6
    # Chance alone reaches about 3, so a scale that ended sooner would paint noise boldly.
    scale = diverging(max(4, cells["z_score"].abs().max()))
    labels = []
    for name, p_value in tests[[key, "p_fwe"]].to_numpy():
        [contrast, *others] = cells["contrast"][cells[key] == name].unique()
        is_difference = " minus " in contrast and not others  # which says what red means
        labels.append(f"{wrapped(contrast if is_difference else name, 34)} ({p_text(p_value)})")
    with canvas(size, title, figure, axes, output_file, n_panels=len(inputs)) as panels:
        for panel, input in zip(panels, inputs, strict=True):
            rows = cells[cells["input"] == input]
            z_scores, p_fwe = (
                rows[name].to_numpy(float).reshape(len(tests), -1) for name in ("z_score", "p_fwe")
            )
            # A test of several contrasts together, as of a curve, has no one direction.
            has_sign = rows.filter(like="estimate_").isna().all(axis=1).to_numpy()
            greys = colormaps["Greys"](0.8 * np.abs(z_scores) / scale.get_clim()[1])
            colours = np.where(has_sign.reshape(len(tests), -1, 1), scale.to_rgba(z_scores), greys)
            panel.imshow(colours, aspect="auto", interpolation="none")
            for row, column in np.argwhere(p_fwe <= ALPHA):
                panel.add_patch(
                    Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, lw=1.1, clip_on=False)
                )
                panel.text(column, row + 0.12, "*", ha="center", va="center", c="white")
            ends = rows[["cluster_a", "cluster_b"]][:n_pairs].to_numpy()
            # Of many pairs, only the first of each cluster has room for a label.
            places = np.flatnonzero((ends[:, 0] == ends[:, 1]) | (n_pairs <= _MOST_LABELLED))
            pairs = [f"{a}\N{EN DASH}{b}" for a, b in ends[places]]
            panel.set_xticks(places, pairs, rotation=90 if n_pairs > 15 else 0)
            panel.set_yticks(range(len(tests)), labels)
            panel.tick_params(length=0)
            panel.spines[:].set_visible(False)
            panel.set_title(input)
            add_colour_bar(panel, scale, "z", width=0.025)
        names = [wrapped(palette.label(number), 50, "    ") for number in palette.names]
        caption = f"Pairs of clusters (* {threshold_text(result)})"
        list_below(
            panel,
            caption,
            names,
            size[0] - 2.2,
            drop=(0.45 if n_pairs > 15 else 0.25) / (0.24 * len(tests)),
        )
    return figure_of(panel)


def plot_measures(
    result: Tested,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each subject's value of each graph measure, by group or against the score.

    The values are not adjusted for covariates, and the p above each panel is.

    Parameters
    ----------
    result : Comparison or Association
    title, figure, axes, output_file
        As in `plot_clusters`. Each measure and input has a panel.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = as_tested(result, "measures")
    rows = asked_table(result.measures, "measures").to_dict("records")
    n_columns = min(len(rows), 3 if len(rows) != 4 else 2)
    size = min(PAGE, 2.7 * n_columns), 2.4 * ceil(len(rows) / n_columns)
    title = titled(title, result)
    with canvas(
        size, title, figure, axes, output_file, n_panels=len(rows), n_columns=n_columns
    ) as panels:
        for panel, row in zip(panels, rows, strict=True):
            draw_feature(panel, result, row, measure_values(result, row))
            panel.set_ylabel(wrapped(measure_title(row["measure"], row["input"]), 30))
            panel.set_title(
                outcome_text(result, row["p_fwe"], is_of_brain=pd.notna(row["input"])), size=8
            )
    return figure_of(panel)


def plot_coupling(
    result: Tested,
    *,
    input: str | None = None,
    display_mode: str = "lzr",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each region's mean coupling of structure and function, and below it the effect on that.

    Regions whose effect has a family-wise p of at most 0.05 are ringed and named.

    Parameters
    ----------
    result : Comparison or Association
    input : str, optional
        Such as ``"sc and fc"``. By default, that of the most significant region.
    display_mode, title, figure, axes, output_file
        As in `plot_clusters`. There are two panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = as_tested(result, "coupling")
    coupling = asked_table(result.coupling, "measures='coupling'")
    leader = coupling.sort_values("p_fwe", kind="stable").iloc[0]
    input = input or leader["input"]
    check_choice("input", input, coupling["input"].unique())
    rows = coupling[coupling["input"] == input].reset_index(drop=True)
    ending = ending_of(result, leader["contrast"])
    points, brain = coordinates(result), GlassBrain(display_mode)
    width, height = brain.size(PAGE - 0.9)
    is_found = (rows["p_fwe"] <= ALPHA).to_numpy()
    # Reaching as far as the intervals do, the scale leaves noise pale.
    bounds = rows[[f"ci_low{ending}", f"ci_high{ending}"]].abs().max(axis=1)
    maps = [
        ("Mean coupling", rows["mean"], rows["mean"].abs().max(), np.zeros_like(is_found)),
        (leader["contrast"], rows[f"estimate{ending}"], bounds.quantile(0.95), is_found),
    ]
    size = width + 0.9, 2 * height + 1
    with canvas(size, titled(title, result), figure, axes, output_file, n_panels=2) as panels:
        for panel, (name, values, limit, is_ringed) in zip(panels, maps, strict=True):
            scale = diverging(max(limit, values.abs().max()))
            brain.draw(panel)
            for view in brain.views:
                shown = view.visible(points)
                shown = shown[np.argsort(is_ringed[shown], kind="stable")]  # the ringed on top
                x, y = view.project(points)[shown].T
                rims = list(np.where(is_ringed[shown], "black", GREY))
                widths = np.where(is_ringed[shown], 1.3, 0.3)
                colours = scale.to_rgba(values.to_numpy(float)[shown])
                panel.scatter(
                    x, y, marker_area(len(points)), colours, edgecolors=rims, lw=widths, zorder=3
                )
            panel.set_title(f"{name} of {input}" if panel is panels[0] else name)
            add_colour_bar(panel, scale, "r per SD of structure", width=0.015)
        names = list(np.array(short_names(result))[is_found][:_MOST_NAMED])
        caption = f"Ringed: {count(is_found.sum(), 'region')} with {threshold_text(result)}"
        list_below(panel, caption, names, width + 0.5)
    return figure_of(panel)
