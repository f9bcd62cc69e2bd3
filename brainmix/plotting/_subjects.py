"""Draw a dot for each subject, by group or against a score, and the traces of their motion."""

from itertools import product
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import stats
from scipy.spatial.distance import pdist

from brainmix._results.classes import Tested
from brainmix._results.result import Result
from brainmix._results.views import (
    compared_blocks,
    compared_groups,
    curve_of,
    motion_correlations,
    motion_summary,
    numeric_columns,
    participants_column,
)
from brainmix._utils.contrasts import group_title
from brainmix._utils.tables import cell_text
from brainmix._utils.text import joined, shorten, typeset
from brainmix.atlases._atlas import coordinates
from brainmix.plotting._canvas import (
    COLUMN,
    GREY,
    INK,
    PAGE,
    canvas,
    figure_of,
    titled,
    wrapped,
)
from brainmix.plotting._palette import HIGHER, PALE

Groups = dict[str, np.ndarray]  # who is in each

_COLOURS = "#6b7b88", "#8856a7", "#b8860b", "#2a9d8f"  # none is a cluster's or a direction's
_MOST_AS_VECTORS = 2000
_MOST_UPRIGHT = 4  # labels of groups that fit side by side


def draw_feature(axes: Axes, result: Tested, row: Any, values: np.ndarray) -> None:
    """Draw the subjects' values as they were tested. A `row` of a table may have a curve."""
    if (blocks := compared_blocks(result)) is not None:
        values = np.where(blocks.notna(), values, np.nan)
    if row is None or (curve := curve_of(result, row)) is None:
        draw_by_predictor(axes, result, values, blocks)
    else:
        [name] = result.parameters["factors"]
        _draw_dots(axes, participants_column(result, name).to_numpy(float), values, 0, len(values))
        axes.fill_between(
            curve["value"], curve["ci_low"], curve["ci_high"], color=INK, alpha=0.2, lw=0
        )
        axes.plot(curve["value"], curve["fitted"], c="black", lw=1.4, zorder=4)
        axes.set_xlabel(name)
    if not result.parameters["factors"]:
        axes.axhline(0, color=INK, lw=0.5)


def draw_by_predictor(
    axes: Axes, result: Result, values: np.ndarray, blocks: pd.Series | None = None
) -> None:
    """Draw a value for each subject, by the groups or against the score that was tested."""
    factors = result.parameters["factors"]
    scores = [name for name, levels in factors.items() if levels is None]
    groups = _groups(result, {name: levels for name, levels in factors.items() if levels})
    if len(scores) > 1:  # an interaction of two numbers shows as the slopes of two halves
        second = participants_column(result, scores[1]).to_numpy(float)
        is_high = second > np.median(second)
        groups = {f"Lower {scores[1]}": ~is_high, f"Higher {scores[1]}": is_high}
    if scores:
        draw_by_score(axes, participants_column(result, scores[0]).to_numpy(float), values, groups)
        axes.set_xlabel(scores[0])
    else:
        _draw_by_group(axes, values, groups, blocks)
        if len(factors) > 1:
            axes.set_xlabel(joined(factors))


def _groups(result: Result, factors: dict[str, list[str]]) -> Groups:
    """Return flags for who is in each combination of the factors' levels; without any, everyone."""
    cells = pd.DataFrame(
        {name: participants_column(result, name).map(cell_text) for name in factors},
        result.subjects.index,
    )
    return {
        "\n".join(map(group_title, factors, levels)): (cells == list(levels)).all(axis=1).to_numpy()
        for levels in product(*factors.values())
    }


def _draw_by_group(
    axes: Axes, values: np.ndarray, groups: Groups, blocks: pd.Series | None = None
) -> None:
    """Draw dots by group, with means and quartiles, and a line between the rows of one block."""
    x = np.full(len(values), np.nan)
    labels = []
    is_crowded = len(groups) > _MOST_UPRIGHT
    arms = pd.factorize(np.array([name.partition("\n")[0] for name in groups]))[0]  # for colours
    for place, (name, members) in enumerate(groups.items()):
        rows = np.flatnonzero(members & ~np.isnan(values))
        x[rows] = place + np.random.default_rng(0).uniform(-0.2, 0.2, len(rows))
        _draw_dots(axes, x[rows], values[rows], arms[place], len(values))
        levels, size = name.split("\n"), f"n = {len(rows)}"
        if is_crowded:
            labels.append(f"{', '.join(shorten(level, 16) for level in levels)} ({size})")
        else:
            lines = [wrapped(level, 40 // len(groups) + 2) for level in levels]
            labels.append("\n".join([*lines, size]))
        if len(rows):
            mean = values[rows].mean()
            quartiles = np.quantile(values[rows], [0.25, 0.75])
            axes.plot([place - 0.3, place + 0.3], [mean, mean], color="black", lw=1.4, zorder=4)
            axes.plot([place, place], quartiles, color="black", lw=0.8, zorder=4)
    if blocks is not None:
        points = pd.DataFrame({"x": x, "y": values}).dropna().sort_values("x")
        lines = [block.to_numpy() for _, block in points.groupby(blocks, observed=True)]
        axes.add_collection(LineCollection(lines, colors="#cccccc", lw=0.4, zorder=1))
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(groups)), labels, **(slant if is_crowded else {}))
    axes.set_xlim(-0.6, len(groups) - 0.4)


def draw_by_score(axes: Axes, scores: np.ndarray, values: np.ndarray, groups: Groups) -> None:
    """Draw dots against a score, with each group's least-squares line."""
    for place, (name, members) in enumerate(groups.items()):
        known = members & ~np.isnan(scores + values)
        x, y = scores[known], values[known]
        _draw_dots(axes, x, y, place, len(values))
        if len(set(x)) > 1:
            ink = _COLOURS[place % len(_COLOURS)] if name else "black"
            axes.plot(*_fitted_line(x, y), c=ink, lw=1.4, label=name.replace("\n", ", "), zorder=4)
    if len(groups) > 1:
        axes.legend()


def _draw_dots(axes: Axes, x: np.ndarray, y: np.ndarray, place: int, n_subjects: int) -> None:
    area = np.clip(150 / np.sqrt(n_subjects), 2, 18)
    colour = _COLOURS[place % len(_COLOURS)]
    is_many = n_subjects > _MOST_AS_VECTORS
    axes.scatter(x, y, area, colour, alpha=0.6, lw=0, zorder=3, rasterized=is_many)


def _fitted_line(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and the y of the two ends of the least-squares line."""
    ends = np.array([x.min(), x.max()])
    return ends, np.polyval(np.polyfit(x, y, 1), ends)


def plot_covariates(result: Result) -> Figure:
    """Return the report's figure of each numeric column of the model, by group."""
    names = numeric_columns(result)
    groups: Groups = {"All": np.ones(len(result.subjects), dtype=bool)}
    if column := result.parameters.get("group"):
        cells = participants_column(result, column).map(cell_text).to_numpy()
        groups = {group_title(column, name): cells == name for name in compared_groups(result)}
    n_columns = min(len(names), 3 if len(groups) < 4 else 2)
    size = min(PAGE, 2.6 * n_columns), 2.1 * ceil(len(names) / n_columns)
    title = titled(None, result)
    with canvas(size, title, n_panels=len(names), n_columns=n_columns) as panels:
        for panel, name in zip(panels, names, strict=True):
            _draw_by_group(panel, participants_column(result, name).to_numpy(float), groups)
            panel.set_ylabel(wrapped(name, 30))
    return figure_of(panel)


def plot_qc_fc(result: Result, input: str) -> Figure:
    """Return the report's figure of one input's correlations with head motion."""
    summary = motion_summary(result, input)
    r = motion_correlations(result, input)
    has_distances = pd.notna(summary["distance_dependence"])
    n_panels = 2 if has_distances else 1
    size = (COLUMN * n_panels, 2.4)
    title = titled(None, result)
    label = f"QC-FC correlation of {input} (r)"
    with canvas(size, title, n_panels=n_panels, n_columns=n_panels) as panels:
        left, right = panels[0], panels[-1]
        # Without any dependence, Pearson's r of normal data has this distribution.
        shape = summary["n_subjects"] / 2 - 1
        null = stats.beta(shape, shape, loc=-1, scale=2)
        finite = r[np.isfinite(r)]
        reach = max(np.abs(finite).max(), null.isf(0.001))
        span = -reach, reach
        left.hist(finite, 50, range=span, density=True, color=PALE, histtype="stepfilled")
        grid = np.linspace(*span, 200)
        left.plot(grid, null.pdf(grid), color=INK, lw=0.9)
        median = f"Median |r| = {summary['median_abs_r']:.2f}"
        left.set(xlabel=label, ylabel="Density of edges", title=median)

        if has_distances:
            distances = pdist(coordinates(result.regions))
            known = np.isfinite(distances + r)
            x, y = distances[known], r[known]
            right.plot(x, y, ".", ms=min(3, 150 / len(x) ** 0.5), color=GREY, mew=0, alpha=0.5)
            right.axhline(0, color=INK, lw=0.5)
            right.plot(*_fitted_line(x, y), color=HIGHER, lw=1.4)
            rho = f"Spearman's \N{GREEK SMALL LETTER RHO} = {summary['distance_dependence']:z.2f}"
            right.set(xlabel="Distance between regions (mm)", ylabel=label, title=typeset(rho))
    return figure_of(left)
