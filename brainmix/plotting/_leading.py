"""Draw a finding that shows in no pair of clusters: in the overall strength, edges or a region."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results.classes import Tested
from brainmix._results.views import (
    clearest_rows,
    input_names,
    leading_level,
    leading_values,
    only_strength,
)
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, p_text, shorten
from brainmix.plotting._canvas import (
    COLUMN,
    INK,
    PAGE,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    short_names,
    titled,
    wrapped,
)
from brainmix.plotting._palette import HIGHER, LOWER, Palette, as_tested, outcome_text, with_unit
from brainmix.plotting._subjects import draw_feature

_MOST_EDGES = 10


def plot_leading(
    result: Tested,
    *,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw each subject's value of the clearest significant edge, or else of the clearest region.

    Beside them are the estimates of up to ten such edges, or of the region's edges to each cluster.
    If only the overall strength differs, the one panel shows that.

    Parameters
    ----------
    result : Comparison, Association or OneSample
    title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = as_tested(result, "leading")
    level, title = leading_level(result), titled(title, result)
    if level is None:
        raise BrainmixError("The leading figure needs a significant edge, region or strength.")
    if level == "strength":
        with canvas((COLUMN, 2.9), title, figure, axes, output_file) as (panel,):
            _draw_strength(panel, result)
        return figure_of(panel)

    names = dict(zip(result.regions["name"], short_names(result), strict=True))
    if level == "edges":
        assert result.edges is not None
        rows = clearest_rows(result.edges[result.edges["p_fwe"] <= ALPHA])
        lead = rows.iloc[0]
        rows = rows[rows["input"] == lead["input"]][:_MOST_EDGES]
        ends = (rows[end].map(names).map(shorten) for end in ("region_a", "region_b"))
        labels = list(map("{}\n{}".format, *ends))
        heading, what = "The clearest significant edges", labels[0].replace("\n", " and ")
        p_fwe = lead["p_fwe"]
    else:
        assert result.region_profile is not None
        lead = clearest_rows(result.region_profile).iloc[0]
        rows = result.region_profile.query("name == @lead['name'] and input == @lead['input']")
        palette = Palette.of(result)
        labels = [wrapped(palette.label(cluster), 26) for cluster in rows["cluster"]]
        region = result.regions.set_index("name").loc[lead["name"]]
        heading = wrapped(f"{names[lead['name']]} to each cluster", 40)
        # The table has a region's p only for the input and the score in which it stands out most.
        score = result.parameters.get("lead")
        if region["input"] == lead["input"] and region.get("predictor") == score:
            heading += f"\n{outcome_text(result, region['p_fwe'])}"
        what = f"{names[lead['name']]} to {palette.names[lead['cluster']]}"
    size = PAGE, max(2.9, 0.9 + 0.27 * len(rows))
    with canvas(size, title, figure, axes, output_file, n_panels=2, n_columns=2) as (left, right):
        _draw_estimates(left, rows, labels)
        left.set_title(heading, size=8)
        left.set_xlabel(wrapped(f"{with_unit(result, lead['input'])}: {lead['contrast']}", 40))
        draw_feature(right, result, None, leading_values(result, level))
        outcome = f"\n{outcome_text(result, p_fwe)}" if level == "edges" else ""
        right.set_title(wrapped(what, 36) + outcome, size=8)
        right.set_ylabel(f"{with_unit(result, lead['input'])}, unadjusted")
    return figure_of(left)


def _draw_estimates(axes: Axes, rows: pd.DataFrame, labels: list[str]) -> None:
    """Draw estimates with their intervals, coloured by sign where an interval excludes 0."""
    places = np.arange(len(rows))
    colours = np.select([rows["ci_low"] > 0, rows["ci_high"] < 0], [HIGHER, LOWER], INK).tolist()
    axes.axvline(0, color=INK, lw=0.5)
    axes.hlines(places, rows["ci_low"], rows["ci_high"], colours, lw=1)
    axes.scatter(rows["estimate"], places, 14, colours, zorder=3)
    axes.set_yticks(places, labels)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=5)


def _draw_strength(axes: Axes, result: Tested) -> None:
    assert result.strength is not None
    input = only_strength(result)[0][0]
    draw_feature(axes, result, None, result.subjects[f"strength_{input}"].to_numpy(float))
    p_fwe = result.strength["p_fwe"][result.strength["input"] == input].iloc[0]
    which = f" of {input}" if len(input_names(result)) > 1 else ""
    axes.set_title(f"Overall strength{which}, {p_text(p_fwe)}", size=8)
    axes.set_ylabel("Strength, unadjusted (the cohort's mean has 1)")
