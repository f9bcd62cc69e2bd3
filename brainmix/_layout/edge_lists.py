"""Turn an edge list, with two columns of regions and one of weights, into matrices."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from brainmix._atlas import numbering
from brainmix._io import UNNAMED, LabelledArray, check_size
from brainmix._layout.declared import FIRST_NODES, Declared
from brainmix._layout.tables import label_table, scan_codes
from brainmix._layout.vectors import named_edges
from brainmix._messages import BrainmixError, listing, loose, note
from brainmix._tables import cell_text, first_column, id_column, is_number

_WIDEST = 30
_WEIGHTS = ("weight", "value", "connectivity", "strength", "r", "correlation", "z", "count")
_END = re.compile(r"source|target|from|to|seed|[ijuv]|row|col|(node|roi|region|var|parcel)[12abij]")


def from_edge_list(array: LabelledArray, declared: Declared) -> LabelledArray | None:
    """The matrix, or the scans' matrices; None if no two columns list the ends of edges."""
    n_rows, width = array.values.shape
    is_declared = declared.kind in FIRST_NODES or (declared.has_edge_lists and width <= 3)
    if not is_declared and (width > _WIDEST or n_rows <= width):
        return None
    headings = array.columns or [""] * width
    names = [name or f"{UNNAMED}{j}" for j, name in enumerate(headings, len(array.texts) + 1)]
    table = label_table(array).assign(**dict(zip(names, array.values.T, strict=True)))
    table = _with_ends_apart(table)
    ends = _ends(table, is_declared)
    if ends is None and is_declared:
        raise BrainmixError(
            "an edge list has two neighbouring columns of regions, and it has none."
        )
    if ends is None:
        return None
    if any(map(is_number, headings)):
        raise BrainmixError("it looks like an edge list. Head its columns: source, target, weight.")
    owners, scans = scan_codes(table, ends)
    weight = array.chosen or _weight_column(table.drop(columns=list(ends)), list(scans))
    weights = table[weight].to_numpy(float) if weight else np.ones(n_rows)
    read = _matrices(table[list(ends)].to_numpy(), owners, weights)
    if len(scans) > 1:
        read = replace(read, scans=scans.drop(columns=weight or [], errors="ignore"))
    step = note("edge_list_read", ends=ends, weight=weight or "1")
    return replace(read, format=array.format, notes=(*array.notes, step))


def _with_ends_apart(table: pd.DataFrame) -> pd.DataFrame:
    """One column may name both ends, as in Insula_L--Insula_R."""
    for name in table.select_dtypes(exclude="number"):
        codes, edges = pd.factorize(table[name].fillna(""))
        if len(pairs := named_edges(list(edges))) == len(edges):
            sources, targets = np.array(list(pairs.values()), dtype=object)[codes].T
            return table.drop(columns=name).assign(source=sources, target=targets)
    return table


def _ends(table: pd.DataFrame, is_declared: bool) -> tuple[str, str] | None:
    """Two neighbouring columns of labels that are headed as ends, or that draw on one set."""
    ids = id_column(table), first_column(table, ["id"])
    names = [name for name in table if name not in ids and _holds_labels(table[name])]
    for first, second in pairwise(names):
        if _END.fullmatch(loose(first)) and _END.fullmatch(loose(second)):
            return first, second
    for first, second in pairwise(names):
        ones, others = set(table[first]), set(table[second])
        nodes = ones | others
        repeat = 2 < len(nodes) < len(table) and 3 * len(ones & others) > len(nodes)
        if repeat and (
            not is_numeric_dtype(table[first]) or _are_distinct_pairs(table, first, second)
        ):
            return first, second
    return next(pairwise(names), None) if is_declared else None


def _holds_labels(column: pd.Series) -> bool:
    return not is_numeric_dtype(column) or bool(((column % 1 == 0) & (column >= 0)).all())


def _are_distinct_pairs(table: pd.DataFrame, first: str, second: str) -> bool:
    """Time series of whole numbers meet the same pair again and again, or by chance never."""
    counts = table.groupby([first, second]).size().to_numpy()
    return (
        table.shape[1] <= 6 and not table.duplicated().any() and np.mean(counts == counts[0]) > 0.9
    )


def _weight_column(others: pd.DataFrame, of_scans: list[str]) -> str | None:
    numeric = [name for name in others.select_dtypes("number") if name not in of_scans]
    named = [name for word in _WEIGHTS for name in numeric if loose(name) == word]
    if len(numeric) > 1 and not named:
        raise BrainmixError(
            f"it is an edge list with several columns of numbers: {listing(numeric)}. Name the "
            "weights, as in FILE::COLUMN, with a header; a column of ids is participant_id."
        )
    return next(iter(named or numeric), None)


def _matrices(ends: np.ndarray, owners: np.ndarray, weights: np.ndarray) -> LabelledArray:
    codes, labels = pd.factorize(ends.ravel(), use_na_sentinel=False)
    ends = np.array(list(map(cell_text, labels)), dtype=object)[codes].reshape(-1, 2)
    names = list(pd.unique(ends.ravel()))
    if numbers := numbering(names):
        names = [name for _, name in sorted(zip(numbers, names, strict=True))]
    rows, columns = (pd.Index(names).get_indexer(end) for end in ends.T)
    if (twice := pd.MultiIndex.from_arrays([owners, rows, columns]).duplicated()).any():
        raise BrainmixError(
            f"it is an edge list with {' to '.join(ends[twice.argmax()])} more than once. Keep one "
            "row an edge, or head the column of subjects participant_id and that of visits session."
        )
    check_size(shape := (owners.max() + 1, len(names), len(names)))
    values = np.zeros(shape)
    values[owners, columns, rows] = weights  # stands where an edge is listed one way only
    values[owners, rows, columns] = weights
    stack = LabelledArray(values, kind="matrix", subject_axis=0, is_edge_list=True).named(names)
    return stack.subject(0, 0) if len(values) == 1 else stack
