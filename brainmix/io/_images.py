"""Read NIfTI volumes, parcellated CIFTI files, matrices in GIFTI files and labels of the surface.

The last are FreeSurfer's .annot, GIFTI's .label.gii and CIFTI's .dlabel.nii.
"""

import io
import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from brainmix._utils.messages import BrainmixError
from brainmix.io._array import LabelledArray, shape_text
from brainmix.io._files import (
    PathLike,
    check_length,
    check_size,
    extension,
    read_bytes,
    reading,
    split_key,
)

_CIFTI_KINDS = (
    "pconn",
    "ptseries",
    "pscalar",
    "dconn",
    "dtseries",
    "dscalar",
    "dlabel",
    "plabel",
    "pdconn",
    "dpconn",
    "pconnseries",
    "pconnscalar",
)
_CIFTI_XML = 32  # the code of the NIfTI extension that holds CIFTI's axes
_BEST_COMPRESSION = 1100  # gzip cannot shrink anything further
_LABELS, _POINTS, _TRIANGLES = 1002, 1008, 1009  # NIfTI's codes of intent
_NIFTI2_PIXDIM = slice(104, 168)  # the bytes of the header that hold the voxel sizes

_SURFACE_LABEL_ENDINGS = (".annot", ".label.gii", ".dlabel.nii")
_SIDE = re.compile(r"(?<![a-z0-9])(lh|rh|left|right|l|r)(?![a-z0-9])", re.IGNORECASE)
_OTHER_SIDE = {"lh": "rh", "l": "r", "left": "right", "rh": "lh", "r": "l", "right": "left"}


def load_volume(source: PathLike | Any) -> Any:
    """Return an image whose header has been checked; its voxels are not read yet."""
    if hasattr(source, "affine") or is_cifti(source):
        return _checked_volume(source)
    path, _ = split_key(source)
    if is_surface_labels(path):
        raise BrainmixError(
            f"{path}: it labels a surface, and this needs a NIfTI volume. Surface labels can draw "
            "the figure 'surface'."
        )
    with reading(path):
        return _checked_volume(_load(path.absolute()))


def _load(path: Path) -> Any:
    """Return a NIfTI, MGH or CIFTI image whose declared size fits both memory and its file."""
    import nibabel

    image: Any = nibabel.load(path, mmap=False)
    check_size(image.shape)
    declared_bytes = math.prod(map(int, image.shape)) * image.get_data_dtype().itemsize
    compression = 1 if path.suffix.lower() == ".nii" else _BEST_COMPRESSION
    if declared_bytes > path.stat().st_size * compression:
        raise BrainmixError("the file is truncated: it is shorter than its header says.")
    # nibabel takes a gzipped CIFTI file for a volume.
    if isinstance(image, nibabel.Nifti2Image) and _CIFTI_XML in image.header.extensions.get_codes():
        return nibabel.Cifti2Image.from_bytes(read_bytes(path))
    return image


def _checked_volume(image: Any) -> Any:
    """Return the image, which must be a volume whose header says where it lies."""
    if is_cifti(image):
        raise BrainmixError("this is a CIFTI file, where a NIfTI volume is needed.")
    header = image.header
    has_no_form = "sform_code" in header and not (header["sform_code"] or header["qform_code"])
    if image.affine is None or has_no_form:
        raise BrainmixError(
            "the image has neither an sform nor a qform, so nothing says where it lies or which "
            "side is left. Copy them from the image that it was made from."
        )
    return image


def voxels(image: Any) -> np.ndarray:
    """Return an image's values, which it does not keep, so that it stays small to pickle."""
    if image.in_memory or image.get_filename() is None:
        values = np.asanyarray(image.dataobj)
    else:
        with reading(Path(image.get_filename())):
            values = np.asanyarray(image.dataobj)
    return values.reshape(values.shape[:3]) if math.prod(values.shape[3:]) == 1 else values


def is_image(path: Path) -> bool:
    return extension(path) in (".nii", ".mgz")


def is_volume(source: Any) -> bool:
    """Return whether this is an image of voxels, in memory or on disk, rather than CIFTI."""
    if hasattr(source, "affine"):
        return True
    if not isinstance(source, str | Path):
        return False
    path, _ = split_key(source)
    kind = Path(Path(path.name.lower().removesuffix(".gz")).stem).suffix[1:]
    return is_image(path) and kind not in _CIFTI_KINDS


def is_cifti(source: Any) -> bool:
    """Return whether this is a CIFTI image in memory."""
    return hasattr(type(source), "nifti_header")


def read_cifti(path: Path) -> LabelledArray:
    image = _load(path)
    if not is_cifti(image):
        raise BrainmixError("this is a NIfTI volume, where a matrix or a table is needed.")
    return cifti_array(image)


def cifti_array(image: Any) -> LabelledArray:
    """Return the matrix, time series or maps of a parcellated CIFTI image."""
    from nibabel import cifti2

    axes = [image.header.get_axis(i) for i in range(image.ndim)]
    if isinstance(axes[0], cifti2.LabelAxis):
        raise BrainmixError("this CIFTI file holds labels, and no matrix, time series or maps.")
    if len(axes) != 2:
        raise BrainmixError(f"this CIFTI file has {len(axes)} axes, where two are needed.")
    rows, columns = (
        tuple(map(str, axis.name))
        if isinstance(axis, cifti2.ParcelsAxis | cifti2.ScalarAxis)
        else None
        for axis in axes
    )
    kinds: dict[Any, str] = {cifti2.SeriesAxis: "timeseries", cifti2.ScalarAxis: "maps"}
    kind = kinds.get(type(axes[0]), "matrix")
    is_dense = [isinstance(axis, cifti2.BrainModelAxis) for axis in axes]
    if sum(is_dense) == 1 or (kind != "matrix" and columns is None):
        raise BrainmixError(
            "this CIFTI file has a value for each vertex. Parcellate it first, for example "
            "with 'wb_command -cifti-parcellate'."
        )
    return LabelledArray(np.asarray(image.dataobj), "CIFTI", rows, columns, kind)


def read_gifti(path: Path) -> LabelledArray:
    """Return the one square matrix that a GIFTI file must hold."""
    import nibabel

    check_length(path.stat().st_size)
    image: Any = nibabel.load(path, mmap=False)
    arrays = image.darrays
    intents = {array.intent for array in arrays}
    if not arrays:
        raise BrainmixError("this GIFTI file holds no arrays.")
    if intents & {_POINTS, _TRIANGLES}:
        raise BrainmixError("this GIFTI file holds a surface's mesh, and no data on regions.")
    if _LABELS in intents:
        raise BrainmixError("this GIFTI file holds labels of vertices: give it with --atlas.")
    values = np.squeeze(arrays[0].data)
    if len(arrays) == 1 and values.ndim == 2 and values.shape[0] == values.shape[1]:
        return LabelledArray(values, "GIFTI", kind="matrix")
    raise BrainmixError(
        f"this GIFTI file holds {len(arrays)} array(s) of {shape_text(values.shape)} values, and "
        "not one square matrix. If it has a value for each vertex, parcellate it first."
    )


@dataclass(frozen=True)
class SurfaceLabels:
    """The regions that one file marks on the surface."""

    names: dict[int, str]  # by key
    keys: dict[str, np.ndarray]  # of each vertex, or -1, by hemisphere ("L", "R")
    centres: dict[int, np.ndarray]  # of the keys that label voxels, in millimetres


def is_surface_labels(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_SURFACE_LABEL_ENDINGS)


def read_surface_labels(path: Path) -> list[SurfaceLabels]:
    """Return a file's labels and those of the other hemisphere's file beside it, left first."""
    if ".dlabel.nii" in path.name.lower():
        with reading(path):
            return [_read_dlabel(path)]
    parts = []
    for side, file in sorted(_hemispheres(path).items()):
        with reading(file):
            keys, names = _read_annot(file) if file.suffix == ".annot" else _read_label_gifti(file)
        parts.append(SurfaceLabels(names, {side: keys}, {}))
    return parts


def _hemispheres(path: Path) -> dict[str, Path]:
    """Return this file and, if it exists, that of the other hemisphere, by "L" and "R"."""
    if not (match := _SIDE.search(path.name)):
        raise BrainmixError(f"{path}: its name must say the hemisphere, as lh or rh, L or R.")
    word, other = match[0], _OTHER_SIDE[match[0].lower()]
    if word.isupper():
        other = other.upper()
    elif word.istitle():
        other = other.title()
    twin = path.with_name(path.name[: match.start()] + other + path.name[match.end() :])
    files = {word[0].upper(): path}
    if twin.exists():
        files[other[0].upper()] = twin
    return files


def _read_annot(path: Path) -> tuple[np.ndarray, dict[int, str]]:
    """Return each vertex's key, and each key's name."""
    from nibabel.freesurfer import read_annot

    keys, _, names = read_annot(path)
    return keys.astype(int), {key: name.decode() for key, name in enumerate(names)}


def _read_label_gifti(path: Path) -> tuple[np.ndarray, dict[int, str]]:
    """Return each vertex's key, and each key's name."""
    from nibabel import GiftiImage

    image = GiftiImage.from_bytes(read_bytes(path))
    if len(image.darrays) != 1:
        raise BrainmixError(f"it holds {len(image.darrays)} maps, and an atlas is one.")
    return image.darrays[0].data.ravel().astype(int), image.labeltable.get_labels_as_dict()


def _read_dlabel(path: Path) -> SurfaceLabels:
    """Return the labels of both cortices, and the centres of those that mark only voxels."""
    from nibabel import Cifti2Image
    from nibabel.affines import apply_affine

    content = bytearray(read_bytes(path))
    # CIFTI has no use for voxel sizes, and nibabel refuses the zeros that some writers leave.
    order = "<" if content[0] else ">"  # the header's size comes first, and is a small number
    content[_NIFTI2_PIXDIM] = struct.pack(f"{order}8d", *[1.0] * 8)
    image = Cifti2Image.from_stream(io.BytesIO(content))
    maps = image.header.get_axis(0)
    places = image.header.get_axis(1)
    if len(maps) != 1:
        raise BrainmixError(f"it holds {len(maps)} maps, and an atlas is one.")
    values = np.asarray(image.dataobj)[0].astype(int)
    keys = {}
    for structure, span, part in places.iter_structures():
        if structure in places.nvertices and "CORTEX" in structure:
            side = "L" if structure.endswith("LEFT") else "R"
            keys[side] = np.full(places.nvertices[structure], -1)
            keys[side][part.vertex] = values[span]
    centres = {
        key: apply_affine(places.affine, places.voxel[values == key].mean(axis=0))
        for key in set(values[places.volume_mask]) - set(values[places.surface_mask])
    }
    names = {key: name for key, (name, _) in maps.label[0].items()}
    return SurfaceLabels(names, keys, centres)
