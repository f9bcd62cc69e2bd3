"""Filled parcels on slices through a label volume."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from nilearn.datasets import load_mni152_template
from nilearn.image import get_data, reorder_img, resample_to_img

from brainmix._utils.messages import BrainmixError
from brainmix.plotting.canvas import SMALL
from brainmix.plotting.glass import directions
from brainmix.plotting.palette import Palette

_OPACITY = 0.62
_GAP = 24  # mm between rows, which holds each slice's position
# Where to cut, as quantiles of the labelled voxels. An even number misses the midline.
_CUTS = {
    0: (0.1, 0.42, 0.58, 0.9),
    1: (0.1, 0.3, 0.5, 0.7, 0.9),
    2: (0.1, 0.3, 0.5, 0.7, 0.88),
}


class Slices:
    """A row of slices for each of the sagittal, coronal and axial directions that are asked for."""

    def __init__(self, painted: Any, display_mode: str, style: Palette) -> None:
        self.style = style
        letters = directions(display_mode).replace("l", "x").replace("r", "x")
        self.rows = ["xyz".index(letter) for letter in dict.fromkeys(letters)]
        image = reorder_img(painted, resample="nearest")
        self.clusters = np.nan_to_num(get_data(image)).astype(int)
        if not self.clusters.any():
            raise BrainmixError("No voxel of the label volume belongs to a clustered region.")
        template = resample_to_img(load_mni152_template(resolution=2), image, "linear")
        self.anatomy = get_data(template)
        self.origin, self.step = image.affine[:3, 3], np.diag(image.affine)[:3]
        self.labelled = np.nonzero(self.clusters)
        inside = np.nonzero((self.anatomy > 0.2) | (self.clusters > 0))
        self.crop = [slice(indices.min(), indices.max() + 1) for indices in inside]
        extent = (np.ptp(inside, axis=1) + 1) * self.step
        self.faces = {axis: np.delete(extent, axis) for axis in self.rows}
        self.width = max(len(_CUTS[axis]) * (self.faces[axis][0] + 10) for axis in self.rows)
        self.height = sum(self.faces[axis][1] + _GAP for axis in self.rows)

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
            top -= height + _GAP
        axes.set(xlim=(0, self.width), ylim=(0, self.height))
        axes.set_axis_off()

    def _picture(self, axis: int, cut: int) -> np.ndarray:
        """One slice as RGBA: clusters over the template, which shows through."""
        index = tuple(cut if other == axis else span for other, span in enumerate(self.crop))
        clusters, anatomy = self.clusters[index].T, self.anatomy[index].T
        picture = to_rgba_array([self.style.colour(c) for c in range(clusters.max() + 1)])[clusters]
        brightness = (anatomy / (self.anatomy.max() or 1))[..., None].clip(0, 1)
        backdrop = np.where(brightness > 0.1, 0.15 + 0.85 * brightness, 1)
        opacity = np.where(clusters == 0, 0, _OPACITY)[..., None]
        picture[..., :3] = opacity * picture[..., :3] + (1 - opacity) * backdrop
        return picture
