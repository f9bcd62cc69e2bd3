"""Explain an embedding and its clusters by each relation and attribute."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix.core._affinity import Affinity
from brainmix.core._assign import cut_fractions, indicators
from brainmix.core._attributes import Attributes
from brainmix.core._graph import MultiGraph, as_graph
from brainmix.core._nodes import check_embedding, encode_labels
from brainmix.core._relations import Matrix

_NO_CATEGORIES = pd.MultiIndex.from_arrays([[], []], names=["attribute", "category"])


def modality_contributions(graph: Any, embedding: ArrayLike, labels: ArrayLike) -> pd.DataFrame:
    """Say how well each dimension, and the partition, preserve each modality.

    Parameters
    ----------
    graph : MultiGraph or matrix
        Any graph on the same nodes, whether or not it was fitted.
    embedding : array-like of shape (n_nodes, n_components)
    labels : array-like of shape (n_nodes,)

    Returns
    -------
    pandas.DataFrame
        One row a modality, by name. ``kind`` is "relation" or "attribute". ``ncut`` is the
        modality's own normalised cut: 0 if the clusters cut none of it, and near k - 1 if they
        ignore it. ``dim_1``, ... are at most 1, and near 0 for an unrelated modality. For a
        relation, each is the correlation of the coordinate between the two ends of an edge. For
        an attribute, it is the fraction of the coordinate's variance that the categories explain.
    """
    graph = as_graph(graph)
    embedding = check_embedding(embedding, graph.n_nodes)
    codes, _ = encode_labels(labels, graph.n_nodes)
    members = indicators(codes)
    rows = [_relation_scores(matrix, embedding, members) for matrix in graph.relations.values()]
    if graph._attributes is not None:
        rows.append(_attribute_scores(graph._attributes, embedding, members))
    table = pd.DataFrame(
        np.vstack(rows),
        index=pd.Index([*graph.relations, *graph.attribute_names], name="modality"),
        columns=["ncut", *_dimension_names(embedding)],
    )
    kinds = ["relation"] * len(graph.relations) + ["attribute"] * len(graph.attribute_names)
    table.insert(0, "kind", kinds)
    return table


def _relation_scores(matrix: Matrix, embedding: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return a relation's NCut, and each dimension's correlation between the ends of its edges."""
    degrees = matrix.sum(axis=1)
    inside = (members * (matrix @ members)).sum(axis=0)
    cut = cut_fractions(inside, degrees @ members).sum()
    # Weighted by degree, as a node is the end of that many edges.
    centred = embedding - degrees @ embedding / degrees.sum()
    covariance = (centred * (matrix @ centred)).sum(axis=0)
    correlations = _fraction(covariance, degrees @ centred**2, degrees @ embedding**2)
    return np.hstack([cut, correlations])


def _attribute_scores(
    attributes: Attributes, embedding: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """Return a row an attribute: its NCut, and the variance that it explains in each dimension."""

    def total(values: np.ndarray) -> np.ndarray:
        return attributes.sum_by_attribute(attributes.sum_by_category(values))

    def between_categories(values: np.ndarray) -> np.ndarray:
        squares = attributes.sum_by_category(values) * attributes.mean_by_category(values)
        return attributes.sum_by_attribute(squares)

    cuts = cut_fractions(between_categories(members), total(members)).sum(axis=1)
    squares = total(embedding**2)
    of_mean = total(embedding) ** 2 / attributes.sum_by_attribute(attributes.sizes)[:, None]
    explained = _fraction(between_categories(embedding) - of_mean, squares - of_mean, squares)
    return np.column_stack([cuts, explained])


def _fraction(part: np.ndarray, variance: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Return part / variance, or NaN where the variance is only the rounding error of `squares`."""
    varies = variance > 1e-12 * squares
    return np.divide(part, variance, out=np.full_like(part, np.nan), where=varies)


def relation_profile(graph: Any, labels: ArrayLike) -> pd.DataFrame:
    """Say which relations are dense in each cluster.

    Parameters
    ----------
    graph : MultiGraph or matrix
    labels : array-like of shape (n_nodes,)

    Returns
    -------
    pandas.DataFrame
        One row for each ``cluster`` and ``relation``. ``density`` is the mean weight between two
        of the cluster's nodes, absent edges counting as 0. ``enrichment`` divides it by the mean
        over all pairs in the graph. ``within`` is the fraction of the cluster's weight that stays
        inside it. Self loops are left out, and an undefined ratio is NaN.
    """
    graph = as_graph(graph)
    codes, clusters = encode_labels(labels, graph.n_nodes)
    members = indicators(codes)
    sizes = np.bincount(codes)
    inside, volumes = np.zeros((2, len(clusters), len(graph.relations)))
    for column, matrix in enumerate(graph.relations.values()):
        links = matrix @ members - matrix.diagonal()[:, None] * members
        inside[:, column] = (members * links).sum(axis=0)
        volumes[:, column] = links.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        density = inside / (sizes * (sizes - 1))[:, None]
        enrichment = density * graph.n_nodes * (graph.n_nodes - 1) / volumes.sum(axis=0)
        within = inside / volumes
    return pd.DataFrame(
        {
            "cluster": np.repeat(clusters, len(graph.relations)),
            "relation": list(graph.relations) * len(clusters),
            "density": density.ravel(),
            "enrichment": enrichment.ravel(),
            "within": within.ravel(),
        }
    )


def category_profile(graph: Any, labels: ArrayLike) -> pd.DataFrame:
    """Say which categories are over-represented in each cluster.

    Parameters
    ----------
    graph : MultiGraph
    labels : array-like of shape (n_nodes,)

    Returns
    -------
    pandas.DataFrame
        One row for each ``cluster``, ``attribute`` and ``category``. ``count`` is the number of
        the cluster's nodes in the category, and ``share`` their fraction of its nodes that have a
        value. ``enrichment`` divides that by the category's share of the whole graph. These
        describe and do not test: clusters fitted to an attribute follow it by construction.
    """
    graph = as_graph(graph)
    codes, clusters = encode_labels(labels, graph.n_nodes)
    attributes = graph._attributes
    if attributes is None:
        columns = ["cluster", "attribute", "category", "count", "share", "enrichment"]
        return pd.DataFrame(columns=columns)
    counts = attributes.sum_by_category(indicators(codes))
    known = attributes.sum_by_attribute(counts)[attributes.owners]
    with np.errstate(invalid="ignore"):
        shares = counts / known
        enrichment = shares / (attributes.sizes / known.sum(axis=1))[:, None]
    order, index = attributes.occurring(), attributes.index()
    table = index[np.tile(order, len(clusters))].to_frame(index=False)
    table.insert(0, "cluster", np.repeat(clusters, len(order)))
    return table.assign(
        count=counts[order].T.ravel().astype(int),
        share=shares[order].T.ravel(),
        enrichment=enrichment[order].T.ravel(),
    )


def outlier_scores(graph: Any, labels: ArrayLike) -> pd.DataFrame:
    """Score each node by how little it belongs to its cluster.

    Parameters
    ----------
    graph : MultiGraph or matrix
    labels : array-like of shape (n_nodes,)

    Returns
    -------
    pandas.DataFrame
        A row a node: its ``cluster``, and its ``outlier_score`` from 0 to 1. A node's *profile*
        is the fraction of its weight that goes to each cluster, under the graph's weights.
        The score is the total variation distance from the mean profile of its cluster. A node
        with no edge and no attribute scores 1.
    """
    graph = as_graph(graph)
    affinity = Affinity.of(graph)
    codes, clusters = encode_labels(labels, graph.n_nodes)
    linked = affinity.degrees > 0
    members = indicators(codes)
    profiles = (affinity @ members)[linked] / affinity.degrees[linked, None]
    typical = members[linked].T @ profiles / np.maximum(members[linked].sum(axis=0), 1)[:, None]
    scores = np.ones(affinity.n_nodes)
    scores[linked] = np.abs(profiles - typical[codes[linked]]).sum(axis=1) / 2
    return pd.DataFrame({"cluster": clusters[codes], "outlier_score": scores}, index=graph.nodes)


def category_positions(graph: MultiGraph, embedding: ArrayLike) -> pd.DataFrame:
    """Return the mean position of each category's nodes, indexed by (attribute, category)."""
    embedding = check_embedding(embedding, graph.n_nodes)
    attributes = graph._attributes
    if attributes is None:
        index = _NO_CATEGORIES.copy()
        positions = embedding[:0]
    else:
        order = attributes.occurring()
        index = attributes.index()[order]
        positions = attributes.mean_by_category(embedding)[order]
    return pd.DataFrame(positions, index=index, columns=_dimension_names(embedding))


def _dimension_names(embedding: np.ndarray) -> list[str]:
    return [f"dim_{number + 1}" for number in range(embedding.shape[1])]
