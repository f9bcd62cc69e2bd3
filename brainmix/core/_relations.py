"""Relations: checked matrices of weights, and fast products with them.

They come from arrays, edge tables, NetworkX graphs or the edges between layers.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing
from brainmix.core._nodes import positions_of

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# Relative to a node's degree. It forgives the rounding of single precision.
_SYMMETRY_TOLERANCE = 1e-6
_CACHE_BYTES = 8_000_000
_COLUMNS = ["source", "target", "relation", "weight"]


def as_relation(name: str, matrix: Any, self_loops: bool) -> Matrix:
    """Return a copy of `matrix` as a relation, or say why it cannot be one."""
    relation = _square_copy(name, matrix)
    if not self_loops:
        if isinstance(relation, np.ndarray):
            np.fill_diagonal(relation, 0)
        elif (looped := np.flatnonzero(relation.diagonal())).size:
            relation[looped, looped] = 0
            relation.eliminate_zeros()
    _check_weights(name, relation.data if sparse.issparse(relation) else relation)
    _check_symmetry(name, relation)
    return relation


def _square_copy(name: str, matrix: Any) -> Matrix:
    """Return a square matrix as floats, dense or sparse as it came, with NaN where masked."""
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
    uneven = np.abs(outgoing - incoming) > _SYMMETRY_TOLERANCE * outgoing
    if uneven.any():
        raise BrainmixError(
            f"Relation {name!r} is not symmetric: row {uneven.argmax()} differs from its column. "
            "SpectralMix needs undirected edges, so pass (A + A.T) / 2."
        )


def times(matrix: Matrix, values: np.ndarray) -> np.ndarray:
    """Return matrix @ values, a column at a time if together they would not fit the cache."""
    values = values.astype(matrix.dtype, copy=False)
    if values.nbytes <= _CACHE_BYTES:
        return matrix @ values
    return np.column_stack([matrix @ column for column in np.ascontiguousarray(values.T)])


def in_single_precision(matrix: Matrix, factor: float) -> Matrix:
    """Return factor * matrix in single precision.

    A sparse product jumps about in its vector, and runs twice as fast if that fits the cache.
    """
    if isinstance(matrix, np.ndarray):
        return (factor * matrix).astype(np.float32)
    weights = np.multiply(matrix.data, factor, out=np.empty(matrix.nnz, np.float32))
    return sparse.csr_array((weights, matrix.indices, matrix.indptr), matrix.shape)


def edge_table(edges: Any) -> pd.DataFrame:
    """Return checked edges, with the columns source, target, relation and weight."""
    table = pd.DataFrame(edges)
    if isinstance(table.columns, pd.RangeIndex):
        table = _with_headings(table)
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if not {"source", "target"} <= set(table):
        raise BrainmixError(
            "An edge table needs the columns source and target, and may have relation and weight. "
            f"It has: {listing(table.columns) or 'none'}."
        )
    if (unused := set(table) - set(_COLUMNS)) and not set(_COLUMNS) <= set(table):
        raise BrainmixError(
            f"The edge table has the columns {listing(sorted(unused))}, which would go unused. "
            "Rename them to relation or weight, or leave them out."
        )
    table = table.assign(relation=table.get("relation", "edges"), weight=table.get("weight", 1.0))
    weights = pd.to_numeric(table["weight"], errors="coerce").astype(float)
    table = table[_COLUMNS].assign(weight=weights)
    faulty = table.isna().any(axis=1) | ~np.isfinite(weights) | (weights < 0)
    if faulty.any():
        raise BrainmixError(
            f"The edge {tuple(table[faulty].iloc[0].tolist())} lacks a value, or its weight is "
            "negative or not a finite number. Correct it or leave it out."
        )
    return table


def _with_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Return tuples under their headings. A third of numbers is the weight, as in NetworkX."""
    if table.shape[1] != 3:
        return table.rename(columns=dict(enumerate(_COLUMNS)))
    if isinstance(table.iloc[0, 2], Mapping):
        raise BrainmixError("These are NetworkX's edges: use MultiGraph.from_networkx.")
    third = "weight" if table[2].dtype.kind in "iuf" else "relation"
    return table.set_axis(["source", "target", third], axis=1)


def relations_of(table: pd.DataFrame, nodes: pd.Index) -> dict[str, sparse.csr_array]:
    """Return a symmetric matrix for each relation of an edge table."""
    relations = {}
    for name, edges in table.groupby("relation", sort=False, observed=True):
        ends = tuple(positions_of(edges[end], nodes, "The edges") for end in ("source", "target"))
        directed = sparse.csr_array((edges["weight"].to_numpy(), ends), shape=(len(nodes),) * 2)
        relations[str(name)] = directed + directed.T
    return relations


def is_networkx(graph: Any) -> bool:
    return hasattr(graph, "is_multigraph") and hasattr(graph, "edges")


def networkx_edges(graphs: Mapping[str, Any], weight: str, relation: str | None) -> pd.DataFrame:
    """Return the edges of NetworkX graphs as one edge table."""
    for name, graph in graphs.items():
        if not is_networkx(graph) or not graph.number_of_edges():
            raise BrainmixError(f"Relation {name!r} is not a NetworkX graph with edges.")
    rows = [
        (source, target, data.get(relation) if relation else name, data.get(weight, 1.0))
        for name, graph in graphs.items()
        for source, target, data in graph.edges(data=True)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def networkx_attributes(
    graphs: Iterable[Any], names: Iterable[str], nodes: pd.Index
) -> pd.DataFrame:
    """Return a table of these node attributes. Where graphs disagree, the last one counts."""
    data: dict[Any, dict[str, Any]] = {node: {} for node in nodes}
    for graph in graphs:
        for node, values in graph.nodes(data=True):
            data[node].update(values)
    return pd.DataFrame(
        {name: [values.get(name) for values in data.values()] for name in names}, nodes
    )


def inter_layer_relations(
    between: Mapping[tuple[str, str], Any], layers: Mapping[str, Any]
) -> dict[str, sparse.csr_array]:
    """Return a symmetric relation for each pair of layers that has edges between two nodes."""
    relations: dict[str, sparse.csr_array] = {}
    for pair, matrix in between.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or not set(pair) <= set(layers):
            raise BrainmixError(f"{pair!r} is not a pair of the layers {listing(layers)}.")
        edges = sparse.csr_array(matrix, dtype=float)
        name = "-".join(sorted(map(str, pair)))
        if edges.shape[0] != edges.shape[1] or not (edges.data >= 0).all():
            raise BrainmixError(f"The edges between {name} must be square, with weights from 0 up.")
        # An edge from a node to its own copy says nothing, as the copies become one node.
        if edges.count_nonzero() > np.count_nonzero(edges.diagonal()):
            relations[name] = relations.get(name, 0) + edges + edges.T
    return relations
