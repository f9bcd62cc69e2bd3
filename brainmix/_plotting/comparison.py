"""The tests of a comparison: where groups differ, and whether they do at all."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from brainmix._errors import BrainmixError
from brainmix._plotting import palette
from brainmix._plotting.canvas import COLUMN, PAGE, SMALL, OutputFile, canvas, figure_of, heading
from brainmix._plotting.glass import GlassBrain, coordinates
from brainmix._plotting.labels import label_markers
from brainmix._results import Clustering, Comparison, Tested
from brainmix._text import ALPHA, count, p_text, shorten

_MOST_NAMED = 24
_OBSERVED = "#b2182b"


def as_comparison(result: Clustering, figure_name: str) -> Comparison:
    if not isinstance(result, Comparison):
        raise BrainmixError(
            f"The {figure_name} figure needs a comparison of groups, from compare_groups or "
            "'brainmix compare'."
        )
    return result


def as_tested(result: Clustering, figure_name: str) -> Tested:
    if not isinstance(result, Tested):
        raise BrainmixError(
            f"The {figure_name} figure needs a comparison or an association, from compare_groups "
            "or associate."
        )
    return result


def plot_effects(
    result: Tested,
    *,
    display_mode: str = "lzr",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each region's effect on a glass brain, and name the significant regions.

    Regions with a family-wise p of at most 0.05 are ringed. Up to 24 of them are named, largest
    effect first.

    Parameters
    ----------
    result : Comparison or Association
    display_mode, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    regions = as_tested(result, "effects").regions
    points, brain = coordinates(result), GlassBrain(display_mode)
    effects, p_fwe = regions[["effect", "p_fwe"]].to_numpy(dtype=float, na_value=np.nan).T
    ranked = np.argsort(-effects, kind="stable")
    significant = ranked[p_fwe[ranked] <= ALPHA]
    named = significant[:_MOST_NAMED]
    # Chance alone reaches about 0.5, so a scale that ended there would paint noise as a finding.
    scale = ScalarMappable(Normalize(0, max(1, np.nanmax(effects))), colormaps["YlOrRd"])
    area = palette.marker_area(len(regions))
    width, height = brain.size(PAGE - 0.7)
    n_columns = max(1, int(width // 2))
    size = width + 0.7, height + 0.6 + 0.15 * -(-len(named) // n_columns)
    with canvas(size, heading(title, result), figure, axes, output_file) as (panel,):
        brain.draw(panel)
        numbers: dict[Line2D, str] = {}
        for view in brain.views:
            flat, shown = view.project(points), view.visible(points)
            shown = ranked[np.isin(ranked, shown) & ~np.isnan(effects[ranked])][::-1]
            (x, y), faces = flat[shown].T, scale.to_rgba(effects[shown])
            panel.scatter(x, y, area, faces, edgecolors=palette.GREY, lw=0.35, zorder=3)
            for region in shown[np.isin(shown, significant)]:
                face = scale.to_rgba(effects[region])
                (ring,) = panel.plot(
                    *flat[region], "o", ms=area**0.5 + 1, mfc=face, mec="black", mew=1.1, zorder=4
                )
                if region in named:
                    numbers[ring] = str(list(named).index(region) + 1)
        _add_colour_bar(panel, scale)
        short = regions["name"].str.replace(r"^\d+Networks_", "", regex=True)  # Schaefer's
        names = [
            f"{rank}  {shorten(short.iloc[region], 28)} ({p_text(p_fwe[region])})"
            + ", not drawn" * bool(np.isnan(points[region]).any())
            for rank, region in enumerate(named, 1)
        ]
        _list_significant(panel, names, len(significant), n_columns)
        label_markers(panel, dict(reversed(numbers.items())))
    return figure_of(panel)


def _add_colour_bar(axes: Axes, scale: ScalarMappable) -> None:
    place = axes.inset_axes((1.01, 0.12, 0.015, 0.76))
    axes.figure.colorbar(scale, cax=place, extend="min", label="Effect (excess over chance)")
    place.tick_params(labelsize=SMALL)


def _list_significant(axes: Axes, names: list[str], n_significant: int, n_columns: int) -> None:
    threshold = f"family-wise p ≤ {ALPHA}"
    if not names:
        axes.text(
            0.5,
            -0.02,
            f"No region has {threshold}",
            transform=axes.transAxes,
            ha="center",
            va="top",
        )
        return
    which = "p in brackets"
    if n_significant > len(names):
        which = f"the {len(names)} largest effects are named, {which}"
    axes.legend(
        [Line2D([], [], ls="") for _ in names],
        names,
        title=f"Ringed: {count(n_significant, 'region')} with {threshold} ({which})",
        title_fontproperties={"size": SMALL, "weight": "bold"},
        loc="upper left",
        bbox_to_anchor=(0, 0),
        alignment="left",
        ncols=n_columns,
        handlelength=0,
        handletextpad=0,
        labelspacing=0.35,
        columnspacing=1.5,
    )


def plot_null(
    result: Tested,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Axes | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the global statistic against its null distribution.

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
    resample, measure = "sign flip", "Summed squared scores, standardised"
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
        observed = f"Observed, p = {p_text(result.p_value)}"
        panel.axvline(result.statistic, ymax=0.88, color=_OBSERVED, lw=1.5, label=observed)
        panel.margins(y=0.2)
        panel.locator_params(nbins=5)
        panel.set(xlabel=measure, ylabel=f"{resample.capitalize()}s")
        panel.legend(loc="upper center", ncols=2, handlelength=1, columnspacing=1, borderpad=0)
    return figure_of(panel)
