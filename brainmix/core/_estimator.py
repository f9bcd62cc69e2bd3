"""The SpectralMix estimator."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin

from brainmix._errors import BrainmixError, BrainmixWarning
from brainmix.core._affinity import Affinity
from brainmix.core._checks import check_count
from brainmix.core._cuts import elbow, normalized_cut
from brainmix.core._explain import category_positions
from brainmix.core._graph import MultiGraph, as_graph
from brainmix.core._kmeans import kmeans
from brainmix.core._solvers import Spectrum, solve


class SpectralMix(ClusterMixin, BaseEstimator):
    """Cluster the nodes of an attributed multi-relational graph."""

    def __init__(
        self,
        n_clusters: int | str | Iterable[int] = "auto",
        *,
        n_components: int | None = None,
        weights: Mapping[str, float] | None = None,
        regularization: float = 0.05,
        solver: str = "auto",
        tol: float = 1e-4,
        max_iter: int = 1000,
        n_init: int = 20,
        random_state: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_components = n_components
        self.weights = weights
        self.regularization = regularization
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Embed and cluster a graph."""
        graph = as_graph(X)
        affinity = Affinity.of(graph, self.weights)
        candidates = self._candidates(graph.n_nodes)
        seed = int(np.random.default_rng(self.random_state).integers(2**32))
        sizes = candidates
        if len(candidates) > 1:
            sizes = sorted({k + step for k in candidates for step in (-1, 0, 1)} - {1})
        spectrum = self._embed(affinity, sizes[-1], seed)
        labels = {k: self._assign(spectrum, k, seed) for k in sizes}
        curve = {k: normalized_cut(affinity, labels[k]) for k in sizes}
        k = elbow(curve, candidates) if len(candidates) > 1 else candidates[0]
        width = self._width(k, graph.n_nodes)
        self.n_clusters_ = k
        self.labels_ = labels[k]
        self.embedding_ = spectrum.embedding[:, :width]
        self.eigenvalues_ = spectrum.eigenvalues[:width]
        self.category_embedding_ = category_positions(graph, self.embedding_)
        self.objective_ = affinity.objective(self.embedding_)
        self.ncut_curve_ = pd.Series(curve, name="ncut").rename_axis("k")
        if curve[k] / (k - 1) > 0.9:
            warnings.warn("The graph shows no cluster structure.", BrainmixWarning, stacklevel=2)
        return self

    def _candidates(self, n_nodes: int) -> list[int]:
        asked = self.n_clusters
        if isinstance(asked, str):
            asked = range(2, min(6, n_nodes - 2) + 1)
        values = asked if isinstance(asked, Iterable) else [asked]
        candidates = sorted({check_count("n_clusters", k, 2) for k in values})
        if not candidates or candidates[-1] >= n_nodes:
            raise BrainmixError(f"n_clusters={self.n_clusters} is too many for {n_nodes} nodes.")
        return candidates

    def _width(self, n_clusters: int, n_nodes: int) -> int:
        return self.n_components or min(3 * n_clusters, n_nodes - 1)

    def _embed(self, affinity: Affinity, n_clusters: int, seed: int) -> Spectrum:
        width = self._width(n_clusters, affinity.n_nodes)
        linked = affinity.regularized(self.regularization)
        return solve(linked, width, self.solver, self.tol, self.max_iter, seed)

    def _assign(self, spectrum: Spectrum, n_clusters: int, seed: int) -> np.ndarray:
        width = self._width(n_clusters, len(spectrum.embedding))
        points = spectrum.embedding[:, :width] * np.maximum(spectrum.eigenvalues[:width], 0)
        points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
        labels = kmeans(points, n_clusters, self.n_init, seed)
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]


def partition(matrix: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """The labels of a default fit of `matrix`, diagonal included, and nothing else."""
    model = SpectralMix(n_clusters)
    affinity = Affinity.of(MultiGraph(matrix, self_loops=True))
    seed = int(np.random.default_rng(seed).integers(2**32))
    return model._assign(model._embed(affinity, n_clusters, seed), n_clusters, seed)
