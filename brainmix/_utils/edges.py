"""Turn a symmetric matrix into one row of numbers and back, and convert the numbers' unit.

*Edges* are the cells above the diagonal, in the order of `numpy.triu_indices`. A *packed* matrix
has the diagonal too, which the operator of an attribute needs.
"""

from enum import StrEnum
from functools import lru_cache
from math import isqrt

import numpy as np

_LARGEST_R = 0.999  # Fisher's z of 1 is infinite


class Unit(StrEnum):
    """What the weights of a matrix measure."""

    CORRELATION = "correlation"
    FISHER_Z = "fisher_z"
    WEIGHTS = "weights"  # anything else, such as streamline counts

    def additive(self, edges: np.ndarray) -> np.ndarray:
        """Return edges on the scale on which they are averaged, which for r is Fisher's z."""
        return fisher_z(edges) if self is Unit.CORRELATION else edges

    def convert(self, edges: np.ndarray, unit: "Unit") -> np.ndarray:
        """Return correlations as Fisher's z or the reverse, if `unit` is the other of the two."""
        if unit is self:
            return edges
        return fisher_z(edges) if unit is Unit.FISHER_Z else np.tanh(edges)


def fisher_z(correlations: np.ndarray) -> np.ndarray:
    """Return Fisher's z of correlations, which are first kept within 0.999 of zero."""
    # In place, and thrice as fast as numpy.arctanh.
    r = correlations.clip(-_LARGEST_R, _LARGEST_R)
    z = 1 + r
    z /= np.subtract(1, r, out=r)
    np.log(z, out=z)
    z *= 0.5
    return z


def n_edges(n_regions: int) -> int:
    return n_regions * (n_regions - 1) // 2


@lru_cache(maxsize=2)
def edge_ends(n_regions: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the two regions of each edge."""
    first, second = np.triu_indices(n_regions, 1)
    return first, second


@lru_cache(maxsize=2)
def edge_numbers(n_regions: int) -> np.ndarray:
    """Return the numbers of each region's edges, as regions x (regions - 1)."""
    is_edge = ~np.eye(n_regions, dtype=bool)
    return _edge_of_cell(n_regions)[is_edge].reshape(n_regions, -1)


def edge_matrix(edges: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix of these edges, with zeros on its diagonal."""
    if not len(edges):
        return np.zeros((1, 1))
    matrix = edges.take(_edge_of_cell(_regions_of(edges)))
    np.fill_diagonal(matrix, 0)
    return matrix


def triangles(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of a matrix and of its transpose, in double precision."""
    upper, lower = matrix.take(_both_triangles(len(matrix))).astype(float, copy=False)
    return upper, lower


def known_edges(edges: np.ndarray) -> np.ndarray:
    """Return the edges that are not NaN, without a copy if those are all."""
    is_missing = np.isnan(edges)
    return edges[~is_missing] if is_missing.any() else edges


def regions_with(flags: np.ndarray) -> np.ndarray:
    """Return which regions have any of the flagged edges."""
    n_regions = _regions_of(flags)
    n_flagged = np.count_nonzero(flags)
    if not 0 < n_flagged <= n_edges(n_regions - 1):  # none, or too many to leave a whole row out
        return np.full(n_regions, n_flagged > 0)
    numbers = _edge_of_cell(n_regions)
    # A region's edges to later ones lie side by side, and that settles most regions.
    has_any = np.append(np.logical_or.reduceat(flags, numbers.diagonal(1)), False)
    rest = np.flatnonzero(~has_any)
    is_earlier = np.arange(n_regions) < rest[:, None]
    has_any[rest] = flags[numbers[rest]].any(axis=1, where=is_earlier)
    return has_any


def _regions_of(edges: np.ndarray) -> int:
    """Return the number of regions that have this many edges."""
    return isqrt(2 * len(edges)) + 1


@lru_cache(maxsize=2)
def _edge_of_cell(n_regions: int) -> np.ndarray:
    """Return the number of each cell's edge, as regions x regions, with 0 on the diagonal."""
    numbers = np.zeros((n_regions, n_regions), dtype=np.intp)
    numbers.flat[_both_triangles(n_regions)] = np.arange(n_edges(n_regions))
    return numbers


@lru_cache(maxsize=2)
def _both_triangles(n_regions: int) -> np.ndarray:
    """Return the flat indices of the edges' cells, and of their mirror images."""
    rows, columns = edge_ends(n_regions)
    return np.stack([rows * n_regions + columns, columns * n_regions + rows])


def n_packed(n_regions: int) -> int:
    return n_edges(n_regions + 1)


def pack(matrix: np.ndarray) -> np.ndarray:
    """Return the upper triangle, diagonal included, in single precision."""
    return matrix[_upper(len(matrix))].astype(np.float32)


def pack_edges(edges: np.ndarray) -> np.ndarray:
    """Return the packed form of the matrix that has these edges."""
    n_regions = _regions_of(edges)
    packed = np.zeros(n_packed(n_regions), dtype=np.float32)
    packed[_off_diagonal(n_regions)] = edges
    return packed


def unpack(packed: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix that was packed, in double precision."""
    n_regions = isqrt(2 * len(packed))
    return packed.astype(float).take(positions(n_regions))


@lru_cache(maxsize=2)
def positions(n_regions: int) -> np.ndarray:
    """Return each cell's place in the packed form, as regions x regions."""
    places = np.zeros((n_regions, n_regions), dtype=np.intp)
    places[_upper(n_regions)] = np.arange(n_packed(n_regions))
    return np.maximum(places, places.T)


@lru_cache(maxsize=2)
def _upper(n_regions: int) -> np.ndarray:
    """Return a mask of the cells on and above the diagonal."""
    return ~np.tri(n_regions, k=-1, dtype=bool)


@lru_cache(maxsize=2)
def _off_diagonal(n_regions: int) -> np.ndarray:
    """Return a mask of the places in the packed form that are edges."""
    return ~np.eye(n_regions, dtype=bool)[_upper(n_regions)]
