"""A colour and a shape for each cluster, the same in every figure."""

from dataclasses import dataclass
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path

from brainmix._messages import BrainmixError, shorten
from brainmix._results import Clustering, colors_of, names_of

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


@dataclass(frozen=True)
class Palette:
    """The names of a result's clusters, and the colours that the user has set."""

    names: dict[int, str]
    colours: dict[int, str]

    @classmethod
    def of(cls, result: Clustering) -> "Palette":
        colours = colors_of(result.regions)
        for cluster, own in colours.items():
            if not is_color_like(own):
                raise BrainmixError(
                    f"{own!r}, for cluster {cluster}, is not a colour of matplotlib."
                )
        return cls(names_of(result.regions), {c: to_hex(own) for c, own in colours.items()})

    def colour(self, cluster: int) -> str:
        return self.colours.get(cluster) or colour(cluster)

    def label(self, cluster: int, most: int = 48) -> str:
        """Its number, and its name if it has one."""
        if cluster == NO_DATA:
            return "No data"
        name = self.names.get(cluster, f"Cluster {cluster}")
        if name == f"Cluster {cluster}":
            return name
        while len(name) > most and name.count(" + ") > name.endswith("…"):
            name = name.removesuffix(" + …").rpartition(" + ")[0] + " + …"
        return f"{cluster}  {shorten(name, most)}"

    def scatter(
        self,
        axes: Axes,
        points: np.ndarray,
        clusters: np.ndarray,
        areas: Any,
        hollow: np.ndarray | None = None,
    ) -> None:
        """Draw markers in the order given, so that no cluster is always on top."""
        colours = [self.colour(cluster) for cluster in clusters]
        hollow = np.zeros(len(clusters), dtype=bool) if hollow is None else hollow
        faces, outlines = np.where(hollow, "white", colours), np.where(hollow, colours, INK)
        (x, y), widths = points.T, np.where(hollow, 1.1, 0.35).tolist()
        dots = axes.scatter(
            x, y, areas, list(faces), edgecolors=list(outlines), linewidths=widths, zorder=3
        )
        paths = {cluster: _marker_path(shape(cluster)) for cluster in set(clusters)}
        dots.set_paths([paths[cluster] for cluster in clusters])

    def legend(
        self,
        axes: Axes,
        clusters: np.ndarray,
        *,
        filled: bool = False,
        gap: float = 0,
        with_sizes: bool = True,
    ) -> None:
        """List the clusters and their sizes, to the right of the axes."""
        sizes, entries = np.bincount(clusters), []
        for cluster in [*range(1, len(sizes)), NO_DATA]:
            if sizes[cluster]:
                label = self.label(cluster, 48) + f" ({sizes[cluster]})" * with_sizes
                label = fill(label, 28, subsequent_indent="    ")
                entries.append(
                    swatch("s" if filled else shape(cluster), self.colour(cluster), label)
                )
        axes.legend(
            handles=entries,
            title="Cluster" + " (regions)" * with_sizes,
            loc="center left",
            bbox_to_anchor=(1 + gap, 0.5),
            alignment="left",
            ncols=-(-len(entries) // 14),
            handlelength=1,
            columnspacing=0.8,
            labelspacing=0.35,
        )


def colour(cluster: int) -> str:
    """Unless the user has set another."""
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


def _marker_path(marker: str) -> Path:
    style = MarkerStyle(marker)
    return style.get_path().transformed(style.get_transform())


def swatch(
    marker: str, face: str, label: str = "", size: float = 5.5, edge: float = 0.35
) -> Line2D:
    """A legend entry."""
    return Line2D([], [], ls="", marker=marker, ms=size, mfc=face, mec=INK, mew=edge, label=label)
