"""Read the participants table, and give its columns their types."""

import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from brainmix._io import data_rows, frame_table, grid_table, read_grid
from brainmix._messages import (
    BrainmixError,
    Fact,
    about,
    detail,
    listing,
    located,
    loose,
    note,
    threat,
)
from brainmix._tables import (
    ID_COLUMNS,
    LEADING_ZERO,
    cell_text,
    first_column,
    plain_column,
    text_column,
    typed_column,
)

ID = "participant_id"
_SEXES = {"m": "m", "male": "m", "man": "m", "f": "f", "female": "f", "woman": "f"}


def read_table(source: Any, facts: list[Fact]) -> pd.DataFrame:
    """A table of text as it was written."""
    if isinstance(source, str | os.PathLike):
        grid = read_grid(source)
        with located(source):
            table, steps = data_rows(grid_table(grid, {*ID_COLUMNS, "group"}))
        facts += about("participants", steps)
        return table
    if not isinstance(source, pd.DataFrame | Mapping):
        raise BrainmixError(
            f"participants must be a path or a DataFrame, not {type(source).__name__}."
        )
    with located("participants"):
        return frame_table(pd.DataFrame(source))


def read_participants(source: Any, facts: list[Fact] | None = None) -> pd.DataFrame:
    """The same, led by ``participant_id``."""
    facts = [] if facts is None else facts
    table = read_table(source, facts)
    is_file = isinstance(source, str | os.PathLike)
    with located(source if is_file else "participants"):
        return with_ids(table, facts, first_is_id=is_file)


def with_ids(table: pd.DataFrame, facts: list[Fact], *, first_is_id: bool = False) -> pd.DataFrame:
    """Led by ``participant_id``, which is made up if no column holds ids."""
    if not len(table):
        raise BrainmixError("the table has no rows.")
    column = first_column(table, ID_COLUMNS)
    if column is None and table.shape[1] and (first := table.iloc[:, 0]).is_unique:
        column = table.columns[0] if first_is_id or first.str.contains("[A-Za-z]").any() else None
    if column is None:
        facts.append(detail("ids_made_up"))
        width = max(2, len(str(len(table))))
        numbered = [f"sub-{i + 1:0{width}}" for i in range(len(table))]
        return pd.DataFrame({ID: numbered}, dtype=object).join(table)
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


def with_orders(
    typed: pd.DataFrame, table: pd.DataFrame, frames: list[pd.DataFrame]
) -> pd.DataFrame:
    """Give back their order to the ordered categories of tables that were given in memory."""
    for frame in frames:
        for name, column in frame.select_dtypes("category").items():
            own = " ".join(str(name).split())
            if column.cat.ordered and own in typed.columns[1:]:
                cells = table[own].where(typed[own].notna())
                order = [v for v in map(cell_text, column.cat.categories) if v in set(cells)]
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


def misspellings(name: str, sizes: Mapping[str, int]) -> list[Fact]:
    """Categories that differ only in punctuation, and a lone one that is nearly a common one."""
    commoner: dict[str, str] = {}
    doubts = []
    for level in sorted(sizes, key=lambda level: -sizes[level]):
        bare = re.sub(r"[\s_'\"]|(?<=\D)[.,;-](?=.)|[.,;:]$", "", level)
        near = [bare] if bare in commoner else []
        if sizes[level] == 1 and not near and len(sizes) <= 100:
            alike = [other for other in commoner if _suffixes(other) == _suffixes(bare)]
            near = get_close_matches(bare, alike, 1, 0.75)
        if near:
            doubts.append(threat("misspelled", name=name, rare=level, usual=commoner[near[0]]))
        elif sizes[level] > 1:
            commoner[bare] = level
    return doubts


def _suffixes(text: str) -> list[str]:
    """What tells UM_1 from UM_2, and DefaultA from DefaultB."""
    return re.findall(r"\d+|(?<=[a-z])[A-Z]$", text)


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
