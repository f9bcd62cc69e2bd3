"""Attributes from a table with a row a region, or with a row a subject and a column a region."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brainmix._cohort.evidence import MEASURE_COLUMNS, scan_codes
from brainmix._cohort.keys import repeats_error
from brainmix._cohort.regions import rearranged
from brainmix._utils.messages import BrainmixError, Message, note, suspicion
from brainmix._utils.tables import (
    ID_COLUMNS,
    find_column,
    first_column,
    id_column,
    person_column,
    plain_column,
    text_column,
    typed_column,
)
from brainmix._utils.text import listing, loose
from brainmix.atlases._matching import Match, RegionIndex, match_known_names, match_names
from brainmix.atlases._names import with_side
from brainmix.atlases._regions import (
    NAME_COLUMNS,
    SIDE_COLUMNS,
    axis_columns,
    index_column,
    name_column,
    sides,
)
from brainmix.io._table import is_unnamed

# FreeSurfer writes 0 for a region that it could not measure.
_MORPHOMETRY = re.compile(r"thickness|thickavg|area|surfavg|volume|[lr]h\.\w*aparc.*|measure:.*")
ROWS_IN_ORDER = note("no region names, so the rows are taken in the atlas's order")


@dataclass(frozen=True)
class Values:
    """Attributes by name. Each has a value a region, or a row of them for each of `scans`."""

    columns: dict[str, np.ndarray]
    scans: pd.DataFrame | None = None  # what the table says of each, such as the id and visit

    def of_scan(self, row: int) -> dict[str, np.ndarray]:
        return {name: values[row] for name, values in self.columns.items()}


def table_values(
    table: pd.DataFrame,
    regions: RegionIndex,
    *,
    name: str,
    chosen: Collection[str],
    categorical: Collection[str],
    messages: list[Message],
) -> Values:
    """Return the attributes in a table, in the atlas's order.

    `name` is for values that the table does not name, and `chosen` limits the columns.
    """
    measures = _measures(table, regions)
    if max(map(len, measures.values()), default=0) >= min(4, len(regions)):
        return _by_subject(table, measures, regions, name, categorical, messages)

    if long := _of_long_table(table, regions, chosen, categorical, messages):
        return long

    positions, keys = _row_positions(table, regions, messages)
    places = [column for column in table if loose(column) in ("x", "y", "z")] or axis_columns(table)
    names = [find_column(table, column) for column in chosen]
    names = names or [column for column in table if column not in (*keys, *places)]
    if places and not chosen:
        messages.append(note("coordinates are not used as attributes"))
    if not names:
        raise BrainmixError(f"it has no column of values, only: {listing(table.columns)}.")
    columns = {}
    for column in names:
        title = name if is_unnamed(column) and len(names) == 1 else column
        is_categorical = loose(title) in categorical or loose(name) in categorical
        values = _typed(table, column, is_categorical)
        columns[title] = rearranged(values, positions)
    return Values(columns)


def _measures(table: pd.DataFrame, regions: RegionIndex) -> dict[str, dict[str, str]]:
    """Return the columns that name a region, by the measure that ends them.

    Each comes with its region, as ``lh_insula_thickness`` does with ``lh_insula``.
    """
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for column in table:
        region, _, measure = column.rpartition("_")
        for stem, ending in (column, ""), (region, measure.casefold()):
            match = match_names((stem,), regions) if stem else None
            if match and match.count and not match.by_index:
                found[ending][column] = stem
                break
    return found


def _by_subject(
    table: pd.DataFrame,
    measures: dict[str, dict[str, str]],
    regions: RegionIndex,
    name: str,
    categorical: Collection[str],
    messages: list[Message],
) -> Values:
    """Return the values of a table with a row a subject and a column a region."""
    used = {column for columns in measures.values() for column in columns}
    ids = id_column(table.drop(columns=list(used))) or table.columns[0]
    others = [column for column in table if column not in used and column != ids]
    columns = {}
    for measure, stems in measures.items():
        # The other columns are matched too, so that a misspelled region among them is noticed.
        spare = {column: column.removesuffix(f"_{measure}") for column in others}
        match = match_known_names((*stems.values(), *dict.fromkeys(spare.values())), regions)
        _check_match(match, regions, messages)
        is_categorical = loose(measure) in categorical or loose(name) in categorical
        # A pipeline writes such a table for each subject, so its numbers are typed in one go.
        cells = pd.Series(table[list(stems)].to_numpy(dtype=object).ravel(), dtype=object)
        if not is_categorical and (numbers := plain_column(cells)) is not None:
            values = numbers.to_numpy(copy=True).reshape(len(table), -1)
        else:
            values = np.column_stack([_typed(table, column, is_categorical) for column in stems])
        is_morphometry = any(_MORPHOMETRY.fullmatch(text.casefold()) for text in (measure, ids))
        if is_morphometry and values.dtype == float:
            values[values == 0] = np.nan
        positions = np.where(match.positions < len(stems), match.positions, -1)
        columns[measure or name] = rearranged(values, positions, axis=1)
    if ids in used or not table[ids].any():
        return Values(columns, table[[]])
    return Values(columns, table[others].assign(participant_id=table[ids]))


def _of_long_table(
    table: pd.DataFrame,
    regions: RegionIndex,
    chosen: Collection[str],
    categorical: Collection[str],
    messages: list[Message],
) -> Values | None:
    """Return the values of a table with a row for each scan and region; else None.

    It may also have a row for each measure of those.
    """
    ids = person_column(table) or first_column(table, ["id"])
    region = first_column(table, (*NAME_COLUMNS, "variable"))
    if ids is None or region is None or table[ids].is_unique or table[region].is_unique:
        return None
    measure = first_column(table.drop(columns=region), MEASURE_COLUMNS)
    side = first_column(table, SIDE_COLUMNS)
    within = [column for column in (region, side, measure) if column]
    owners, scans = scan_codes(table, within)
    if table[within].assign(scan=owners).duplicated().any():
        raise repeats_error("it", list(table[ids][table.duplicated([ids, *within])]))
    region_columns = [region, side] if side else [region]
    rows, places = pd.factorize(pd.MultiIndex.from_frame(table[region_columns]))
    labels = places.to_frame(index=False).set_axis(region_columns, axis=1)
    positions, _ = _row_positions(labels.rename(columns={region: "region"}), regions, messages)
    keys = (*within, *scans, index_column(table), *filter(is_unnamed, table))
    names = [column for column in table if column not in keys]
    columns = {}
    for column in names:
        parts = table.groupby(measure, sort=False) if measure else [(column, table)]
        for title, part in parts:
            if measure and len(names) > 1:
                title = f"{title}_{column}"
            if not chosen or loose(title) in map(loose, chosen):
                cells = _typed(part, column, loose(title) in categorical)
                values = np.full((len(scans), len(labels)), np.nan, dtype=cells.dtype)
                values[owners[part.index], rows[part.index]] = cells
                columns[title] = rearranged(values, positions, axis=1)
    if not columns:
        raise BrainmixError(f"it has no such values. Its columns are: {listing(table.columns)}.")
    return Values(columns, scans)


def _row_positions(
    table: pd.DataFrame, regions: RegionIndex, messages: list[Message]
) -> tuple[np.ndarray | None, list[str | None]]:
    """Return each region's row (None to go by order), and the columns that only identify rows."""
    named, indexed = name_column(table), index_column(table)
    if indexed is None and is_unnamed(table.columns[0]) and table.shape[1] > 1:
        numbers = table.iloc[:, 0]
        if numbers.is_unique and numbers.str.isdecimal().all():
            indexed = table.columns[0]
    side = first_column(table, SIDE_COLUMNS)
    needs_side = named is not None and not table[named].is_unique
    keys = [named, indexed, side if needs_side else None]

    match = None
    if named is not None:
        names = tuple(map(with_side, table[named].fillna(""), sides(table)))
        match = match_names(names, regions)
    if match is None and indexed is not None:
        match = match_names(tuple(table[indexed]), regions)
    if match is not None:
        if not match.count and named and named == first_column(table, ID_COLUMNS):
            raise BrainmixError(
                f"its rows are subjects, but its columns are not the regions of {regions.title}: "
                f"{listing(table.columns.drop(named), 6)}."
            )
        _check_match(match, regions, messages)
        return match.positions, keys
    if len(table) != len(regions):
        raise regions.size_error(f"it has {len(table)} rows and no region names", len(table))
    messages.append(ROWS_IN_ORDER)
    return None, keys


def _check_match(match: Match, regions: RegionIndex, messages: list[Message]) -> None:
    """Refuse names of which none is a region's, and add a message on any that are left over."""
    if not match.count:
        raise BrainmixError(
            f"none of its names is in {regions.title}: {match.describe_unmatched()}."
        )
    if any(match.nearest(name, cutoff=0.85) for name in match.unmatched):
        reason = f"these names seem to be misspelled: {match.describe_unmatched()}. Correct them."
        messages.append(suspicion(reason))
    elif match.unmatched:
        messages.append(note(f"not in {regions.title}, so left out: {listing(match.unmatched, 4)}"))


def _typed(table: pd.DataFrame, column: str, is_categorical: bool) -> np.ndarray:
    """Return a column as floats, or as text if it holds words or is categorical."""
    values = text_column(table[column]) if is_categorical else typed_column(table, column)
    return values.to_numpy(dtype=float if values.dtype == float else object)
