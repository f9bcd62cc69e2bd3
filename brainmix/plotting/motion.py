"""Draw the QC-FC correlations, and their dependence on distance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats
from scipy.spatial.distance import pdist

from brainmix._results import Clustering
from brainmix._results.views import motion_correlations, motion_summary
from brainmix._utils.text import typeset
from brainmix.atlases._atlas import coordinates
from brainmix.plotting.canvas import COLUMN, canvas, figure_of, heading
from brainmix.plotting.findings import HIGHER, PALE
from brainmix.plotting.palette import GREY, INK


def plot_qc_fc(result: Clustering, input: str) -> Figure:
    """Return the report's figure of one input's correlations with head motion."""
    summary = motion_summary(result, input)
    r, n_panels = motion_correlations(result, input), 1 + pd.notna(summary["distance_dependence"])
    size, title = (COLUMN * n_panels, 2.4), heading(None, result)
    label = f"QC-FC correlation of {input} (r)"
    with canvas(size, title, None, None, None, n_panels=n_panels, n_columns=n_panels) as panels:
        _draw_distribution(panels[0], r[np.isfinite(r)], summary["n_subjects"])
        median = f"Median |r| = {summary['median_abs_r']:.2f}"
        panels[0].set(xlabel=label, ylabel="Density of edges", title=median)
        for panel in panels[1:]:
            _draw_by_distance(panel, pdist(coordinates(result.regions)), r)
            rho = typeset(
                f"Spearman's \N{GREEK SMALL LETTER RHO} = {summary['distance_dependence']:z.2f}"
            )
            panel.set(xlabel="Distance between regions (mm)", ylabel=label, title=rho)
    return figure_of(panels[0])


def _draw_distribution(axes: Axes, r: np.ndarray, n_subjects: int) -> None:
    null = stats.beta(n_subjects / 2 - 1, n_subjects / 2 - 1, loc=-1, scale=2)
    reach = max(np.abs(r).max(), null.isf(0.001))
    axes.hist(r, 50, range=(-reach, reach), density=True, color=PALE, histtype="stepfilled")
    grid = np.linspace(-reach, reach, 200)
    axes.plot(grid, null.pdf(grid), color=INK, lw=0.9)


def _draw_by_distance(axes: Axes, distances: np.ndarray, r: np.ndarray) -> None:
    known = np.isfinite(distances + r)
    x, y = distances[known], r[known]
    axes.plot(x, y, ".", ms=min(3, 150 / len(x) ** 0.5), color=GREY, mew=0, alpha=0.5)
    axes.axhline(0, color=INK, lw=0.5)
    ends = np.array([x.min(), x.max()])
    axes.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), color=HIGHER, lw=1.4)
