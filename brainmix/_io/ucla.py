"""The UCLA Multimodal Connectivity Database, whose names and coordinates are side files."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from brainmix._io.array import LabelledArray
from brainmix._io.files import reading
from brainmix._io.grid_array import read_text_array
from brainmix._io.text import decode
from brainmix._utils.messages import BrainmixError

_PART = re.compile(
    r"(.*)(connectivity_matrix|connectmat|region_names_full|region_names_abbrev|region_xyz_centers)"
    r"((?:_file)?\.txt)"
)


def read_side_files(path: Path) -> pd.DataFrame | None:
    """The regions (``name``, ``x``, ``y``, ``z``) that go with any file of a UCLA network."""
    if not (match := _PART.fullmatch(path.name)):
        return None
    full, short, centres = (
        path.with_name(f"{match[1]}region_{part}{match[3]}")
        for part in ("names_full", "names_abbrev", "xyz_centers")
    )
    names_file = full if full.exists() else short
    if not (names_file.exists() and centres.exists()):
        return None
    with reading(names_file):
        names = [line.strip() for line in decode(names_file)[0].strip().split("\n")]
    with reading(centres):
        xyz = read_text_array(centres).values
        if xyz.shape != (len(names), 3):
            raise BrainmixError(f"it does not hold x, y and z for {len(names)} regions.")
    # Repeats are numbered by place, not by row, as rows differ between a subject's files.
    total, seen = Counter(names), Counter[str]()
    for row in np.lexsort(xyz.round().T):
        name = names[row]
        seen[name] += 1
        names[row] = f"{name} {seen[name]}" if total[name] > 1 else name
    return pd.DataFrame({"name": names, **dict(zip("xyz", xyz.T, strict=True))})


def with_side_names(path: Path, array: LabelledArray) -> LabelledArray:
    regions = read_side_files(path) if "connect" in path.name and not array.columns else None
    if regions is None or len(regions) not in array.values.shape:
        return array
    return array.named(list(regions["name"]))
