"""Edges in a line, one row or column a subject: a whole matrix, or one of its triangles.

The "upper" order goes along the rows of the upper triangle, as ``numpy.triu_indices`` and
``squareform`` do. The "lower" goes along those of the lower, as nilearn and MATLAB's ``triu`` do.
"""

from dataclasses import replace
from math import isqrt

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._facts import note
from brainmix._io import ID_COLUMNS, LabelledArray, shape_text
from brainmix._layout.axes import label_role
from brainmix._layout.evidence import are_matrices
from brainmix._text import loose

ORDERS = ("upper", "lower")
_FEWEST_REGIONS = 6
_MOST_REGIONS = 1200  # that time series are likely to have
_SHARED = 0.15  # of the variance, that lies in the pattern of edges common to all subjects
_CLEARER = 1.2
_SEPARATORS = ("__", "--", " - ", "~", "|", ":", "_to_", "-", "_", ".")


def from_vectors(array: LabelledArray, kind: str, n_regions: int | None) -> LabelledArray | None:
    """The subjects, each still a line until `unfolded`; None if this is no such layout."""
    if kind == "auto" and n_regions in array.values.shape:
        return None
    options = sorted([array, array.transposed()], key=lambda option: len(option.values))
    for option in options:
        lines = _by_names(option) or _whole_matrices(option) or _triangles(option, kind, n_regions)
        if lines is not None:
            ids = option.rows if _rows_are_ids(option) else None
            stack = replace(lines, rows=None, texts=(), subject_axis=0, subjects=ids)
            return stack.subject(0, 0) if len(stack.values) == 1 else stack
    if kind in ORDERS:
        raise BrainmixError(f"it is {shape_text(array.values.shape)}, and no triangle is as long.")
    return None


def unfolded(array: LabelledArray) -> LabelledArray:
    """One subject's line of edges as a matrix."""
    if array.kind not in ORDERS:
        return array
    return replace(array, values=_matrix(array.values, array.kind), kind="matrix")


def _rows_are_ids(array: LabelledArray) -> bool:
    """Under a heading that says so, or unless they begin as row numbers do."""
    if not array.rows:
        return False
    is_headed = any(
        loose(name) in ID_COLUMNS and cells == array.rows for name, cells in array.texts
    )
    return is_headed or array.rows[:2] not in (("0", "1"), ("1", "2"))


def _by_names(array: LabelledArray) -> LabelledArray | None:
    """Headings that join two regions' names, such as ``Insula_L--Insula_R``."""
    headings = array.columns or ()
    for separator in _SEPARATORS:
        if len(set(headings)) < max(6, len(headings)) or not all(
            name.count(separator) == 1 for name in headings
        ):
            continue
        pairs = np.array([name.split(separator) for name in headings])
        ends, names = pd.factorize(pairs.ravel())
        size = len(names)
        if len(headings) in (size * (size - 1) // 2, size * (size + 1) // 2):
            values = np.zeros((len(array.values), size, size))
            values[:, ends[::2], ends[1::2]] = values[:, ends[1::2], ends[::2]] = array.values
            read = replace(array, values=values, columns=tuple(map(str, names)), kind="matrix")
            return read.noting(note("vectors_read", part="named edges", n=size))
    return None


def _whole_matrices(array: LabelledArray) -> LabelledArray | None:
    size = isqrt(array.values.shape[1])
    if size < _FEWEST_REGIONS or size**2 != array.values.shape[1]:
        return None
    values = array.values.reshape(-1, size, size)
    if not are_matrices(values):
        return None
    read = replace(array, values=values, columns=None, kind="matrix")
    return read.noting(note("vectors_read", part="whole matrix", n=size))


def _triangles(array: LabelledArray, kind: str, n_regions: int | None) -> LabelledArray | None:
    length = array.values.shape[1]
    size = _size(length)
    if size < _FEWEST_REGIONS or size * (size - 1) // 2 != length:
        return None
    sample = np.nan_to_num(array.values[:200].astype(float), posinf=0, neginf=0)
    orders = [kind] if kind in ORDERS else list(ORDERS)
    with_diagonal = [order for order in orders if _has_diagonal(sample, order)]
    is_expected = kind in ORDERS or (n_regions in (size, size - 1) and not _counts_time(array))
    if not (with_diagonal or is_expected or _shares_a_pattern(array, sample)):
        return None
    if with_diagonal or n_regions == size - 1:
        orders, size = with_diagonal or orders, size - 1
        lines = {order: ~_diagonal(size, order) for order in orders}
    else:
        lines = {order: np.ones(length, dtype=bool) for order in orders}
    mean = sample.mean(axis=0)
    fits = {order: _structure(_matrix(mean[kept], order)) for order, kept in lines.items()}
    order = max(fits, key=fits.__getitem__)
    if len(fits) > 1 and fits[order] < _CLEARER * min(fits.values()):
        raise BrainmixError(
            f"it is {shape_text(array.values.shape)}, and looks like a triangle of {size} regions "
            "for each subject, in an order that its values do not show. Say which: --kind upper "
            "(numpy's triu_indices, squareform, MATLAB's tril) or --kind lower (nilearn, MATLAB's "
            "triu). If it holds time series, say --kind timeseries."
        )
    values = array.values if lines[order].all() else array.values[:, lines[order]]
    read = replace(array, values=values, columns=None, kind=order)
    return read.noting(note("vectors_read", part=f"{order} triangle", n=size))


def _counts_time(array: LabelledArray) -> bool:
    return "time" in (label_role(array.rows), label_role(array.columns))


def _size(n_edges: int) -> int:
    return (1 + isqrt(1 + 8 * n_edges)) // 2


def _indices(size: int, order: str, offset: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, offset) if order == "upper" else np.tril_indices(size, -offset)


def _diagonal(size: int, order: str) -> np.ndarray:
    rows, columns = _indices(size, order, offset=0)
    return rows == columns


def _matrix(edges: np.ndarray, order: str) -> np.ndarray:
    size = _size(len(edges))
    rows, columns = _indices(size, order, offset=1)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = edges
    return matrix


def _has_diagonal(sample: np.ndarray, order: str) -> bool:
    """Whether the places of a diagonal hold one value throughout, or all the largest."""
    on_diagonal = _diagonal(_size(sample.shape[1]) - 1, order)
    own, others = sample[:, on_diagonal], sample[:, ~on_diagonal]
    if np.ptp(own) <= 1e-6 * np.abs(own).max():
        return bool((others == own[0, 0]).mean() ** own.shape[1] < 1e-6)  # not sparse by chance
    return bool(own.shape[1] > 8 and own.mean(axis=0).min() > np.quantile(others.mean(axis=0), 0.8))


def _shares_a_pattern(array: LabelledArray, sample: np.ndarray) -> bool:
    """Subjects share their strong edges. Time points share nothing, but for raw BOLD's levels."""
    if len(sample) == 1 or (sample.shape[1] > max(_MOST_REGIONS, len(sample)) and not array.rows):
        return len(sample) == 1 or _share(sample) > _SHARED
    levels = sample.mean(axis=0)
    is_raw_bold = np.median(sample.std(axis=0)) < 0.05 * np.median(levels) and levels.min() >= 0
    return _share(sample) > _SHARED and not is_raw_bold and _has_structure(levels)


def _share(sample: np.ndarray) -> float:
    return float(sample.mean(axis=0).var() / (sample.var() or 1)) - 1 / len(sample)


def _has_structure(edges: np.ndarray) -> bool:
    return max(_structure(_matrix(edges, order)) for order in ORDERS) > 2.6


def _structure(matrix: np.ndarray) -> float:
    """The kurtosis of a matrix's spectrum: about 2 if its edges are shuffled, more for networks."""
    upper = np.triu_indices(len(matrix), 1)
    ranks = pd.Series(matrix[upper]).rank().to_numpy()
    centred = _matrix(ranks - ranks.mean(), "upper")
    squared = centred @ centred
    return float(len(matrix) * (squared**2).sum() / (np.trace(squared) ** 2 or 1))
