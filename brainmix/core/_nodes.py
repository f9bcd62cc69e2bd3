"""Nodes that are known by name, whatever order each table lists them in."""

from typing import Any

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._text import listing


def as_nodes(names: Any) -> pd.Index:
    nodes = pd.Index(list(names), tupleize_cols=False)
    if not nodes.is_unique:
        raise BrainmixError(f"Nodes are listed twice: {listing(nodes[nodes.duplicated()])}.")
    return nodes


def positions_of(names: Any, nodes: pd.Index, source: str) -> np.ndarray:
    names = pd.Index(names, tupleize_cols=False)
    positions = nodes.get_indexer(names)
    if (positions < 0).any():
        unknown = listing(map(repr, names[positions < 0].unique()), 5)
        raise BrainmixError(
            f"{source}: the graph has no node {unknown}. "
            f"Its nodes are {listing(map(repr, nodes[:4]))} and so on."
        )
    return positions


def is_named(table: Any) -> bool:
    if not isinstance(table, pd.DataFrame | pd.Series):
        return False
    return not table.index.equals(pd.RangeIndex(len(table)))


def aligned_relation(name: str, matrix: Any, nodes: pd.Index) -> Any:
    """A labelled matrix in the order of `nodes`; any other as it is."""
    if not is_named(matrix) or matrix.shape != (len(nodes),) * 2:
        return matrix
    rows = np.argsort(positions_of(as_nodes(matrix.index), nodes, f"Relation {name!r}"))
    if set(matrix.columns) == set(nodes):
        return matrix.iloc[rows][list(nodes)]
    return matrix.iloc[rows, rows]


def aligned_attributes(table: pd.DataFrame | pd.Series, nodes: pd.Index) -> pd.DataFrame:
    """A table indexed by node, in the order of `nodes`. A node that it lacks has no values."""
    positions_of(as_nodes(table.index), nodes, "The index of the attributes")
    return pd.DataFrame(table).reindex(nodes)
