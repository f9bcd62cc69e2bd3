"""What nilearn's ``fetch_atlas_*`` and ``fetch_coords_*`` return, as a table of regions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from brainmix._messages import BrainmixError

_COLUMNS = {"labels": "name", "indices": "index", "networks": "network", "regions": "structure"}


def bunch_table(bunch: Mapping[str, Any]) -> pd.DataFrame:
    if bunch.get("lut") is not None:
        return bunch["lut"].drop(columns="color", errors="ignore").reset_index(drop=True)
    if "rsn_indices" in bunch:
        raise BrainmixError(
            "this atlas lists networks of overlapping components, and does not name each region. "
            "Give a table with a row for each component: name, x, y, z."
        )
    if isinstance(bunch.get("labels"), pd.DataFrame):
        return bunch["labels"].reset_index(drop=True)
    columns = {new: list(bunch[old]) for old, new in _COLUMNS.items() if bunch.get(old) is not None}
    if "rois" in bunch:
        rois = pd.DataFrame(bunch["rois"])
        columns |= {axis: list(rois[axis]) for axis in "xyz"}
        if "name" not in columns:
            # The spheres' own numbers, so that a name means one sphere in any order.
            columns["name"] = [f"roi_{n}" for n in rois.get("roi", rois.index + 1)]
    elif "region_coords" in bunch:
        columns |= dict(zip("xyz", np.transpose(bunch["region_coords"]), strict=True))
    is_nested = any(np.ndim(cell) for column in columns.values() for cell in column)
    if is_nested or not columns or len({len(column) for column in columns.values()}) > 1:
        raise BrainmixError(
            "this is not an atlas from nilearn: it needs 'lut', 'labels' or 'rois', of one length."
        )
    return pd.DataFrame(columns)


def bunch_volume(bunch: Mapping[str, Any]) -> Any:
    """The label volume, which a probabilistic atlas lacks."""
    return None if bunch.get("atlas_type") == "probabilistic" else bunch.get("maps")
