"""What comes a node at a time: names, matched in any order, and checked labels and embeddings."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing


def as_nodes(names: Any) -> pd.Index:
    """Return names as an index, if none is repeated."""
    nodes = pd.Index(list(names), tupleize_cols=False)
    if not nodes.is_unique:
        raise BrainmixError(f"Nodes are listed twice: {listing(nodes[nodes.duplicated()])}.")
    return nodes


def positions_of(names: Any, nodes: pd.Index, source: str) -> np.ndarray:
    """Return where each name is among the nodes. An error names `source`."""
    names = pd.Index(names, tupleize_cols=False)
    positions = nodes.get_indexer(names)
    if (positions < 0).any():
        unknown = listing(map(repr, names[positions < 0].unique()), 5)
        raise BrainmixError(
            f"{source}: the graph has no node {unknown}. "
            f"Its nodes are {listing(map(repr, nodes[:4]))} and so on."
        )
    return positions


def nodes_of(relations: Iterable[Any], attributes: Any) -> pd.Index | None:
    """Return the nodes that the relations name, or None if there is only the order to go by."""
    frames = [matrix for matrix in relations if isinstance(matrix, pd.DataFrame)]
    if named := [frame for frame in frames if is_named(frame, None)]:
        nodes = as_nodes(named[0].index)
        return as_nodes(frames[0].index) if _are_positions(nodes) else nodes
    is_shuffled = frames and is_named(attributes, None) and _are_positions(attributes.index)
    return frames[0].index if is_shuffled else None


def is_named(table: Any, nodes: pd.Index | None) -> bool:
    """Return whether a table's index names nodes.

    pandas' default index only counts the rows, unless the nodes are those very numbers.
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        return False
    is_default = table.index.equals(pd.RangeIndex(len(table)))
    return not is_default or (nodes is not None and _are_positions(nodes))


def _are_positions(names: pd.Index) -> bool:
    """Return whether the names are 0 to n - 1, in any order."""
    return set(names) == set(range(len(names)))


def with_described(linked: pd.Index, attributes: pd.DataFrame | pd.Series) -> pd.Index:
    """Return the linked nodes, and those that have attributes but no edge.

    An index that holds none of the linked nodes is plainly not of nodes, and adds none.
    """
    if not is_named(attributes, None) and not linked.isin(attributes.index).all():
        raise BrainmixError(
            "The attributes' rows are numbered from 0, and the nodes of the edges are not. "
            "Index the attributes by node."
        )
    return linked.union(attributes.index) if attributes.index.isin(linked).any() else linked


def aligned_relation(name: str, matrix: Any, nodes: pd.Index) -> Any:
    """Return a labelled matrix in the order of `nodes`, and any other as it is."""
    if not is_named(matrix, nodes) or matrix.shape != (len(nodes),) * 2:
        return matrix
    rows = np.argsort(positions_of(as_nodes(matrix.index), nodes, f"Relation {name!r}"))
    if set(matrix.columns) == set(nodes):
        return matrix.iloc[rows][list(nodes)]
    return matrix.iloc[rows, rows]


def aligned_attributes(table: pd.DataFrame | pd.Series, nodes: pd.Index) -> pd.DataFrame:
    """Return a table in the order of `nodes`. A node that it lacks has no values."""
    # reindex alone would silently drop a row that is of no node.
    positions_of(as_nodes(table.index), nodes, "The index of the attributes")
    return pd.DataFrame(table).reindex(nodes)


def encode_labels(labels: ArrayLike, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's code, from 0, and the label of each code."""
    if np.shape(labels) != (n_nodes,):
        raise BrainmixError(
            f"labels must hold one value for each of the {n_nodes} nodes; "
            f"got shape {np.shape(labels)}."
        )
    codes, values = pd.factorize(pd.Series(labels), sort=True)
    if (codes < 0).any():
        raise BrainmixError(f"Every node needs a label, and node {codes.argmin()} has none.")
    return codes, np.asarray(values)


def check_embedding(embedding: ArrayLike, n_nodes: int) -> np.ndarray:
    """Return `embedding` as an array with one finite row a node."""
    coordinates = np.asarray(embedding, dtype=float)
    if coordinates.ndim != 2 or len(coordinates) != n_nodes:
        raise BrainmixError(
            f"embedding must hold one row for each of the {n_nodes} nodes; "
            f"got shape {coordinates.shape}."
        )
    if not np.isfinite(coordinates).all():
        raise BrainmixError("embedding holds NaN or infinite values.")
    return coordinates
