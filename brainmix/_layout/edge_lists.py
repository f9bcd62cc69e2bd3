"""A row an edge: two columns of regions and one of weights, perhaps for several subjects."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from brainmix._atlas import numbering
from brainmix._errors import BrainmixError
from brainmix._facts import note
from brainmix._io import LabelledArray, cell_text, check_size, is_number
from brainmix._layout.tables import subject_column, whole_table
from brainmix._text import listing, loose

_WIDEST = 30
_WEIGHTS = ("weight", "value", "connectivity", "strength", "r", "correlation", "z", "count")
_END = re.compile(r"source|target|from|to|seed|[ijuv]|row|col|(node|roi|region|var|parcel)[12abij]")


def from_edge_list(array: LabelledArray) -> LabelledArray | None:
    """The matrix, or the subjects' matrices; None if no two columns list the ends of edges."""
    if array.values.shape[1] > _WIDEST or len(array.values) <= array.values.shape[1]:
        return None
    table = whole_table(array)
    subject = subject_column(table)
    ends = _ends(table.drop(columns=subject or []))
    if ends is None:
        return None
    if any(map(is_number, array.columns or ())):
        raise BrainmixError("it looks like an edge list. Head its columns: source, target, weight.")
    others = table.drop(columns=[*ends, *filter(None, [subject])])
    weight = _weight_column(others, array.chosen)
    first, second = (table[end].map(cell_text) for end in ends)
    owners = table[subject].map(cell_text) if subject else pd.Series("", table.index)
    weights = table[weight] if weight else pd.Series(1.0, table.index)
    read = _matrices(first, second, owners, weights.to_numpy(float))
    step = note("edge_list_read", ends=ends, weight=weight or "1")
    return replace(read, format=array.format, notes=(*array.notes, step))


def _ends(table: pd.DataFrame) -> tuple[str, str] | None:
    """Two neighbouring columns of labels that repeat, and that draw on the same regions."""
    for first, second in pairwise(name for name in table if _holds_labels(table[name])):
        ones, others = set(table[first]), set(table[second])
        if _END.fullmatch(loose(first)) and _END.fullmatch(loose(second)):
            return first, second
        nodes = ones | others
        repeat = 2 < len(nodes) < len(table) and 3 * len(ones & others) > len(nodes)
        differ = table[first].dtype == object or not table.duplicated().any()
        if repeat and differ and _are_distinct_pairs(table, first, second):
            return first, second
    return None


def _holds_labels(column: pd.Series) -> bool:
    return column.dtype == object or bool(((column % 1 == 0) & (column >= 0)).all())


def _are_distinct_pairs(table: pd.DataFrame, first: str, second: str) -> bool:
    """Time series of whole numbers meet the same pair again and again, or by chance never."""
    if table[first].dtype == object:
        return True
    _, counts = np.unique(table[[first, second]], axis=0, return_counts=True)
    return table.shape[1] <= 6 and (counts == counts[0]).mean() > 0.9


def _weight_column(others: pd.DataFrame, chosen: str | None) -> str | None:
    numeric = list(others.select_dtypes("number"))
    if chosen is not None:
        return chosen
    named = [name for word in _WEIGHTS for name in numeric if loose(name) == word]
    if len(numeric) > 1 and not named:
        raise BrainmixError(
            f"it is an edge list with several columns of numbers: {listing(numeric)}. Name the "
            "weights, as in FILE::COLUMN, with a header; a column of ids is participant_id."
        )
    return next(iter(named or numeric), None)


def _matrices(
    first: pd.Series, second: pd.Series, owners: pd.Series, weights: np.ndarray
) -> LabelledArray:
    names = list(dict.fromkeys(np.column_stack([first, second]).ravel()))
    if numbers := numbering(names):
        names = [name for _, name in sorted(zip(numbers, names, strict=True))]
    subjects, ids = pd.factorize(owners)
    rows, columns = (pd.Index(names).get_indexer(end) for end in (first, second))
    if (twice := pd.MultiIndex.from_arrays([subjects, rows, columns]).duplicated()).any():
        row = twice.argmax()
        raise BrainmixError(
            f"it is an edge list with {first[row]} to {second[row]} more than once. Keep one row "
            "an edge, or head the column of subjects participant_id."
        )
    check_size(shape := (len(ids), len(names), len(names)))
    values = np.zeros(shape)
    values[subjects, columns, rows] = weights  # stands where an edge is listed one way only
    values[subjects, rows, columns] = weights
    if len(ids) == 1:
        return LabelledArray(values[0], kind="matrix").named(names)
    return LabelledArray(values, kind="matrix", subject_axis=0, subjects=tuple(ids)).named(names)
