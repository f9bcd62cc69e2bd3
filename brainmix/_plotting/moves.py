"""How regions move between the clusters of one group and the next."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._plotting import palette
from brainmix._plotting.canvas import COLUMN, SMALL, OutputFile, canvas, figure_of, heading
from brainmix._plotting.comparison import as_comparison
from brainmix._results import Comparison
from brainmix._text import count, shorten
from brainmix._words import group_title

_BAR = 0.035  # half a bar's width; groups stand 1 apart
_ALONG = np.linspace(0, 1, 40)
_EASED = (1 - np.cos(np.pi * _ALONG)) / 2


def plot_moves(
    result: Comparison,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw how regions move between the groups' clusters, as ribbons.

    Regions move between permuted groups too, so the agreement that those reach is printed under
    the observed one.

    Parameters
    ----------
    result : Comparison
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    groups = list(as_comparison(result, "moves").groups["group"])
    table = pd.DataFrame({group: palette.cluster_numbers(result, group) for group in groups})
    table = table[(table != palette.NO_DATA).all(axis=1)]
    style = palette.Palette.of(result)
    n_bars = table.nunique().max()
    height = max(2.8, 1 + 0.26 * n_bars)
    # Wide enough that the labels of two clusters of one region each stay apart.
    gap = len(table) * min(0.06, 0.8 / n_bars)
    tops = {group: _stack(table[group], gap) for group in groups}
    size = COLUMN + 1.8 * (len(groups) - 2), height
    with canvas(size, heading(title, result), figure, axes, output_file) as (panel,):
        for x, group in enumerate(groups):
            _draw_bars(panel, x, table[group], tops[group], style)
            label = shorten(group_title(result.parameters["group"], group), 20)
            panel.text(x, -gap / 2, label, ha="center", va="bottom")
        for x, (first, second) in enumerate(pairwise(groups)):
            _draw_ribbons(panel, x, table[[first, second]], tops[first], tops[second], style)
            text = _agreement(result, first, second)
            place = panel.get_xaxis_transform()
            panel.text(x + 0.5, -0.02, text, transform=place, ha="center", va="top", size=SMALL)
        depth = len(table) + gap * (n_bars - 1)
        panel.set(xlim=(-0.35, len(groups) - 0.65), ylim=(depth, -gap / 2 - depth * 0.07))
        panel.set_axis_off()
    return figure_of(panel)


def _stack(clusters: pd.Series, gap: float) -> pd.Series:
    """Where each cluster's bar starts."""
    spans = clusters.value_counts().sort_index() + gap
    return spans.cumsum() - spans


def _draw_bars(
    axes: Axes, x: int, clusters: pd.Series, tops: pd.Series, style: palette.Palette
) -> None:
    side, align = (-1, "right") if x == 0 else (1, "left")
    for number, size in clusters.value_counts().items():
        top = tops[number]
        axes.add_patch(Rectangle((x - _BAR, top), 2 * _BAR, size, fc=style.colour(number)))
        label = f"{number} ({size})"
        place = x + side * 1.7 * _BAR, top + size / 2
        backing = {"fc": "white", "lw": 0, "pad": 0.6, "alpha": 0.85}  # ribbons may pass behind
        axes.text(*place, label, ha=align, va="center", size=SMALL, bbox=backing)


def _draw_ribbons(
    axes: Axes,
    x: int,
    pair: pd.DataFrame,
    left: pd.Series,
    right: pd.Series,
    style: palette.Palette,
) -> None:
    left, right = left.copy(), right.copy()
    across = x + _BAR + _ALONG * (1 - 2 * _BAR)
    for (source, target), size in pair.value_counts().sort_index().items():
        edge = left[source] + (right[target] - left[source]) * _EASED
        opacity, layer = (0.2, 1) if source == target else (0.75, 2)
        colour = style.colour(source)
        axes.fill_between(across, edge, edge + size, fc=colour, lw=0, alpha=opacity, zorder=layer)
        left[source] += size
        right[target] += size


def _agreement(result: Comparison, first: str, second: str) -> str:
    pairs = result.group_agreement
    pair = pairs[pairs[["group_a", "group_b"]].isin([first, second]).all(axis=1)].iloc[0]
    text = f"{count(pair['n_changed'], 'region')} in another cluster\nNMI {pair['nmi']:.2f}"
    if pd.isna(pair["nmi_null"]):
        return text
    return f"{text}; by chance {pair['nmi_null_low']:.2f} to {pair['nmi_null_high']:.2f}"
