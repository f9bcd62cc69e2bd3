"""XCP-D's time series, which may keep their censored volumes beside a table that marks them."""

import glob
from dataclasses import replace
from pathlib import Path

import numpy as np

from brainmix._io.array import LabelledArray
from brainmix._io.table import grid_table, read_grid
from brainmix._messages import BrainmixError, located, note
from brainmix._tables import typed_column


def without_outliers(path: Path, series: LabelledArray) -> LabelledArray:
    """Return series with NaN in the volumes that XCP-D interpolated, and does not correlate."""
    if not (path.name.startswith("sub-") and path.name.endswith("_timeseries.tsv")):
        return series
    entities = path.name.split("_")
    runs = {entity for entity in entities if entity.startswith(("run-", "dir-"))}
    for table in sorted(path.parent.glob(f"{glob.escape(entities[0])}_*_outliers.tsv")):
        theirs = {entity for entity in table.name.split("_")[:-1] if not entity.startswith("desc-")}
        if not runs <= theirs <= set(entities):
            continue
        with located(table):
            marks = grid_table(read_grid(table), {"framewisedisplacement"})
            is_outlier = typed_column(marks, marks.columns[0]).to_numpy() == 1
        if len(series.values) == np.sum(~is_outlier):
            return series  # they are gone already
        if len(series.values) != len(is_outlier):
            raise BrainmixError(
                f"it has {len(series.values)} volumes, and {table.name}, which marks the censored "
                f"ones, has {len(is_outlier)}."
            )
        values = np.where(is_outlier[:, None], np.nan, series.values)
        return replace(series, values=values, kind="timeseries").noting(note("outliers_censored"))
    return series
