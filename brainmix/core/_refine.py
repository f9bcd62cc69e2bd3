"""Improve a partition by letting each modality count as much as it tells the clusters apart.

The embedding weighs modalities by their size alone. This is expectation-maximisation of a block
model: in each relation, a node's edges fall among the clusters as its own cluster's do, and each
cluster has its own frequencies of the categories.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from brainmix.core._attributes import Attributes
from brainmix.core._graph import MultiGraph
from brainmix.core._relations import Matrix

_MAX_STEPS = 30
_INERTIA = 0.2  # all nodes move at once, so two neighbours could swap places for ever
_SETTLED = 1e-3  # the mean change in a node's membership


def refine(graph: MultiGraph, shares: Mapping[str, float], labels: np.ndarray) -> np.ndarray:
    """Return better labels, or the same ones if a cluster would vanish."""
    n_clusters, most = labels.max() + 1, max(shares.values())
    members = np.eye(n_clusters)[labels]
    relations = [
        (shares[name] / most, matrix, _edge_unit(matrix))
        for name, matrix in graph.relations.items()
        if shares[name]
    ]
    attributes = graph._attributes
    trust = np.array([shares[name] / most for name in graph.attribute_names])
    if attributes is not None and trust.any():
        redundancy = _redundancy(_category_evidence(attributes, trust, members), members)
        trust /= redundancy

    for _ in range(_MAX_STEPS):
        evidence = np.tile(np.log(members.mean(axis=0)), (len(members), 1))
        for share, matrix, unit in relations:
            evidence += share * _edge_evidence(matrix, unit, members)
        if attributes is not None and trust.any():
            evidence += _category_evidence(attributes, trust, members)
        step = (1 - _INERTIA) * (_softmax(evidence) - members)
        members += step
        if np.abs(step).sum() / 2 < _SETTLED * len(members):
            break
    refined = members.argmax(axis=1)
    return refined if np.bincount(refined, minlength=n_clusters).all() else labels


def _edge_unit(matrix: Matrix) -> float:
    """The weight that counts as one edge, so that the unit of the weights does not matter."""
    weights = matrix.data if sparse.issparse(matrix) else np.ravel(matrix)
    return float(weights @ weights / weights.sum())


def _edge_evidence(matrix: Matrix, unit: float, members: np.ndarray) -> np.ndarray:
    """The log-likelihood of each node's edges under each cluster."""
    n_clusters = members.shape[1]
    links = matrix @ members
    degrees = links @ np.ones(n_clusters)
    blocks = members.T @ links
    blocks += 1e-3 * blocks.mean()  # no link is impossible
    rates = blocks / blocks.sum(axis=1, keepdims=True)
    # The edges of a clique say one thing many times. Pearson's dispersion measures how many.
    squares = members.T @ (links**2 / np.where(degrees > 0, degrees, np.inf)[:, None])
    pearson = (squares / rates).sum() - degrees.sum()
    dispersion = pearson / (np.count_nonzero(degrees) * (n_clusters - 1))
    return links @ (np.log(rates).T / max(dispersion, unit))


def _category_evidence(
    attributes: Attributes, trust: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """The log-likelihood of each node's categories under each cluster."""
    counts = (
        attributes.sum_by_category(members) + 0.1 + 2 * attributes.sizes[:, None] / len(members)
    )
    totals = attributes.sum_by_attribute(counts)[attributes.owners]
    weights = trust[attributes.owners, None]
    # A node must not vouch for itself, which with rare categories would hold it where it is.
    own_part = members * attributes.sum_by_node(weights * (1 / counts - 1 / totals))
    return attributes.sum_by_node(weights * np.log(counts / totals)) - own_part


def _redundancy(evidence: np.ndarray, members: np.ndarray) -> float:
    """How much more the evidence varies within clusters than independent attributes' would."""
    centred = evidence - evidence.mean(axis=1, keepdims=True)
    means = members.T @ centred / members.sum(axis=0)[:, None]
    variance = ((centred - members @ means) ** 2).sum() / len(members)
    return max(variance / np.trace(means), 1.0) if np.trace(means) > 0 else 1.0


def _softmax(evidence: np.ndarray) -> np.ndarray:
    # By cluster, as numpy reduces along short rows slowly.
    odds = np.ascontiguousarray(evidence.T)
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    return (odds / odds.sum(axis=0)).T
