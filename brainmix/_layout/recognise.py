"""Recognise the layout of a user's array. All guessing starts here, and needs evidence."""

from dataclasses import replace

import numpy as np

from brainmix._arrays import Unit
from brainmix._atlas import numbering
from brainmix._deciding import decide
from brainmix._io import LabelledArray, shape_text
from brainmix._layout.axes import label_role, without_numbers
from brainmix._layout.declared import ORDERS, Declared
from brainmix._layout.edge_lists import from_edge_list
from brainmix._layout.evidence import (
    has_blank_diagonal,
    is_cut_matrix,
    is_precision,
    mirrors_itself,
    partial_correlations,
    time_axis,
)
from brainmix._layout.tables import (
    from_long_series,
    from_stacked_matrices,
    lists_regions,
    with_ids_as_text,
    without_summaries,
    without_texts,
)
from brainmix._layout.vectors import from_vectors, named_edges, unfolded
from brainmix._messages import BrainmixError, note

_FEWEST_REGIONS = 4
_LARGEST = np.float64(1e100)
_SQUARES = {
    "matrix": "a matrix (--kind matrix)",
    "timeseries": "time series with a row for each time point (--kind timeseries)",
}


def unpacked(array: LabelledArray, declared: Declared) -> LabelledArray:
    """One scan's array, or a stack of scans, from whatever a file packs them in."""
    if array.values.ndim == 1 and array.kind is None:
        line = from_vectors(replace(array, values=array.values[None]), declared)
        return line if line.kind else array
    if array.values.ndim != 2 or array.subject_axis is not None or array.kind == "maps":
        return array
    array = without_summaries(with_ids_as_text(array, declared), declared, axis=0)
    may_be_packed = array.kind is None and declared.kind not in ("timeseries", *ORDERS)
    if may_be_packed and (edges := from_edge_list(array, declared)):
        return edges
    if array.chosen is not None:
        raise BrainmixError(f"it holds one array, not named ones: leave out '::{array.chosen}'.")
    if array.kind is None and declared.kind in ORDERS:
        return from_vectors(array, declared)
    are_edges = declared.kind != "timeseries" and array.texts and named_edges(array.columns or ())
    if array.kind is None and not are_edges and (series := from_long_series(array)):
        return series
    whole = without_summaries(array, declared, axis=1)
    if may_be_packed and whole.values.shape[0] != whole.values.shape[1]:
        whole = from_stacked_matrices(declared.blanked(whole)) or from_vectors(whole, declared)
    return whole


def is_stack(array: LabelledArray) -> bool:
    return array.values.ndim > 2 or (array.values.ndim == 2 and array.kind in ORDERS)


def one_subject(array: LabelledArray, declared: Declared) -> LabelledArray:
    """A "matrix" or "timeseries", with its `kind` set."""
    array = unpacked(array, declared)
    if array.kind == "maps":
        raise BrainmixError("it holds maps, not connectivity. Give it with --attributes.")
    if is_stack(array) or (array := unfolded(array)).values.ndim != 2:
        raise BrainmixError(
            f"it holds {shape_text(array.values.shape)} values, where one subject's matrix or "
            "time series is needed."
        )
    array = declared.blanked(array)
    _refuse_huge_values(array.values)
    if declared.kind == "precision":
        return _from_precision(without_texts(array))
    time_first = array.time_first or array.kind == "timeseries"
    return replace(without_texts(array), kind=_kind_of(array, declared), time_first=time_first)


def _refuse_huge_values(values: np.ndarray) -> None:
    huge = values[np.abs(values) > _LARGEST]
    if (huge := huge[np.isfinite(huge)]).size:
        raise BrainmixError(
            f"it holds {huge[0]:.17g}, which is too large to compute with. It is damaged, or that "
            "is a code to declare with --missing."
        )


def _kind_of(array: LabelledArray, declared: Declared) -> str:
    own = declared.kind if declared.kind in _SQUARES else None
    possible = {} if own or array.kind else _possible_kinds(array)
    if declared.kind == "square" and "matrix" in possible:
        own = "matrix"
    seen = "it is square but far from symmetric"
    return decide(seen, possible, declared=own, stated=array.kind)


def refuse_precision(matrix: np.ndarray) -> None:
    if matrix.shape[0] == matrix.shape[1] and is_precision(matrix):
        raise BrainmixError(
            "it looks like a precision (inverse covariance) matrix, whose connections are its "
            "negative entries. --kind precision turns it into partial correlations; --kind matrix "
            "uses it as it is."
        )


def _from_precision(array: LabelledArray) -> LabelledArray:
    if array.values.shape[0] != array.values.shape[1] or not (array.values.diagonal() > 0).any():
        raise BrainmixError("a precision matrix is square and has a positive diagonal.")
    values = partial_correlations(array.values)
    return replace(array, values=values, kind="matrix", unit=Unit.CORRELATION).noting(
        note("partial")
    )


def _possible_kinds(array: LabelledArray) -> dict[str, str]:
    values, kinds = array.values, list(_SQUARES)
    if values.shape[0] != values.shape[1]:
        _refuse_other_rectangles(array)
        kinds = ["timeseries"]
    elif mirrors_itself(values) or has_blank_diagonal(values):
        kinds = ["matrix"]
    elif time_axis(values) == 0 or (array.columns and not array.rows):
        kinds = ["timeseries"]
    return {kind: _SQUARES[kind] for kind in kinds}


def _refuse_other_rectangles(array: LabelledArray) -> None:
    roles = label_role(array.rows), label_role(array.columns)
    forms = [set(map(without_numbers, names or ())) for names in (array.rows, array.columns)]
    if is_cut_matrix(array.values):
        seen = "a matrix that is truncated or has an extra row or column"
    elif lists_regions(array) and roles[1] == "regions" and not numbering(array.columns or ()):
        seen = "a table with a row for each region, which holds no edges and goes with --attributes"
    elif array.values.shape[1] < _FEWEST_REGIONS and (array.rows or array.columns):
        seen = "a table of a few measures, which go with --attributes or --participants"
    elif "subjects" in roles:
        seen = "a table of subjects, which is no line of edges; measures go with --attributes"
    elif roles == ("regions", "regions") and (min(map(len, forms)) > 1 or forms[0] == forms[1]):
        seen = "a table with names on both axes, such as the edges between two sets of regions"
    else:
        return
    raise BrainmixError(
        f"it is {shape_text(array.values.shape)}, and looks like {seen}. If it does hold time "
        "series, say so with --kind timeseries."
    )
