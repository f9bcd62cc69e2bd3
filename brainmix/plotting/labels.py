"""Place text labels in a figure where they cover the least."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from brainmix._results import Clustering
from brainmix.plotting.canvas import SMALL, figure_of
from brainmix.plotting.palette import INK

LETTERS_AN_INCH = 18
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_HEADINGS = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (6, 1))
_DISTANCES = np.repeat([5, 9, 14, 22, 32, 44], len(_ANGLES))  # points


def label_markers(axes: Axes, names: Mapping[Line2D, str]) -> None:
    """Name single markers, the most important first, clear of each other and of the scatter."""
    if not names:
        return
    figure = figure_of(axes)
    figure.draw_without_rendering()  # Settles the layout, and so what is near what.
    to_points = 72 / figure.dpi
    frame = axes.get_window_extent().get_points() * to_points
    dots = [c.get_offsets() for c in axes.collections if isinstance(c, PathCollection)]
    crowd = axes.transData.transform(np.vstack(dots)) * to_points
    anchors = np.array([m.get_window_extent().get_points().mean(axis=0) for m in names]) * to_points
    taken, taken_halves = anchors, np.full_like(anchors, 4)
    for (marker, name), anchor in zip(names.items(), anchors, strict=True):
        label = axes.annotate(
            name,
            (0.5, 0.5),
            (0, 0),
            xycoords=marker,
            textcoords="offset points",
            ha="center",
            va="center",
            size=SMALL,
            zorder=6,
            bbox={"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "lw": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 3},
            in_layout=False,
        )
        half = np.array(label.get_window_extent().size) * to_points / 2 + 1
        offsets = _HEADINGS * (_DISTANCES[:, None] + half)
        spots = anchor + offsets
        outside = ((spots - half < frame[0]) | (spots + half > frame[1])).any(axis=1)
        cost = (
            _DISTANCES / 6
            + _n_covered(spots, crowd, half + 2)
            + 100 * (_n_covered(spots, taken, half + taken_halves) + outside)
        )
        best = cost.argmin()
        label.xyann = tuple(offsets[best])
        taken, taken_halves = np.vstack([taken, spots[best]]), np.vstack([taken_halves, half])


def _n_covered(spots: np.ndarray, others: np.ndarray, reach: np.ndarray) -> np.ndarray:
    return (np.abs(spots[:, None] - others) < reach).all(axis=2).sum(axis=1)


def short_names(result: Clustering) -> list[str]:
    """The regions' names without Schaefer's prefix."""
    return list(result.regions["name"].str.replace(r"^\d+Networks_", "", regex=True))


def n_fitting(items: list[str], inches: float) -> int:
    """The number of columns in which these fit side by side."""
    return max(1, int(inches * LETTERS_AN_INCH / (3 + max(map(len, items), default=0))))


def list_below(axes: Axes, title: str, items: list[str], inches: float, drop: float = 0) -> None:
    """A titled list of this width under the axes, which leaves them their own legend."""
    shown = items or [""]
    listed = Legend(
        axes,
        [Line2D([], [], ls="") for _ in shown],
        shown,
        title=title,
        title_fontproperties={"size": SMALL, "weight": "bold"},
        loc="upper left",
        alignment="left",
        ncols=n_fitting(items, inches),
        handlelength=0,
        handletextpad=0,
        labelspacing=0.35,
        columnspacing=1.5,
    )
    listed.set_bbox_to_anchor((0, -drop))
    axes.add_artist(listed).set_clip_on(False)


def spread_apart(points: np.ndarray, distance: float) -> np.ndarray:
    """Push points from each other until none is closer than `distance` to another."""
    turns = np.arange(len(points))
    spots = points + 1e-3 * np.column_stack([np.cos(turns), np.sin(turns)])  # parts equal points
    for _ in range(300):
        offsets = spots[:, None] - spots
        lengths = np.linalg.norm(offsets, axis=2) + np.eye(len(spots)) * 2 * distance
        if (lengths >= distance).all():
            break
        overlaps = (1.02 * distance - lengths).clip(0)
        spots = spots + (offsets * (overlaps / lengths / 2)[..., None]).sum(axis=1)
    return spots
