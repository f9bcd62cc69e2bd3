"""Draw the evidence for a finding: its null distribution, robustness and replication."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering, Replication, Tested
from brainmix._results.views import (
    CARRIED_OVER,
    copied_variants,
    edge_estimates,
    input_names,
    of_lead,
    scope_of,
    variant_title,
)
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, exact_text, p_text, typeset
from brainmix.plotting._canvas import (
    COLUMN,
    GREY,
    INK,
    PAGE,
    SMALL,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    titled,
)
from brainmix.plotting._palette import (
    HIGHER,
    PALE,
    SLATE,
    as_tested,
    marker_path,
    swatch,
    with_unit,
)
from brainmix.plotting._subjects import draw_by_predictor

_RESOLVED = 5  # resamples beyond the observed value: with fewer, p is mostly Monte Carlo error
_LEVELS = {
    "edges": ("Significant edge", "o"),
    "pairs": ("Significant pair of clusters", "s"),
    "regions": ("Significant region (unsigned)", "^"),
}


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
    p_value = result.p_value
    if (tests := of_lead(result).tests) is not None and result.omnibus is not None:
        p_value = tests["p_fwe"][tests["kind"] != "measure"].min()
    with canvas((COLUMN, 2.4), titled(title, result), figure, axes, output_file) as (panel,):
        span = min(null.min(), result.statistic), max(null.max(), result.statistic)
        panel.hist(
            null,
            bins=int(np.clip(2 * np.sqrt(len(null)), 20, 60)),
            range=span,
            color="#a9b4be",
            histtype="stepfilled",
            label=count(len(null), "resample"),
        )
        observed = f"Observed, {p_text(p_value)}"
        panel.axvline(result.statistic, ymax=0.88, color=HIGHER, lw=1.5, label=observed)
        panel.margins(y=0.2)
        panel.locator_params(nbins=5)
        panel.set(xlabel=f"{scope_of(result).capitalize()} test statistic", ylabel="Resamples")
        panel.legend(loc="upper center", ncols=2, handlelength=1, columnspacing=1, borderpad=0)
    return figure_of(panel)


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
    title = heading(title, result)
    if (variants := result.robustness) is None or variants.empty:
        raise BrainmixError(
            "This result has no variants: run it with robustness=True (--robustness)."
        )
    is_searched = result.parameters.get("networks") is None
    rows = np.arange(len(variants))
    n_panels = sum([isinstance(result, Tested), is_searched])
    size = PAGE * (0.35 + 0.3 * n_panels), 1.4 + 0.16 * len(variants)
    with canvas(
        size, title, figure, axes, output_file, n_panels=n_panels, n_columns=n_panels
    ) as panels:
        if isinstance(result, Tested):
            _draw_p_values(panels[0], result, variants)
        if is_searched:
            agreement = variants["ari"].to_numpy(float)
            panels[-1].scatter(agreement, rows, 16, SLATE, zorder=3, clip_on=False)
            lowest = min(0, np.nanmin(np.append(agreement, 0)))
            panels[-1].set(xlim=(lowest, 1), xlabel="Agreement of the clusters (ARI)")
        for panel in panels:
            panel.set_ylim(len(rows) - 0.5, -0.7)
            panel.set_yticks(rows, [""] * len(rows))
            panel.grid(axis="y", color="#eeeeee")
            panel.set_axisbelow(True)
        panels[0].set_yticks(rows, list(map(variant_title, variants["variant"])))
    return figure_of(panels[0])


def _draw_p_values(axes: Axes, result: Tested, variants: pd.DataFrame) -> None:
    """Draw each variant's p on a logarithmic axis, with lines at the reported p and at alpha."""
    n_resamples = result.parameters["n_variant_permutations"]
    bound = _RESOLVED / (n_resamples + 1) if n_resamples < len(result.null) else 0
    p_values = variants["p_value"].to_numpy(float).clip(bound)
    rows = np.arange(len(variants))
    is_copy = copied_variants(result)
    faces = np.where(is_copy, PALE, np.where(p_values <= ALPHA, SLATE, "white"))
    dots = axes.scatter(p_values, rows, 16, faces, edgecolors=SLATE, zorder=3)
    # Set afterwards, as scatter would mask the width of an untested row, and warn.
    dots.set_linewidth(np.where(is_copy, 0, 0.8).tolist())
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
    title = heading(title, result)
    if not isinstance(result, Replication):
        raise BrainmixError("The replication figure needs a result of replicate.")
    input = input or max(input_names(result), key=list(result.claims["input"]).count)
    estimates = edge_estimates(result, input)
    with canvas(
        (PAGE, 3.3), title, figure, axes, output_file, n_panels=2, n_columns=2, widths=(1.3, 1)
    ) as (left, right):
        left.plot(*estimates, ".", ms=1.5, color=PALE, mew=0, rasterized=True)
        left.axline((0, 0), slope=1, ls="--", lw=0.7, color=GREY)
        left.axhline(0, lw=0.5, color=GREY)
        _draw_claims(left, result.claims.query("input == @input and contrast == @result.contrast"))
        left.set(xlabel="Estimate in the first study", ylabel="Estimate in the new subjects")
        left.locator_params(nbins=5)
        left.set_title(fill(f"{with_unit(result, input)}, {result.contrast}", 44))

        draw_by_predictor(right, result, result.subjects["score"].to_numpy(float))
        name, value = ("partial r", result.partial_r) if result.auc is None else ("AUC", result.auc)
        effect = f"{name} = {value:.2f} (95% CI {result.ci_low:.2f} to {result.ci_high:.2f})"
        right.set_title(typeset(f"{effect}\none-sided {p_text(result.p_value)}"), size=8)
        right.set_ylabel("Score, unadjusted")
    return figure_of(left)


def _draw_claims(axes: Axes, claims: pd.DataFrame) -> None:
    """Draw the retested estimates, but for switches, whose margins have another unit."""
    entries = [swatch(".", PALE, "Any edge", edge=0)]
    for level, (label, marker) in _LEVELS.items():
        of_level = claims[claims["level"] == level]
        if len(of_level):
            faces = list(np.where(of_level["p_fwe"] <= ALPHA, INK, "white"))
            x, y = of_level["estimate_before"], of_level["estimate"]
            axes.vlines(x, of_level["ci_low"], of_level["ci_high"], GREY, lw=0.6, zorder=3)
            axes.scatter(x, y, 16, faces, marker=marker, edgecolors=INK, lw=0.6, zorder=4)
            entries.append(swatch(marker, "white", label, 4.5))
    if len(entries) > 1:
        entries.append(swatch("o", INK, "Filled: significant again", 4.5))
    axes.legend(handles=entries, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
