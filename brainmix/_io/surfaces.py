"""Labels of the cortical surface: FreeSurfer's .annot, GIFTI's .label.gii, CIFTI's .dlabel.nii."""

import io
import re
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from brainmix._io.files import read_bytes, reading
from brainmix._utils.messages import BrainmixError

_ENDINGS = (".annot", ".label.gii", ".dlabel.nii")
_SIDE = re.compile(r"(?<![a-z0-9])(lh|rh|left|right|l|r)(?![a-z0-9])", re.IGNORECASE)
_OTHER = {"lh": "rh", "l": "r", "left": "right", "rh": "lh", "r": "l", "right": "left"}
_NIFTI2_PIXDIM = slice(104, 168)


@dataclass(frozen=True)
class SurfaceLabels:
    names: dict[int, str]  # by key
    keys: dict[str, np.ndarray]  # of each vertex, or -1, by hemisphere ("L", "R")
    centres: dict[int, np.ndarray]  # of the keys that label voxels, in millimetres


def is_surface_labels(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(_ENDINGS)


def read_surface_labels(path: Path) -> list[SurfaceLabels]:
    """A file's labels, left first, with those of the other hemisphere's file if it lies beside."""
    if ".dlabel.nii" in path.name.lower():
        with reading(path):
            return [_read_dlabel(path)]
    parts = []
    for side, file in sorted(_hemispheres(path).items()):
        with reading(file):
            keys, names = _read_annot(file) if file.suffix == ".annot" else _read_gifti(file)
        parts.append(SurfaceLabels(names, {side: keys}, {}))
    return parts


def _hemispheres(path: Path) -> dict[str, Path]:
    if not (match := _SIDE.search(path.name)):
        raise BrainmixError(f"{path}: its name must say the hemisphere, as lh or rh, L or R.")
    word, other = match[0], _OTHER[match[0].lower()]
    other = other.upper() if word.isupper() else other.title() if word.istitle() else other
    twin = path.with_name(path.name[: match.start()] + other + path.name[match.end() :])
    return {word[0].upper(): path} | ({other[0].upper(): twin} if twin.exists() else {})


def _read_annot(path: Path) -> tuple[np.ndarray, dict[int, str]]:
    from nibabel.freesurfer import read_annot

    keys, _, names = read_annot(path)
    return keys.astype(int), {key: name.decode() for key, name in enumerate(names)}


def _read_gifti(path: Path) -> tuple[np.ndarray, dict[int, str]]:
    from nibabel import GiftiImage

    image = GiftiImage.from_bytes(read_bytes(path))
    if len(image.darrays) != 1:
        raise BrainmixError(f"it holds {len(image.darrays)} maps, and an atlas is one.")
    return image.darrays[0].data.ravel().astype(int), image.labeltable.get_labels_as_dict()


def _read_dlabel(path: Path) -> SurfaceLabels:
    from nibabel import Cifti2Image
    from nibabel.affines import apply_affine

    content = bytearray(read_bytes(path))
    # CIFTI has no use for voxel sizes, and nibabel refuses the zeros that some writers leave.
    order = "<" if content[0] else ">"
    content[_NIFTI2_PIXDIM] = struct.pack(f"{order}8d", *[1.0] * 8)
    image = Cifti2Image.from_stream(io.BytesIO(content))
    maps, places = image.header.get_axis(0), image.header.get_axis(1)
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
    return SurfaceLabels({key: name for key, (name, _) in maps.label[0].items()}, keys, centres)
