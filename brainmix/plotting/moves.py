"""Draw how regions move between the clusters of one group and the next."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Comparison
from brainmix._utils.contrasts import group_title
from brainmix.plotting import palette
from brainmix.plotting.canvas import COLUMN, SMALL, OutputFile, canvas, figure_of, heading, wrapped
from brainmix.plotting.findings import GroupClusters, as_comparison
from brainmix.plotting.labels import list_below, short_names
from brainmix.plotting.ribbons import draw_bars, draw_ribbons, stack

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

    Only the regions that were shown to switch are coloured, and up to 24 are named. Others move
    between permuted groups too, so they are grey, and the agreement that chance gives is printed.

    Parameters
    ----------
    result : Comparison
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    by_group = GroupClusters.of(as_comparison(result, "moves"))
    groups = list(by_group.clusters)
    table = by_group.clusters[(by_group.clusters != palette.NO_DATA).all(axis=1)]
    switched = by_group.switched.loc[table.index]
    style = palette.Palette.of(result)
    n_bars = table.nunique().max()
    height = max(2.8, 1 + 0.26 * n_bars)
    # Wide enough that the labels of two clusters of one region each stay apart.
    gap = len(table) * min(0.06, 0.8 / n_bars)
    tops = {group: stack(table[group], gap) for group in groups}
    items = _switches_in_words(by_group, short_names(result))
    size = COLUMN + 1.4 + 1.5 * (len(groups) - 2), height + 0.12 * len(items[:_MOST_NAMED])
    with canvas(size, heading(title, result), figure, axes, output_file) as (panel,):
        for x, group in enumerate(groups):
            draw_bars(panel, x, table[group], tops[group], style, with_sizes=True)
            label = wrapped(group_title(result.parameters["group"], group), 20)
            panel.text(x, -gap / 2, label, ha="center", va="bottom")
        for x, (first, second) in enumerate(pairwise(groups)):
            pair, is_firm = table[[first, second]], (switched[first] & switched[second]).to_numpy()
            draw_ribbons(panel, x, pair, tops[first], tops[second], style, is_firm)
            text = _agreement(result, first, second)
            place = panel.get_xaxis_transform()
            panel.text(x + 0.5, -0.02, text, transform=place, ha="center", va="top", size=SMALL)
        depth = len(table) + gap * (n_bars - 1)
        panel.set(xlim=(-0.35, len(groups) - 0.65), ylim=(depth, -gap / 2 - depth * 0.07))
        panel.set_axis_off()
        style.legend(panel, np.unique(table), with_sizes=False)
        if by_group.switch_label is not None:
            caption = by_group.switch_label
            if len(items) > _MOST_NAMED:
                caption += f", the first {_MOST_NAMED}"
            list_below(panel, caption, items[:_MOST_NAMED], size[0], drop=0.22)
    return figure_of(panel)


def _switches_in_words(by_group: GroupClusters, names: list[str]) -> list[str]:
    items = []
    for row in np.flatnonzero(by_group.switched.any(axis=1)):
        ends = by_group.clusters.loc[row, by_group.switched.loc[row]]
        groups = f" ({' → '.join(ends.index)})" if by_group.clusters.shape[1] > 2 else ""
        path = " → ".join(map(str, ends))
        items.append(f"{names[row]}: {path}{groups}")
    return items


def _agreement(result: Comparison, first: str, second: str) -> str:
    pairs = result.group_agreement
    if pairs.empty:  # the networks were given
        return ""
    pair = pairs[pairs[["group_a", "group_b"]].isin([first, second]).all(axis=1)].iloc[0]
    text = f"Grey moves may be chance\nNMI {pair['nmi']:.2f}"
    if pd.isna(pair["nmi_null"]):
        return text
    return f"{text}\npermuted groups: {pair['nmi_null_low']:.2f} to {pair['nmi_null_high']:.2f}"
