"""Split a stack of matrices, or a grid of people by conditions, into its scans."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from brainmix._inputs.participants import ID
from brainmix._io import LabelledArray, Names, frame_table, shape_text
from brainmix._layout import mirrors_itself, subject_axis
from brainmix._messages import BrainmixError, Fact, doubt, listing, note
from brainmix._tables import may_tell_scans_apart

Scans = tuple[pd.DataFrame, Callable[[int], LabelledArray], list[Fact]]

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def scans_of(
    stack: LabelledArray, table: pd.DataFrame | None, n_regions: int | None, place: str
) -> Scans:
    """What the file says of each scan, a function that returns one by its row, and any notes."""
    if stack.values.ndim > 3:
        return _of_grid(stack, table, place)
    axis = subject_axis(stack, None if table is None else len(table), n_regions)
    size = stack.values.shape[axis]
    scans = stack.scans if stack.scans is not None and len(stack.scans) == size else None
    scans = pd.DataFrame(scans, range(size)).assign(
        **{name: cells for name, cells in stack.texts[::-1] if len(cells) == size}
    )
    scans = frame_table(scans).reindex(range(size))
    return scans, partial(replace(stack, texts=()).subject, axis), []


def _of_grid(grid: LabelledArray, table: pd.DataFrame | None, place: str) -> Scans:
    """What the file does not name, it takes from the participants table in its order."""
    values = grid.values
    is_square = values.shape[0] == values.shape[1] > 5
    if values.ndim == 4 and is_square and mirrors_itself(values[..., 0, 0]):
        values = np.moveaxis(values, (0, 1), (-2, -1))  # regions first, as is usual in MATLAB
    if table is None and values.shape[-1] != values.shape[-2]:
        raise BrainmixError(
            f"it is {shape_text(values.shape)}. An image must be NIfTI, and time series of people "
            "by conditions need --participants."
        )
    people = grid.scans[ID] if grid.scans is not None else None if table is None else table[ID]
    ids = [f"sub-{i + 1:02}" for i in range(len(values))] if people is None else people.unique()
    if values.ndim != 4 or len(ids) not in values.shape[:2]:
        raise BrainmixError(
            f"it is {shape_text(grid.values.shape)}, and cannot be {len(ids)} people by their "
            "conditions. Of a MATLAB cell, FILE::KEY/:,1 picks one column."
        )
    values = values if len(values) == len(ids) else values.swapaxes(0, 1)
    stored = [own for own in grid.texts if len(own[1]) == values.shape[1]]
    name, levels, facts = _conditions(stored, table, values.shape[1], place)
    scans = pd.MultiIndex.from_product([ids, levels], names=[ID, name]).to_frame(index=False)
    plain = replace(grid, texts=())

    def scan(row: int) -> LabelledArray:
        return replace(plain, values=values[row // len(levels)]).subject(0, row % len(levels))

    return scans, scan, facts


def _conditions(
    stored: list[tuple[str, Names]], table: pd.DataFrame | None, n_columns: int, place: str
) -> tuple[str, Names, list[Fact]]:
    """The participants' column that a grid's columns stand for, and its value for each."""
    if table is None or table[ID].is_unique:
        numbered = "condition", tuple(str(number + 1) for number in range(n_columns))
        return *next(iter(stored), numbered), []
    for _, levels in stored:
        for name in table:
            if table[name].str.casefold().isin(map(str.casefold, levels)).all():
                return name, levels, []
    options = {
        name: _in_order(table, name)
        for name in sorted(table, key=lambda name: not may_tell_scans_apart(name))
        if table[name].nunique() == n_columns and not table.duplicated([ID, name]).any()
    }
    pairings = {tuple(pd.Index(own).get_indexer(table[name])) for name, own in options.items()}
    if len(pairings) != 1:
        raise BrainmixError(
            f"it has {n_columns} conditions a person, and it is unclear which column of the "
            f"participants they are ({listing(options) or 'none has as many values'}). Give the "
            "participants a column of their numbers, and name it as in 'FILE::KEY/:,{condition}'."
        )
    name, levels = next(iter(options.items()))
    # Words in alphabetical order may only show that the table was sorted.
    may_be_sorted = list(levels) == sorted(levels) and not all(map(_NUMBER.search, levels))
    make, kind = (doubt, "conditions_by_order") if may_be_sorted else (note, "grid_paired")
    return name, levels, [make(kind, source=place, name=name, levels=levels)]


def _in_order(table: pd.DataFrame, name: str) -> Names:
    """By their numbers, as ses-1 and ses-2; or else as the first person who has most lists them."""
    levels = table[name].dropna().unique()
    if all(map(_NUMBER.search, levels)):
        return tuple(sorted(levels, key=lambda level: float(_NUMBER.findall(level)[0])))
    is_fullest = table[ID] == table[ID].value_counts(sort=False).idxmax()
    return tuple(dict.fromkeys([*table[name][is_fullest].dropna(), *levels]))
