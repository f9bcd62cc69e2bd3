"""Regions as coloured markers on a glass brain, with their strongest edges."""

from dataclasses import dataclass, replace
from numbers import Integral
from textwrap import wrap
from typing import Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from brainmix._results import Clustering
from brainmix._utils.messages import BrainmixError
from brainmix._utils.partitions import match_labels
from brainmix._utils.text import count, listing
from brainmix.plotting import palette
from brainmix.plotting.glass import GlassBrain, coordinates
from brainmix.plotting.labels import short_names
from brainmix.plotting.matrices import connectivity_of

_MOST_LISTED = 60
_LETTERS_AN_INCH = 16


@dataclass(frozen=True)
class Marks:
    """Some regions, and what the key says of them."""

    regions: np.ndarray  # a flag for each region
    label: str


@dataclass(frozen=True)
class Network:
    """What one panel shows. ``edges`` has a row an edge, holding the indices of its two ends."""

    points: np.ndarray
    clusters: np.ndarray
    edges: np.ndarray
    stability: np.ndarray | None
    style: palette.Palette
    names: list[str]
    scale: float = 1.0
    ringed: Marks | None = None
    hollow: Marks | None = None

    @classmethod
    def of(cls, result: Clustering, group: str | None, n_edges: int, stability: bool) -> Self:
        clusters = palette.cluster_numbers(result, group)
        return cls(
            coordinates(result),
            clusters,
            _strongest(connectivity_of(result, group), clusters, n_edges),
            _stability(result, group) if stability else None,
            palette.Palette.of(result),
            short_names(result),
        )

    def matched_to(self, other: Self) -> Self:
        clusters = match_labels(self.clusters - 1, other.clusters - 1) + 1
        numbers = dict(zip(self.clusters, clusters, strict=True))
        names = {numbers[c]: name for c, name in self.style.names.items() if name != f"Cluster {c}"}
        return replace(self, clusters=clusters, style=replace(other.style, names=names))

    def only(self, members: np.ndarray) -> Self:
        return replace(self, points=np.where(members[:, None], self.points, np.nan))

    def draw(self, axes: Axes, brain: GlassBrain) -> None:
        brain.draw(axes, self.scale)
        areas = self._area(np.ones(len(self.points)) if self.stability is None else self.stability)
        for view in brain.views:
            flat, shown = view.project(self.points), view.visible(self.points)
            if self.ringed is not None:  # on top, or a ring would frame its neighbour's colour
                shown = shown[np.argsort(self.ringed.regions[shown], kind="stable")]
            edges = self.edges[np.isin(self.edges, shown).all(axis=1)]
            colours = list(map(self.style.colour, self.clusters[edges[:, 0]]))
            lines = LineCollection(list(flat[edges]), colors=colours, lw=0.8 * self.scale, zorder=2)
            axes.add_collection(lines, autolim=False)
            hollow = None if self.hollow is None else self.hollow.regions[shown]
            self.style.scatter(axes, flat[shown], self.clusters[shown], areas[shown], hollow)
            if self.ringed is not None:
                x, y = flat[shown[self.ringed.regions[shown]]].T
                axes.plot(x, y, "o", ms=areas.max() ** 0.5 + 3, mfc="none", mec="black", zorder=4)

    def add_key(self, axes: Axes) -> None:
        """Explain marker sizes, edges and marks, under the brains."""
        entries = []
        if self.stability is not None:
            entries += [
                palette.swatch("o", "white", label, np.sqrt(self._area(np.array(level))))
                for level, label in [(0.25, "Stability 0.25"), (0.5, "0.5"), (1, "1")]
            ]
        if len(self.edges):
            label = f"The strongest edges within each cluster ({len(self.edges)} in all)"
            entries.append(Line2D([], [], color=palette.GREY, lw=0.8, label=label))
        if self.ringed is not None:
            entries.append(palette.swatch("o", "none", self.ringed.label, size=9, edge=1.2))
        if self.hollow is not None:
            entries.append(palette.swatch("o", "white", self.hollow.label, size=4.5, edge=0.6))
        if entries:
            labels = [str(entry.get_label()) for entry in entries]
            key = Legend(
                axes,
                entries,
                labels,
                loc="upper center",
                ncols=min(len(entries), 3),
                columnspacing=1,
            )
            key.set_bbox_to_anchor((0.5, 0))
            axes.add_artist(key).set_clip_on(False)

    def unplaced(self, width: float) -> list[str]:
        """Name the regions without coordinates, by cluster, in lines of this many inches."""
        names = pd.Series(self.names)[np.isnan(self.points).any(axis=1)]
        lines = (
            [f"{count(len(names), 'region')} without coordinates, not drawn"] if len(names) else []
        )
        for cluster, members in names.groupby(self.clusters[names.index]):
            text = f"{self.style.label(cluster)}: {listing(members, _MOST_LISTED)}"
            lines += wrap(text, int(width * _LETTERS_AN_INCH), break_on_hyphens=False)
        return lines

    def _area(self, stability: np.ndarray) -> np.ndarray:
        # Most regions are fairly stable, so the diameter follows stability, and not the area.
        full = palette.marker_area(len(self.points)) * self.scale**2
        return full * np.maximum(stability, 0.2) ** 2


def _strongest(connectivity: np.ndarray, clusters: np.ndarray, n_edges: int) -> np.ndarray:
    if not isinstance(n_edges, Integral) or isinstance(n_edges, bool) or n_edges < 0:
        raise BrainmixError(f"edges is how many edges to draw, such as 100, not {n_edges!r}.")
    ends = np.argwhere((np.triu(connectivity, 1) > 0) & (clusters[:, None] == clusters))
    ends = ends[np.argsort(-connectivity[tuple(ends.T)], kind="stable")]
    # The clusters take turns, each as often as it has regions.
    owners = pd.Series(clusters[ends[:, 0]])
    turns = owners.groupby(owners).cumcount() / np.bincount(clusters)[owners]
    return ends[np.argsort(turns.to_numpy(), kind="stable")[:n_edges]]


def _stability(result: Clustering, group: str | None) -> np.ndarray:
    stability = result.regions.get("stability" if group is None else f"stability_{group}")
    if stability is None or stability.isna().all():
        raise BrainmixError(
            "This result has no stability: that takes several subjects, and n_bootstraps above 0."
        )
    return stability.fillna(1).to_numpy(dtype=float)
