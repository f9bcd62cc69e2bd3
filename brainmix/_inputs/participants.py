"""The participants table, and choosing its rows."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError, located
from brainmix._io import (
    cell_text,
    find_column,
    first_column,
    frame_table,
    grid_table,
    read_grid,
    text_column,
    typed_column,
)
from brainmix._text import listing, loose

ID = "participant_id"
ID_COLUMNS = (
    *("participantid", "subjectid", "subjid", "subid", "participant", "subject", "sub", "id"),
    *("fileid", "eid"),
)
_SEXES = {"m": "m", "male": "m", "man": "m", "f": "f", "female": "f", "woman": "f"}


def read_participants(source: Any) -> pd.DataFrame:
    """A table of text as it was written, led by a unique ``participant_id``."""
    if isinstance(source, str | os.PathLike):
        grid = read_grid(source)
        with located(source):
            return _with_ids(grid_table(grid, {*ID_COLUMNS, "group"}), first_is_id=True)
    if not isinstance(source, pd.DataFrame | Mapping):
        raise BrainmixError(
            f"participants must be a path or a DataFrame, not {type(source).__name__}."
        )
    with located("participants"):
        return _with_ids(frame_table(pd.DataFrame(source)), first_is_id=False)


def numbered_participants(n_subjects: int) -> pd.DataFrame:
    width = max(2, len(str(n_subjects)))
    return pd.DataFrame({ID: [f"sub-{i + 1:0{width}}" for i in range(n_subjects)]}, dtype=object)


def _with_ids(table: pd.DataFrame, *, first_is_id: bool) -> pd.DataFrame:
    if table.empty:
        raise BrainmixError("the table has no rows.")
    column = first_column(table, ID_COLUMNS)
    if column is None:
        first = table.iloc[:, 0]
        if not (first.is_unique and (first_is_id or first.str.contains("[A-Za-z]").any())):
            return numbered_participants(len(table)).join(table)
        column = table.columns[0]
    ids = table[column]
    if ids.isna().any():
        raise BrainmixError(f"row {ids.isna().argmax() + 1} has no {column}.")
    if len(twice := ids[ids.str.casefold().duplicated()]):
        raise BrainmixError(
            f"duplicate participant: {listing(twice.unique())}. Give each person one row, as "
            "repeated scans are not independent subjects; --average joins a person's files."
        )
    others = table.drop(columns=column) if loose(column) == loose(ID) else table
    return pd.concat([ids.rename(ID), others], axis=1)


def typed_participants(table: pd.DataFrame, categorical: Collection[str]) -> pd.DataFrame:
    """Turn numbers into numbers, and spellings of one category into one."""
    declared = set(map(loose, categorical))
    columns = {name: _typed(table, name, loose(name) in declared) for name in table.columns[1:]}
    return pd.DataFrame({ID: table[ID], **columns})


def _typed(table: pd.DataFrame, name: str, categorical: bool) -> pd.Series:
    cells = text_column(table[name])
    if loose(name) in ("sex", "gender"):
        meanings = cells.map(lambda cell: _SEXES.get(cell.casefold(), cell), na_action="ignore")
        cells = cells.groupby(meanings).transform(lambda spellings: spellings.mode().iloc[0])
    if categorical:
        return cells.astype("category")
    if not any(re.match(r"0\d", cell) for cell in cells.dropna()):
        with suppress(BrainmixError):  # it matters only if the column is used, and is raised then
            numbers = typed_column(table, name)
            if numbers.dtype == float:
                is_whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
                return numbers.astype(int) if is_whole else numbers
    return cells


def select_rows(participants: pd.DataFrame, where: Mapping[str, Any]) -> np.ndarray:
    """Flag the rows that have one of the given values in each of the given columns."""
    keep = np.ones(len(participants), dtype=bool)
    for name, wanted in where.items():
        with located("participants"):
            cells = participants[find_column(participants, name)].astype(object).map(cell_text)
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values = [cell_text(value) for value in (wanted if several else [wanted])]
        found = cells.map(_comparable)
        if unknown := [value for value in values if not (found == _comparable(value)).any()]:
            raise BrainmixError(
                f"No participant has {name} = {listing(unknown)}. "
                f"Its values are: {listing(sorted(set(cells) - {''}), 20)}."
            )
        keep &= found.isin([_comparable(value) for value in values]).to_numpy()
    if not keep.any():
        raise BrainmixError(f"No participant meets all of the conditions on {listing(where)}.")
    return keep


def _comparable(cell: str) -> str:
    return re.sub(r"^(\d+)\.0*$", r"\1", cell).casefold()


def find_subjects(wanted: Iterable[str], listed: Iterable[str]) -> list[int | None]:
    """Each wanted id's position among those listed, with or without ``sub-`` and leading zeros."""
    exact: dict[str, int] = {}
    similar: dict[str, int | None] = {}
    for position, subject in enumerate(listed):
        if subject in exact:
            raise BrainmixError(f"it lists the subject {subject} more than once.")
        exact[subject] = position
        similar[_bare(subject)] = None if _bare(subject) in similar else position
    wanted = list(wanted)
    if len(set(map(_bare, wanted))) < len(wanted):  # 01 and 1 are different people here
        similar = {}
    return [exact.get(subject, similar.get(_bare(subject))) for subject in wanted]


def _bare(subject: str) -> str:
    return subject.casefold().removeprefix("sub-").lstrip("0")
