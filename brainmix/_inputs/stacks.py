"""The scans in a stack, or in a grid of people by conditions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._facts import Fact, note
from brainmix._inputs.participants import ID
from brainmix._inputs.visits import key_columns
from brainmix._io import LabelledArray, frame_table, is_number, shape_text
from brainmix._layout import mirrors_itself, subject_axis

Scans = tuple[pd.DataFrame, Callable[[int], LabelledArray], list[Fact]]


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
        **{name: cells for name, cells in stack.texts if len(cells) == size}
    )
    scans = frame_table(scans).reindex(range(size))
    return scans, partial(replace(stack, texts=()).subject, axis), []


def _of_grid(grid: LabelledArray, table: pd.DataFrame | None, place: str) -> Scans:
    """What the file does not name, it takes from the participants table in its order."""
    values = grid.values
    if (
        values.ndim == 4
        and len(values) == values.shape[1] > 5
        and mirrors_itself(values[..., 0, 0])
    ):
        values = np.moveaxis(values, (0, 1), (-2, -1))  # regions first, as is usual in MATLAB
    people = grid.scans[ID] if grid.scans is not None else None if table is None else table[ID]
    ids = [f"sub-{i + 1:02}" for i in range(len(values))] if people is None else people.unique()
    values = values if len(values) == len(ids) else values.swapaxes(0, 1)
    name, levels = next(iter(grid.texts), None) or _visits(table, values.shape[1])
    if values.ndim != 4 or values.shape[:2] != (len(ids), len(levels)):
        raise BrainmixError(
            f"it is {shape_text(grid.values.shape)}, and cannot be {len(ids)} people by "
            f"{len(levels)} values of {name}. Of a MATLAB cell, FILE::KEY/:,1 picks one column."
        )
    scans = pd.MultiIndex.from_product([ids, levels], names=[ID, name]).to_frame(index=False)
    plain = replace(grid, texts=())

    def scan(row: int) -> LabelledArray:
        return replace(plain, values=values[row // len(levels)]).subject(0, row % len(levels))

    return scans, scan, [note("grid_paired", source=place, name=name, levels=levels)]


def _visits(table: pd.DataFrame | None, n_columns: int) -> tuple[str, tuple[str, ...]]:
    """The table's column of visits and its values: numbers rising, and text as it comes."""
    if table is None or len(keys := key_columns(table)) == 1:
        return "condition", tuple(str(number + 1) for number in range(n_columns))
    levels = list(table[keys[1]].dropna().unique())
    are_numbers = all(map(is_number, levels))
    return keys[1], tuple(sorted(levels, key=float) if are_numbers else levels)
