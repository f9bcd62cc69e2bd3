"""Draw a test's null distribution, and its robustness to other choices."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._messages import ALPHA, BrainmixError, count, p_text, shorten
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
from brainmix._plotting.findings import HIGHER, SLATE, as_tested
from brainmix._plotting.palette import GREY
from brainmix._results import Clustering, Tested


def plot_null(
    result: Tested,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the overall level's statistic against its null distribution, with that level's p.

    Parameters
    ----------
    result : Comparison or Association
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    null = as_tested(result, "null").null
    resample, measure = "sign flip", "Overall level: summed squared scores, standardised"
    if result.test == "embedding":
        resample, measure = "permutation", "Difference between the groups' embeddings"
    with canvas((COLUMN, 2.4), heading(title, result), figure, axes, output_file) as (panel,):
        span = min(null.min(), result.statistic), max(null.max(), result.statistic)
        panel.hist(
            null,
            bins=int(np.clip(2 * np.sqrt(len(null)), 20, 60)),
            range=span,
            color="#a9b4be",
            histtype="stepfilled",
            label=count(len(null), resample),
        )
        observed = f"Observed, p = {p_text(_overall_p(result))}"
        panel.axvline(result.statistic, ymax=0.88, color=HIGHER, lw=1.5, label=observed)
        panel.margins(y=0.2)
        panel.locator_params(nbins=5)
        panel.set(xlabel=measure, ylabel=f"{resample.capitalize()}s")
        panel.legend(loc="upper center", ncols=2, handlelength=1, columnspacing=1, borderpad=0)
    return figure_of(panel)


def _overall_p(result: Tested) -> float:
    if result.omnibus is None:
        return result.p_value
    return result.omnibus.set_index("level")["p_uncorrected"]["overall"]


def plot_robustness(
    result: Clustering,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each variant's p-value, and how well its clusters agree with the reported ones.

    Parameters
    ----------
    result : Clustering, Comparison or Association
        From a run with ``robustness=True``. A clustering has only the panel of agreement.
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    if (variants := result.robustness) is None or variants.empty:
        raise BrainmixError(
            "This result has no variants: run it with robustness=True (--robustness)."
        )
    is_searched, rows = result.parameters.get("networks") is None, np.arange(len(variants))
    n_panels = is_searched + isinstance(result, Tested)
    size = PAGE * (0.35 + 0.3 * n_panels), 0.9 + 0.16 * len(variants)
    with canvas(size, *target, n_panels=n_panels, n_columns=n_panels) as panels:
        if isinstance(result, Tested):
            _draw_p_values(panels[0], variants["p_value"].to_numpy(float), result.p_value)
        if is_searched:
            _draw_agreement(panels[-1], variants["ari"].to_numpy(float))
        for panel in panels:
            panel.set_ylim(len(rows) - 0.5, -0.7)
            panel.set_yticks(rows, [""] * len(rows))
            panel.grid(axis="y", color="#eeeeee")
            panel.set_axisbelow(True)
        panels[0].set_yticks(rows, [shorten(name, 36) for name in variants["variant"]])
    return figure_of(panels[0])


def _draw_agreement(axes: Axes, agreement: np.ndarray) -> None:
    axes.scatter(agreement, np.arange(len(agreement)), 16, SLATE, zorder=3, clip_on=False)
    lowest = min(0, np.nanmin(np.append(agreement, 0)))
    axes.set(xlim=(lowest, 1), xlabel="Agreement of the clusters (ARI)")


def _draw_p_values(axes: Axes, p_values: np.ndarray, reported: float) -> None:
    faces = np.where(p_values <= ALPHA, SLATE, "white")
    axes.scatter(p_values, np.arange(len(p_values)), 16, faces, edgecolors=SLATE, zorder=3)
    axes.axvline(ALPHA, ls="--", color=GREY, lw=0.8)
    axes.axvline(reported, color=HIGHER, lw=0.8)
    for row in np.flatnonzero(np.isnan(p_values)).tolist():
        axes.text(1, row, "not tested", ha="right", va="center", size=SMALL)
    lowest = np.nanmin([*p_values, reported, 0.01]) / 2
    axes.set(xscale="log", xlim=(lowest, 1.2), xlabel=f"p (red: as reported; dashed: {ALPHA})")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
