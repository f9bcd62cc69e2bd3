"""What is drawn on: nilearn's glass brain, with markers and edges, and slices of a volume.

One axes keeps the views at one scale, and lets a row of them go wherever a subplot can.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from textwrap import wrap
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from nilearn.datasets import load_mni152_template
from nilearn.image import get_data, reorder_img, resample_to_img

from brainmix._results import Clustering
from brainmix._results.result import Result
from brainmix._utils.messages import BrainmixError
from brainmix._utils.partitions import match_labels
from brainmix._utils.text import count, listing
from brainmix.atlases._atlas import coordinates as region_coordinates
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting._canvas import GREY, SMALL, short_names
from brainmix.plotting._matrices import connectivity_of
from brainmix.plotting._palette import Palette, cluster_numbers, marker_area, swatch

# Importing nilearn's plots changes rcParams.
with rc_context():
    from nilearn.plotting.displays import GlassBrainAxes

# For each direction: the MNI axes that point right, up and towards the viewer, and the letters
# at the top left and top right.
_DIRECTIONS = {
    "l": (np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]), ("L", "")),
    "r": (np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), ("", "R")),
    "x": (np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), ("P", "A")),
    "y": (np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]), ("L", "R")),
    "z": (np.eye(3), ("L", "R")),
}
_GAP = 8  # mm between views
_MIDLINE = 3  # mm: a region this close to it, such as the vermis, shows in both hemispheres

# The list of regions without coordinates.
_MOST_LISTED = 60
_LETTERS_AN_INCH = 16

# Slices.
_OPACITY = 0.62
_ROW_GAP = 24  # mm between rows, which holds each slice's position
# Where to cut, as quantiles of the labelled voxels. An even number misses the midline.
_CUTS = {
    0: (0.1, 0.42, 0.58, 0.9),
    1: (0.1, 0.3, 0.5, 0.7, 0.9),
    2: (0.1, 0.3, 0.5, 0.7, 0.88),
}


class GlassBrain:
    """A row of views, measured in millimetres."""

    def __init__(self, display_mode: str) -> None:
        self.views = []
        self.width = self.height = 0.0
        for direction in _directions(display_mode):
            box = _outline(direction)[1]
            width, height = np.ptp(box, axis=0)
            shift = np.array([self.width + (width + _GAP) / 2, 0]) - box.mean(axis=0)
            self.views.append(_View(direction, shift, width))
            self.width += width + _GAP
            self.height = max(self.height, height + _GAP)

    def size(self, widest: float) -> tuple[float, float]:
        """Return the width and height in inches: up to `widest`, but few views stay small."""
        scale = min(widest / self.width, 1 / 75)
        return self.width * scale, self.height * scale

    def draw(self, axes: Axes, weight: float = 1.0) -> None:
        left = _GAP / 2
        for view in self.views:
            place = Affine2D().translate(*view.shift) + axes.transData
            for path, shade, width in _outline(view.direction)[0]:
                look = {"edgecolor": shade, "linewidth": width * weight, "capstyle": "round"}
                stroke = PathPatch(path, fill=False, transform=place, in_layout=False, **look)
                axes.add_artist(stroke)
            top = self.height / 2 - _GAP
            first, second = _DIRECTIONS[view.direction][1]
            axes.text(left + _GAP, top, first, va="top", ha="left")
            axes.text(left + view.width - _GAP, top, second, va="top", ha="right")
            left += view.width + _GAP
        axes.set(xlim=(0, self.width), ylim=(-self.height / 2, self.height / 2), aspect="equal")
        axes.set(xticks=[], yticks=[])
        axes.set_axis_off()


@dataclass(frozen=True)
class _View:
    """One projection of the brain, and its place in the row."""

    direction: str
    shift: np.ndarray
    width: float

    def project(self, points: np.ndarray) -> np.ndarray:
        """Return where MNI coordinates fall in the row."""
        return points @ _DIRECTIONS[self.direction][0][:2].T + self.shift

    def visible(self, points: np.ndarray) -> np.ndarray:
        """Return the indices of the points that this view shows, from farthest to nearest."""
        depth = points @ _DIRECTIONS[self.direction][0][2]
        order = np.argsort(depth, kind="stable")
        return order[depth[order] >= (-_MIDLINE if self.direction in "lr" else -np.inf)]


def _directions(display_mode: str) -> str:
    """Return a letter for each view of a display mode."""
    letters = "xyz" if display_mode == "ortho" else display_mode
    if not letters or not set(letters) <= set(_DIRECTIONS):
        raise BrainmixError(
            f"display_mode must be 'ortho' or letters from l, r, x, y and z, such as 'lzr' or "
            f"'xz', not {display_mode!r}."
        )
    return letters


@cache
def _outline(direction: str) -> tuple[list[tuple[Path, str, float]], np.ndarray]:
    """Return a view's strokes, as (path, colour, width), and the corners of their bounding box.

    nilearn makes an artist of each of several hundred curves. Joined, they draw in no time.
    """
    if direction in "lr":
        side, box = _outline("x")
        mirror = Affine2D().scale(-1 if direction == "l" else 1, 1)
        strokes = [(path.transformed(mirror), shade, width) for path, shade, width in side]
        return strokes, mirror.transform(box)
    scratch = Figure().add_subplot(facecolor="white")
    GlassBrainAxes(scratch, direction, None)
    curves = defaultdict(list)
    for patch in scratch.patches:
        in_mm = patch.get_path().transformed(patch.get_transform() - scratch.transData)
        curves[to_hex(patch.get_edgecolor()), patch.get_linewidth()].append(in_mm)
    # Paler and finer than nilearn draws it: the outline is only the backdrop.
    strokes = [
        (Path.make_compound_path(*paths), "#707070" if ink == "#000000" else "#d0d0d0", width / 2.6)
        for (ink, width), paths in sorted(curves.items(), reverse=True)
    ]
    return strokes, np.column_stack([scratch.get_xlim(), scratch.get_ylim()])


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
    palette: Palette
    names: list[str]
    scale: float = 1.0
    ringed: Marks | None = None
    hollow: Marks | None = None

    @classmethod
    def of(cls, result: Clustering, group: str | None, n_edges: int, stability: bool) -> Self:
        clusters = cluster_numbers(result, group)
        return cls(
            coordinates(result),
            clusters,
            _strongest(connectivity_of(result, group), clusters, n_edges),
            _stability(result, group) if stability else None,
            Palette.of(result),
            short_names(result),
        )

    def matched_to(self, other: Self) -> Self:
        """Return a copy whose clusters have the numbers and colours of their matches in `other`."""
        clusters = match_labels(self.clusters - 1, other.clusters - 1) + 1
        numbers = dict(zip(self.clusters, clusters, strict=True))
        names = {
            numbers[cluster]: name
            for cluster, name in self.palette.names.items()
            if name != f"Cluster {cluster}"
        }
        return replace(self, clusters=clusters, palette=replace(other.palette, names=names))

    def only(self, members: np.ndarray) -> Self:
        """Return a copy that draws only the flagged regions."""
        return replace(self, points=np.where(members[:, None], self.points, np.nan))

    def draw(self, axes: Axes, brain: GlassBrain) -> None:
        brain.draw(axes, self.scale)
        areas = self._area(np.ones(len(self.points)) if self.stability is None else self.stability)
        for view in brain.views:
            flat = view.project(self.points)
            shown = view.visible(self.points)
            if self.ringed is not None:  # on top, or a ring would frame its neighbour's colour
                shown = shown[np.argsort(self.ringed.regions[shown], kind="stable")]
            edges = self.edges[np.isin(self.edges, shown).all(axis=1)]
            colours = list(map(self.palette.colour, self.clusters[edges[:, 0]]))
            lines = LineCollection(list(flat[edges]), colors=colours, lw=0.8 * self.scale, zorder=2)
            axes.add_collection(lines, autolim=False)
            hollow = None if self.hollow is None else self.hollow.regions[shown]
            self.palette.scatter(axes, flat[shown], self.clusters[shown], areas[shown], hollow)
            if self.ringed is not None:
                x, y = flat[shown[self.ringed.regions[shown]]].T
                axes.plot(x, y, "o", ms=areas.max() ** 0.5 + 3, mfc="none", mec="black", zorder=4)

    def add_key(self, axes: Axes) -> None:
        """Explain marker sizes, edges and marks, under the brains."""
        entries = []
        if self.stability is not None:
            entries += [
                swatch("o", "white", label, np.sqrt(self._area(np.array(level))))
                for level, label in [(0.25, "Stability 0.25"), (0.5, "0.5"), (1, "1")]
            ]
        if len(self.edges):
            label = f"The strongest edges within each cluster ({len(self.edges)} in all)"
            entries.append(Line2D([], [], color=GREY, lw=0.8, label=label))
        if self.ringed is not None:
            entries.append(swatch("o", "none", self.ringed.label, size=9, edge=1.2))
        if self.hollow is not None:
            entries.append(swatch("o", "white", self.hollow.label, size=4.5, edge=0.6))
        if entries:
            labels = [str(entry.get_label()) for entry in entries]
            ncols = min(len(entries), 3)
            key = Legend(axes, entries, labels, loc="upper center", ncols=ncols, columnspacing=1)
            key.set_bbox_to_anchor((0.5, 0))
            axes.add_artist(key).set_clip_on(False)

    def unplaced(self, width: float) -> list[str]:
        """Return lines of `width` inches that name the regions without coordinates, by cluster."""
        names = pd.Series(self.names)[np.isnan(self.points).any(axis=1)]
        if names.empty:
            return []
        lines = [f"{count(len(names), 'region')} without coordinates, not drawn"]
        for cluster, members in names.groupby(self.clusters[names.index]):
            text = f"{self.palette.label(cluster)}: {listing(members, _MOST_LISTED)}"
            lines += wrap(text, int(width * _LETTERS_AN_INCH), break_on_hyphens=False)
        return lines

    def _area(self, stability: np.ndarray) -> np.ndarray:
        # Most regions are fairly stable, so the diameter follows stability, and not the area.
        full = marker_area(len(self.points)) * self.scale**2
        return full * np.maximum(stability, 0.2) ** 2


def coordinates(result: Result) -> np.ndarray:
    """Return the regions' MNI coordinates, or refuse a result that has none."""
    if not has_coordinates(result.regions):
        raise BrainmixError(
            "A brain figure needs the coordinates of the regions, and this result has none. "
            "Run the analysis with an atlas (--atlas) that has x, y and z."
        )
    return region_coordinates(result.regions)


def _strongest(connectivity: np.ndarray, clusters: np.ndarray, n_edges: int) -> np.ndarray:
    """Return the ends of the `n_edges` strongest edges within clusters, shared out by size."""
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


class Slices:
    """A row of slices for each of the sagittal, coronal and axial directions that are asked for."""

    def __init__(self, painted: Any, display_mode: str, palette: Palette) -> None:
        self.palette = palette
        letters = _directions(display_mode).replace("l", "x").replace("r", "x")
        self.rows = ["xyz".index(letter) for letter in dict.fromkeys(letters)]
        image = reorder_img(painted, resample="nearest")
        self.clusters = np.nan_to_num(get_data(image)).astype(int)
        if not self.clusters.any():
            raise BrainmixError("No voxel of the label volume belongs to a clustered region.")
        template = resample_to_img(load_mni152_template(resolution=2), image, "linear")
        self.anatomy = get_data(template)
        self.origin = image.affine[:3, 3]
        self.step = np.diag(image.affine)[:3]
        self.labelled = np.nonzero(self.clusters)
        inside = np.nonzero((self.anatomy > 0.2) | (self.clusters > 0))
        self.crop = [slice(indices.min(), indices.max() + 1) for indices in inside]
        extent = (np.ptp(inside, axis=1) + 1) * self.step
        self.faces = {axis: np.delete(extent, axis) for axis in self.rows}
        self.width = max(len(_CUTS[axis]) * (self.faces[axis][0] + 10) for axis in self.rows)
        self.height = sum(self.faces[axis][1] + _ROW_GAP for axis in self.rows)

    def draw(self, axes: Axes) -> None:
        top = self.height
        for axis in self.rows:
            width, height = self.faces[axis]
            cuts = np.quantile(self.labelled[axis], _CUTS[axis]).round().astype(int)
            for place, cut in enumerate(cuts):
                middle = (place + 0.5) * self.width / len(cuts)
                left, right = middle - width / 2, middle + width / 2
                axes.imshow(
                    self._picture(axis, cut),
                    origin="lower",
                    extent=(left, right, top - height, top),
                    interpolation="none",
                )
                position = f"{'xyz'[axis]} = {self.origin[axis] + cut * self.step[axis]:.0f}"
                position = position.replace("-", "\N{MINUS SIGN}")
                axes.text(middle, top - height - 3, position, ha="center", va="top", size=SMALL)
                if place == 0:
                    first, second = "LR" if axis else "PA"
                    axes.text(left, top, first, ha="left", va="top")
                    axes.text(right, top, second, ha="right", va="top")
            top -= height + _ROW_GAP
        axes.set(xlim=(0, self.width), ylim=(0, self.height))
        axes.set_axis_off()

    def _picture(self, axis: int, cut: int) -> np.ndarray:
        """Return one slice as RGBA: clusters over the template, which shows through."""
        index = tuple(cut if other == axis else span for other, span in enumerate(self.crop))
        clusters, anatomy = self.clusters[index].T, self.anatomy[index].T
        colours = [self.palette.colour(cluster) for cluster in range(clusters.max() + 1)]
        picture = to_rgba_array(colours)[clusters]
        brightness = (anatomy / (self.anatomy.max() or 1))[..., None].clip(0, 1)
        backdrop = np.where(brightness > 0.1, 0.15 + 0.85 * brightness, 1)
        opacity = np.where(clusters == 0, 0, _OPACITY)[..., None]
        picture[..., :3] = opacity * picture[..., :3] + (1 - opacity) * backdrop
        return picture
