"""Read regional attributes, or a reference partition, from any source into the atlas's order."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.declared import Reading
from brainmix._cohort.images import Parcels, parcel_values
from brainmix._cohort.keys import matches, shared_key
from brainmix._cohort.region_tables import ROWS_IN_ORDER, Values, table_values
from brainmix._cohort.scans import ScanFinder, ScanTable, Source, Sources, find_files, is_template
from brainmix._utils.messages import BrainmixError, Message, Severity, about, enforce, located
from brainmix._utils.missing import (
    MissingCodes,
    codes_among_measures,
    missing_marks,
    misspellings,
    undeclared,
)
from brainmix._utils.stack import weighted_mean
from brainmix._utils.tables import ID_COLUMNS, cell_text, first_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._matching import RegionIndex
from brainmix.atlases._regions import HEADINGS
from brainmix.io._array import LabelledArray, shape_text
from brainmix.io._excel import is_workbook
from brainmix.io._files import extension, split_key
from brainmix.io._images import is_cifti, is_volume
from brainmix.io._load import as_array, is_binary, read_array
from brainmix.io._region_files import MEASURES, read_node, read_stats
from brainmix.io._table import UNNAMED, data_rows, frame_table, grid_table, read_grid

NamedSources = list[tuple[str | None, list[Source]]]  # each attribute's name, if given, and runs

_USUAL_COLUMNS = ("cluster", "network", "module", "community", "partition", "reference")


@dataclass(frozen=True)
class Attributes:
    """Finds and reads the regional attributes of a cohort."""

    regions: RegionIndex
    parcels: Parcels | None
    reading: Reading

    def find(
        self, named: list[tuple[str | None, Any]], atlas: Atlas, finder: ScanFinder
    ) -> list[NamedSources]:
        """Return each wanted row's sources. What all rows share is read now, and the rest later."""
        by_row: list[NamedSources] = [[] for _ in finder.labels]
        for name, given in named:
            if isinstance(given, ScanTable):
                parts = [finder.join(name or given.origin, given)]
            elif is_template(given):  # its files are parts, such as hemispheres, and not runs
                for sources, files in zip(by_row, finder.files(given), strict=True):
                    sources += [(name, [file]) for file in files]
                continue
            elif (columns := _atlas_columns(given, atlas)) is not None:
                items = [columns[column].set_axis(list(self.regions.names)) for column in columns]
                parts = [self._shared(item, name, finder) for item in items]
            else:
                is_file = isinstance(given, str | os.PathLike)
                paths = find_files(os.fspath(given), [{}], finder.folder)[0] if is_file else []
                parts = [self._shared(item, name, finder) for item in paths or [given]]
            for part in parts:
                for sources, runs in zip(by_row, part, strict=True):
                    sources.append((name, runs))
        return by_row

    def of_row(
        self, sources: NamedSources, key: dict[str, str]
    ) -> tuple[dict[str, np.ndarray], list[Message]]:
        """Return one row's attributes by name, as floats or text, and any notes and suspicions."""
        reading = self.reading
        messages: list[Message] = []
        parts = []
        for name, runs in sources:
            read = [run.values or self._of_file(run.origin, name, key, messages) for run in runs]
            blanked = [
                {title: reading.missing.blank_values(title, cells) for title, cells in run.items()}
                for run in read
            ]
            parts.append(_merged(blanked, average=True, weights=[run.weight for run in runs]))
        attributes = _merged(parts, average=reading.average)
        for name, values in attributes.items():
            if loose(name) in reading.categorical:
                attributes[name] = np.array([cell_text(code) or None for code in values], object)
            elif values.dtype == float:
                messages += codes_among_measures(name, values)
            else:
                sizes = Counter(filter(None, map(cell_text, values)))
                messages += [undeclared(name, mark) for mark in missing_marks(sizes)]
                messages += misspellings(name, sizes)
        return attributes, messages

    def _shared(self, item: Any, name: str | None, finder: ScanFinder) -> Sources:
        """Return each wanted row's part of a source that has values for all of them."""
        place = os.fspath(item) if isinstance(item, str | os.PathLike) else "the attributes"
        if isinstance(item, np.ndarray) and item.ndim == 2:
            if item.shape[1] != len(self.regions):
                raise BrainmixError(
                    f"A 2-D array of attributes is subjects x {len(self.regions)} regions, not "
                    f"{item.shape}. For several attributes of the regions, give a DataFrame."
                )
            cells = item.astype(float if item.dtype.kind in "iuf" else object)
            values = Values({name or "attribute": cells}, pd.DataFrame(index=range(len(item))))
        else:
            values = self._read(item, name, finder.messages)
        if values.scans is None:
            return [[Source(place, values.columns)]] * len(finder.labels)
        sources = [[Source(place, values.of_scan(row))] for row in range(len(values.scans))]
        return finder.join(next(iter(values.columns)), ScanTable(place, sources, values.scans))

    def _of_file(
        self, file: str, name: str | None, key: dict[str, str], messages: list[Message]
    ) -> dict[str, np.ndarray]:
        """Return the attributes in one subject's file, or in their row of it."""
        values = self._read(file, name, messages)
        if values.scans is None:
            return values.columns
        row = pd.DataFrame([key])
        rows = [0]
        if len(values.scans) > 1:
            columns = shared_key(row, values.scans)
            rows = matches(row, values.scans, columns)[0] if columns else []
        if len(rows) != 1:
            raise BrainmixError(
                f"{file} has {'several rows' if rows else 'no row'} for this subject."
            )
        return values.of_scan(rows[0])

    def _read(self, source: Any, name: str | None, messages: list[Message]) -> Values:
        categorical, missing = self.reading.categorical, self.reading.missing
        return _read_values(
            source, name, self.regions, self.parcels, categorical, messages, missing
        )


def name_attributes(given: Any) -> list[tuple[str | None, Any]]:
    """Return the names and sources in one source, a dict of them by name, or a list of either."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name), source) for name, source in given.items()]
    if isinstance(given, list | tuple) and not any(isinstance(item, int | float) for item in given):
        return [pair for item in given for pair in name_attributes(item)]
    return [(None, given)]


def read_partition(source: Any, atlas: Atlas, trusted: Collection[str]) -> tuple[pd.Series, bool]:
    """Return a label a region, as text, and whether only their order said which is whose."""
    messages: list[Message] = []
    table = _atlas_columns(source, atlas)
    if table is None:
        source = pd.Series(source) if isinstance(source, Mapping) else source
        name, parcels = ("reference", Parcels.of(atlas)) if is_volume(source) else (None, None)
        regions, missing = RegionIndex.of(atlas), MissingCodes.of(())
        values = _read_values(source, name, regions, parcels, ["reference"], messages, missing)
        enforce(messages, trusted)
        if values.scans is not None:
            raise BrainmixError("A partition needs a row for each region.")
        table = pd.DataFrame(values.columns)
    column = table.columns[0] if table.shape[1] == 1 else first_column(table, _USUAL_COLUMNS)
    if column is None:
        raise BrainmixError(
            f"The partition has several columns: {listing(table.columns)}. Name one: FILE::COLUMN."
        )
    labels = pd.Series([cell_text(value) or None for value in table[column]], dtype=object)
    return labels, ROWS_IN_ORDER in about("", messages)


def _atlas_columns(source: Any, atlas: Atlas) -> pd.DataFrame | None:
    """Return the atlas's columns that `source` names, or None if it is something else."""
    is_word = isinstance(source, str) and not set(source) & set("{*?./\\")
    if not is_word or split_key(source)[0].is_file():
        return None
    columns = {loose(column): column for column in atlas.regions}
    names = source.split(",")
    if not all(loose(name) in columns for name in names):
        raise BrainmixError(
            f"{source!r} is neither a file nor a column of the atlas. "
            f"The atlas has: {listing(atlas.regions.columns, 30)}."
        )
    return atlas.regions[[columns[loose(name)] for name in names]]


def _read_values(
    source: Any,
    name: str | None,
    regions: RegionIndex,
    parcels: Parcels | None,
    categorical: Collection[str],
    messages: list[Message],
    missing: MissingCodes,
) -> Values:
    """Return the attributes in a file or an object. `name` picks one, or else renames them."""
    is_file = isinstance(source, str | os.PathLike)
    if is_file:
        place = os.fspath(source)
        path, _ = split_key(source)
        fallback = name or Path(path.name.removesuffix(".gz")).stem
    else:
        place = f"attribute {name}" if name else "attributes"
        fallback = name or "attribute"
    if is_volume(source):
        with located(place):
            codes = loose(fallback) in categorical
            blanks = missing.numbers(fallback)
            means, steps = parcel_values(source, parcels, codes=codes, blanks=blanks)
        messages += about(fallback, steps)
        return Values({fallback: means})

    with located(place):
        table, chosen = _read_table(source, name) if is_file else (_as_table(source), [])
        chosen = chosen or [column for column in table if name and loose(column) == loose(name)]
        if isinstance(source, pd.DataFrame | pd.Series):
            categories = pd.DataFrame(source).select_dtypes("category")
            categorical = [*categorical, *map(loose, categories)]
        table, steps = data_rows(table)
        table = missing.blank_marks(table, fallback)
        values = table_values(
            table, regions, name=fallback, chosen=chosen, categorical=categorical, messages=steps
        )
    values = _renamed(values, name)
    for step in steps:
        if step.severity == Severity.STOP:  # a suspicion needs one name to trust
            messages += about(next(iter(values.columns)), [step])
        else:
            messages += about(listing(values.columns), [step])
    return values


def _read_table(source: str | os.PathLike[str], name: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Return a file as a table of text, and the columns that ``FILE::A,B`` asks for."""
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
        path = Path(source)
        chosen = []
    grid = read_grid(path)
    return grid_table(grid, {*HEADINGS, *ID_COLUMNS}), chosen


def _array_table(array: LabelledArray) -> pd.DataFrame:
    """Return a binary file's array as a table of text."""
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
    """Return values in memory as a table of text."""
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
    """Return the only column or the one called `name` under that name, or else all prefixed."""
    columns = values.columns
    if name is None:
        return values
    if len(columns) == 1:
        return replace(values, columns={name: next(iter(columns.values()))})
    if picked := [column for column in columns if loose(column) == loose(name)]:
        return replace(values, columns={name: columns[picked[0]]})
    prefixed = {f"{name}_{title.removeprefix(UNNAMED)}": cells for title, cells in columns.items()}
    return replace(values, columns=prefixed)


def _merged(
    parts: list[dict[str, np.ndarray]], *, average: bool, weights: list[float] | None = None
) -> dict[str, np.ndarray]:
    """Return the attributes of all parts, with those of one name joined or averaged."""
    by_name: dict[str, list[tuple[np.ndarray, float]]] = {}
    for part, weight in zip(parts, weights or [1] * len(parts), strict=True):
        for name, values in part.items():
            by_name.setdefault(name, []).append((values, weight))
    return {name: _joined(name, pieces, average) for name, pieces in by_name.items()}


def _joined(name: str, weighted: list[tuple[np.ndarray, float]], average: bool) -> np.ndarray:
    """Return one attribute from pieces such as the two hemispheres', or their weighted mean."""
    pieces, weights = zip(*weighted, strict=True)
    if len(pieces) == 1:
        return pieces[0]
    stacked = np.array(pieces)
    known = ~pd.isna(stacked)
    if known.sum(axis=0).max() <= 1:  # each piece has other regions
        return stacked[known.argmax(axis=0), np.arange(stacked.shape[1])]
    if not average or stacked.dtype != float:
        raise BrainmixError(
            f"several sources give the attribute {name!r} for the same regions. Name them apart "
            "(NAME=PATH), or average them with --average."
        )
    return weighted_mean(stacked, weights)
