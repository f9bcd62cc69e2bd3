"""A colour and a shape for each cluster, the same in every figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path

from brainmix._results import Clustering
from brainmix._results.classes import atlas_of
from brainmix._results.naming import colors_of, names_of, network_colors
from brainmix._utils.messages import BrainmixError
from brainmix.plotting.canvas import wrapped

INK, GREY = "#222222", "#8c8c8c"
NO_DATA = 0

# Okabe and Ito's colours, then seven far from them under simulated colour blindness. So many
# colours are never easy to tell apart, so each further seven also take another shape.
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"),
    *("#332200", "#7fffb8", "#001188", "#9977ff", "#880055", "#336600", "#ff2255"),
)
# Far from those of Yeo's networks in either palette, so that none passes for a network.
_BESIDE_NETWORKS = "#2cd5c4", "#1515b8", "#ffb3c7", "#4d3319", "#9988ff", "#004c4c", "#aaaa99"
_SHAPES = "os^Dv"
_GOLDEN = 0.618034


def cluster_numbers(result: Clustering, group: str | None = None) -> np.ndarray:
    """Each region's cluster, or NO_DATA."""
    return result.clusters(group).fillna(NO_DATA).to_numpy(dtype=int)


@dataclass(frozen=True)
class Palette:
    """The names of a result's clusters, and the colours that the user or a network gives."""

    names: dict[int, str]
    colours: dict[int, str]
    networks: tuple[int, ...]  # the clusters that are one of Yeo's

    @classmethod
    def of(cls, result: Clustering) -> "Palette":
        networks = network_colors(atlas_of(result), result.regions)
        colours = networks | colors_of(result.regions)
        for cluster, colour in colours.items():
            if not is_color_like(colour):
                raise BrainmixError(
                    f"{colour!r}, for cluster {cluster}, is not a colour of matplotlib."
                )
        colours = {cluster: to_hex(colour) for cluster, colour in colours.items()}
        return cls(names_of(result.regions), colours, tuple(networks))

    def colour(self, cluster: int) -> str:
        place = cluster - sum(network < cluster for network in self.networks)
        spare = _BESIDE_NETWORKS if self.networks else _COLOURS
        return self.colours.get(cluster) or colour(place, spare)

    def label(self, cluster: int) -> str:
        """Its number, and its name if it has one."""
        if cluster == NO_DATA:
            return "No data"
        name = self.names.get(cluster, f"Cluster {cluster}")
        return name if name == f"Cluster {cluster}" else f"{cluster}  {name}"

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
        paths = {cluster: marker_path(shape(cluster)) for cluster in set(clusters)}
        dots.set_paths([paths[cluster] for cluster in clusters])

    def legend(
        self,
        axes: Axes,
        clusters: np.ndarray,
        *,
        filled: bool = False,
        gap: float = 0,
        with_sizes: bool = True,
        on_the_left: bool = False,
    ) -> None:
        """List the clusters and their sizes, beside the axes."""
        sizes, entries = np.bincount(clusters), []
        for cluster in [*range(1, len(sizes)), NO_DATA]:
            if sizes[cluster]:
                label = self.label(cluster)
                if with_sizes:
                    label += f" ({sizes[cluster]})"
                label = wrapped(label, 28, "    ")
                entries.append(
                    swatch("s" if filled else shape(cluster), self.colour(cluster), label)
                )
        axes.legend(
            handles=entries,
            title="Cluster (regions)" if with_sizes else "Cluster",
            loc="center right" if on_the_left else "center left",
            bbox_to_anchor=(-gap if on_the_left else 1 + gap, 0.5),
            alignment="left",
            ncols=-(-len(entries) // 14),
            handlelength=1,
            columnspacing=0.8,
            labelspacing=0.35,
        )


def colour(cluster: int, colours: tuple[str, ...] = _COLOURS) -> str:
    if cluster == NO_DATA:
        return "#ffffff"
    if cluster <= len(colours):
        return colours[cluster - 1]
    return to_hex(colormaps["turbo"](cluster * _GOLDEN % 1))


def shape(cluster: int) -> str:
    return "X" if cluster == NO_DATA else _SHAPES[(cluster - 1) // 7 % len(_SHAPES)]


def marker_area(n_regions: int) -> float:
    """In square points: markers shrink as they multiply."""
    return float(np.clip(380 / np.sqrt(n_regions), 8, 48))


def marker_path(marker: str) -> Path:
    style = MarkerStyle(marker)
    return style.get_path().transformed(style.get_transform())


def swatch(
    marker: str, face: str, label: str = "", size: float = 5.5, edge: float = 0.35
) -> Line2D:
    """A legend entry."""
    return Line2D([], [], ls="", marker=marker, ms=size, mfc=face, mec=INK, mew=edge, label=label)
