"""Vectorised edges: one triangle of a matrix, laid out as a line.

The "upper" order goes along the rows of the upper triangle, as ``numpy.triu_indices`` and
``squareform`` do. The "lower" goes along those of the lower, as nilearn and MATLAB's ``triu`` do.
"""

from math import isqrt

import numpy as np
import pandas as pd

from brainmix._layout.declared import ORDERS, Declared

READINGS = {
    "upper": "edges in the order of numpy's triu_indices, squareform and MATLAB's tril "
    "(--kind upper)",
    "lower": "edges in that of nilearn and MATLAB's triu (--kind lower)",
}
FEWEST_REGIONS = 6
_CLEARER = 1.2  # how much more structure one order must show than the other


def triangle_size(length: int) -> int | None:
    """Return the number of regions that have so many edges, if any number does."""
    size = (1 + isqrt(1 + 8 * length)) // 2
    return size if size >= FEWEST_REGIONS and size * (size - 1) // 2 == length else None


def unfolded(line: np.ndarray, order: str, *, has_diagonal: bool = False) -> np.ndarray:
    """Return the symmetric matrix of a line, with zeros on its diagonal."""
    size = (1 + isqrt(1 + 8 * len(line))) // 2 - has_diagonal
    rows, columns = _places(size, order, has_diagonal)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = line
    np.fill_diagonal(matrix, 0)  # nilearn's is divided by the root of 2, and says nothing
    return matrix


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


def _places(size: int, order: str, has_diagonal: bool) -> tuple[np.ndarray, ...]:
    offset = int(not has_diagonal)
    return np.triu_indices(size, offset) if order == "upper" else np.tril_indices(size, -offset)


def shows_diagonal(lines: np.ndarray, order: str) -> bool:
    """Return whether the places of a diagonal hold one value throughout, or all the largest."""
    size = (triangle_size(lines.shape[1]) or 0) - 1
    on_diagonal = np.equal(*_places(size, order, has_diagonal=True))
    diagonal, others = lines[:, on_diagonal], lines[:, ~on_diagonal]
    if np.ptp(diagonal) <= 1e-6 * np.abs(diagonal).max():
        return bool((others == diagonal[0, 0]).mean() ** size < 1e-6)  # not sparse by chance
    return bool(size > 8 and diagonal.mean(axis=0).min() > np.quantile(others.mean(axis=0), 0.8))


def _spectral_kurtosis(matrix: np.ndarray) -> float:
    # Ranks, so that a few huge counts do not pass for structure.
    ranks = pd.Series(matrix[np.triu_indices(len(matrix), 1)]).rank().to_numpy()
    centred = unfolded(ranks - ranks.mean(), "upper")
    squared = centred @ centred
    return float(len(matrix) * (squared**2).sum() / (np.trace(squared) ** 2 or 1))
