"""Clusters as stacked bars, with ribbons from one partition to the next."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Rectangle

from brainmix.plotting import palette
from brainmix.plotting.canvas import SMALL

_BAR = 0.035  # half a bar's width; groups stand 1 apart
_ALONG = np.linspace(0, 1, 40)
_EASED = (1 - np.cos(np.pi * _ALONG)) / 2


def stack(clusters: pd.Series, gap: float) -> pd.Series:
    """Where each cluster's bar starts."""
    spans = clusters.value_counts().sort_index() + gap
    return spans.cumsum() - spans


def draw_bars(
    axes: Axes,
    x: int,
    clusters: pd.Series,
    tops: pd.Series,
    style: palette.Palette,
    with_sizes: bool,
) -> None:
    side, align = (-1, "right") if x == 0 else (1, "left")
    for number, size in clusters.value_counts().items():
        top = tops[number]
        bar = Rectangle((x - _BAR, top), 2 * _BAR, size, fc=style.colour(number), in_layout=False)
        axes.add_artist(bar)
        label = f"{number} ({size})" if with_sizes else str(number)
        place = x + side * 1.7 * _BAR, top + size / 2
        backing = {"fc": "white", "lw": 0, "pad": 0.6, "alpha": 0.85}  # ribbons may pass behind
        axes.text(*place, label, ha=align, va="center", size=SMALL, bbox=backing)


def draw_ribbons(
    axes: Axes,
    x: int,
    pair: pd.DataFrame,
    left: pd.Series,
    right: pd.Series,
    style: palette.Palette,
    is_firm: np.ndarray | bool = True,
) -> None:
    """Join each region's two clusters. A move that is not firm is grey."""
    left, right = left.copy(), right.copy()
    across = x + _BAR + _ALONG * (1 - 2 * _BAR)
    moves = pair.set_axis(["source", "target"], axis=1).assign(is_firm=is_firm)
    for (source, target, is_shown), size in moves.value_counts().sort_index().items():
        edge = left[source] + (right[target] - left[source]) * _EASED
        opacity, layer = (0.2, 1) if source == target else (0.75, 2)
        colour = style.colour(source)
        if source != target and not is_shown:
            colour, opacity, layer = palette.GREY, 0.35, 1
        outline = np.r_[np.c_[across, edge], np.c_[across, edge + size][::-1]]
        ribbon = PolyCollection([outline], fc=colour, lw=0, alpha=opacity, zorder=layer)
        axes.add_collection(ribbon, autolim=False).set_in_layout(False)
        left[source] += size
        right[target] += size
