"""The effect within and between clusters, and the subjects behind the leading pair."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Rectangle

from brainmix._results import Tested, subject_values
from brainmix._results.views import LeadingPair, compared_blocks, input_names
from brainmix._utils.text import ALPHA, p_text, typeset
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
from brainmix.plotting.findings import (
    diverging,
    inputs_to_draw,
    leading_pair,
    threshold_text,
    with_unit,
)
from brainmix.plotting.palette import Palette
from brainmix.plotting.subjects import draw_by_predictor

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
        By default, a row for each input, beginning with that of the leading pair.
    title, figure, axes, output_file
        As in `plot_clusters`. Each input has two panels; two axes get the first.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    lead = leading_pair(result, "cluster-pairs", input)
    n_rows = len(inputs_to_draw(result, input, axes, 2))
    inputs = sorted(input_names(result), key=lambda name: name != lead.input)[:n_rows]
    size = PAGE, max(3.1, 0.9 + 0.25 * result.n_clusters) * n_rows
    with canvas(size, *target, n_panels=2 * n_rows, n_columns=2, widths=(1.15, 1)) as panels:
        for name, grid, people in zip(inputs, panels[::2], panels[1::2], strict=True):
            pair = leading_pair(result, "cluster-pairs", name)
            _draw_cells(grid, result, pair)
            _draw_subjects(people, result, pair)
    return figure_of(panels[0])


def _draw_cells(axes: Axes, result: Tested, lead: LeadingPair) -> None:
    assert result.cluster_pairs is not None
    pairs, style = result.cluster_pairs.query("input == @lead.input"), Palette.of(result)
    estimates = pairs[f"estimate{lead.ending}"].to_numpy(float)
    magnitude = int(np.floor(np.log10(np.nanmax(np.abs(np.append(estimates, 0))) or 1)))
    power = 0 if -3 < magnitude < 4 else magnitude  # so that the numbers fit their cells
    estimates, decimals = estimates / 10.0**power, max(0, 1 - magnitude + power)
    # Reaching as far as the intervals do, the scale leaves noise pale.
    bounds = pairs[[f"ci_low{lead.ending}", f"ci_high{lead.ending}"]].abs() / 10.0**power
    scale, k = diverging(bounds.max(axis=None)), len(style.names)
    for (a, b, p_value), estimate in zip(
        pairs[["cluster_a", "cluster_b", "p_fwe"]].to_numpy(float), estimates, strict=True
    ):
        face, is_found = scale.to_rgba(estimate), p_value <= ALPHA
        rim: dict[str, Any] = (
            {"ec": "black", "lw": 1.3, "zorder": 2} if is_found else {"ec": "white", "lw": 1}
        )
        axes.add_patch(Rectangle((a - 0.5, b - 0.5), 1, 1, fc=face, clip_on=False, **rim))
        number = "n/a" if np.isnan(estimate) else f"{estimate:+z.{decimals}f}"
        has_room = k * len(number) <= 6 * _MOST_WITH_NUMBERS
        number = number.replace("-", "\N{MINUS SIGN}") if has_room else ""
        ink = "white" if np.mean(face[:3]) < 0.5 else "black"
        size = SMALL if k < 5 else 5
        text = f"{number}*" if is_found else number
        axes.text(a, b, text, ha="center", va="center", size=size, c=ink)
    numbers = list(style.names)
    colours = list(map(style.colour, numbers))
    axes.scatter([0.5 - 0.04 * k] * k, numbers, 22, colours, marker="s", clip_on=False)
    axes.scatter(numbers, [0.5 + 1.04 * k] * k, 22, colours, marker="s", clip_on=False)
    axes.set_yticks(
        numbers, [wrapped(style.label(number), 26 if k < 8 else 34) for number in numbers]
    )
    axes.set_xticks(numbers, list(map(str, numbers)))
    axes.set(xlim=(0.5, k + 0.5), ylim=(k + 0.5, 0.5), aspect="equal")
    scope = ", over all contrasts" if lead.ending else ""
    axes.set_xlabel(wrapped(f"Cluster (* {threshold_text(result)}{scope})", 48))
    factor = typeset(f", x 10^{power}") if power else ""
    axes.set_title(wrapped(f"{with_unit(result, lead.input)}: {lead.contrast}{factor}", 32))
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
    p_value = lead.pair["p_fwe"]
    outcome = "not tested" if np.isnan(p_value) else f"family-wise {p_text(p_value)}"
    axes.set_title(f"{wrapped(where, 34)}\n{outcome}", size=8)
    axes.set_ylabel(f"Mean {with_unit(result, lead.input)}, unadjusted")
