"""The effect within and between clusters, and the subjects behind the leading pair."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._messages import ALPHA, p_text
from brainmix._plotting.canvas import PAGE, SMALL, OutputFile, Panels, canvas, figure_of, heading
from brainmix._plotting.findings import diverging, leading_pair, threshold_text, with_unit
from brainmix._plotting.palette import Palette
from brainmix._plotting.subjects import draw_by_predictor
from brainmix._results import (
    LeadingPair,
    Tested,
    compared_blocks,
    subject_values,
)

_MOST_WITH_NUMBERS = 7


def plot_cluster_pairs(
    result: Tested,
    *,
    input: str | None = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the estimates within and between clusters, and each subject's value in the leading pair.

    Cells with a family-wise p of at most 0.05 are framed and starred. The estimates are adjusted
    for covariates, and the subjects' values are not. Of several contrasts, the figure shows the
    one that stands out most.

    Parameters
    ----------
    result : Comparison or Association
    input : str, optional
        By default, the input of the leading pair.
    title, figure, axes, output_file
        As in `plot_clusters`. The figure has two panels.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    lead = leading_pair(result, "cluster-pairs", input)
    with canvas((PAGE, 3.1), *target, n_panels=2, n_columns=2, widths=(1.15, 1)) as (grid, people):
        _draw_cells(grid, result, lead)
        _draw_subjects(people, result, lead)
    return figure_of(grid)


def _draw_cells(axes: Axes, result: Tested, lead: LeadingPair) -> None:
    assert result.cluster_pairs is not None
    pairs, style = result.cluster_pairs.query("input == @lead.input"), Palette.of(result)
    estimates = pairs[f"estimate{lead.ending}"].to_numpy(float)
    # Reaching as far as the intervals do, the scale leaves noise pale.
    bounds = pairs[[f"ci_low{lead.ending}", f"ci_high{lead.ending}"]].abs()
    scale, k = diverging(bounds.max(axis=None)), len(style.names)
    largest = np.nanmax(np.abs(np.append(estimates, 0))) or 1
    decimals = max(0, 1 - int(np.floor(np.log10(largest))))
    for (a, b, p_value), estimate in zip(
        pairs[["cluster_a", "cluster_b", "p_fwe"]].to_numpy(float), estimates, strict=True
    ):
        face, is_found = scale.to_rgba(estimate), p_value <= ALPHA
        rim: dict[str, Any] = (
            {"ec": "black", "lw": 1.3, "zorder": 2} if is_found else {"ec": "white", "lw": 1}
        )
        axes.add_patch(Rectangle((a - 0.5, b - 0.5), 1, 1, fc=face, clip_on=False, **rim))
        number = "n/a" if np.isnan(estimate) else f"{estimate:+z.{decimals}f}"
        number = number.replace("-", "\N{MINUS SIGN}") * (k * len(number) <= 6 * _MOST_WITH_NUMBERS)
        ink = "white" if np.mean(face[:3]) < 0.5 else "black"
        size = SMALL if k < 5 else 5
        axes.text(a, b, number + "*" * bool(is_found), ha="center", va="center", size=size, c=ink)
    numbers = list(style.names)
    colours = list(map(style.colour, numbers))
    axes.scatter([0.5 - 0.04 * k] * k, numbers, 22, colours, marker="s", clip_on=False)
    axes.scatter(numbers, [0.5 + 1.04 * k] * k, 22, colours, marker="s", clip_on=False)
    axes.set_yticks(
        numbers, [fill(style.label(number, 48 if k < 8 else 22), 26) for number in numbers]
    )
    axes.set_xticks(numbers, list(map(str, numbers)))
    axes.set(xlim=(0.5, k + 0.5), ylim=(k + 0.5, 0.5), aspect="equal")
    scope = ", over all contrasts" * bool(lead.ending)
    axes.set(xlabel=f"Cluster (* {threshold_text(result)}{scope})", title=fill(lead.contrast, 36))
    axes.tick_params(length=0, pad=11)
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((0.93, 0.52, 0.04, 0.46)))
    bar.ax.tick_params(labelsize=SMALL)
    bar.ax.yaxis.set_ticks_position("left")
    bar.ax.locator_params(axis="y", nbins=4)


def _draw_subjects(axes: Axes, result: Tested, lead: LeadingPair) -> None:
    values = subject_values(result, lead.pair)
    if (blocks := compared_blocks(result)) is not None:
        values = np.where(blocks.notna(), values, np.nan)
    draw_by_predictor(axes, result, values, blocks)
    names = Palette.of(result).names
    first, second_name = names[lead.pair["cluster_a"]], names[lead.pair["cluster_b"]]
    where = f"Within {first}" if first == second_name else f"Between {first} and {second_name}"
    axes.set_title(f"{fill(where, 38)}\ncorrected p = {p_text(lead.pair['p_fwe'])}", size=8)
    axes.set_ylabel(f"Mean {with_unit(result, lead.input)}, unadjusted")
