"""Why the clusters are what they are: the choice of k, and the part each modality played."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from brainmix._plotting import palette
from brainmix._plotting.canvas import (
    COLUMN,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
)
from brainmix._results import Clustering
from brainmix._text import shorten

_MOST_DIMENSIONS = 8
_SLATE, _PALE = "#4a6378", "#b5c2cd"


def plot_ncut(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the normalised cut for each number of clusters that was tried, and mark the one used.

    The dashed line, k - 1, is the cut of clusters that ignore the graph.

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
    curve, k = result.ncut_curve.sort_index(), result.n_clusters
    span = np.array([curve.index[0] - 0.5, curve.index[-1] + 0.5])
    with canvas((COLUMN, 2.4), *target) as (panel,):
        panel.plot(span, span - 1, "--", color=palette.GREY, lw=0.8, label="Random clusters")
        panel.plot(curve.index, curve, "o-", color=_SLATE, lw=1.2, ms=3.5, label="SpectralMix")
        used = f"{'Chosen' if len(curve) > 1 else 'Used'}: k = {k}"
        panel.plot(
            k, curve[k], "o", ms=9, mfc="none", mec="#b2182b", mew=1.3, label=used, clip_on=False
        )
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.set(xlim=span, ylim=(0, None), xlabel="Number of clusters, k", ylabel="NCut")
        panel.legend(loc="upper left" if len(curve) > 1 else "lower right")
    return figure_of(panel)


def plot_contributions(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw what each input and attribute contributed, in three panels.

    They show its share of the weight; its own NCut under the clusters, where low means that the
    clusters follow it; and how well each of the first eight dimensions preserves it.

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
    table = result.contributions
    is_attribute = (table["kind"] == "attribute").to_numpy()
    names = [
        shorten(name, 24) + " (attribute)" * bool(attribute)
        for name, attribute in zip(table["modality"], is_attribute, strict=True)
    ]
    rows, colours = np.arange(len(table)), np.where(is_attribute, _PALE, _SLATE)
    size = PAGE, 0.8 + 0.27 * len(table)
    with canvas(size, *target, n_panels=3, n_columns=3, widths=(1, 1, 2)) as panels:
        weight, cut, preserved = panels
        bars = weight.barh(rows, table["weight"], 0.7, color=colours)
        weight.bar_label(bars, fmt="{:.0%}", padding=2, size=SMALL)
        weight.set(xlim=(0, 1.3), xlabel="Share of the weight")
        weight.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
        weight.spines["bottom"].set_bounds(0, 1)
        chance = result.n_clusters - 1
        bars = cut.barh(rows, table["ncut"], 0.7, color=colours)
        cut.bar_label(
            bars, fmt="{:.2f}", padding=2, size=SMALL, bbox={"fc": "w", "lw": 0, "pad": 1.5}
        )
        cut.axvline(chance, ls="--", color=palette.GREY, lw=0.8)
        cut.set(xlim=(0, 1.3 * max(chance, table["ncut"].max())), xlabel="NCut (dashed: random)")
        _draw_dimensions(preserved, table.filter(regex=r"^dim_\d+$").iloc[:, :_MOST_DIMENSIONS])
        for panel in panels:
            panel.set(ylim=(len(table) - 0.5, -0.5), yticks=[])
        weight.set_yticks(rows, names)
    return figure_of(weight)


def _draw_dimensions(axes: Axes, preserved: pd.DataFrame) -> None:
    values = preserved.to_numpy(dtype=float)
    axes.imshow(values, "Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    for (row, column), value in np.ndenumerate(values):
        text = "n/a" if np.isnan(value) else f"{value:z.2f}".replace("-", "\N{MINUS SIGN}")
        ink = "white" if value > 0.6 else "black"
        axes.text(column, row, text, ha="center", va="center", size=SMALL, color=ink)
    columns = range(values.shape[1])
    axes.set_xticks(columns, [str(column + 1) for column in columns])
    axes.set_xlabel("Preserved by each dimension (1 = wholly)")
    axes.spines[:].set_visible(False)
