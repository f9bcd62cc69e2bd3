"""NIfTI images, averaged within the parcels of the atlas's label volume."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._inputs.cleaning import without_scrubbed
from brainmix._inputs.confounds import without_confounds
from brainmix._inputs.overlap import check_overlap
from brainmix._utils.messages import BrainmixError, Fact, note
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._volume import centroids, label_voxels, parcel_labels
from brainmix.io._array import LabelledArray, shape_text
from brainmix.io._images import load_volume, voxels


@dataclass(frozen=True, eq=False)
class Parcels:
    """A label volume, and the label of each of the atlas's regions."""

    volume: Any
    labels: np.ndarray

    @classmethod
    def of(cls, atlas: Atlas) -> Self | None:
        if atlas.volume is None:
            return None
        return cls(atlas.volume, parcel_labels(atlas.regions, centroids(atlas.volume)))

    def regions_of_voxels(self, image: Any) -> np.ndarray:
        """The region of each of the image's voxels, or -1."""
        from nibabel import Nifti1Image
        from nilearn.image import resample_img

        labels = label_voxels(self.volume)
        rows = pd.Index(self.labels).get_indexer(labels.ravel()).reshape(labels.shape)
        numbered = Nifti1Image((rows + 1).astype(np.int32), self.volume.affine)
        moved = resample_img(numbered, image.affine, image.shape[:3], interpolation="nearest")
        regions = np.asarray(moved.dataobj, dtype=int) - 1
        if regions.max() < 0:
            raise BrainmixError("it does not overlap the label volume: they are in other spaces.")
        return regions

    def check_space(self, image: Any, brain: np.ndarray) -> list[Fact]:
        """A suspicion if the voxels where an image has data lie beside the atlas's."""
        return check_overlap(brain, image.affine, self.volume)


def parcel_series(source: Any, parcels: Parcels | None, confounds: Any) -> LabelledArray:
    """Time by regions, with NaN for a parcel that is empty or outside the scan."""
    parcels = _required(parcels)
    image, values = _load(source, 4)
    regions = parcels.regions_of_voxels(image)
    # Voxels that a brain mask has blanked carry no signal.
    lowest, highest = values.min(axis=3), values.max(axis=3)
    varies = np.isfinite(lowest) & np.isfinite(highest) & (lowest < highest)
    facts = [note("voxels_averaged"), *parcels.check_space(image, _brain_of_scan(values, varies))]
    usable = varies & (regions >= 0)
    series = _means(values[usable], regions[usable], len(parcels.labels)).T
    series, steps = without_scrubbed(series)
    facts += steps
    if confounds is not None:
        series, steps = without_confounds(series, confounds)
        facts += steps
    return LabelledArray(series, "NIfTI", kind="timeseries", notes=tuple(facts))


def parcel_values(
    source: Any, parcels: Parcels | None, *, codes: bool, blanks: tuple[float, ...] = ()
) -> tuple[np.ndarray, list[Fact]]:
    """A map's mean in each parcel or, for a map of codes, its commonest one other than 0."""
    parcels = _required(parcels)
    image, values = _load(source, 3)
    for blank in blanks:  # declared codes for a missing value
        values = np.where(values == blank, np.nan, values)
    regions, n_regions = parcels.regions_of_voxels(image), len(parcels.labels)
    facts = parcels.check_space(image, np.isfinite(values) & (values != 0))
    usable = np.isfinite(values) & (regions >= 0)
    values, regions = values[usable], regions[usable]
    nonzero = values != 0
    if codes:
        modes = pd.Series(values[nonzero]).groupby(regions[nonzero]).agg(lambda v: v.mode().iloc[0])
        return modes.reindex(range(n_regions)).to_numpy(dtype=float), facts
    if nonzero.any() and not nonzero.all():
        if _can_be_zero(values[nonzero]):
            facts.append(note("zeros_kept"))
        else:
            facts.append(note("zeros_left_out"))
            values, regions = values[nonzero], regions[nonzero]
    return _means(values[:, None], regions, n_regions)[:, 0], facts


def _required(parcels: Parcels | None) -> Parcels:
    if parcels is None:
        raise BrainmixError(
            "a NIfTI image needs the atlas's label volume: give it with --atlas-volume, or as "
            "--atlas."
        )
    return parcels


def _load(source: Any, n_dimensions: int) -> tuple[Any, np.ndarray]:
    image = load_volume(source)
    values = voxels(image)
    if values.ndim != n_dimensions:
        raise BrainmixError(
            f"the image is {shape_text(values.shape)}. An input is a 4-D scan, and an attribute "
            "(--attributes) a 3-D map."
        )
    return image, values


def _brain_of_scan(values: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """The voxels with signal, less the dark air around a head that was not masked."""
    first = next((own for own in np.moveaxis(values, 3, 0) if own.any()), values[..., 0])
    if not varies.any() or np.mean(first[varies] < 0) > 0.4:  # centred, so nothing is dark
        return varies
    return varies & (first > 0.15 * np.quantile(first[varies], 0.98))


def _can_be_zero(others: np.ndarray) -> bool:
    """Whether a map's other values are such that 0 is one of them, and not a mask's blank."""
    low, high = float(others.min()), float(others.max())
    is_binary = low == high
    is_count = np.abs(others).min() <= 2 and (others == np.rint(others)).all()
    is_probability = low > 0 and high < 1.001 and (high > 0.9 or low < high / 10)
    return bool(is_binary or is_count or is_probability)


def _means(values: np.ndarray, regions: np.ndarray, n_regions: int) -> np.ndarray:
    # nilearn's masker would drop an empty parcel, and shift all that follow it.
    ones = np.ones(len(regions))
    members = sparse.csr_array((ones, (regions, np.arange(len(regions)))), (n_regions, len(ones)))
    sizes = members.sum(axis=1)
    return members @ values.astype(float) / np.where(sizes, sizes, np.nan)[:, None]
