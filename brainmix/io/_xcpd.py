"""XCP-D's time series, which may keep their censored volumes beside a table that marks them."""

import glob
from dataclasses import replace
from pathlib import Path

import numpy as np

from brainmix._utils.messages import BrainmixError, located, note
from brainmix._utils.tables import typed_column
from brainmix._utils.text import listing
from brainmix.io._array import LabelledArray
from brainmix.io._table import grid_table, read_grid

_PARTS = "run-", "dir-"
CENSORED = note(
    "the volumes that XCP-D's table of outliers marks left out",
    method="left out the censored volumes",
)


def without_outliers(path: Path, series: LabelledArray) -> LabelledArray:
    """Return series with NaN in the volumes that XCP-D interpolated, and does not correlate."""
    if not (path.name.startswith("sub-") and path.name.endswith("_timeseries.tsv")):
        return series
    entities = set(path.name.split("_"))
    runs = {entity for entity in entities if entity.startswith(_PARTS)}
    tables = []
    for table in sorted(path.parent.glob(f"{glob.escape(path.name.split('_')[0])}_*_outliers.tsv")):
        theirs = {entity for entity in table.name.split("_")[:-1] if not entity.startswith("desc-")}
        if runs <= theirs <= entities:
            tables = [table]
            break
        if runs <= theirs and all(entity.startswith(_PARTS) for entity in theirs - entities):
            tables.append(table)  # of one of the runs that it joins
    if not tables:
        return series
    is_outlier = np.concatenate(list(map(_outliers, tables)))
    if len(series.values) == np.sum(~is_outlier):
        return series  # they are gone already
    if len(series.values) != len(is_outlier):
        raise BrainmixError(
            f"it has {len(series.values)} volumes, and the table that marks the censored ones has "
            f"{len(is_outlier)}: {listing(table.name for table in tables)}."
        )
    values = np.where(is_outlier[:, None], np.nan, series.values)
    return replace(series, values=values, kind="timeseries").noting(CENSORED)


def _outliers(table: Path) -> np.ndarray:
    with located(table):
        marks = grid_table(read_grid(table), {"framewisedisplacement"})
        return typed_column(marks, marks.columns[0]).to_numpy() == 1
