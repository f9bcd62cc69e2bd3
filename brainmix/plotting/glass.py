"""nilearn's glass brain, with all its views side by side in one axes.

One axes keeps the views at one scale, and lets a row of them go wherever a subplot can.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from brainmix._results import Clustering
from brainmix._utils.messages import BrainmixError
from brainmix.atlases._atlas import coordinates as region_coordinates
from brainmix.atlases._atlas import has_coordinates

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


def coordinates(result: Clustering) -> np.ndarray:
    if not has_coordinates(result.regions):
        raise BrainmixError(
            "A brain figure needs the coordinates of the regions, and this result has none. "
            "Run the analysis with an atlas (--atlas) that has x, y and z."
        )
    return region_coordinates(result.regions)


def directions(display_mode: str) -> str:
    letters = "xyz" if display_mode == "ortho" else display_mode
    if not letters or not set(letters) <= set(_DIRECTIONS):
        raise BrainmixError(
            f"display_mode must be 'ortho' or letters from l, r, x, y and z, such as 'lzr' or "
            f"'xz', not {display_mode!r}."
        )
    return letters


@dataclass(frozen=True)
class View:
    """One projection of the brain, and its place in the row."""

    direction: str
    shift: np.ndarray
    width: float

    def project(self, points: np.ndarray) -> np.ndarray:
        return points @ _DIRECTIONS[self.direction][0][:2].T + self.shift

    def visible(self, points: np.ndarray) -> np.ndarray:
        """The indices of the points that this view shows, from the farthest to the nearest."""
        depth = points @ _DIRECTIONS[self.direction][0][2]
        order = np.argsort(depth, kind="stable")
        return order[depth[order] >= (-_MIDLINE if self.direction in "lr" else -np.inf)]


class GlassBrain:
    """A row of views, measured in millimetres."""

    def __init__(self, display_mode: str) -> None:
        self.views = []
        self.width = self.height = 0.0
        for direction in directions(display_mode):
            box = _outline(direction)[1]
            (width, height), centre = np.ptp(box, axis=0), box.mean(axis=0)
            shift = np.array([self.width + (width + _GAP) / 2, 0]) - centre
            self.views.append(View(direction, shift, width))
            self.width += width + _GAP
            self.height = max(self.height, height + _GAP)

    def size(self, widest: float) -> tuple[float, float]:
        """Inches: as wide as allowed, unless so few views would then be needlessly large."""
        scale = min(widest / self.width, 1 / 75)
        return self.width * scale, self.height * scale

    def draw(self, axes: Axes, weight: float = 1.0) -> None:
        left = _GAP / 2
        for view in self.views:
            place = Affine2D().translate(*view.shift) + axes.transData
            for path, shade, width in _outline(view.direction)[0]:
                style = {"edgecolor": shade, "linewidth": width * weight, "capstyle": "round"}
                axes.add_artist(
                    PathPatch(path, fill=False, transform=place, in_layout=False, **style)
                )
            top, (first, second) = self.height / 2 - _GAP, _DIRECTIONS[view.direction][1]
            axes.text(left + _GAP, top, first, va="top", ha="left")
            axes.text(left + view.width - _GAP, top, second, va="top", ha="right")
            left += view.width + _GAP
        axes.set(xlim=(0, self.width), ylim=(-self.height / 2, self.height / 2), aspect="equal")
        axes.set(xticks=[], yticks=[])
        axes.set_axis_off()


@cache
def _outline(direction: str) -> tuple[list[tuple[Path, str, float]], np.ndarray]:
    """A view's strokes, as (path, colour, width), and the corners of their bounding box.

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
