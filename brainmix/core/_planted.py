"""Random graphs with known clusters."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from brainmix._utils.arguments import check_amount, check_count
from brainmix._utils.messages import BrainmixError
from brainmix.core._graph import MultiGraph
from brainmix.core._nodes import encode_labels


def make_planted_graph(
    n_nodes: int = 300,
    n_clusters: int = 3,
    *,
    labels: ArrayLike | None = None,
    n_relations: int = 2,
    n_attributes: int = 0,
    degree: float = 20,
    strength: float = 0.6,
    attribute_strength: float | None = None,
    weighted: bool = False,
    random_state: int | np.random.Generator | None = None,
) -> tuple[MultiGraph, np.ndarray]:
    """Draw an attributed multi-relational graph around known clusters.

    Parameters
    ----------
    n_nodes, n_clusters : int, default=300 and 3
        Make clusters of equal size, in random order.
    labels : array-like of shape (n_nodes,), optional
        The clusters to plant, in place of `n_nodes` and `n_clusters`.
    n_relations : int, default=2
        The number of sparse relations, each drawn independently.
    n_attributes : int, default=0
        The number of attributes, each with one category a cluster.
    degree : float, default=20
        The mean number of edges drawn at a node in each relation. An edge drawn twice has the
        sum of the weights, so a degree above the number of nodes gives a dense, weighted graph.
    strength : float from 0 to 1, default=0.6
        The chance that an edge is drawn inside a cluster, and not among all nodes. At 0 the
        graph is random; at 1 no edge joins two clusters.
    attribute_strength : float from 0 to 1, default=`strength`
        The chance that a node takes its cluster's category, and not a random one.
    weighted : bool, default=False
        Draw each weight from 0.5 to 1.5, in place of 1.
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    graph : MultiGraph
    labels : numpy.ndarray of shape (n_nodes,)
    """
    rng = np.random.default_rng(random_state)
    if labels is None:
        check_count("n_nodes", n_nodes, max(2, check_count("n_clusters", n_clusters, 1)))
        labels = rng.permutation(n_nodes) % n_clusters
    codes, clusters = encode_labels(labels, np.size(labels))
    n_edges = round(check_amount("degree", degree) * len(codes) / 2)
    if n_relations and not n_edges:
        raise BrainmixError(f"degree={degree} draws no edges. Raise it.")
    check_amount("strength", strength, maximum=1)
    if attribute_strength is None:
        attribute_strength = strength
    check_amount("attribute_strength", attribute_strength, maximum=1)

    relations = [
        _draw_relation(codes, n_edges, strength, weighted, rng)
        for _ in range(check_count("n_relations", n_relations, 0))
    ]
    attributes = {}
    for number in range(check_count("n_attributes", n_attributes, 0)):
        by_chance = rng.integers(codes.max() + 1, size=len(codes))
        follows = rng.random(len(codes)) < attribute_strength
        attributes[f"attribute_{number}"] = pd.Categorical(np.where(follows, codes, by_chance))
    graph = MultiGraph(relations, pd.DataFrame(attributes) if attributes else None)
    return graph, clusters[codes]


def _draw_relation(
    codes: np.ndarray, n_edges: int, strength: float, weighted: bool, rng: np.random.Generator
) -> sparse.csr_array:
    """Return a symmetric matrix, where about `strength` of the edges are drawn within clusters."""
    n_nodes = len(codes)
    sources, targets = rng.integers(n_nodes, size=(2, n_edges), dtype=np.int32)
    inside = rng.random(n_edges) < strength
    sizes = np.bincount(codes)
    homes = codes[sources[inside]]
    by_cluster = np.argsort(codes, kind="stable")
    starts = np.cumsum(sizes) - sizes
    targets[inside] = by_cluster[starts[homes] + rng.integers(sizes[homes])]
    weights = rng.uniform(0.5, 1.5, n_edges) if weighted else np.ones(n_edges)
    weights[sources == targets] = 0
    directed = sparse.csr_array((weights, (sources, targets)), shape=(n_nodes, n_nodes))
    return directed + directed.T
