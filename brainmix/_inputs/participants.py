"""The participants table, and choosing its rows."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError, located
from brainmix._facts import Fact, about, note
from brainmix._io import (
    ID_COLUMNS,
    LEADING_ZERO,
    cell_text,
    data_rows,
    first_column,
    frame_table,
    grid_table,
    plain_column,
    read_grid,
    text_column,
    typed_column,
)
from brainmix._text import listing, loose

ID = "participant_id"
_SEXES = {"m": "m", "male": "m", "man": "m", "f": "f", "female": "f", "woman": "f"}


def read_participants(source: Any, facts: list[Fact] | None = None) -> pd.DataFrame:
    """A table of text as it was written, led by ``participant_id``."""
    if isinstance(source, str | os.PathLike):
        grid = read_grid(source)
        with located(source):
            table, steps = data_rows(grid_table(grid, {*ID_COLUMNS, "group"}))
            if facts is not None:
                facts += about("participants", steps)
            return _with_ids(table, first_is_id=True)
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
    spellings = ids.drop_duplicates()
    if len(twice := spellings[spellings.str.casefold().duplicated()]):
        raise BrainmixError(f"duplicate participant, in another letter case: {listing(twice)}.")
    others = table.drop(columns=column) if loose(column) == loose(ID) else table
    return pd.concat([ids.rename(ID), others], axis=1)


def typed_participants(table: pd.DataFrame, categorical: Collection[str]) -> pd.DataFrame:
    """Turn numbers into numbers, and spellings of one category into one."""
    declared = set(map(loose, categorical))
    columns = {name: _typed(table, name, loose(name) in declared) for name in table.columns[1:]}
    return pd.DataFrame({ID: table[ID], **columns})


def with_orders(typed: pd.DataFrame, source: Any) -> pd.DataFrame:
    """Give back their order to the ordered categories of a table that was given in memory."""
    if not isinstance(source, pd.DataFrame | Mapping):
        return typed
    for name, column in pd.DataFrame(source).select_dtypes("category").items():
        own = " ".join(str(name).split())
        if column.cat.ordered and own in typed.columns[1:]:
            cells = pd.Series(list(map(cell_text, column)), typed.index).where(typed[own].notna())
            order = [
                level for level in map(cell_text, column.cat.categories) if level in set(cells)
            ]
            typed = typed.assign(**{own: pd.Categorical(cells, order, ordered=True)})
    return typed


def merged_spellings(table: pd.DataFrame, typed: pd.DataFrame) -> list[Fact]:
    """Which values were taken for one, though they are written in different letter cases."""
    steps = []
    for name in typed.columns[1:]:
        if typed[name].dtype.kind in "iuf":
            continue
        pairs = pd.DataFrame({"read": typed[name], "written": table[name]}).drop_duplicates()
        for _, written in pairs.groupby("read", observed=True)["written"]:
            if len(written) > 1:
                steps.append(note("spellings_merged", name=name, spellings=written))
    return steps


def _typed(table: pd.DataFrame, name: str, categorical: bool) -> pd.Series:
    if not categorical and (numbers := _numbers(table, name)) is not None:
        is_whole = np.array_equal(numbers, numbers.round()) and numbers.abs().max() < 2**53
        return numbers.astype(int) if is_whole else numbers
    cells = text_column(table[name])
    if loose(name) in ("sex", "gender"):
        meanings = cells.map(lambda cell: _SEXES.get(cell.casefold(), cell), na_action="ignore")
        cells = cells.groupby(meanings).transform(lambda spellings: spellings.mode().iloc[0])
    return cells.astype("category") if categorical else cells


def _numbers(table: pd.DataFrame, name: str) -> pd.Series | None:
    """None for text, and for codes such as 007."""
    if (plain := plain_column(table[name])) is not None:
        return plain
    cells = "\n" + "\n".join(filter(None, table[name].tolist()))
    if LEADING_ZERO.search(cells) or (cells.strip() and not re.search(r"\d|(?i:inf)", cells)):
        return None
    with suppress(BrainmixError):  # it matters only if the column is used, and is raised then
        numbers = typed_column(table, name)
        return numbers if numbers.dtype == float else None
    return None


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
    if len(set(map(_bare, wanted))) < len(set(wanted)):  # 01 and 1 are different people here
        similar = {}
    return [exact.get(subject, similar.get(_bare(subject))) for subject in wanted]


def _bare(subject: str) -> str:
    return subject.casefold().removeprefix("sub-").lstrip("0")
