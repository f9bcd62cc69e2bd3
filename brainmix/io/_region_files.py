"""Read and write tables of regions in other programs' formats.

They are BrainNet Viewer's .node, FreeSurfer's .stats, and the side files of the UCLA Multimodal
Connectivity Database.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import is_number
from brainmix.io._array import LabelledArray
from brainmix.io._files import PathLike, reading
from brainmix.io._grid_array import read_text_array
from brainmix.io._text import decode, read_text

# As aparcstats2table calls them, so that both kinds of file give the same attribute.
MEASURES = {
    "ThickAvg": "thickness",
    "SurfArea": "area",
    "GrayVol": "volume",
    "Volume_mm3": "volume",
}

_UCLA_FILE = re.compile(
    r"(.*)(connectivity_matrix|connectmat|region_names_full|region_names_abbrev|region_xyz_centers)"
    r"((?:_file)?\.txt)"
)


def read_node(path: Path) -> pd.DataFrame:
    """Return a table of text: ``x``, ``y``, ``z``, ``module`` (the colour), and any ``name``."""
    with reading(path):
        text = read_text(path)
        rows = [line.split(maxsplit=5) for line in text.lines if line.strip()]
        for number, row in zip(text.line_numbers, rows, strict=False):
            if len(row) < 5 or not all(map(is_number, row[:5])):
                raise BrainmixError(f"line {number} is not 'x y z colour size label'.")
    table = pd.DataFrame([row[:4] for row in rows], columns=["x", "y", "z", "module"], dtype=object)
    names = ["".join(row[5:]).strip() for row in rows]
    if set(names) - {"", "-"}:  # a dash stands for no label
        table["name"] = [None if name in ("", "-") else name for name in names]
    return table


def write_node(
    names: Iterable[str], coordinates: np.ndarray, values: ArrayLike, path: PathLike
) -> None:
    """Write regions for BrainNet Viewer, with a value each as the colour (0 for NaN)."""
    sizes = np.isfinite(coordinates).all(axis=1)  # a region without a place is invisible
    colours = np.nan_to_num(pd.Series(values).to_numpy(dtype=float, na_value=np.nan))
    lines = [
        f"{x:g}\t{y:g}\t{z:g}\t{colour:g}\t{int(size)}\t{'_'.join(str(name).split())}\n"
        for (x, y, z), colour, size, name in zip(
            np.nan_to_num(coordinates), colours, sizes, names, strict=True
        )
    ]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(lines), encoding="utf-8")


def read_stats(path: Path) -> pd.DataFrame:
    """Return a table of text: ``name``, with its hemisphere, then a column for each measure."""
    with reading(path):
        text, _ = decode(path)
        header = _field(text, "ColHeaders").split()
        if "StructName" not in header:
            raise BrainmixError("this is not a FreeSurfer stats file: it has no ColHeaders line.")
        rows = [line.split() for line in text.splitlines() if line.strip()[:1] not in "#"]
        is_short = len(rows) < int(_field(text, "NRows") or 1)
        if is_short or any(len(row) != len(header) for row in rows):
            raise BrainmixError("the file is truncated: its table is incomplete.")
        table = pd.DataFrame(rows, columns=header, dtype=object)
        names = table.pop("StructName")
        if hemisphere := _field(text, "hemi"):
            names = f"{hemisphere}_" + names
        table.insert(0, "name", names)
        return table.drop(columns=["Index", "SegId"], errors="ignore")


def _field(text: str, name: str) -> str:
    """Return the value of a line "# name value" in a stats file, or "" if it has none."""
    match = re.search(rf"^# {name} +(.*)$", text, re.MULTILINE)
    return match[1].strip() if match else ""


def read_side_files(path: Path) -> pd.DataFrame | None:
    """Return the regions (``name``, ``x``, ``y``, ``z``) beside a UCLA file, or else None."""
    if not (match := _UCLA_FILE.fullmatch(path.name)):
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
    total = Counter(names)
    seen: Counter[str] = Counter()
    for row in np.lexsort(xyz.round().T):
        name = names[row]
        seen[name] += 1
        names[row] = f"{name} {seen[name]}" if total[name] > 1 else name
    return pd.DataFrame({"name": names, **dict(zip("xyz", xyz.T, strict=True))})


def with_side_names(path: Path, array: LabelledArray) -> LabelledArray:
    """Return a UCLA matrix with the names from its side files, and any other array as it is."""
    regions = read_side_files(path) if "connect" in path.name and not array.columns else None
    if regions is None or len(regions) not in array.values.shape:
        return array
    return array.named(list(regions["name"]))
