"""One relation: a checked, private copy of a square matrix of weights."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from brainmix._utils.messages import BrainmixError

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Relative to a node's degree. It forgives the rounding of single precision.
SYMMETRY_TOLERANCE = 1e-6
_CACHE_BYTES = 8_000_000


def as_relation(name: str, matrix: Any, self_loops: bool) -> Matrix:
    """Copy `matrix` as a relation, or say why it cannot be one."""
    relation = _square_copy(name, matrix)
    if not self_loops:
        _drop_diagonal(relation)
    _check_weights(name, relation.data if sparse.issparse(relation) else relation)
    _check_symmetry(name, relation)
    return relation


def in_single_precision(matrix: Matrix, factor: float) -> Matrix:
    """A sparse product jumps about in its vector, and runs twice as fast if that fits the cache."""
    if isinstance(matrix, np.ndarray):
        return (factor * matrix).astype(np.float32)
    weights = np.multiply(matrix.data, factor, out=np.empty(matrix.nnz, np.float32))
    return sparse.csr_array((weights, matrix.indices, matrix.indptr), matrix.shape)


def times(matrix: Matrix, values: np.ndarray) -> np.ndarray:
    """matrix @ values, a column at a time if together they would not fit the cache."""
    values = values.astype(matrix.dtype, copy=False)
    if values.nbytes <= _CACHE_BYTES:
        return matrix @ values
    return np.column_stack([matrix @ column for column in np.ascontiguousarray(values.T)])


def _square_copy(name: str, matrix: Any) -> Matrix:
    try:
        if np.iscomplexobj(matrix):
            raise TypeError("Complex data not supported")
        if sparse.issparse(matrix):
            relation = sparse.csr_array(matrix, dtype=float, copy=True)
            relation.sum_duplicates()
        else:
            relation = np.ma.filled(np.array(matrix, dtype=float, subok=True), np.nan)
            relation = np.ascontiguousarray(relation)
    except (TypeError, ValueError) as error:
        raise BrainmixError(f"Relation {name!r} is not a matrix of numbers: {error}.") from error
    if relation.ndim != 2 or relation.shape[0] != relation.shape[1]:
        raise BrainmixError(
            f"Relation {name!r} has shape {relation.shape}. "
            "Give a square matrix, with one row and one column a node."
        )
    return relation


def _drop_diagonal(relation: Matrix) -> None:
    if isinstance(relation, np.ndarray):
        np.fill_diagonal(relation, 0)
        return
    looped = np.flatnonzero(relation.diagonal())
    if looped.size:
        relation[looped, looped] = 0
        relation.eliminate_zeros()


def _check_weights(name: str, weights: Any) -> None:
    lowest, highest = weights.min(initial=0), weights.max(initial=0)
    if not np.isfinite([lowest, highest]).all():
        raise BrainmixError(
            f"Relation {name!r} has NaN or infinite weights. Write 0 where there is no edge."
        )
    if lowest < 0:
        raise BrainmixError(
            f"Negative values in data: relation {name!r} has negative weights, down to "
            f"{lowest:.3g}. Set them to 0, or take absolute values."
        )
    if highest == 0:
        raise BrainmixError(f"Relation {name!r} has no edges. Leave it out.")


def _check_symmetry(name: str, relation: Matrix) -> None:
    # Two products with an irregular vector tell, and spare a large matrix its transposed copy.
    probe = np.random.default_rng(0).uniform(1, 2, relation.shape[0])
    outgoing, incoming = relation @ probe, probe @ relation
    uneven = np.abs(outgoing - incoming) > SYMMETRY_TOLERANCE * outgoing
    if uneven.any():
        raise BrainmixError(
            f"Relation {name!r} is not symmetric: row {uneven.argmax()} differs from its column. "
            "SpectralMix needs undirected edges, so pass (A + A.T) / 2."
        )
