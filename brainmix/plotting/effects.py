"""Draw each region's effect on the brain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Tested
from brainmix._results.views import input_names
from brainmix._utils.text import ALPHA, count, p_text
from brainmix.plotting import palette
from brainmix.plotting.canvas import PAGE, OutputFile, canvas, figure_of, heading
from brainmix.plotting.findings import Effects, add_colour_bar, threshold_text
from brainmix.plotting.glass import GlassBrain, coordinates
from brainmix.plotting.labels import list_below, n_fitting, short_names, spread_apart

_MOST_NAMED = 24
_NUMBERED = 10  # points across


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
    named, colours = effects.significant[:_MOST_NAMED], effects.colours()
    width, height = brain.size(PAGE - 0.9)
    names = _numbered_names(result, named)
    size = width + 0.9, height + 0.6 + 0.15 * -(-len(named) // n_fitting(names, width + 0.5))
    with canvas(size, heading(title, result), figure, axes, output_file) as (panel,):
        brain.draw(panel)
        for view in brain.views:
            flat, shown = view.project(points), view.visible(points)
            shown = shown[~np.isnan(effects.values[shown])]
            plain = shown[~np.isin(shown, named)]
            plain = plain[np.argsort(-effects.p_fwe[plain], kind="stable")]
            rims = np.where(effects.p_fwe[plain] <= ALPHA, "black", "#c4c4c4")
            area = 0.7 * palette.marker_area(len(points))
            x, y = flat[plain].T
            panel.scatter(x, y, area, colours[plain], edgecolors=list(rims), lw=0.4, zorder=3)
            ranks = np.flatnonzero(np.isin(named, shown))
            diameter = 1.15 * _NUMBERED / 72 * brain.width / width
            _draw_numbered(panel, flat[named[ranks]], ranks + 1, colours[named[ranks]], diameter)
        add_colour_bar(panel, effects.scale, effects.label, width=0.015)
        list_below(
            panel, _caption(result, len(effects.significant), len(named)), names, width + 0.5
        )
    return figure_of(panel)


def _draw_numbered(
    axes: Axes, places: np.ndarray, numbers: np.ndarray, colours: np.ndarray, diameter: float
) -> None:
    spots = spread_apart(places, diameter)
    for place, spot, number, colour in zip(places, spots, numbers, colours, strict=True):
        axes.plot(*np.transpose([place, spot]), color="black", lw=0.5, zorder=4)
        ink = "white" if colour[:3].mean() < 0.55 else "black"
        axes.text(
            spot[0],
            spot[1],
            str(number),
            ha="center",
            va="center_baseline",
            size=6,
            c=ink,
            zorder=6,
        )
    axes.scatter(
        spots[:, 0], spots[:, 1], _NUMBERED**2, colours, edgecolors="black", lw=0.7, zorder=5
    )


def _numbered_names(result: Tested, rows: np.ndarray) -> list[str]:
    """Each region's name and p, with the input that they come from if there are several."""
    names, regions, items = short_names(result), result.regions, []
    has_inputs = "input" in regions and len(input_names(result)) > 1
    for rank, row in enumerate(rows, 1):
        source = f"{regions['input'][row]}, " if has_inputs else ""
        absence = ", not drawn" if np.isnan(coordinates(result)[row]).any() else ""
        items.append(f"{rank}  {names[row]} ({source}{p_text(regions['p_fwe'][row])}){absence}")
    return items


def _caption(result: Tested, n_significant: int, n_named: int) -> str:
    if not n_significant:
        return f"No region has family-wise p ≤ {ALPHA}"
    which = f"; the {n_named} largest effects are named" if n_significant > n_named else ""
    return f"{count(n_significant, 'region')} with {threshold_text(result)}{which}"
