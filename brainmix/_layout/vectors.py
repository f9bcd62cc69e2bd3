"""Turn vectorised edges, a whole matrix or one triangle a subject, into matrices.

The "upper" order goes along the rows of the upper triangle, as ``numpy.triu_indices`` and
``squareform`` do. The "lower" goes along those of the lower, as nilearn and MATLAB's ``triu`` do.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import isqrt

import numpy as np
import pandas as pd

from brainmix._atlas import numbering
from brainmix._deciding import decide
from brainmix._io import LabelledArray, shape_text
from brainmix._layout.axes import label_role, without_numbers
from brainmix._layout.declared import ORDERS, Declared
from brainmix._layout.evidence import are_matrices
from brainmix._layout.tables import label_table
from brainmix._messages import BrainmixError, Fact, doubt, note
from brainmix._tables import id_column

_FEWEST_REGIONS = 6
_MOST_REGIONS = 1200  # that time series are likely to have
_SHARED = 0.15  # of the variance, that lies in the pattern of edges common to all subjects
_CLEARER = 1.2
_STRUCTURED = 2.6  # of `_structure`, which chance seldom reaches
_SEPARATORS = ("__", "--", " - ", "~", "|", ":", "_to_", "-", "_", ".")
_READINGS = {
    "upper": "edges in the order of numpy's triu_indices, squareform and MATLAB's tril "
    "(--kind upper)",
    "lower": "edges in that of nilearn and MATLAB's triu (--kind lower)",
    "timeseries": "time series (--kind timeseries)",
}


def from_vectors(array: LabelledArray, declared: Declared) -> LabelledArray:
    """The scans, each still a line until `unfolded`; or the array, if this is no such layout."""
    n_regions, kind = declared.n_regions, declared.kind
    for option in sorted([array, array.transposed()], key=lambda option: len(option.values)):
        lines = _by_names(option)
        if lines is None:
            option = declared.blanked(_without_other_columns(option))
            if kind not in ORDERS and n_regions == option.values.shape[1]:
                break
            lines = _whole_matrices(option) or _triangles(option, declared)
        if lines.kind is not None:
            scans, of_ids = _scans(lines)
            stack = replace(lines, rows=None, texts=(), subject_axis=0, scans=scans).noting(*of_ids)
            return stack.subject(0, 0) if len(stack.values) == 1 else stack
    if kind in ORDERS:
        raise BrainmixError(f"it is {shape_text(array.values.shape)}, and no triangle is as long.")
    return array


def unfolded(array: LabelledArray) -> LabelledArray:
    """One subject's line of edges as a matrix."""
    if array.kind not in ORDERS:
        return array
    return replace(array, values=_matrix(array.values, array.kind), kind="matrix")


def named_edges(labels: Sequence[str]) -> dict[int, list[str]]:
    """The ends of the labels that join two regions, as Insula_L--Insula_R does, by position.

    They must join most pairs of their regions, which names such as lh_insula never do.
    """
    for separator in _SEPARATORS:
        pairs = {
            j: own.split(separator) for j, own in enumerate(labels) if own.count(separator) == 1
        }
        degrees = Counter(end for pair in pairs.values() for end in pair)
        fewest = max(3, max(degrees.values(), default=0) / 2)
        pairs = {
            j: pair for j, pair in pairs.items() if min(map(degrees.__getitem__, pair)) >= fewest
        }
        size = len({end for pair in pairs.values() for end in pair})
        n_edges = len({frozenset(pair) for pair in pairs.values()})
        if n_edges >= max(6, 0.75 * size * (size - 1) / 2) and 2 * len(pairs) > len(labels):
            return pairs
    return {}


def _scans(array: LabelledArray) -> tuple[pd.DataFrame, list[Fact]]:
    """The columns beside the edges. Row labels are ids, unless they are row numbers."""
    table, rows = label_table(array), array.rows or ()
    own = [name for name, (_, cells) in zip(table, array.texts, strict=False) if cells == rows]
    if id_column(table) or len(set(rows)) < len(table):
        return table, []
    if "0" in rows or rows[:2] == ("1", "2"):
        return table.drop(columns=own), []
    may_count = "".join(rows).isdecimal() and max(map(int, rows)) <= 3 * len(rows)
    doubts = [doubt("row_labels_as_ids", labels=rows)] * (may_count and len(rows) > 1)
    return table.drop(columns=own).assign(participant_id=rows), doubts


def _by_names(array: LabelledArray) -> LabelledArray | None:
    if not (pairs := named_edges(array.columns or ())):
        return None
    array = array.with_labels([j for j in range(array.values.shape[1]) if j not in pairs])
    ends, names = pd.factorize(np.ravel(list(pairs.values())))
    if numbers := numbering(names):
        ends, names = np.argsort(np.argsort(numbers))[ends], names[np.argsort(numbers)]
    rows, columns, size = ends[::2], ends[1::2], len(names)
    if len(set(zip(rows, columns, strict=True))) < len(rows):
        raise BrainmixError("its headings name an edge more than once.")
    values = np.tile(np.where(np.eye(size), 0, np.nan), (len(array.values), 1, 1))
    values[:, columns, rows] = array.values  # stands where an edge is listed one way only
    values[:, rows, columns] = array.values
    read = replace(array, values=values, columns=tuple(map(str, names)), kind="matrix")
    return read.noting(note("vectors_read", part="named edges", n=size))


def _without_other_columns(array: LabelledArray) -> LabelledArray:
    """Beside headings such as V1, V2 and so on, one such as age is no edge."""
    forms = list(map(without_numbers, array.columns or [""]))
    [(usual, n_usual)] = Counter(forms).most_common(1)
    others = [j for j, form in enumerate(forms) if form != usual]
    return array.with_labels(others) if n_usual >= 0.6 * len(forms) else array


def _whole_matrices(array: LabelledArray) -> LabelledArray | None:
    size = isqrt(array.values.shape[1])
    if size < _FEWEST_REGIONS or size**2 != array.values.shape[1]:
        return None
    values = array.values.reshape(-1, size, size)
    if not are_matrices(values):
        return None
    read = replace(array, values=values, columns=None, kind="matrix")
    return read.noting(note("vectors_read", part="whole matrix", n=size))


def _triangles(array: LabelledArray, declared: Declared) -> LabelledArray:
    """The lines of edges, with their order as `kind`; or else the array."""
    (n_lines, length), n_regions = array.values.shape, declared.n_regions
    size, order = _size(length), declared.kind if declared.kind in ORDERS else None
    if size < _FEWEST_REGIONS or size * (size - 1) // 2 != length:
        return array
    if not order and n_regions == n_lines and n_regions not in (size, size - 1):
        return array
    sample = np.nan_to_num(array.values[:200].astype(float), posinf=0, neginf=0)
    with_diagonal = [own for own in ([order] if order else ORDERS) if _has_diagonal(sample, own)]
    kept = {own: np.ones(length, dtype=bool) for own in ORDERS}
    if with_diagonal or n_regions == size - 1:
        size -= 1
        kept = {own: ~_diagonal(size, own) for own in with_diagonal or ORDERS}
    fits = {own: _structure(_matrix(sample.mean(axis=0)[kept[own]], own)) for own in kept}
    possible = [own for own in fits if _CLEARER * fits[own] > max(fits.values())] or list(fits)
    fits_atlas = size == n_regions != n_lines and not _counts_time(array)
    is_sure = bool(with_diagonal) or fits_atlas or n_lines == 1
    if not is_sure and not _could_be_edges(sample):
        possible = ["timeseries"]
    elif not is_sure and max(fits.values()) < _STRUCTURED and length <= _MOST_REGIONS:
        # Signed values that vary so widely are neither r nor z.
        is_wide = sample.min() < 0 and sample.std() > 0.7
        possible = [*([] if is_wide else possible), "timeseries"]
    seen = f"it is {shape_text(array.values.shape)}, and a triangle of {size} regions is as long"
    readings = {own: _READINGS[own] for own in possible}
    kind = decide(seen, readings, declared=order)
    if kind == "timeseries":
        return array
    values = array.values if kept[kind].all() else array.values[:, kept[kind]]
    read = replace(array, values=values, columns=None, kind=kind)
    return read.noting(note("vectors_read", part=f"{kind} triangle", n=size))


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


def _could_be_edges(sample: np.ndarray) -> bool:
    """Subjects share their strong edges. So do raw BOLD's volumes, and regions a global signal."""
    sample = sample[sample.any(axis=1)]
    if not len(sample):
        return False
    levels = sample.mean(axis=0)
    share = levels.var() / (sample.var() or 1) - 1 / len(sample)
    is_steady = np.median(sample.std(axis=0)) < 0.05 * np.median(levels)
    is_raw_bold = is_steady and levels.min() >= 0 and len(levels) <= _MOST_REGIONS
    return share > _SHARED and not is_raw_bold and not _runs_like_time(sample[:20])


def _runs_like_time(lines: np.ndarray) -> bool:
    """A matrix is as smooth down its columns as along its rows. A folded series is not."""
    size, ratios = _size(lines.shape[1]), []
    for order in ORDERS:
        folded = np.full((len(lines), size, size), np.nan)
        rows, columns = _indices(size, order, offset=1)
        folded[:, rows, columns] = lines
        down, along = (np.nanmean(np.abs(np.diff(folded, axis=axis))) for axis in (1, 2))
        ratios.append(down / (along or 1))
    return bool(min(ratios) > _CLEARER)


def _structure(matrix: np.ndarray) -> float:
    """The kurtosis of a matrix's spectrum: about 2 if its edges are shuffled, more for networks."""
    upper = np.triu_indices(len(matrix), 1)
    ranks = pd.Series(matrix[upper]).rank().to_numpy()
    centred = _matrix(ranks - ranks.mean(), "upper")
    squared = centred @ centred
    return float(len(matrix) * (squared**2).sum() / (np.trace(squared) ** 2 or 1))
