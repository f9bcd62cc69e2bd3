"""Improve a partition by letting each modality count as much as it tells the clusters apart.

The embedding weighs modalities by their size alone. This is expectation-maximisation of a block
model: in each relation, a node's edges fall among the clusters as its own cluster's do, and each
cluster has its own frequencies of the categories.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from brainmix.core._attributes import Attributes
from brainmix.core._graph import MultiGraph
from brainmix.core._relations import Matrix, times

_MAX_STEPS = 30
_INERTIA = 0.2  # all nodes move at once, so two neighbours could swap places for ever
_SMALLEST_MOVE = 0.02  # of a node's membership; most nodes soon rest, and then cost nothing
_LEAST_KEPT = 1 / 3  # of a cluster's size
_SETTLED = 0.02  # the share of nodes that may still be moving at the end


def refine(graph: MultiGraph, shares: Mapping[str, float], labels: np.ndarray) -> np.ndarray:
    """Return better labels, or the same ones if a cluster would collapse."""
    n_clusters = labels.max() + 1
    most = max(shares.values())
    members = np.eye(n_clusters)[labels]
    modalities: list[_Edges | _Categories] = [
        _Edges(matrix, shares[name] / most, members)
        for name, matrix in graph.relations.items()
        if shares[name]
    ]
    weights = np.array([shares[name] / most for name in graph.attribute_names])
    if graph._attributes is not None and weights.any():
        modalities.append(_Categories(graph._attributes, weights, members))

    for _ in range(_MAX_STEPS):
        prior = np.log(np.ones(len(members)) @ members)
        evidence = sum((modality.evidence(members) for modality in modalities), prior)
        step = (1 - _INERTIA) * (_softmax(evidence) - members)
        moving = np.flatnonzero(np.abs(step) @ np.ones(n_clusters) > 2 * _SMALLEST_MOVE)
        step = step[moving]
        members[moving] += step
        if len(moving) <= _SETTLED * len(members):
            break
        for modality in modalities:
            modality.move(moving, step)
    refined = members.argmax(axis=1)
    # Where the evidence is weak, as with a few huge weights, the largest cluster swallows the rest.
    kept = np.bincount(refined, minlength=n_clusters) / np.bincount(labels)
    return refined if kept.min() >= _LEAST_KEPT else labels


class _Edges:
    """What one relation says: the log-likelihood of each node's edges under each cluster."""

    def __init__(self, matrix: Matrix, weight: float, members: np.ndarray) -> None:
        self.matrix = matrix
        self.weight = weight
        self.links = times(matrix, members)  # from each node to each cluster
        self.degrees = self.links @ np.ones(members.shape[1])
        edges = matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data
        self.one_edge = edges @ edges / self.degrees.sum()  # a typical edge's weight

    def move(self, nodes: np.ndarray, step: np.ndarray) -> None:
        """Update the links to each cluster, after these nodes' memberships changed by `step`."""
        self.links += self.matrix[nodes].T @ step

    def evidence(self, members: np.ndarray) -> np.ndarray:
        blocks = members.T @ self.links
        blocks += 1e-3 * blocks.mean()  # no link is impossible
        rates = blocks / blocks.sum(axis=1, keepdims=True)
        # The edges of a clique say one thing many times. Pearson's dispersion measures how many.
        linked = self.degrees > 0
        squares = (members.T / np.where(linked, self.degrees, np.inf)) @ self.links**2
        pearson = (squares / rates).sum() - self.degrees.sum()
        dispersion = max(pearson / (linked.sum() * (len(rates) - 1)), self.one_edge)
        return self.links @ (self.weight / dispersion * np.log(rates).T)


class _Categories:
    """What the attributes say: the log-likelihood of each node's categories under each cluster."""

    def __init__(self, attributes: Attributes, weights: np.ndarray, members: np.ndarray) -> None:
        self.attributes = attributes
        self.weights = weights[attributes.owners, None]
        # Pseudo-counts, so that no category is impossible in any cluster.
        smoothing = 0.1 + 2 * attributes.sizes[:, None] / len(members)
        self.counts = attributes.sum_by_category(members) + smoothing
        self.redundancy = 1.0  # until it is measured, on the evidence without it
        self.redundancy = _redundancy(self.evidence(members), members)

    def move(self, nodes: np.ndarray, step: np.ndarray) -> None:
        """Update each cluster's counts, after these nodes' memberships changed by `step`."""
        moved = replace(self.attributes, stored=self.attributes.stored[nodes])
        self.counts += moved.sum_by_category(step)

    def evidence(self, members: np.ndarray) -> np.ndarray:
        totals = self.attributes.sum_by_attribute(self.counts)[self.attributes.owners]
        terms = np.hstack([np.log(self.counts / totals), 1 / self.counts - 1 / totals])
        likelihood, from_itself = np.hsplit(self.attributes.sum_by_node(self.weights * terms), 2)
        # A node must not vouch for itself, which with rare categories would hold it where it is.
        return (likelihood - members * from_itself) / self.redundancy


def _redundancy(evidence: np.ndarray, members: np.ndarray) -> float:
    """Return how much more the evidence varies within clusters than independent attributes'."""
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
