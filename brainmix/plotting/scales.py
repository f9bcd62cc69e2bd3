"""Draw the choice of k: the NCut curve, and how clusters split as k grows."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from brainmix._results import Clustering
from brainmix._utils.messages import BrainmixError
from brainmix.plotting import palette
from brainmix.plotting.canvas import COLUMN, PAGE, SMALL, OutputFile, canvas, figure_of, heading
from brainmix.plotting.findings import HIGHER, PALE, SLATE
from brainmix.plotting.ribbons import draw_bars, draw_ribbons, stack


def plot_ncut(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the normalised cut for each number of clusters that was tried, and mark the one used.

    The dashed line, k - 1, is the cut of clusters that ignore the graph. The bars are the curve's
    bend, by how much more steeply it leaves each k than it arrives, on the axis at the right.

    Parameters
    ----------
    result : Clustering or Comparison
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    _refuse_given_networks(result)
    curve, k = result.ncut_curve.sort_index(), result.n_clusters
    is_chosen = len(curve) > 1
    if not is_chosen and result.scales is not None:
        curve = result.scales.set_index("k")["ncut"].combine_first(curve).astype(float)
    span = np.array([curve.index[0] - 0.5, curve.index[-1] + 0.5])
    with canvas((COLUMN, 2.4), *target) as (panel,):
        panel.plot(span, span - 1, "--", color=palette.GREY, lw=0.8, label="Random clusters")
        panel.plot(curve.index, curve, "o-", color=SLATE, lw=1.2, ms=3.5, label="SpectralMix")
        used = f"{'Chosen' if is_chosen else 'Specified'}: k = {k}"
        panel.plot(
            k, curve[k], "o", ms=9, mfc="none", mec=HIGHER, mew=1.3, label=used, clip_on=False
        )
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.set(xlim=span, ylim=(0, None), xlabel="Number of clusters, k", ylabel="NCut")
        panel.legend(loc="upper left" if len(curve) > 1 else "lower right")
        if len(curve) > 1 and result.scales is not None:
            bends = result.scales.set_index("k")["bend"].dropna()
            _draw_bends(panel, bends[bends.index.isin(curve.index[:-1])], k)
    return figure_of(panel)


def _refuse_given_networks(result: Clustering) -> None:
    if result.parameters.get("networks") is not None:
        raise BrainmixError("This result's networks were given, so no number of them was chosen.")


def _draw_bends(axes: Axes, bends: pd.Series, k: int) -> None:
    if bends.empty or bends.max() <= 0:
        return
    stretch = 0.45 * axes.get_ylim()[1] / bends.max()
    colours = np.where(bends.index == k, HIGHER, PALE)
    axes.bar(bends.index, stretch * bends.clip(lower=0), 0.5, color=colours, alpha=0.45, zorder=0)
    right = axes.secondary_yaxis("right", functions=(lambda y: y / stretch, lambda y: y * stretch))
    right.set_ylabel("Second difference (bars)")
    right.tick_params(labelsize=SMALL)


def plot_scales(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw how the clusters split as their number grows, with the support of each number.

    Support is the share of bootstrap draws that choose that number, among the candidates.

    Parameters
    ----------
    result : Clustering, Comparison or Association
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    _refuse_given_networks(result)
    if result.scales is None or result.partitions is None:
        raise BrainmixError(
            "This result keeps only one number of clusters. Run the analysis again."
        )
    table = result.partitions.drop(columns="name").dropna().astype(int)
    style = palette.Palette.of(result)
    gap = 0.3 * len(table) / table.nunique().max()
    tops = {}
    for column in table:
        tops[column] = stack(table[column], gap) - gap * table[column].nunique() / 2
    with canvas((PAGE, 3.2), *target) as (panel,):
        for x, column in enumerate(table):
            draw_bars(panel, x, table[column], tops[column], style, with_sizes=False)
        for x, (first, second) in enumerate(pairwise(table)):
            draw_ribbons(panel, x, table[[first, second]], tops[first], tops[second], style)
        scales = result.scales[["k", "support"]].to_numpy(dtype=float, na_value=np.nan)
        labels = [f"{k:.0f}\n{share:.0%}" if share >= 0 else f"{k:.0f}" for k, share in scales]
        panel.set_xticks(range(len(labels)), labels)
        for k, label in zip(scales[:, 0], panel.get_xticklabels(), strict=True):
            if k == result.n_clusters:
                label.set(color=HIGHER, weight="bold")
        has_support = (scales[:, 1] >= 0).any()
        support = ", and the share of bootstrap resamples that choose it" if has_support else ""
        panel.set(xlim=(-0.4, len(labels) - 0.6), ylim=(1.16 * len(table), -0.17 * len(table)))
        panel.set(yticks=[], xlabel=f"Number of clusters (red: reported){support}")
        panel.tick_params(length=0)
        panel.spines[:].set_visible(False)
        style.legend(panel, table[f"k{result.n_clusters}"].to_numpy(), filled=True)
    return figure_of(panel)
