"""NIfTI images, averaged within the parcels of the atlas's label volume."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._atlas import Atlas, centroids, label_voxels, parcel_labels
from brainmix._errors import BrainmixError, located
from brainmix._facts import note
from brainmix._io import (
    LabelledArray,
    grid_table,
    load_volume,
    read_grid,
    shape_text,
    typed_column,
    voxels,
)
from brainmix._text import listing

_MOTION = [f"{move}_{axis}" for move in ("trans", "rot") for axis in "xyz"]
_TISSUES = ["white_matter", "csf"]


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


def parcel_series(source: Any, parcels: Parcels | None, confounds: Any) -> LabelledArray:
    """Time by regions, with NaN for a parcel that is empty or outside the scan."""
    values, regions, n_regions = _voxels_by_region(source, parcels, 4)
    # Voxels that a brain mask has blanked carry no signal.
    usable = np.isfinite(values).all(axis=1) & (values != values[:, :1]).any(axis=1)
    series = _means(values[usable], regions[usable], n_regions).T
    notes = [note("voxels_averaged")]
    if confounds is not None:
        from nilearn.signal import clean

        nuisance = _read_confounds(confounds, len(series))
        known = np.isfinite(series).all(axis=0)
        series[:, known] = clean(
            series[:, known], detrend=False, standardize=None, confounds=nuisance.to_numpy()
        )
        names = nuisance.columns.str.replace(
            r"^(cosine|non_steady_state_outlier)_?\d+", r"\1*", regex=True
        )
        notes.append(note("confounds_removed", names=names.unique()))
    return LabelledArray(series, "NIfTI", kind="timeseries", notes=tuple(notes))


def parcel_values(source: Any, parcels: Parcels | None, *, codes: bool) -> np.ndarray:
    """A map's mean in each parcel or, for a map of codes, its commonest one other than 0."""
    values, regions, n_regions = _voxels_by_region(source, parcels, 3)
    usable = np.isfinite(values) & ((values != 0) | (not codes))
    if not codes:
        return _means(values[usable, None], regions[usable], n_regions)[:, 0]
    modes = pd.Series(values[usable]).groupby(regions[usable]).agg(lambda v: v.mode().iloc[0])
    return modes.reindex(range(n_regions)).to_numpy(dtype=float)


def _voxels_by_region(
    source: Any, parcels: Parcels | None, n_dimensions: int
) -> tuple[np.ndarray, np.ndarray, int]:
    if parcels is None:
        raise BrainmixError(
            "a NIfTI image needs the atlas's label volume: give it with --atlas-volume, or as "
            "--atlas."
        )
    image = load_volume(source)
    values = voxels(image)
    if values.ndim != n_dimensions:
        raise BrainmixError(
            f"the image is {shape_text(values.shape)}. An input is a 4-D scan, and an attribute "
            "(--attributes) a 3-D map."
        )
    regions = parcels.regions_of_voxels(image)
    return values[regions >= 0], regions[regions >= 0], len(parcels.labels)


def _means(values: np.ndarray, regions: np.ndarray, n_regions: int) -> np.ndarray:
    # nilearn's masker would drop an empty parcel, and shift all that follow it.
    ones = np.ones(len(regions))
    members = sparse.csr_array((ones, (regions, np.arange(len(regions)))), (n_regions, len(ones)))
    sizes = members.sum(axis=1)
    return members @ values.astype(float) / np.where(sizes, sizes, np.nan)[:, None]


def _read_confounds(source: Any, n_volumes: int) -> pd.DataFrame:
    """Of fMRIPrep's hundreds of columns, the usual few; of any other table, all."""
    if isinstance(source, pd.DataFrame | np.ndarray):
        table, place = pd.DataFrame(source).rename(columns=str), "confounds"
    else:
        table, place = grid_table(read_grid(source)), source
    with located(place):
        if len(table) != n_volumes:
            raise BrainmixError(f"it has {len(table)} rows, and the scan has {n_volumes} volumes.")
        names = list(table)
        if set(_MOTION) <= set(names):
            drifts = ("cosine", "non_steady_state_outlier")
            names = [n for n in names if n in _MOTION + _TISSUES or n.startswith(drifts)]
        numbers = pd.DataFrame({name: typed_column(table, name) for name in names})
        if text := [name for name in names if numbers[name].dtype != float]:
            raise BrainmixError(f"confounds are numbers, and there is text in {listing(text)}.")
    return numbers.fillna(numbers.mean()).fillna(0)  # a derivative has no first value
