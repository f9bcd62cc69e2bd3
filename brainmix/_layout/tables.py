"""What a table holds beside its numbers: totals, columns of text, and subjects in blocks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._facts import note
from brainmix._io import (
    ID_COLUMNS,
    UNNAMED,
    LabelledArray,
    Names,
    cell_text,
    first_column,
    is_summary,
)
from brainmix._layout.axes import label_role
from brainmix._layout.evidence import are_matrices
from brainmix._text import loose

_SMALLEST_BLOCK = 5
_SUBJECT_COLUMNS = tuple(name for name in ID_COLUMNS if name != "id")  # which may be a region's
_OF_REGIONS = {"region", "roi", "parcel", "node", "label", "regionname", "roiname"}
_OF_TIME = {"time", "times", "time(s)", "t", "tr", "timepoint", "volume", "frame"}


def whole_table(array: LabelledArray) -> pd.DataFrame:
    """The columns of text, then those of numbers."""
    headings = array.columns or [""] * array.values.shape[1]
    columns = [*array.texts, *zip(headings, array.values.T, strict=True)]
    return pd.DataFrame(
        {
            name or f"{UNNAMED}{j + 1}": pd.Series(
                cells, dtype=None if j >= len(array.texts) else object
            )
            for j, (name, cells) in enumerate(columns)
        }
    )


def subject_column(table: pd.DataFrame) -> str | None:
    return first_column(table, _SUBJECT_COLUMNS)


def with_ids_as_text(array: LabelledArray) -> LabelledArray:
    """Subjects' ids are labels, though they may be numbers."""
    columns = array.columns or ()
    found = [j for j, name in enumerate(columns[:3]) if loose(name) in _SUBJECT_COLUMNS]
    if not found:
        return array
    ids = tuple(map(cell_text, array.values[:, found[0]]))
    texts = ((columns[found[0]], ids), *array.texts)
    rows = array.rows if label_role(array.rows) == "regions" and len(set(ids)) == 1 else ids
    return replace(_without_columns(array, found[:1]), rows=rows, texts=texts)


def without_totals(array: LabelledArray) -> LabelledArray:
    for _ in "columns", "rows":
        names = array.columns or ()
        ends = {j for j in (0, len(names) - 2, len(names) - 1) if len(names) > 3}
        totals = sorted(j for j in ends if is_summary(names[j]))
        steps = [note("summary_left_out", label=names[j]) for j in totals]
        array = _without_columns(array, totals).noting(*steps).transposed()
    return array


def without_texts(array: LabelledArray) -> LabelledArray:
    """Name the columns of text that are neither the rows' labels nor data."""
    labels = array.rows or ()
    unused = [
        name or cells[0]
        for name, cells in array.texts
        if not set(labels) <= set(cells) or not labels
    ]
    return replace(array, texts=()).noting(*[note("text_left_out", names=unused)] * bool(unused))


def from_long_series(array: LabelledArray) -> LabelledArray | None:
    """Time series under a column of subjects; with a column of regions, a row is one value."""
    headings = [
        loose(name) for name in (*(name for name, _ in array.texts), *(array.columns or ()))
    ]
    if len(headings) <= 6 and _OF_REGIONS & set(headings) and array.values.shape[1] <= 3:
        raise BrainmixError(
            "it is a table with a row for each region or value, and holds no edges. Time series "
            "need a column for each region; measures of regions go with --attributes."
        )
    ids = next((cells for name, cells in array.texts if loose(name) in _SUBJECT_COLUMNS), None)
    if ids is None or len(set(ids)) in (1, len(ids)):
        return None
    if array.columns and loose(array.columns[0]) in _OF_TIME:
        array = _without_columns(array, [0])
    owners, subjects = pd.factorize(pd.Series(ids))
    blocks = [array.values[owners == owner] for owner in range(len(subjects))]
    values = np.full((len(blocks), max(map(len, blocks)), array.values.shape[1]), np.nan)
    for padded, block in zip(values, blocks, strict=True):
        padded[: len(block)] = block
    return replace(_stacked(array, values, tuple(subjects)), time_first=True)


def from_blocks(array: LabelledArray) -> LabelledArray | None:
    """Square matrices below or beside each other."""
    if array.values.shape[0] < array.values.shape[1]:
        array = array.transposed()
    n_rows, size = array.values.shape
    if size < _SMALLEST_BLOCK or n_rows % size or n_rows == size:
        return None
    values = array.values.reshape(-1, size, size)
    if not are_matrices(values):
        return None
    return replace(_stacked(array, values, None), kind="matrix")


def _stacked(array: LabelledArray, values: np.ndarray, subjects: Names | None) -> LabelledArray:
    stack = replace(array, values=values, rows=None, texts=(), subject_axis=0, subjects=subjects)
    return stack.noting(note("blocks_read", n=len(values)))


def _without_columns(array: LabelledArray, positions: list[int]) -> LabelledArray:
    if not positions:
        return array
    columns = tuple(name for j, name in enumerate(array.columns or ()) if j not in positions)
    return replace(array, values=np.delete(array.values, positions, axis=1), columns=columns)
