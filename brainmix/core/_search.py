"""Embed a graph and cluster it at each k. The estimator and every analysis use this."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from brainmix._utils.arguments import check_choice, check_count
from brainmix._utils.messages import BrainmixError, Message
from brainmix.core._affinity import Affinity
from brainmix.core._assign import (
    Assignment,
    assign,
    default_components,
    kmeans_space,
    numbered_by_size,
)
from brainmix.core._cuts import bend, normalized_cut
from brainmix.core._doubts import fit_warnings
from brainmix.core._kmeans import kmeans_together
from brainmix.core._solvers import Spectrum, solve


@dataclass(frozen=True, kw_only=True)
class Method:
    """The settings of `SpectralMix` that decide a partition before any refinement."""

    seed: int
    n_components: int | None = None
    regularization: float = 0.05
    scaling: str = "diffusion"
    solver: str = "auto"
    tol: float | None = None
    max_iter: int = 2000
    n_init: int = 20


class Search:
    """One embedding of a graph, and its partition into any number of clusters up to `most`.

    `guesses` has, for some numbers of clusters, labels from which k-means also starts. `near` is
    the embedding of a similar graph, which makes this one quicker and approximate.
    """

    def __init__(
        self,
        graph: Affinity | np.ndarray,
        most: int,
        method: Method,
        guesses: Mapping[int, np.ndarray] | None = None,
        near: np.ndarray | None = None,
    ) -> None:
        self.method = method
        self.guesses = guesses or {}
        self.affinity = graph if isinstance(graph, Affinity) else Affinity.of_matrix(graph)
        self.linked = self.affinity.regularized(method.regularization)
        solving = method.solver, method.tol, method.max_iter, method.seed, near
        self.widest = solve(self.linked, self._width(most), *solving)
        self._scaled: dict[int, np.ndarray] = {}
        self._assignments: dict[int, Assignment] = {}
        self._cuts: dict[int, float] = {}

    def spectrum(self, k: int) -> Spectrum:
        return self.widest.leading(self._width(k))

    def assignment(self, k: int) -> Assignment:
        if k not in self._assignments:
            method = self.method
            self._assignments[k] = assign(
                self.linked,
                self.spectrum(k),
                k,
                method.scaling,
                method.n_init,
                method.seed,
                self.guesses.get(k),
                self._scaled.get(k),
            )
        return self._assignments[k]

    def labels(self, k: int) -> np.ndarray:
        return self.assignment(k).labels

    def ncut(self, k: int) -> float:
        if k not in self._cuts:
            self._cuts[k] = normalized_cut(self.affinity, self.labels(k), k)
        return self._cuts[k]

    def bend(self, k: int) -> float:
        return bend(self.ncut, k)

    def choose(self, candidates: list[int]) -> int:
        """The candidate at which NCut bends most sharply."""
        return max(candidates, key=self.bend) if len(candidates) > 1 else candidates[0]

    def warnings(
        self, k: int, candidates: list[int], has_structure: Callable[[], bool] = lambda: False
    ) -> list[Message]:
        fit = self.linked, self.widest, self.ncut(k), k, candidates, self.labels(k)
        return fit_warnings(*fit, has_structure)

    def _width(self, k: int) -> int:
        return self.method.n_components or default_components(k, self.affinity.n_nodes)


def cluster_together(searches: list[Search], k: int, n_init: int) -> None:
    """Run k-means for similar graphs at once. They have the same nodes, method and guess."""
    method, guess = searches[0].method, searches[0].guesses[k]
    points = np.array([kmeans_space(search.spectrum(k), k, method.scaling) for search in searches])
    for search, labels in zip(
        searches, kmeans_together(points, k, n_init, method.seed, guess), strict=True
    ):
        search._scaled[k] = numbered_by_size(labels)


def cluster_candidates(asked: int | str | Iterable[int], n_nodes: int) -> list[int]:
    """The numbers of clusters that `n_clusters` stands for, rising."""
    if isinstance(asked, str):
        check_choice("n_clusters, unless it is a number or a range,", asked, ["auto"])
        asked = range(2, max(min(6, n_nodes - 2), 2) + 1)
    values = asked if isinstance(asked, Iterable) else [asked]
    # More values than nodes must hold one that is too large, and a range may be endless.
    candidates = sorted({check_count("n_clusters (-k)", k, 2) for k in islice(values, n_nodes)})
    if not candidates:
        raise BrainmixError(f"n_clusters={asked} holds no number of clusters to try.")
    most = n_nodes - min(len(candidates), 2)
    if candidates[-1] > most:
        raise BrainmixError(
            f"k = {candidates[-1]} clusters are too many for {n_nodes} nodes: "
            f"ask for at most {most}."
        )
    return candidates


def with_neighbours(candidates: list[int]) -> list[int]:
    """The numbers of clusters that a choice needs: a bend takes both of its neighbours."""
    if len(candidates) == 1:
        return candidates
    return sorted({k + step for k in candidates for step in (-1, 0, 1)} - {1})
