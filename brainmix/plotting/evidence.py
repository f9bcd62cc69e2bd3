"""Draw a test's null distribution, and its robustness to other choices."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering, Tested
from brainmix._results.views import CARRIED_OVER, copied_variants, variant_title
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, exact_text, p_text
from brainmix.plotting.canvas import (
    COLUMN,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
)
from brainmix.plotting.findings import HIGHER, PALE, SLATE, as_tested
from brainmix.plotting.palette import GREY, marker_path, swatch

_RESOLVED = 5  # resamples beyond the observed value: with fewer, p is mostly Monte Carlo error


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
    with canvas((COLUMN, 2.4), heading(title, result), figure, axes, output_file) as (panel,):
        span = min(null.min(), result.statistic), max(null.max(), result.statistic)
        panel.hist(
            null,
            bins=int(np.clip(2 * np.sqrt(len(null)), 20, 60)),
            range=span,
            color="#a9b4be",
            histtype="stepfilled",
            label=count(len(null), "resample"),
        )
        observed = f"Observed, {p_text(_overall_p(result))}"
        panel.axvline(result.statistic, ymax=0.88, color=HIGHER, lw=1.5, label=observed)
        panel.margins(y=0.2)
        panel.locator_params(nbins=5)
        panel.set(xlabel="Whole-brain test statistic", ylabel="Resamples")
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

    Variants have fewer sign flips than the main test, so p-values below what those resolve are all
    drawn at one bound. A variant of the graph tests the same edges again, and is marked.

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
    size = PAGE * (0.35 + 0.3 * n_panels), 1.4 + 0.16 * len(variants)
    with canvas(size, *target, n_panels=n_panels, n_columns=n_panels) as panels:
        if isinstance(result, Tested):
            _draw_p_values(panels[0], result, variants)
        if is_searched:
            _draw_agreement(panels[-1], variants["ari"].to_numpy(float))
        for panel in panels:
            panel.set_ylim(len(rows) - 0.5, -0.7)
            panel.set_yticks(rows, [""] * len(rows))
            panel.grid(axis="y", color="#eeeeee")
            panel.set_axisbelow(True)
        panels[0].set_yticks(rows, list(map(variant_title, variants["variant"])))
    return figure_of(panels[0])


def _draw_agreement(axes: Axes, agreement: np.ndarray) -> None:
    axes.scatter(agreement, np.arange(len(agreement)), 16, SLATE, zorder=3, clip_on=False)
    lowest = min(0, np.nanmin(np.append(agreement, 0)))
    axes.set(xlim=(lowest, 1), xlabel="Agreement of the clusters (ARI)")


def _draw_p_values(axes: Axes, result: Tested, variants: pd.DataFrame) -> None:
    n_resamples = result.parameters["n_variant_permutations"]
    bound = _RESOLVED / (n_resamples + 1) if n_resamples < len(result.null) else 0
    p_values, rows = variants["p_value"].to_numpy(float).clip(bound), np.arange(len(variants))
    is_copy = copied_variants(result)
    faces = np.where(is_copy, PALE, np.where(p_values <= ALPHA, SLATE, "white"))
    dots = axes.scatter(p_values, rows, 16, faces, edgecolors=SLATE, zorder=3)
    dots.set_linewidth((0.8 * ~is_copy).tolist())  # scatter would mask an untested row's, and warn
    dots.set_paths([marker_path("s" if is_square else "o") for is_square in is_copy])
    entries = [
        axes.axvline(max(result.p_value, bound), color=HIGHER, lw=0.8),
        axes.axvline(ALPHA, ls="--", color=GREY, lw=0.8, label=f"p = {ALPHA}"),
    ]
    entries[0].set_label(f"As reported, {p_text(result.p_value)}")
    if is_copy.any():
        entries.append(swatch("s", PALE, CARRIED_OVER, 4.5, edge=0))
    axes.legend(handles=entries, loc="lower left", bbox_to_anchor=(0, 1), handlelength=1.2)
    for row in np.flatnonzero(np.isnan(p_values)).tolist():
        axes.text(1, row, "not tested", ha="right", va="center", size=SMALL)
    lowest = np.nanmin([*p_values, max(result.p_value, bound), 0.01])
    name = "p" if result.omnibus is None else "Omnibus p"
    axes.set(xscale="log", xlim=(lowest / 1.6, 1.2), xlabel=name)
    ticks = {tick: exact_text(tick) for tick in 10.0 ** np.arange(-6, 1) if tick >= lowest}
    if lowest == bound:
        ticks = {bound: f"≤ {bound:g}"} | {at: text for at, text in ticks.items() if at > 3 * bound}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.minorticks_off()
