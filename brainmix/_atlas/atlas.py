"""The atlas: regions in order, with their names and places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """The regions of a parcellation, in the order of a matrix's rows.

    Attributes
    ----------
    name : str
        A built-in atlas's name or a file's; empty if the regions came from the data.
    regions : pandas.DataFrame
        A row for each region: ``name`` and, where known, ``index``, ``code``, ``hemisphere``
        (L, R or M), ``lobe`` or ``network``, and ``x``, ``y``, ``z`` in millimetres.
    credit : str
        The work to cite.
    volume : nibabel image or None
        The label volume, if one was given.
    """

    name: str
    regions: pd.DataFrame
    credit: str = ""
    volume: Any = None

    def __len__(self) -> int:
        return len(self.regions)

    def __repr__(self) -> str:
        return f"Atlas({self.name!r}, {len(self)} regions)"


def x_signs(regions: pd.DataFrame) -> np.ndarray:
    """The sign that each region's hemisphere gives its x, or NaN where it gives none."""
    if "hemisphere" not in regions:
        return np.sign(coordinates(regions)[:, 0])
    return regions["hemisphere"].map({"L": -1.0, "R": 1.0}).to_numpy(dtype=float)


def coordinates(regions: pd.DataFrame) -> np.ndarray:
    """Regions by x, y, z, with NaN where they are unknown."""
    return regions.reindex(columns=["x", "y", "z"]).to_numpy(dtype=float, na_value=np.nan)


def placed(regions: pd.DataFrame) -> np.ndarray:
    """Which regions have all three coordinates."""
    return np.isfinite(coordinates(regions)).all(axis=1)


def has_coordinates(regions: pd.DataFrame) -> bool:
    """Whether there is anything to draw on a brain."""
    return bool(placed(regions).any())
