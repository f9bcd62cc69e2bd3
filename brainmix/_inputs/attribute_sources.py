"""Open each source of regional attributes, and assign its values or files to the subjects."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas, RegionIndex
from brainmix._inputs.attributes import read_attributes
from brainmix._inputs.keys import repeats_error, shared_key
from brainmix._inputs.reading import Reading
from brainmix._inputs.region_tables import Values
from brainmix._inputs.sources import FilesByRow, ScanLookup, atlas_columns
from brainmix._inputs.templates import find_files, is_template
from brainmix._inputs.volumes import Parcels
from brainmix._messages import BrainmixError, Fact
from brainmix._tables import id_column

NamedSources = list[tuple[str | None, Any]]
Columns = dict[str, np.ndarray]


def name_attributes(given: Any) -> NamedSources:
    """Flatten one source, a dict of them by name, or a list of either."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [(str(name), source) for name, source in given.items()]
    if isinstance(given, list | tuple) and not any(isinstance(item, int | float) for item in given):
        return [pair for item in given for pair in name_attributes(item)]
    return [(None, given)]


def deal_attributes(
    sources: NamedSources,
    lookup: ScanLookup,
    atlas: Atlas,
    parcels: Parcels | None,
    reading: Reading,
    facts: list[Fact],
) -> tuple[list[list[Columns]], list[NamedSources]]:
    """For each subject: the values that are known now, and the files that are theirs to read."""
    values: list[list[Columns]] = [[] for _ in lookup.rows]
    files: list[NamedSources] = [[] for _ in lookup.rows]
    regions = RegionIndex.of(atlas)
    for name, source in sources:
        if isinstance(source, FilesByRow):
            for own, runs in zip(files, lookup.runs(source), strict=True):
                own.append((name, runs))
            continue
        if is_template(source):
            for own, found in zip(files, lookup.files(source), strict=True):
                own += [(name, {file: 1}) for file in found]
            continue
        for item in _items(source, atlas, lookup):
            place = os.fspath(item) if isinstance(item, str | os.PathLike) else "the attributes"
            if _is_subjects_by_regions(item):
                scans = pd.DataFrame(index=range(len(item)))
                read = Values({name or "attribute": _checked(item, atlas)}, scans)
            else:
                read = read_attributes(
                    item, name, regions, parcels, reading.categorical, facts, reading.missing
                )
            for dealt, columns in zip(values, _deal(read, lookup, place), strict=True):
                dealt += [columns] if columns else []
    return values, files


def _items(source: Any, atlas: Atlas, lookup: ScanLookup) -> list[Any]:
    if (columns := atlas_columns(source, atlas)) is not None:
        return [columns[column].set_axis(list(atlas.regions["name"])) for column in columns]
    if not isinstance(source, str | os.PathLike):
        return [source]
    return find_files(os.fspath(source), [{}], lookup.folder)[0] or [source]


def _is_subjects_by_regions(item: Any) -> bool:
    return isinstance(item, np.ndarray) and item.ndim == 2


def _checked(values: np.ndarray, atlas: Atlas) -> np.ndarray:
    if values.shape[1] != len(atlas):
        raise BrainmixError(
            f"A 2-D array of attributes is subjects x {len(atlas)} regions, not {values.shape}. "
            "For several attributes of the regions, give a DataFrame or a dict."
        )
    return values.astype(float if values.dtype.kind in "iuf" else object)


def _deal(read: Values, lookup: ScanLookup, place: str) -> list[Columns | None]:
    if read.scans is None:
        return [read.columns] * len(lookup.rows)
    if read.scans.columns.empty or len(read.scans) == len(lookup.table) == 1:
        found = lookup.by_row(len(read.scans), place)
    elif lookup.is_numbered:
        raise BrainmixError(
            f"{place} has a row for each of {len(read.scans)} subjects. Say who is wanted "
            "with --participants."
        )
    elif id_column(read.scans) and not shared_key(lookup.table, read.scans):
        raise BrainmixError(
            f"{place} shares no id with the participants, whose ids are like {lookup.ids[0]!r}."
        )
    else:
        found = lookup.entries(read.scans, place, next(iter(read.columns)))
    if several := [subject for subject, own in zip(lookup.ids, found, strict=True) if own[1:]]:
        raise repeats_error(place, several)
    return [read.of_scan(own[0]) if own else None for own in found]
