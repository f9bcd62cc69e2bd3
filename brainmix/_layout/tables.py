"""Separate a table's numbers from its ids, summaries and text, and split stacked matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from brainmix._io import UNNAMED, LabelledArray, summary_rows
from brainmix._layout.declared import Declared
from brainmix._layout.evidence import are_matrices
from brainmix._messages import loose, note
from brainmix._tables import ID_COLUMNS, cell_text, id_column, is_visit_column, may_tell_scans_apart

_SMALLEST_MATRIX = 5
_SUBJECT_COLUMNS = tuple(name for name in ID_COLUMNS if name != "id")  # which may be a region's
_OF_REGIONS = {"region", "roi", "parcel", "node", "regionname", "roiname"}
_OF_TIME = {"time", "times", "time(s)", "t", "tr", "timepoint", "volume", "frame"}
MEASURE_COLUMNS = ("measure", "metric", "variable", "attribute", "feature", "modality")


def subject_column(table: pd.DataFrame) -> str | None:
    return id_column(table[[name for name in table if loose(name) != "id"]])


def label_table(array: LabelledArray) -> pd.DataFrame:
    columns = {name or f"{UNNAMED}{j + 1}": cells for j, (name, cells) in enumerate(array.texts)}
    return pd.DataFrame(columns, range(len(array.values)), dtype=object)


def scan_codes(table: pd.DataFrame, within: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's scan in a long table, and the columns that are constant in every scan, as text.

    `within` are the columns that tell the rows of one scan apart, such as the ends of an edge.
    """
    others = table.drop(columns=list(within))
    keys = [name for name in [subject_column(others)] if name]
    for name in sorted(others, key=lambda name: loose(name) != "id"):
        is_text = (
            bool(keys) and not is_numeric_dtype(table[name]) and loose(name) not in MEASURE_COLUMNS
        )
        is_key = name not in keys and (is_text or loose(name) == "id" or may_tell_scans_apart(name))
        if is_key and 2 * table[name].nunique() <= len(table):
            n_repeats = table.duplicated([*keys, *within]).sum()
            keys += [name] * bool(table.duplicated([*keys, name, *within]).sum() < n_repeats)
    if not keys:
        return np.zeros(len(table), dtype=int), pd.DataFrame(index=[0])
    scans = others.groupby(keys, sort=False, dropna=False)
    constant = [name for name in others if name in keys or scans[name].nunique().max() <= 1]
    described = scans.head(1)[constant].map(lambda cell: cell_text(cell) or None).astype(object)
    return scans.ngroup().to_numpy(), described.reset_index(drop=True)


def lists_regions(array: LabelledArray) -> bool:
    """Whether a column says which region each row is of."""
    headings = [name for name, _ in array.texts] + list(array.columns or ())[:3]
    return not _OF_REGIONS.isdisjoint(map(loose, headings))


def with_ids_as_text(array: LabelledArray, declared: Declared) -> LabelledArray:
    """Subjects' ids are labels, though they may be numbers."""
    for j, name in enumerate(array.columns or () if array.kind is None else ()):
        is_id = loose(name) in _SUBJECT_COLUMNS and not declared.is_region(name)
        if is_id and (array.values[:, j] % 1 == 0).all():
            return array.with_labels([j])
    return array


def without_summaries(array: LabelledArray, declared: Declared, axis: int) -> LabelledArray:
    """Leave out rows (axis 0) or columns of totals and the like, unless the atlas names them."""
    values = array.values.T if axis else array.values
    labels = (array.rows, array.columns)[axis] or [""] * len(values)
    found = [i for i in summary_rows(labels, values) if not declared.is_region(labels[i])]
    steps = [note("summary_left_out", label=labels[i] or "a line of sums") for i in found]
    return (array.without(columns=found) if axis else array.without(rows=found)).noting(*steps)


def without_texts(array: LabelledArray) -> LabelledArray:
    """Name the columns of text that are neither the rows' labels nor data."""
    unused = [name or cells[0] for name, cells in array.texts if cells != array.rows]
    return replace(array, texts=()).noting(*[note("text_left_out", names=unused)] * bool(unused))


def from_long_series(array: LabelledArray) -> LabelledArray | None:
    """Time series below each other, beside a column of subjects and perhaps one of visits."""
    subject = subject_column(label_table(array)) if array.texts else None
    if subject is None or lists_regions(array):
        return None
    headings = array.columns or ()
    keys = [
        j for j, name in enumerate(headings) if loose(name) in _OF_TIME or is_visit_column(name)
    ]
    array = array.with_labels(keys)
    table = label_table(array)
    visits = [name for name in table if is_visit_column(name) and loose(name) not in _OF_TIME]
    visits += [name for name in table if loose(name) in ("condition", "task")]
    groups = table.groupby([subject, *visits], sort=False, dropna=False)
    if groups.ngroups == 1 or groups.size().median() < _SMALLEST_MATRIX:
        return None
    owners = groups.ngroup().to_numpy()
    values = np.full((groups.ngroups, groups.size().max(), array.values.shape[1]), np.nan)
    values[owners, groups.cumcount()] = array.values
    scans = groups.head(1)[[subject, *visits]].reset_index(drop=True)
    return replace(_stacked(array, values), scans=scans, time_first=True)


def from_stacked_matrices(array: LabelledArray) -> LabelledArray | None:
    """Square matrices below or beside each other."""
    if array.values.shape[0] < array.values.shape[1]:
        array = array.transposed()
    n_rows, size = array.values.shape
    if size < _SMALLEST_MATRIX or n_rows % size or n_rows == size:
        return None
    values = array.values.reshape(-1, size, size)
    return replace(_stacked(array, values), kind="matrix") if are_matrices(values) else None


def _stacked(array: LabelledArray, values: np.ndarray) -> LabelledArray:
    stack = replace(array, values=values, rows=None, texts=(), subject_axis=0)
    return stack.noting(note("blocks_read", n=len(values)))
