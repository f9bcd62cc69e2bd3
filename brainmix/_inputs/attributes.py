"""Read regional attributes, or a reference partition, from any source into the atlas's order."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._arrays import weighted_mean
from brainmix._atlas import HEADINGS, Atlas, RegionIndex
from brainmix._deciding import heed
from brainmix._inputs.missing import MissingCodes
from brainmix._inputs.region_tables import Values, table_values
from brainmix._inputs.sources import atlas_columns
from brainmix._inputs.volumes import Parcels, parcel_values
from brainmix._io import (
    MEASURES,
    UNNAMED,
    LabelledArray,
    as_array,
    data_rows,
    extension,
    frame_table,
    grid_table,
    is_binary,
    is_cifti,
    is_volume,
    is_workbook,
    read_array,
    read_grid,
    read_node,
    read_stats,
    shape_text,
    split_key,
)
from brainmix._messages import BrainmixError, Fact, about, listing, located, loose
from brainmix._tables import ID_COLUMNS, cell_text, first_column

_USUAL_COLUMNS = ("cluster", "network", "module", "community", "partition", "reference")


def read_attributes(
    source: Any,
    name: str | None,
    regions: RegionIndex,
    parcels: Parcels | None,
    categorical: Collection[str],
    facts: list[Fact],
    missing: MissingCodes | None = None,
) -> Values:
    """Read a file or an object. `name` picks one of its attributes, or else renames them."""
    is_file = isinstance(source, str | os.PathLike)
    place = os.fspath(source) if is_file else f"attribute {name}" if name else "attributes"
    fallback = name or (_stem(split_key(source)[0]) if is_file else "attribute")
    if is_volume(source):
        with located(place):
            codes = loose(fallback) in categorical
            blanks = () if missing is None else missing.numbers(fallback)
            means, steps = parcel_values(source, parcels, codes=codes, blanks=blanks)
        facts += about(fallback, steps)
        return Values({fallback: means})

    with located(place):
        table, chosen = _read_table(source, name) if is_file else (_as_table(source), [])
        chosen = chosen or [column for column in table if name and loose(column) == loose(name)]
        declared = [column for column in table if loose(column) in categorical]
        if isinstance(source, pd.DataFrame | pd.Series):
            declared += list(map(str, pd.DataFrame(source).select_dtypes("category")))
        table, own = data_rows(table)
        if missing is not None:
            table = missing.blank_marks(table, fallback)
        values = table_values(
            table,
            regions,
            name=fallback,
            chosen=chosen,
            categorical=[*categorical, *map(loose, declared)],
            facts=own,
        )
    facts += about(listing(values.columns), own)
    return _renamed(values, name)


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _read_table(source: str | os.PathLike[str], name: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A file as a table of text, and the columns that ``FILE::A,B`` asks for."""
    path, key = split_key(source)
    chosen = [column.strip() for column in key.split(",")] if key else []
    if extension(path) == ".stats":
        table = read_stats(path).rename(columns=MEASURES)
        chosen = [MEASURES.get(column, column) for column in chosen]
        usual = [column for column in table if column in MEASURES.values()]
        return table, chosen or [column for column in usual if column == name] or usual
    if extension(path) == ".node":
        return read_node(path), chosen
    if is_binary(path):
        return _array_table(read_array(source)), []
    if is_workbook(path):
        path, chosen = Path(source), []
    grid = read_grid(path)
    return grid_table(grid, {*HEADINGS, *ID_COLUMNS}), chosen


def _array_table(array: LabelledArray) -> pd.DataFrame:
    if array.values.ndim > 2:
        raise BrainmixError(f"it is {shape_text(array.values.shape)}, not a value a region.")
    if array.values.ndim == 1:
        array = replace(array, values=array.values[:, None], rows=array.columns, columns=None)
    elif array.kind in ("maps", "timeseries"):  # CIFTI files hold maps under either name
        array = array.transposed()
    elif array.values.shape[0] == array.values.shape[1]:
        raise BrainmixError("it is a square matrix. Give a measure of edges with --edge-attribute.")
    headings = array.columns or [""] * array.values.shape[1]
    table = pd.DataFrame(array.values, columns=list(headings))
    if array.rows:
        table.insert(0, "name", array.rows)
    return frame_table(table)


def _as_table(source: Any) -> pd.DataFrame:
    if is_cifti(source):
        return _array_table(as_array(source))
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "")
    if isinstance(source, pd.DataFrame):
        return frame_table(source)
    if np.ndim(source) != 1:
        raise BrainmixError("expected a column of the atlas, a file, a table or a value a region.")
    return frame_table(pd.DataFrame({"": list(source)}))


def _renamed(values: Values, name: str | None) -> Values:
    columns = values.columns
    if name is None:
        return values
    if len(columns) == 1:
        return replace(values, columns={name: next(iter(columns.values()))})
    if picked := [column for column in columns if loose(column) == loose(name)]:
        return replace(values, columns={name: columns[picked[0]]})
    prefixed = {f"{name}_{column.removeprefix(UNNAMED)}": v for column, v in columns.items()}
    return replace(values, columns=prefixed)


def merged(
    parts: list[dict[str, np.ndarray]], *, average: bool, weights: list[float] | None = None
) -> dict[str, np.ndarray]:
    """Join attributes of one name, such as the two hemispheres' thickness, or average runs."""
    by_name: dict[str, list[tuple[np.ndarray, float]]] = {}
    for part, weight in zip(parts, weights or [1] * len(parts), strict=True):
        for name, values in part.items():
            by_name.setdefault(name, []).append((values, weight))
    return {name: _joined(name, pieces, average) for name, pieces in by_name.items()}


def _joined(name: str, weighted: list[tuple[np.ndarray, float]], average: bool) -> np.ndarray:
    pieces, weights = zip(*weighted, strict=True)
    if len(pieces) == 1:
        return pieces[0]
    stacked = np.array(pieces)
    known = ~pd.isna(stacked)
    if known.sum(axis=0).max() <= 1:
        return stacked[known.argmax(axis=0), np.arange(stacked.shape[1])]
    if not average or stacked.dtype != float:
        raise BrainmixError(
            f"several sources give the attribute {name!r} for the same regions. Name them apart "
            "(NAME=PATH), or average them with --average."
        )
    return weighted_mean(stacked, weights)


def read_partition(source: Any, atlas: Atlas, trusted: Collection[str]) -> pd.Series:
    """A label a region, as text, from an atlas column, a file or an object."""
    table = atlas_columns(source, atlas)
    if table is None:
        source = pd.Series(source) if isinstance(source, Mapping) else source
        regions = RegionIndex.of(atlas)
        if is_volume(source):
            name, parcels = "reference", Parcels.of(atlas)
        else:
            name, parcels = None, None
        facts: list[Fact] = []
        values = read_attributes(source, name, regions, parcels, ["reference"], facts)
        heed(facts, trusted)
        if values.scans is not None:
            raise BrainmixError("A partition needs a row for each region.")
        table = pd.DataFrame(values.columns)
    column = table.columns[0] if table.shape[1] == 1 else first_column(table, _USUAL_COLUMNS)
    if column is None:
        raise BrainmixError(
            f"The partition has several columns: {listing(table.columns)}. Name one: FILE::COLUMN."
        )
    return pd.Series([cell_text(value) or None for value in table[column]], dtype=object)
