"""Edges that are not laid out as a matrix: edge lists, labels such as A--B, and triangles.

A triangle is one line of values. The "upper" order goes along the rows of the upper triangle, as
``numpy.triu_indices`` and ``squareform`` do. The "lower" goes along those of the lower, as nilearn
and MATLAB's ``triu`` do.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from math import isqrt

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from brainmix._cohort.declared import FIRST_NODES, ORDERS, Declared
from brainmix._cohort.evidence import label_table, scan_codes
from brainmix._utils.messages import BrainmixError, note
from brainmix._utils.tables import cell_text, is_number, is_person_column
from brainmix._utils.text import joined, listing, loose
from brainmix.atlases._names import numbering
from brainmix.io._array import LabelledArray, Names
from brainmix.io._files import check_size
from brainmix.io._table import UNNAMED

_WIDEST = 30  # columns of an edge list
_WEIGHTS = ("weight", "value", "connectivity", "strength", "r", "correlation", "z", "count")
_END = re.compile(r"source|target|from|to|seed|[ijuv]|row|col|(node|roi|region|var|parcel)[12abij]")
_SEPARATORS = ("__", "--", " - ", "~", "|", ":", "_to_", "-", "_", ".")
_MOST_UNLINKED = 0.1  # of an atlas's regions, after the last node that any list has

READINGS = {
    "upper": "edges in the order of numpy's triu_indices, squareform and MATLAB's tril "
    "(--kind upper)",
    "lower": "edges in that of nilearn and MATLAB's triu (--kind lower)",
}
FEWEST_REGIONS = 6
_CLEARER = 1.2  # how much more structure one order must show than the other


def from_named_edges(array: LabelledArray) -> LabelledArray | None:
    """Return the stack of a table whose columns or rows are edges such as A--B; else None."""
    pairs = _named_edges(array.columns or ())
    # Beside rows of edges, sub-01 and sub-02 are scans, where fa and length would be measures.
    if not pairs and array.columns and all(re.search(r"\d", name) for name in array.columns):
        array = array.transposed()
        pairs = _named_edges(array.columns or ())
    if not pairs:
        return None
    array = array.with_labels([j for j in range(array.values.shape[1]) if j not in pairs])
    names, rows, columns = _numbered_ends(np.array(list(pairs.values()), dtype=object))
    if len(set(zip(rows, columns, strict=True))) < len(rows):
        raise BrainmixError("its headings name an edge more than once.")
    blank = np.where(np.eye(len(names)), 0, np.nan)
    values = np.tile(blank, (len(array.values), 1, 1))
    values[:, columns, rows] = array.values  # stands where an edge is listed one way only
    values[:, rows, columns] = array.values
    stack = replace(array, values=values, columns=names, kind="matrix", subject_axis=0)
    step = note(f"each subject's line of values read as the named edges of {len(names)} regions")
    return stack.noting(step)


def _named_edges(labels: Sequence[str]) -> dict[int, list[str]]:
    """Return the two ends of each label that joins two regions, by its position.

    They must join most pairs of their regions, which names such as lh_insula never do.
    """
    for separator in _SEPARATORS:
        parts = {j: label.split(separator) for j, label in enumerate(labels)}
        pairs = {j: ends for j, ends in parts.items() if len(ends) == 2}
        degrees = Counter(end for pair in pairs.values() for end in pair)
        # A region ends many edges, where the parts of a heading such as mean_fd come once.
        fewest = max(3, max(degrees.values(), default=0) / 2)
        pairs = {j: [a, b] for j, (a, b) in pairs.items() if min(degrees[a], degrees[b]) >= fewest}
        size = len({end for pair in pairs.values() for end in pair})
        n_edges = len({frozenset(pair) for pair in pairs.values()})
        if n_edges >= max(6, 0.75 * size * (size - 1) / 2) and 2 * len(pairs) > len(labels):
            return pairs
    return {}


def _numbered_ends(ends: np.ndarray) -> tuple[Names, np.ndarray, np.ndarray]:
    """Return the regions in two columns of labels, and each column as positions among them."""
    codes, labels = pd.factorize(ends.ravel(), use_na_sentinel=False)
    spelled = list(map(cell_text, labels))  # so that 1 and 1.0 are one
    names = list(dict.fromkeys(spelled))
    if numbers := numbering(names):
        names = [name for _, name in sorted(zip(numbers, names, strict=True))]
    positions = pd.Index(names).get_indexer(spelled)[codes]
    return tuple(names), positions[::2], positions[1::2]


def from_edge_list(array: LabelledArray, *, is_expected: bool) -> LabelledArray | None:
    """Return the stack of the scans in an edge list; None if no two columns are ends of edges."""
    n_rows, width = array.values.shape
    if not is_expected and (width > _WIDEST or n_rows <= width):
        return None
    headings = array.columns or [""] * width
    columns = [name or f"{UNNAMED}{j}" for j, name in enumerate(headings, len(array.texts) + 1)]
    table = label_table(array).assign(**dict(zip(columns, array.values.T, strict=True)))
    table = _with_ends_apart(table)
    if (ends := _end_columns(table, is_expected)) is None:
        return None
    if any(map(is_number, headings)):
        raise BrainmixError("it looks like an edge list. Head its columns: source, target, weight.")
    owners, scans = scan_codes(table, ends)
    weight = array.chosen or _weight_column(table.drop(columns=[*ends, *scans]))
    names, sources, targets = _numbered_ends(table[ends].to_numpy())
    if (twice := pd.MultiIndex.from_arrays([owners, sources, targets]).duplicated()).any():
        edge = f"{names[sources[twice][0]]} to {names[targets[twice][0]]}"
        raise BrainmixError(
            f"it is an edge list with {edge} more than once. Keep one row an edge, or head the "
            "column of subjects participant_id and that of visits session."
        )

    shape = len(scans), len(names), len(names)
    check_size(shape)
    weights = table[weight].to_numpy(float) if weight else np.ones(n_rows)
    sizes = np.abs(np.nan_to_num(weights))
    n_pairs = len(scans) * len(names) * (len(names) - 1) / 2
    # Signed values that run through 0 were not thresholded, so what such a list lacks is missing.
    is_whole = (weights < 0).any() and n_rows > 0.8 * n_pairs and sizes.min() < sizes.max() / 100
    values = np.full(shape, np.nan if is_whole else 0.0)
    values[owners, targets, sources] = weights  # stands where an edge is listed one way only
    values[owners, sources, targets] = weights
    absent = "missing" if is_whole else "0"
    step = note(
        f"read as an edge list ({listing(ends)}), with the weight {weight or 1}; edges that are "
        f"not listed are {absent}"
    )
    return LabelledArray(
        values,
        array.format,
        columns=names,
        kind="edge_list",
        subject_axis=0,
        scans=scans.drop(columns=weight or [], errors="ignore") if len(scans) > 1 else None,
    ).noting(*array.notes, step)


def _with_ends_apart(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with two columns in place of one that names both ends."""
    for name in table.select_dtypes(exclude="number"):
        codes, edges = pd.factorize(table[name].fillna(""))
        if len(pairs := _named_edges(list(edges))) == len(edges):
            sources, targets = np.array(list(pairs.values()), dtype=object)[codes].T
            return table.drop(columns=name).assign(source=sources, target=targets)
    return table


def _end_columns(table: pd.DataFrame, is_expected: bool) -> list[str] | None:
    """Return two neighbouring columns of labels that are headed as ends, or draw on one set."""
    names = [name for name in table if not is_person_column(name) and _holds_labels(table[name])]
    neighbours = list(map(list, pairwise(names)))
    for pair in neighbours:
        if all(_END.fullmatch(loose(name)) for name in pair):
            return pair
    for pair in neighbours:
        ones, others = (set(table[name]) for name in pair)
        nodes = ones | others
        share_nodes = 2 < len(nodes) < len(table) and 3 * len(ones & others) > len(nodes)
        if not share_nodes:
            continue
        if not is_numeric_dtype(table[pair[0]]):
            return pair
        # Time series of whole numbers meet the same pair again and again, or by chance never.
        counts = table.groupby(pair).size().to_numpy()
        is_regular = not table.duplicated().any() and np.mean(counts == counts[0]) > 0.9
        if is_regular and table.shape[1] <= 6:
            return pair
    if is_expected and not neighbours:
        raise BrainmixError(
            "an edge list has two neighbouring columns of regions, and it has none."
        )
    return neighbours[0] if is_expected else None


def _holds_labels(column: pd.Series) -> bool:
    """Return whether a column holds text, or whole numbers that could number regions."""
    return not is_numeric_dtype(column) or bool(((column % 1 == 0) & (column >= 0)).all())


def _weight_column(others: pd.DataFrame) -> str | None:
    """Return the column of an edge list's weights, or None if it has none."""
    numeric = list(others.select_dtypes("number"))
    if not numeric and any(others[name].str.contains(r"\d").all() for name in others):
        raise BrainmixError("it is an edge list whose weights are text. Give plain numbers.")
    named = [name for word in _WEIGHTS for name in numeric if loose(name) == word]
    if len(numeric) > 1 and not named:
        raise BrainmixError(
            f"it is an edge list with several columns of numbers: {listing(numeric)}. Name the "
            "weights, as in FILE::COLUMN, with a header; a column of ids is participant_id."
        )
    return next(iter(named or numeric), None)


def settle_nodes(labels: Iterable[Names], declared: Declared) -> list[int] | None:
    """Return each region's number in an input's edge lists, or None to match them as labels.

    A list lacks the nodes that have no edge, so it takes the cohort to show how they count.
    """
    regions = declared.regions
    first = FIRST_NODES.get(declared.kind)
    seen: set[int] = set()
    for names in labels:
        seen |= set(numbering(names) or ())
        if regions is not None and (max(seen) >= len(regions) or {0, len(regions) - 1} <= seen):
            break  # the numbering is clear, so no more files need be read
    if regions is None:
        return sorted(seen) if first is None else list(range(first, max(seen) + 1))
    size = len(regions)
    if first is not None:
        return list(range(first, first + size))
    for stated in list(regions.codes), list(regions.indices):
        if seen <= set(stated) and stated != list(range(1, size + 1)):
            return stated
    possible = {
        start: f"numbered from {start} (--kind {kind})"
        for kind, start in FIRST_NODES.items()
        if start <= min(seen) and max(seen) < start + size
    }
    if not possible:
        return None
    if len(possible) > 1 or max(seen) + 1 < (1 - _MOST_UNLINKED) * size:
        raise BrainmixError(
            f"its nodes run from {min(seen)} to {max(seen)}, for {size} regions. If the atlas is "
            f"right, say that it is {joined(possible.values(), 'or')}."
        )
    return list(range(min(possible), min(possible) + size))


def on_nodes(edges: LabelledArray, nodes: Sequence[int]) -> LabelledArray:
    """Return an edge list's matrix with a row for each of the input's nodes, linked or not."""
    rows = pd.Index(nodes).get_indexer(numbering(edges.rows or ()) or [-1])
    if (rows < 0).any():
        raise BrainmixError(
            f"it has the node {(edges.rows or ())[rows.argmin()]}, where the cohort's edge lists "
            f"run from {nodes[0]} to {nodes[-1]}. All must share one numbering."
        )
    values = np.zeros((len(nodes), len(nodes)))
    values[np.ix_(rows, rows)] = edges.values
    return replace(edges, values=values, rows=None, columns=None)


def triangle_size(length: int) -> int | None:
    """Return the number of regions that have so many edges, if any number does."""
    size = (1 + isqrt(1 + 8 * length)) // 2  # solves size * (size - 1) / 2 = length
    return size if size >= FEWEST_REGIONS and size * (size - 1) // 2 == length else None


def unfolded(line: np.ndarray, order: str, *, has_diagonal: bool = False) -> np.ndarray:
    """Return the symmetric matrix of a line, with zeros on its diagonal."""
    size = (1 + isqrt(1 + 8 * len(line))) // 2
    if has_diagonal:
        size -= 1
    rows, columns = _places(size, order, has_diagonal)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = line
    np.fill_diagonal(matrix, 0)  # nilearn's is divided by the root of 2, and says nothing
    return matrix


def _places(size: int, order: str, has_diagonal: bool) -> tuple[np.ndarray, ...]:
    """Return the row and the column of each value of a triangle's line."""
    offset = int(not has_diagonal)
    return np.triu_indices(size, offset) if order == "upper" else np.tril_indices(size, -offset)


def possible_orders(lines: np.ndarray, declared: Declared) -> tuple[dict[str, float], bool]:
    """Return the orders that fit some lines, each with its structure; and if they hold a diagonal.

    The structure is about 2 for edges that were put in the wrong places, and more for networks.
    """
    lines = np.nan_to_num(lines.astype(float), posinf=0, neginf=0)
    size = triangle_size(lines.shape[1]) or 0
    orders = [declared.kind] if declared.kind in ORDERS else list(ORDERS)
    with_diagonal = [order for order in orders if shows_diagonal(lines, order)]
    has_diagonal = bool(with_diagonal) or declared.n_regions == size - 1

    def structure(order: str, has_diagonal: bool) -> float:
        return _spectral_kurtosis(unfolded(lines.mean(axis=0), order, has_diagonal=has_diagonal))

    if not has_diagonal and declared.n_regions != size:  # a diagonal that varies shows only so
        without = max(structure(order, False) for order in orders)
        has_diagonal = any(structure(order, True) > _CLEARER * without for order in orders)
    structures = {order: structure(order, has_diagonal) for order in with_diagonal or orders}
    least = max(structures.values()) / _CLEARER
    return {order: value for order, value in structures.items() if value >= least}, has_diagonal


def shows_diagonal(lines: np.ndarray, order: str) -> bool:
    """Return whether the places of a diagonal hold one value throughout, or all the largest."""
    size = (triangle_size(lines.shape[1]) or 0) - 1
    on_diagonal = np.equal(*_places(size, order, has_diagonal=True))
    diagonal, others = lines[:, on_diagonal], lines[:, ~on_diagonal]
    if np.ptp(diagonal) <= 1e-6 * np.abs(diagonal).max():
        # In a sparse matrix all those places may hold 0 by chance.
        chance = (others == diagonal[0, 0]).mean() ** size
        return bool(chance < 1e-6)
    return bool(size > 8 and diagonal.mean(axis=0).min() > np.quantile(others.mean(axis=0), 0.8))


def _spectral_kurtosis(matrix: np.ndarray) -> float:
    """Return the kurtosis of the eigenvalues, which is high if a few networks dominate."""
    # Ranks, so that a few huge counts do not pass for structure.
    ranks = pd.Series(matrix[np.triu_indices(len(matrix), 1)]).rank().to_numpy()
    centred = unfolded(ranks - ranks.mean(), "upper")
    # For a symmetric matrix, the trace of its square and the sum of that square's squared entries
    # are the sums of its eigenvalues to the powers 2 and 4, so none need be computed.
    squared = centred @ centred
    return float(len(matrix) * (squared**2).sum() / (np.trace(squared) ** 2 or 1))
