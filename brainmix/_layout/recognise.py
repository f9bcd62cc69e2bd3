"""What a user's array is. All guessing at layouts starts here, and each guess needs evidence."""

from dataclasses import replace

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._facts import note
from brainmix._io import LabelledArray, shape_text
from brainmix._layout.axes import label_role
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
    from_blocks,
    from_long_series,
    with_ids_as_text,
    without_texts,
    without_totals,
)
from brainmix._layout.vectors import ORDERS, from_vectors, unfolded
from brainmix._units import Unit

KINDS = ("auto", "matrix", "timeseries", *ORDERS, "precision")
_FEWEST_REGIONS = 4


def unpacked(array: LabelledArray, kind: str, n_regions: int | None) -> LabelledArray:
    """One subject's array, or a stack of subjects, from whatever a file packs them in."""
    if array.values.ndim == 1 and array.kind is None:
        line = replace(array, values=array.values[None])
        return from_vectors(line, kind, n_regions) or array
    if array.values.ndim != 2 or array.subject_axis is not None or array.kind == "maps":
        return array
    array = without_totals(with_ids_as_text(array))
    is_square = array.values.shape[0] == array.values.shape[1]
    if array.kind is None and not is_square:
        packed = (
            from_long_series(array) if kind == "timeseries" else _packed(array, kind, n_regions)
        )
        if packed is not None:
            return packed
    if array.chosen is not None:
        raise BrainmixError(f"it holds one array, not named ones: leave out '::{array.chosen}'.")
    return without_texts(array)


def _packed(array: LabelledArray, kind: str, n_regions: int | None) -> LabelledArray | None:
    if kind in ORDERS:
        return from_vectors(array, kind, n_regions)
    return (
        from_edge_list(array)
        or from_long_series(array)
        or from_blocks(array)
        or from_vectors(array, "auto", n_regions)
    )


def is_stack(array: LabelledArray) -> bool:
    return array.values.ndim == 3 or (array.values.ndim == 2 and array.kind in ORDERS)


def one_subject(array: LabelledArray, kind: str, n_regions: int | None) -> LabelledArray:
    """A "matrix" or "timeseries", with its `kind` set."""
    array = unpacked(array, kind, n_regions)
    if array.kind == "maps":
        raise BrainmixError("it holds maps, not connectivity. Give it with --attributes.")
    if is_stack(array) or (array := unfolded(array)).values.ndim != 2:
        raise BrainmixError(
            f"it holds {shape_text(array.values.shape)} values, where one subject's matrix or "
            "time series is needed."
        )
    array = replace(array, time_first=array.time_first or array.kind == "timeseries")
    if kind == "precision":
        return _from_precision(array)
    if kind in ("matrix", "timeseries"):
        return replace(array, kind=kind)
    return replace(array, kind=array.kind or _kind_of(array))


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


def _kind_of(array: LabelledArray) -> str:
    values = array.values
    if values.shape[0] != values.shape[1]:
        _refuse_other_rectangles(array)
        return "timeseries"
    if mirrors_itself(values) or has_blank_diagonal(values):
        return "matrix"
    if time_axis(values) == 0 or (array.columns and not array.rows):
        return "timeseries"
    raise BrainmixError(
        "it is square but far from symmetric, so it could be a matrix, or time series with a row "
        "for each time point. Say which with --kind matrix or --kind timeseries."
    )


def _refuse_other_rectangles(array: LabelledArray) -> None:
    roles = {label_role(array.rows), label_role(array.columns)}
    if is_cut_matrix(array.values):
        seen = "a matrix that is truncated or has an extra row or column"
    elif array.values.shape[1] < _FEWEST_REGIONS and (array.rows or array.columns):
        seen = "a table of a few measures, which go with --attributes or --participants"
    elif "subjects" in roles:
        seen = "a table of subjects, which is no line of edges; measures go with --attributes"
    elif roles == {"regions"}:
        seen = "a table with names on both axes, such as the edges between two sets of regions"
    else:
        return
    raise BrainmixError(
        f"it is {shape_text(array.values.shape)}, and looks like {seen}. If it does hold time "
        "series, say so with --kind timeseries."
    )
