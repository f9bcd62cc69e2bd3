"""Draw a first study's estimates against its replication's, and the new subjects' scores."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Replication
from brainmix._results.views import edge_estimates, input_names
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, p_text, typeset
from brainmix.plotting import palette
from brainmix.plotting.canvas import PAGE, OutputFile, Panels, canvas, figure_of, heading
from brainmix.plotting.findings import PALE, with_unit
from brainmix.plotting.subjects import draw_by_predictor

_LEVELS = {
    "edges": ("Significant edge", "o"),
    "pairs": ("Significant pair of clusters", "s"),
    "regions": ("Significant region (unsigned)", "^"),
}


def plot_replication(
    result: Replication,
    *,
    input: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the new estimates against the first study's, and each new subject's score.

    Every edge is a grey dot. The first study's significant edges, pairs and regions have their
    new 95% confidence intervals, and are filled if they hold after correction. A region has no one
    direction, so its estimate is positive where its edges differ as they did at first.

    Parameters
    ----------
    result : Replication
    input : str, optional
        By default, the input with the most claims.
    title, figure, axes, output_file
        As in `plot_clusters`. The figure has two panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    if not isinstance(result, Replication):
        raise BrainmixError("The replication figure needs a result of replicate.")
    input = input or max(input_names(result), key=list(result.claims["input"]).count)
    estimates = edge_estimates(result, input)
    with canvas((PAGE, 3.3), *target, n_panels=2, n_columns=2, widths=(1.3, 1)) as (left, right):
        left.plot(*estimates, ".", ms=1.5, color=PALE, mew=0, rasterized=True)
        left.axline((0, 0), slope=1, ls="--", lw=0.7, color=palette.GREY)
        left.axhline(0, lw=0.5, color=palette.GREY)
        _draw_claims(left, result.claims.query("input == @input and contrast == @result.contrast"))
        left.set(xlabel="Estimate in the first study", ylabel="Estimate in the new subjects")
        left.locator_params(nbins=5)
        left.set_title(fill(f"{with_unit(result, input)}, {result.contrast}", 44))
        _draw_scores(right, result)
    return figure_of(left)


def _draw_claims(axes: Axes, claims: pd.DataFrame) -> None:
    """Switches are left out, as margins have another unit."""
    entries = [palette.swatch(".", PALE, "Any edge", edge=0)]
    for level, (label, marker) in _LEVELS.items():
        of_level = claims[claims["level"] == level]
        if len(of_level):
            faces = list(np.where(of_level["p_fwe"] <= ALPHA, palette.INK, "white"))
            x, y = of_level["estimate_before"], of_level["estimate"]
            axes.vlines(x, of_level["ci_low"], of_level["ci_high"], palette.GREY, lw=0.6, zorder=3)
            axes.scatter(x, y, 16, faces, marker=marker, edgecolors=palette.INK, lw=0.6, zorder=4)
            entries.append(palette.swatch(marker, "white", label, 4.5))
    if entries[1:]:
        entries.append(palette.swatch("o", palette.INK, "Filled: significant again", 4.5))
    axes.legend(handles=entries, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)


def _draw_scores(axes: Axes, result: Replication) -> None:
    draw_by_predictor(axes, result, result.subjects["score"].to_numpy(float))
    metric, value = ("partial r", result.partial_r) if result.auc is None else ("AUC", result.auc)
    effect = f"{metric} = {value:.2f} (95% CI {result.ci_low:.2f} to {result.ci_high:.2f})"
    axes.set_title(typeset(f"{effect}\none-sided {p_text(result.p_value)}"), size=8)
    axes.set_ylabel("Score, unadjusted")
