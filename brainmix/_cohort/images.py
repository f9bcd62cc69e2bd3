"""NIfTI images: average them within parcels, check their space, and regress out confounds."""

import os
import re
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from brainmix._cohort.cleaning import without_scrubbed
from brainmix._utils.messages import BrainmixError, Message, located, note, suspicion, warning
from brainmix._utils.tables import typed_column
from brainmix._utils.text import listing
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._volume import centroids, label_voxels, parcel_labels
from brainmix.io._array import LabelledArray, shape_text
from brainmix.io._images import load_volume, voxels
from brainmix.io._table import grid_table, read_grid

# Unit vectors in all directions, along which the outline of a brain is measured.
_DIRECTIONS = np.array([step for step in product(range(-2, 3), repeat=3) if any(step)], dtype=float)
_DIRECTIONS /= np.linalg.norm(_DIRECTIONS, axis=1, keepdims=True)
_MARGIN = 5.0  # millimetres around the brain
_MOST_POINTS = 20_000

# fMRIPrep's columns, in the spelling of `_stem`.
_MOTION = {move + axis for move in ("trans", "rot") for axis in "xyz"}
_USUAL = _MOTION | {"whitematter", "csf", "cosine", "nonsteadystateoutlier"}
_QUALITY = {"framewisedisplacement", "dvars", "rmsd"}
# fMRIPrep writes all of these, and nobody picks more than three of them by hand.
_HALLMARKS = {"framewisedisplacement", "dvars", "globalsignal", "acompcor", "tcompcor"}
_FMRIPREP = re.compile(
    "|".join(_USUAL | _QUALITY | _HALLMARKS) + "|.compcor|csfwm|motionoutlier|aroma|edgecomp"
)
_NUMBERED_SET = re.compile(r"(?i)^(cosine|non_?steady_?state_?outlier|motion_outlier)_?\d+")
_FEWEST_LEFT = 5  # degrees of freedom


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
        """Return the region of each of the image's voxels, or -1."""
        from nibabel import Nifti1Image
        from nilearn.image import resample_img

        labels = label_voxels(self.volume)
        rows = pd.Index(self.labels).get_indexer(labels.ravel()).reshape(labels.shape)
        # Resampling fills what lies outside with 0, so the regions count from 1 meanwhile.
        numbered = Nifti1Image((rows + 1).astype(np.int32), self.volume.affine)
        moved = resample_img(numbered, image.affine, image.shape[:3], interpolation="nearest")
        regions = np.asarray(moved.dataobj, dtype=int) - 1
        if regions.max() < 0:
            raise BrainmixError("it does not overlap the label volume: they are in other spaces.")
        return regions


def parcel_series(source: Any, parcels: Parcels | None, confounds: Any) -> LabelledArray:
    """Return a scan as time by regions, with NaN for a parcel that is empty or outside it."""
    parcels = _required(parcels)
    image, values = _load_voxels(source, 4)
    regions = parcels.regions_of_voxels(image)
    # Voxels that a brain mask has blanked carry no signal.
    lowest, highest = values.min(axis=3), values.max(axis=3)
    varies = np.isfinite(lowest) & np.isfinite(highest) & (lowest < highest)
    step = note(
        "voxels averaged within each parcel", method="averaged the voxels within each region"
    )
    brain = _brain_of_scan(values, varies)
    messages = [step, *_check_space(brain, image.affine, parcels.volume)]
    usable = varies & (regions >= 0)
    series = _parcel_means(values[usable], regions[usable], len(parcels.labels)).T
    series, steps = without_scrubbed(series)
    messages += steps
    if confounds is not None:
        series, steps = _without_confounds(series, confounds)
        messages += steps
    return LabelledArray(series, "NIfTI", kind="timeseries", notes=tuple(messages))


def parcel_values(
    source: Any, parcels: Parcels | None, *, codes: bool, blanks: tuple[float, ...] = ()
) -> tuple[np.ndarray, list[Message]]:
    """Return a map's mean in each parcel or, for a map of codes, its commonest one but 0."""
    parcels = _required(parcels)
    image, values = _load_voxels(source, 3)
    for blank in blanks:  # declared codes for a missing value
        values = np.where(values == blank, np.nan, values)
    regions = parcels.regions_of_voxels(image)
    n_regions = len(parcels.labels)
    brain = np.isfinite(values) & (values != 0)
    messages = _check_space(brain, image.affine, parcels.volume)
    usable = np.isfinite(values) & (regions >= 0)
    values, regions = values[usable], regions[usable]
    nonzero = values != 0
    if codes:
        by_region = pd.Series(values[nonzero]).groupby(regions[nonzero])
        modes = by_region.agg(lambda found: found.mode().iloc[0])
        return modes.reindex(range(n_regions)).to_numpy(dtype=float), messages
    if nonzero.any() and not nonzero.all():
        if _can_be_zero(values[nonzero]):
            text = (
                "voxels of 0 count in the means, as the map looks binary, or like counts or "
                "probabilities (NaN leaves a voxel out)"
            )
        else:
            text = "voxels of exactly 0 taken to lie outside a mask, and left out of the means"
            values, regions = values[nonzero], regions[nonzero]
        messages.append(note(text))
    return _parcel_means(values[:, None], regions, n_regions)[:, 0], messages


def _required(parcels: Parcels | None) -> Parcels:
    """Return the parcels, or stop if the atlas has no label volume."""
    if parcels is None:
        raise BrainmixError(
            "a NIfTI image needs the atlas's label volume: give it with --atlas-volume, or as "
            "--atlas."
        )
    return parcels


def _load_voxels(source: Any, n_dimensions: int) -> tuple[Any, np.ndarray]:
    """Return an image and its voxels, which must have so many dimensions."""
    image = load_volume(source)
    values = voxels(image)
    if values.ndim != n_dimensions:
        raise BrainmixError(
            f"the image is {shape_text(values.shape)}. An input is a 4-D scan, and an attribute "
            "(--attributes) a 3-D map."
        )
    return image, values


def _brain_of_scan(values: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """Return the voxels with signal, less the dark air around a head that was not masked."""
    first = next((volume for volume in np.moveaxis(values, 3, 0) if volume.any()), values[..., 0])
    if not varies.any() or np.mean(first[varies] < 0) > 0.4:  # centred, so nothing is dark
        return varies
    return varies & (first > 0.15 * np.quantile(first[varies], 0.98))


def _can_be_zero(others: np.ndarray) -> bool:
    """Return whether a map's other values suggest that 0 is a value, and not a mask's blank."""
    low, high = float(others.min()), float(others.max())
    is_binary = low == high
    is_count = np.abs(others).min() <= 2 and (others == np.rint(others)).all()
    is_probability = low > 0 and high < 1.001 and (high > 0.9 or low < high / 10)
    return bool(is_binary or is_count or is_probability)


def _parcel_means(values: np.ndarray, regions: np.ndarray, n_regions: int) -> np.ndarray:
    """Return the mean of each region's rows, with NaN for a region that has none."""
    # nilearn's masker would drop an empty parcel, and shift all that follow it.
    ones = np.ones(len(regions))
    members = sparse.csr_array((ones, (regions, np.arange(len(regions)))), (n_regions, len(ones)))
    sizes = members.sum(axis=1)
    return members @ values.astype(float) / np.where(sizes, sizes, np.nan)[:, None]


def _check_space(brain: np.ndarray, affine: np.ndarray, volume: Any) -> list[Message]:
    """Return any suspicion that an image, whose voxels with data are `brain`, is in another space.

    A mask or a partial field of view leaves parcels without data, and a whole head has data outside
    the brain. Only an image in another space does both.
    """
    if not brain.any():
        return []
    atlas = _positions(label_voxels(volume) > 0, volume.affine)
    inverse = np.linalg.inv(affine)
    cells = np.rint(atlas @ inverse[:3, :3].T + inverse[:3, 3]).astype(int)
    in_view = ((cells >= 0) & (cells < brain.shape)).all(axis=1)
    filled = ndimage.grey_closing(brain, size=3)  # scattered zeros are no sign of another space
    n_covered = filled[tuple(cells[in_view].T)].sum()
    covered = n_covered / len(atlas)
    covered_in_view = n_covered / max(in_view.sum(), 1)
    if covered > 0.85:
        return []

    # An atlas may hold only a part of the brain, so the rest of MNI's counts as inside too.
    data = _positions(brain, affine)
    outside = float(np.mean(_beyond(data, _outline(atlas)) & _beyond(data, _mni_outline())))
    if (covered_in_view < 0.85 and outside > 0.05) or (covered < 0.5 and outside > 0.8):
        reason = (
            f"it seems to be in another space than the label volume: it covers {covered:.0%} of "
            f"the atlas's voxels, and {outside:.0%} of its own lie outside the brain. Register it "
            "to the atlas's space, or give a label volume in its own."
        )
        return [suspicion(reason)]
    return []


def _positions(mask: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Return the millimetres of a mask's voxels, or of an even sample of them."""
    cells = np.argwhere(mask)
    sample = cells[:: len(cells) // _MOST_POINTS + 1]
    return sample @ affine[:3, :3].T + affine[:3, 3]


def _outline(points: np.ndarray) -> np.ndarray:
    """Return how far the points reach in each direction: nearly their convex hull."""
    return (points @ _DIRECTIONS.T).max(axis=0)


def _beyond(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Return a flag for each point that lies outside an outline and its margin."""
    return (points @ _DIRECTIONS.T > outline + _MARGIN).any(axis=1)


@cache
def _mni_outline() -> np.ndarray:
    from nilearn.datasets import load_mni152_brain_mask

    mask = load_mni152_brain_mask()
    return _outline(_positions(np.asarray(mask.dataobj) > 0, mask.affine))


def per_subject(confounds: Any) -> list[Any]:
    """Return each subject's confounds: a table, or a table and its sample mask."""
    if _has_mask(confounds) and isinstance(confounds[0], list):
        tables, masks = confounds  # what nilearn's load_confounds returns for several scans
        masks = [None] * len(tables) if masks is None else masks
        if len(masks) != len(tables):
            raise BrainmixError(f"confounds has {len(tables)} tables and {len(masks)} masks.")
        return list(zip(tables, masks, strict=True))
    if isinstance(confounds, list | tuple) and not _has_mask(confounds):
        return list(confounds)
    return [confounds]


def _without_confounds(series: np.ndarray, confounds: Any) -> tuple[np.ndarray, list[Message]]:
    """Return the residuals of time-by-region series, at the volumes that a sample mask keeps."""
    from nilearn.signal import clean

    source, mask = confounds if _has_mask(confounds) else (confounds, None)
    table, place = _read_confounds(source)
    with located(place):
        if len(table) != len(series):
            raise BrainmixError(
                f"it has {len(table)} rows, and the scan has {len(series)} volumes."
            )
        names, messages = _choose_columns(list(table))
        nuisance = _confound_values(table, names)
        if mask is not None:
            kept = _kept_volumes(mask, len(series))
            messages.append(note("volumes outside the sample mask left out"))
            series, nuisance = series[kept], nuisance[kept]
        is_scanned = np.isfinite(series).any(axis=1)
        if is_scanned.any():
            series, nuisance = series[is_scanned], nuisance[is_scanned]
        messages += _check_count(nuisance)
    known = np.isfinite(series).all(axis=0)
    cleaned = series.copy()
    cleaned[:, known] = clean(series[:, known], detrend=False, standardize=None, confounds=nuisance)
    # One name stands for each numbered set, as its size varies between subjects.
    families = list(dict.fromkeys(_NUMBERED_SET.sub(r"\1*", name) for name in names))
    step = note(
        f"confounds regressed out: {listing(families, 12)}",
        method=f"regressed out confounds ({listing(families, 40)})",
    )
    return cleaned, [step, *messages]


def _has_mask(confounds: Any) -> bool:
    """Return whether confounds are a pair of a table and a sample mask, as nilearn gives them."""
    if not isinstance(confounds, tuple) or len(confounds) != 2:
        return False
    mask = confounds[1]
    return mask is None or isinstance(mask, list) or np.ndim(mask) == 1


def _read_confounds(source: Any) -> tuple[pd.DataFrame, Any]:
    """Return a table of confounds, and what an error is to call it."""
    if isinstance(source, str | os.PathLike):
        return grid_table(read_grid(source)), source
    if not isinstance(source, pd.DataFrame | pd.Series | np.ndarray) or source.ndim not in (1, 2):
        raise BrainmixError(
            "confounds must be a file, a table with a row for each volume, or a table and its "
            f"sample mask, not {type(source).__name__}."
        )
    return pd.DataFrame(source).rename(columns=str), "confounds"


def _choose_columns(names: list[str]) -> tuple[list[str], list[Message]]:
    """Return the usual few of fMRIPrep's hundreds of columns, or all of a hand-picked table."""
    stems = set(map(_stem, names))
    usual = [name for name in names if _stem(name) in _USUAL]
    others = [name for name in names if name not in usual]
    if not others or not stems >= _MOTION:
        return names, []
    if stems <= _USUAL | _QUALITY:
        return usual, [note(f"measures of quality, so not regressed out: {listing(others)}")]
    if len(stems & _HALLMARKS) <= 3:
        return names, []
    messages = [note(f"{len(others)} other column(s) of fMRIPrep's confounds left out")]
    if added := [name for name in others if not _FMRIPREP.match(_stem(name))]:
        caution = warning(
            "these confounds were not regressed out, as only the usual columns of a whole "
            f"fMRIPrep table are: {listing(added)}. A table of just the wanted columns is used "
            "whole"
        )
        messages.append(caution)
    return usual, messages


def _stem(name: str) -> str:
    """Return one spelling for fMRIPrep's names before and since 1.2, without their numbers."""
    stem = re.sub(r"[\W_]|\d+$", "", name.lower())
    if stem in ("x", "y", "z"):
        return "trans" + stem
    return "dvars" if stem.endswith("dvars") else stem


def _confound_values(table: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Return the named columns as numbers, with a column's mean in each of its gaps."""
    if not names:
        raise BrainmixError("it has no columns.")
    numbers = pd.DataFrame({name: typed_column(table, name) for name in names})
    if text := [name for name in names if numbers[name].dtype != float]:
        raise BrainmixError(f"confounds are numbers, and there is text in {listing(text)}.")
    return numbers.fillna(numbers.mean()).fillna(0).to_numpy()  # a derivative has no first value


def _kept_volumes(mask: Any, n_volumes: int) -> np.ndarray:
    """Return the numbers of the volumes that a sample mask keeps."""
    try:
        kept = np.arange(n_volumes)[np.asarray(mask)]
    except (IndexError, ValueError):
        raise BrainmixError(
            f"a sample mask lists the volumes to keep, from 0 to {n_volumes - 1}, or has True or "
            "False for each."
        ) from None
    if len(np.unique(kept)) < len(kept):
        raise BrainmixError("the sample mask lists a volume twice. For 0 and 1, give booleans.")
    return kept


def _check_count(nuisance: np.ndarray) -> list[Message]:
    """Return a warning if the confounds leave little signal, and stop if they leave none."""
    n_volumes = len(nuisance)
    # Each confound that varies takes a degree of freedom, and correlations need many.
    n_confounds = int((nuisance != nuisance[:1]).any(axis=0).sum())
    if n_volumes - n_confounds < _FEWEST_LEFT:
        raise BrainmixError(
            f"{n_confounds} confounds are too many for {n_volumes} volumes: no signal would be "
            "left. Give a table with fewer columns."
        )
    if 2 * n_confounds > n_volumes:
        caution = warning(
            f"{n_confounds} confounds were regressed out of only {n_volumes} volumes, which "
            "leaves little signal. Give a table with fewer columns"
        )
        return [caution]
    return []
