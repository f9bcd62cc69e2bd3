"""A matrix in a GIFTI file, as micapipe writes it."""

from pathlib import Path
from typing import Any

import numpy as np

from brainmix._io.array import LabelledArray, shape_text
from brainmix._io.files import check_bytes
from brainmix._messages import BrainmixError

_LABELS, _POINTS, _TRIANGLES = 1002, 1008, 1009  # NIfTI's codes of intent


def read_gifti(path: Path) -> LabelledArray:
    import nibabel

    check_bytes(path.stat().st_size)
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
