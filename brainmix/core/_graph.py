"""The attributed multi-relational graph, and how its weight is divided among its modalities."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._utils.arguments import check_amount
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing
from brainmix.core._attributes import Attributes, as_attributes
from brainmix.core._nodes import (
    aligned_attributes,
    aligned_relation,
    as_nodes,
    is_named,
    nodes_of,
    with_described,
)
from brainmix.core._relations import (
    Matrix,
    as_relation,
    edge_table,
    inter_layer_relations,
    is_networkx,
    networkx_attributes,
    networkx_edges,
    relations_of,
)


class MultiGraph:
    """Nodes joined by one or more kinds of edge, and described by categorical attributes.

    Each relation and each attribute is one *modality*, known by its name. The input is copied.

    Parameters
    ----------
    relations : dict, list, matrix or None
        Symmetric matrices of non-negative weights, dense or sparse. DataFrames with a labelled
        index name the nodes, and are joined by those names.
    attributes : DataFrame, array or sparse matrix, optional
        A row a node. A table holds categories, with None or NaN where one is missing. A sparse
        matrix holds 0 and 1, with one binary attribute a column.
    self_loops : bool, default=False
        Keep the diagonals, which are otherwise ignored.
    weights : dict, optional
        Relative weights of the modalities, by name. Each is 1 by default. Everything that takes
        the graph uses them, unless it is given others.

    Attributes
    ----------
    relations : dict of ndarray or csr_array
    attribute_names : tuple of str
    nodes : Index
        The nodes' names, or else their positions.
    n_nodes : int
    weights : dict
        The weights that were given.

    Examples
    --------
    >>> friends = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> emails = [[0, 5, 2], [5, 0, 0], [2, 0, 0]]
    >>> teams = {"team": ["sales", "sales", "design"]}
    >>> MultiGraph({"friends": friends, "emails": emails}, teams)
    <MultiGraph: 3 nodes, 2 relations, 1 attributes>
    """

    def __init__(
        self,
        relations: Any,
        attributes: Any = None,
        *,
        self_loops: bool = False,
        weights: Mapping[str, float] | None = None,
    ) -> None:
        matrices = _by_name(relations)
        nodes = nodes_of(matrices.values(), attributes)
        if nodes is not None:
            matrices = {name: aligned_relation(name, m, nodes) for name, m in matrices.items()}
            if is_named(attributes, nodes):
                attributes = aligned_attributes(attributes, nodes)
        self.relations: dict[str, Matrix] = {
            name: as_relation(name, matrix, self_loops) for name, matrix in matrices.items()
        }
        self.n_nodes = _count_nodes(self.relations, attributes)
        self.nodes = pd.RangeIndex(self.n_nodes) if nodes is None else nodes
        self._attributes: Attributes | None = None
        if attributes is not None:
            encoded = as_attributes(attributes, self.n_nodes)
            self._attributes = encoded if encoded.names else None
        self.attribute_names = self._attributes.names if self._attributes else ()
        names = Counter([*self.relations, *self.attribute_names])
        if not names:
            raise BrainmixError("A graph needs at least one relation or attribute.")
        if repeated := [name for name, count in names.items() if count > 1]:
            raise BrainmixError(f"Two modalities are named {repeated[0]!r}. Rename one of them.")
        self.weights = checked_weights(weights, list(names))

    @classmethod
    def from_edges(
        cls,
        edges: Any,
        attributes: Any = None,
        *,
        nodes: Iterable[Any] | None = None,
    ) -> Self:
        """Build a graph from a table with a row an edge.

        Parameters
        ----------
        edges : DataFrame or list of tuples
            ``source``, ``target`` and, optionally, ``relation`` and ``weight``. In tuples of
            three, a number is the weight. Direction is ignored, and an edge that is listed again,
            either way round, adds to its weight.
        attributes : DataFrame, optional
            Indexed by node.
        nodes : list, optional
            All nodes, in order. By default, those of the edges and attributes, sorted.
        """
        table = edge_table(edges)
        if attributes is not None and not isinstance(attributes, pd.DataFrame | pd.Series):
            raise BrainmixError("With an edge table, give the attributes as a DataFrame by node.")
        if nodes is None:
            found = as_nodes(pd.concat([table["source"], table["target"]]).unique())
            found = found if attributes is None else with_described(found, attributes)
            nodes = pd.factorize(found, sort=True)[1]
        nodes = as_nodes(nodes)
        attributes = None if attributes is None else aligned_attributes(attributes, nodes)
        graph = cls(relations_of(table, nodes), attributes)
        graph.nodes = nodes
        return graph

    @classmethod
    def from_networkx(
        cls,
        graphs: Any,
        attributes: Iterable[str] = (),
        *,
        weight: str = "weight",
        relation: str | None = None,
    ) -> Self:
        """Build a graph from NetworkX graphs, whose nodes are joined by name.

        Parameters
        ----------
        graphs : graph, or dict or list of graphs
            One a relation. Direction is ignored, and parallel edges add up.
        attributes : list of str
            The node attributes to use.
        weight : str, default="weight"
            The edge attribute that holds the weight, which is 1 where there is none.
        relation : str, optional
            An edge attribute that names each edge's relation, in place of its graph.
        """
        named = _by_name(graphs)
        nodes = as_nodes(dict.fromkeys(node for graph in named.values() for node in graph))
        edges = networkx_edges(named, weight, relation)
        names = [attributes] if isinstance(attributes, str) else attributes
        table = networkx_attributes(named.values(), names, nodes)
        return cls.from_edges(edges, table, nodes=nodes)

    @classmethod
    def from_layers(
        cls,
        layers: Mapping[str, Any],
        between: Mapping[tuple[str, str], Any] | None = None,
        attributes: Any = None,
    ) -> Self:
        """Build a graph from a multi-layer one, as in section 3 of the paper.

        Parameters
        ----------
        layers : dict of matrix
            Each becomes a relation. All have the same nodes.
        between : dict of matrix, optional
            For a pair of layers ``(a, b)``: entry i, j is the edge from node i in a to node j in
            b. Each pair becomes one more relation, ``"a-b"``.
        attributes : optional
            As for `MultiGraph`.
        """
        layers = _by_name(layers)
        crossing = inter_layer_relations(between or {}, layers)
        if taken := layers.keys() & crossing.keys():
            raise BrainmixError(f"The name {taken.pop()!r} is needed for edges between layers.")
        return cls(layers | crossing, attributes)

    def __repr__(self) -> str:
        return (
            f"<MultiGraph: {self.n_nodes} nodes, {len(self.relations)} relations, "
            f"{len(self.attribute_names)} attributes>"
        )


def as_graph(graph: Any) -> MultiGraph:
    """Return a graph as it is, or the graph that matrices or NetworkX graphs make."""
    if isinstance(graph, MultiGraph):
        return graph
    has_networkx = any(map(is_networkx, _by_name(graph).values()))
    return MultiGraph.from_networkx(graph) if has_networkx else MultiGraph(graph)


def _by_name(relations: Any) -> dict[str, Any]:
    """Return one or several relations as a dict, numbering those that have no names."""
    if relations is None:
        return {}
    if isinstance(relations, Mapping) and not sparse.issparse(relations):  # DOK is a dict too
        return {str(name): matrix for name, matrix in relations.items()}
    if isinstance(relations, list | tuple):
        several = not relations or is_networkx(relations[0]) or np.ndim(relations[0]) == 2
    else:
        several = getattr(relations, "ndim", None) == 3
    matrices = relations if several else [relations]
    return {f"relation_{number}": matrix for number, matrix in enumerate(matrices)}


def _count_nodes(relations: dict[str, Matrix], attributes: Any) -> int:
    """Return the number of nodes, on which all relations must agree."""
    if not relations:
        if attributes is None:
            return 0
        return attributes.shape[0] if sparse.issparse(attributes) else len(pd.DataFrame(attributes))
    name_of_size = {matrix.shape[0]: name for name, matrix in relations.items()}
    if len(name_of_size) > 1:
        sizes = ", ".join(f"{name!r} has {size} nodes" for size, name in name_of_size.items())
        raise BrainmixError(
            f"The relations differ in size: {sizes}. Give each the same nodes in the same order, "
            "with a row and a column of zeros for a node that it lacks."
        )
    return next(iter(name_of_size))


def checked_weights(weights: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    """Return the weights that were given, if each is a valid amount for one of `names`."""
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise BrainmixError(
            f"weights must be a dict from modality name to weight; got {weights!r}."
        )
    if unknown := set(weights).difference(names):
        raise BrainmixError(
            f"weights names {unknown.pop()!r}, and the graph has only: {listing(names)}."
        )
    return {name: check_amount(f"The weight of {name!r}", weights[name]) for name in weights}


def divide_weight(
    total: float, names: Iterable[str], weights: Mapping[str, float]
) -> dict[str, float]:
    """Return each modality's part of `total`, in proportion to weights that are 1 by default."""
    given = {name: weights.get(name, 1.0) for name in names}
    together = sum(given.values())
    if together == 0:
        raise BrainmixError("Every weight is 0. Give at least one modality a positive weight.")
    return {name: total * weight / together for name, weight in given.items()}
