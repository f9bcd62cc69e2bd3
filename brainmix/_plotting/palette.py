"""A colour and a shape for each cluster, the same in every figure."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from brainmix._results import Clustering

INK, GREY = "#222222", "#8c8c8c"
NO_DATA = 0

# Okabe and Ito's colours, then seven far from them under simulated colour blindness. So many
# colours are never easy to tell apart, so each further seven also take another shape.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#332200", "#7fffb8", "#001188", "#9977ff", "#880055", "#336600", "#ff2255"),
)
_SHAPES = "os^Dv"
_GOLDEN = 0.618034


def cluster_numbers(result: Clustering, group: str | None = None) -> np.ndarray:
    """Each region's cluster, or NO_DATA."""
    return result.clusters(group).fillna(NO_DATA).to_numpy(dtype=int)


def colour(cluster: int) -> str:
    if cluster == NO_DATA:
        return "#ffffff"
    if cluster <= len(_COLOURS):
        return _COLOURS[cluster - 1]
    return to_hex(colormaps["turbo"](cluster * _GOLDEN % 1))


def shape(cluster: int) -> str:
    return "X" if cluster == NO_DATA else _SHAPES[(cluster - 1) // 7 % len(_SHAPES)]


def marker_area(n_regions: int) -> float:
    """In square points: markers shrink as they multiply."""
    return float(np.clip(380 / np.sqrt(n_regions), 8, 48))


def scatter_clusters(axes: Axes, points: np.ndarray, clusters: np.ndarray, areas: Any) -> None:
    """Draw markers in the order given, so that no cluster is always on top."""
    colours = [colour(cluster) for cluster in clusters]
    x, y = points.T
    dots = axes.scatter(x, y, areas, colours, edgecolors=INK, linewidths=0.35, zorder=3)
    markers = {cluster: MarkerStyle(shape(cluster)) for cluster in set(clusters)}
    paths = {c: style.get_path().transformed(style.get_transform()) for c, style in markers.items()}
    dots.set_paths([paths[cluster] for cluster in clusters])


def swatch(
    marker: str, face: str, label: str = "", size: float = 5.5, edge: float = 0.35
) -> Line2D:
    """A legend entry."""
    return Line2D([], [], ls="", marker=marker, ms=size, mfc=face, mec=INK, mew=edge, label=label)


def cluster_legend(
    axes: Axes, clusters: np.ndarray, *, filled: bool = False, gap: float = 0
) -> None:
    """List the clusters and their sizes, to the right of the axes."""
    sizes = np.bincount(clusters)
    entries = [
        swatch("s" if filled else shape(c), colour(c), f"{c or 'No data'} ({sizes[c]})")
        for c in [*range(1, len(sizes)), NO_DATA]
        if sizes[c]
    ]
    axes.legend(
        handles=entries,
        title="Cluster\n(regions)",
        loc="center left",
        bbox_to_anchor=(1 + gap, 0.5),
        alignment="left",
        ncols=-(-len(entries) // (8 if len(entries) <= 16 else 12)),
        handlelength=1,
        columnspacing=0.8,
    )
