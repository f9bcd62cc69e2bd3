"""NIfTI volumes and parcellated CIFTI files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._io.array import LabelledArray
from brainmix._io.files import PathLike, check_size, extension, reading, split_key

_CIFTI_KINDS = ("pconn", "ptseries", "pscalar", "dconn", "dtseries", "dscalar", "dlabel")
_BEST_COMPRESSION = 1100  # gzip cannot shrink anything further


def is_image(path: Path) -> bool:
    return extension(path) in (".nii", ".mgz")


def is_volume(source: Any) -> bool:
    """Whether this is an image of voxels, in memory or on disk, rather than CIFTI."""
    if hasattr(source, "affine"):
        return True
    if not isinstance(source, str | Path):
        return False
    path, _ = split_key(source)
    return is_image(path) and Path(path.stem).suffix[1:].lower() not in _CIFTI_KINDS


def load_volume(source: PathLike | Any) -> Any:
    """An image whose header has been checked; its voxels are not read yet."""
    if hasattr(source, "affine"):
        return source
    path, _ = split_key(source)
    with reading(path):
        image = _load(path.absolute())
        if not hasattr(image, "affine"):
            raise BrainmixError("this is a CIFTI file, where a NIfTI volume is needed.")
        return image


def voxels(image: Any) -> np.ndarray:
    """An image's values, which it does not keep, so that it stays small to pickle."""
    if image.in_memory:
        values = np.asanyarray(image.dataobj)
    else:
        with reading(Path(image.get_filename())):
            values = np.asanyarray(image.dataobj)
    return values.reshape(values.shape[:3]) if math.prod(values.shape[3:]) == 1 else values


def read_cifti(path: Path) -> LabelledArray:
    from nibabel import cifti2

    image = _load(path)
    if not isinstance(image, cifti2.Cifti2Image):
        raise BrainmixError("this is a NIfTI volume, where a matrix or a table is needed.")
    axes = [image.header.get_axis(i) for i in range(image.ndim)]
    if len(axes) != 2 or isinstance(axes[0], cifti2.LabelAxis):
        raise BrainmixError("this CIFTI file holds no matrix, time series or maps.")
    rows, columns = (
        tuple(map(str, axis.name))
        if isinstance(axis, cifti2.ParcelsAxis | cifti2.ScalarAxis)
        else None
        for axis in axes
    )
    kinds: dict[Any, str] = {cifti2.SeriesAxis: "timeseries", cifti2.ScalarAxis: "maps"}
    kind = kinds.get(type(axes[0]), "matrix")
    if kind != "matrix" and columns is None:
        raise BrainmixError(
            "this CIFTI file has a value for each vertex. Parcellate it first, for example "
            "with 'wb_command -cifti-parcellate'."
        )
    return LabelledArray(np.asarray(image.dataobj), "CIFTI", rows, columns, kind)


def _load(path: Path) -> Any:
    import nibabel

    image: Any = nibabel.load(path, mmap=False)
    check_size(image.shape)
    stored = path.stat().st_size * (1 if path.suffix.lower() == ".nii" else _BEST_COMPRESSION)
    if math.prod(map(int, image.shape)) * image.get_data_dtype().itemsize > stored:
        raise BrainmixError("the file is truncated: it is shorter than its header says.")
    return image
