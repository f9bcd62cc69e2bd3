"""BrainNet Viewer's ``.node`` files. Its ``.edge`` files are plain text matrices."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._io.files import PathLike, reading
from brainmix._io.text import read_text
from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import is_number


def read_node(path: Path) -> pd.DataFrame:
    """A table of text: ``x``, ``y``, ``z``, ``module`` (the colour), and ``name`` if given."""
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
