"""What an array is: a matrix or time series, and which of its axes is which."""

from itertools import combinations
from math import isfinite

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._io import LabelledArray, shape_text

KINDS = ("auto", "matrix", "timeseries")
_MIRRORED = 0.5  # correlation between the two triangles
_SMOOTH = 0.3  # by how much time points follow each other more closely than regions do


def kind_of(array: LabelledArray) -> str:
    """Tell a matrix from time series, which can be square too."""
    if array.kind is not None:
        return array.kind
    values = array.values
    if values.shape[0] != values.shape[1]:
        return "timeseries"
    if mirrors_itself(values) or _has_blank_diagonal(values):
        return "matrix"
    if time_axis(values) == 0 or (array.columns and not array.rows):
        return "timeseries"
    raise BrainmixError(
        "it is square but far from symmetric, so it could be a matrix, or time series with a row "
        "for each time point. Say which with --kind matrix or --kind timeseries."
    )


def is_symmetric(square: np.ndarray) -> bool:
    return nearly_equal(square, square.T)


def nearly_equal(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether all values are finite, and equal but for rounding."""
    largest = max(float(first.max()), -float(first.min()))
    return (
        isfinite(largest) and abs(np.subtract(first, second, dtype=float)).max() <= 1e-5 * largest
    )


def mirrors_itself(values: np.ndarray) -> bool:
    """Whether the leading square is triangular, symmetric or nearly so."""
    size = min(values.shape)
    square = values[:size, :size]
    corner = square[:24, :24]  # enough to settle the usual case
    if corner.min() < corner.max() and is_symmetric(corner):
        return True
    square = np.where(np.isfinite(square), square, 0.0)
    np.fill_diagonal(square, 0)
    if not (np.triu(square).any() and np.tril(square).any()) or is_symmetric(square):
        return True
    # Means that whole rows and columns share would pass for symmetry. Each pass leaves 1/size
    # of them, as the diagonal takes no part, and raw BOLD's dwarf its signal.
    for axis in 0, 1, 0, 1, 0, 1:
        square = square - square.sum(axis=axis, keepdims=True) / (size - 1)
        np.fill_diagonal(square, 0)
    enough = _MIRRORED if size >= 20 else 0.95
    return bool((square * square.T).sum() > enough * (square**2).sum())


def _has_blank_diagonal(values: np.ndarray) -> bool:
    diagonal = np.nan_to_num(values.diagonal(), posinf=0, neginf=0)
    return bool(np.ptp(diagonal) == 0 or (values.min() == 0 and (values == 0).mean() > 0.1))


def time_axis(series: np.ndarray) -> int | None:
    """The axis along which time runs, where the values make that clear."""
    series = np.where(np.isfinite(series), series, 0.0)
    for axis in 0, 1:
        # In raw BOLD each region has a mean of its own, which dwarfs its changes over time.
        if series.mean(axis=axis).var() > 0.9 * series.var():
            return axis
    gap = _smoothness(series.T) - _smoothness(series)
    return int(gap > 0) if abs(gap) > _SMOOTH else None


def _smoothness(values: np.ndarray) -> float:
    """The columns' mean correlation between one row and the next."""
    values = values - values.mean(axis=0)
    lagged, squares = (values[1:] * values[:-1]).sum(axis=0), (values**2).sum(axis=0)
    return float(np.mean(lagged[squares > 0] / squares[squares > 0])) if squares.any() else 0.0


def subject_axis(stack: LabelledArray, n_subjects: int | None, n_regions: int | None) -> int:
    """The axis of a 3-D stack that holds the subjects."""
    if stack.subject_axis is not None:
        return stack.subject_axis
    shape = stack.values.shape
    axes = [3 - a - b for a, b in combinations(range(3), 2) if shape[a] == shape[b]]
    mirrored = [axis for axis in axes if _holds_matrices(stack, axis)]
    if mirrored or len(axes) == 3:
        axes = mirrored
    else:
        axes = [axis for axis in range(3) if n_subjects in (None, shape[axis])]
        axes = [a for a in axes if n_regions in np.delete(shape, a)] or axes
    if len(axes) != 1:
        raise BrainmixError(
            f"it is {shape_text(shape)}, and it is unclear which axis holds the subjects. Give a "
            "table with a row for each (--participants), or a file for each."
        )
    return axes[0]


def _holds_matrices(stack: LabelledArray, axis: int) -> bool:
    slices = (stack.subject(axis, i).values for i in range(min(stack.values.shape[axis], 4)))
    return all(map(mirrors_itself, slices))
