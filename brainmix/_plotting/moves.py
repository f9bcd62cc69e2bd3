"""Draw how regions move between the clusters of one group and the next."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._messages import count, shorten
from brainmix._plotting import palette
from brainmix._plotting.canvas import COLUMN, SMALL, OutputFile, canvas, figure_of, heading
from brainmix._plotting.findings import as_comparison
from brainmix._plotting.labels import list_below, short_names
from brainmix._plotting.ribbons import draw_bars, draw_ribbons, stack
from brainmix._results import Comparison
from brainmix._words import group_title

_MOST_NAMED = 24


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
    the observed one. Up to 24 of the regions that move are named.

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
    tops = {group: stack(table[group], gap) for group in groups}
    moved, names = table[table.nunique(axis=1) > 1], short_names(result)
    items = [f"{names[row]}: {' → '.join(map(str, own))}" for row, *own in moved.itertuples()]
    size = COLUMN + 1.4 + 1.5 * (len(groups) - 2), height + 0.07 * len(items[:_MOST_NAMED])
    with canvas(size, heading(title, result), figure, axes, output_file) as (panel,):
        for x, group in enumerate(groups):
            draw_bars(panel, x, table[group], tops[group], style, with_sizes=True)
            label = shorten(group_title(result.parameters["group"], group), 20)
            panel.text(x, -gap / 2, label, ha="center", va="bottom")
        for x, (first, second) in enumerate(pairwise(groups)):
            draw_ribbons(panel, x, table[[first, second]], tops[first], tops[second], style)
            text = _agreement(result, first, second)
            place = panel.get_xaxis_transform()
            panel.text(x + 0.5, -0.02, text, transform=place, ha="center", va="top", size=SMALL)
        depth = len(table) + gap * (n_bars - 1)
        panel.set(xlim=(-0.35, len(groups) - 0.65), ylim=(depth, -gap / 2 - depth * 0.07))
        panel.set_axis_off()
        style.legend(panel, np.unique(table), with_sizes=False)
        if items:
            caption = "Regions that move" + f" ({_MOST_NAMED} of {len(items)})" * (
                len(items) > _MOST_NAMED
            )
            list_below(panel, caption, items[:_MOST_NAMED], 2, drop=0.22)
    return figure_of(panel)


def _agreement(result: Comparison, first: str, second: str) -> str:
    pairs = result.group_agreement
    pair = pairs[pairs[["group_a", "group_b"]].isin([first, second]).all(axis=1)].iloc[0]
    text = f"{count(pair['n_changed'], 'region')} in another cluster\nNMI {pair['nmi']:.2f}"
    if pd.isna(pair["nmi_null"]):
        return text
    return f"{text}\nby chance {pair['nmi_null_low']:.2f} to {pair['nmi_null_high']:.2f}"
