"""The part that each input and attribute played in the clusters."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering
from brainmix.plotting import palette
from brainmix.plotting.canvas import (
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    wrapped,
)
from brainmix.plotting.findings import PALE, SLATE

_MOST_DIMENSIONS = 8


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
        wrapped(f"{name} (attribute)" if attribute else name, 36)
        for name, attribute in zip(table["modality"], is_attribute, strict=True)
    ]
    rows, colours = np.arange(len(table)), np.where(is_attribute, PALE, SLATE)
    size = PAGE, 0.8 + 0.27 * len(table)
    with canvas(size, *target, n_panels=3, n_columns=3, widths=(1, 1, 2)) as panels:
        weight, cut, preserved = panels
        bars = weight.barh(rows, table["weight"], 0.7, color=colours)
        weight.bar_label(bars, fmt="{:.0%}", padding=2, size=SMALL)
        weight.set(xlim=(0, 1.3), xlabel="Share of the weight")
        weight.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
        weight.spines["bottom"].set_bounds(0, 1)
        chance = result.n_clusters - 1
        cut.barh(rows, table["ncut"], 0.7, color=colours)
        cut.axvline(chance, ls="--", color=palette.GREY, lw=0.8)
        end = max(chance, table["ncut"].max())
        for row, value in enumerate(table["ncut"]):  # in a column beyond the line
            cut.text(1.06 * end, row, f"{value:.2f}", va="center", size=SMALL)
        cut.set(xlim=(0, 1.35 * end), xlabel="NCut (dashed: random)")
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
