"""Build result tables of plain columns only, so that they save and load unchanged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def plain(column: Any) -> Any:
    """Keep numbers and booleans; turn anything else into text, with NaN where it is missing."""
    values = column.values if isinstance(column, pd.Series) else column
    values = np.array(values) if isinstance(values, list) else values
    return values if values.dtype.kind in "biuf" else text(np.asarray(column, dtype=object))


def text(values: Any) -> list[Any]:
    return [np.nan if gone else str(v) for v, gone in zip(values, pd.isna(values), strict=True)]


def table(columns: Mapping[Any, Any] | pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({str(name): plain(values) for name, values in columns.items()})


def beside(theirs: pd.DataFrame, ours: Mapping[str, Any], prefix: str) -> pd.DataFrame:
    """Add our columns to a user's table. Theirs get the prefix where the names would clash."""
    taken = {*ours, *theirs}
    columns = {}
    for name, values in theirs.items():
        if name in ours:
            while name in taken:
                name = f"{prefix}{name}"
        columns[name] = values
    return table(columns | dict(ours))


def users_column(subjects: pd.DataFrame, name: str) -> pd.Series:
    """A column of the participants table, which has a prefix where a result has one of its name."""
    n_theirs = list(subjects).index("ncut")  # the first of ours
    is_moved = name in subjects.columns[n_theirs:] and f"participant_{name}" in subjects
    return subjects[f"participant_{name}" if is_moved else name]


def numbered(labels: np.ndarray) -> Any:
    """Return labels as users see them: from 1, and missing where a region has no data."""
    return pd.arrays.IntegerArray(labels.astype(np.int64) + 1, labels < 0)


def region_table(atlas_regions: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Put the names first, then the findings, then the rest of the atlas."""
    regions = beside(atlas_regions, columns, "atlas_")
    return regions[list(dict.fromkeys(["name", *columns, *regions]))]


def padded(values: np.ndarray, present: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Give values of the regions that are present a row for every region."""
    whole = np.full((len(present), *values.shape[1:]), fill)
    whole[present] = values
    return whole


def blanked(matrix: np.ndarray, absent: np.ndarray) -> np.ndarray:
    return np.where(absent | absent[:, None], np.nan, matrix)
