"""Embed a graph, cluster it at each k, and warn of a doubtful fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from math import ceil
from operator import add

import numpy as np

from brainmix._utils.arguments import check_choice, check_count
from brainmix._utils.messages import BrainmixError, Message, warning
from brainmix._utils.text import count
from brainmix.core._affinity import Affinity
from brainmix.core._assign import (
    Assignment,
    assign,
    kmeans_space,
    normalized_cut,
    numbered_by_size,
)
from brainmix.core._kmeans import kmeans_together
from brainmix.core._solvers import Spectrum, solve

# When a fit gets a warning.
_NO_GAP = 0.9  # of the leading eigenvalue
_MARGIN, _FLAT_MARGIN = 1.05, 1.5  # of the leading eigenvalue over a random graph's
_FLAT_CUT = 0.9  # of NCut / (k - 1), which is 1 for clusters that ignore the graph
_TOO_SPARSE = 0.85  # the eigenvalue that chance gives with about four edges a node
_LARGEST_SAMPLE = 500  # rows, from which that of a random graph is estimated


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
        self.widest = solve(
            self.linked,
            self._n_components(most),
            solver=method.solver,
            tol=method.tol,
            max_iter=method.max_iter,
            seed=method.seed,
            near=near,
        )
        self._scaled: dict[int, np.ndarray] = {}
        self._assignments: dict[int, Assignment] = {}
        self._cuts: dict[int, float] = {}

    def spectrum(self, k: int) -> Spectrum:
        """Return the dimensions of the embedding that k clusters use."""
        return self.widest.leading(self._n_components(k))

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
        """Return how much more the cluster after the k-th adds to NCut than the k-th did."""
        before = self.ncut(k - 1) if k > 2 else 0.0  # one cluster cuts nothing
        return self.ncut(k + 1) - 2 * self.ncut(k) + before

    def choose(self, candidates: list[int]) -> int:
        """Return the candidate at which NCut bends most sharply."""
        return max(candidates, key=self.bend) if len(candidates) > 1 else candidates[0]

    def warnings(
        self, k: int, candidates: list[int], has_structure: Callable[[], bool] = lambda: False
    ) -> list[Message]:
        """Return the reasons to doubt the partition into k clusters.

        `has_structure` is asked only if the graph itself shows none.
        """
        messages = []
        eigenvalues, most = self.widest.eigenvalues, candidates[-1]
        # k clusters give k - 1 large eigenvalues, so one more suggests more clusters.
        has_no_gap = len(eigenvalues) >= most and eigenvalues[most - 1] > _NO_GAP * eigenvalues[0]
        if not self.widest.converged:
            messages.append(
                f"Algorithm 1 did not converge in {len(self.widest.history)} steps. Raise max_iter "
                "or tol, or use solver='auto'."
            )
        elif _is_structureless(self.linked, eigenvalues[0], self.ncut(k), k):
            if not has_structure():
                messages.append(
                    f"The graph shows no clear cluster structure (NCut {self.ncut(k):.2f} for "
                    f"k = {k}): a random graph splits about as well. {_advice(self.linked)}"
                )
        elif len(candidates) > 1 and has_no_gap:
            messages.append(
                f"The graph seems to have more than {most} clusters, so the choice of k = {k} "
                f"means little. Try a wider range, such as 2 to {3 * most}."
            )
        if (n_found := self.labels(k).max() + 1) < k:
            messages.append(f"The embedding has room for only {n_found} of {k} clusters.")
        if n_isolated := self.linked.isolated.sum():
            messages.append(
                f"Nothing places {count(n_isolated, 'node')} without an edge or an attribute: "
                "their labels mean nothing."
            )
        return [warning(text) for text in messages]

    def _n_components(self, k: int) -> int:
        # k clusters need k - 1 dimensions. More guard against a small clique taking one of them.
        return self.method.n_components or min(3 * (k - 1), self.affinity.n_nodes - 1)


def cluster_together(searches: list[Search], k: int, n_init: int) -> None:
    """Run k-means for similar graphs at once, and keep the labels in each search.

    They have the same nodes, method and guess.
    """
    method, guess = searches[0].method, searches[0].guesses[k]
    points = np.array([kmeans_space(search.spectrum(k), k, method.scaling) for search in searches])
    partitions = kmeans_together(points, k, n_init, method.seed, guess)
    for search, labels in zip(searches, partitions, strict=True):
        search._scaled[k] = numbered_by_size(labels)


def cluster_candidates(asked: int | str | Iterable[int], n_nodes: int) -> list[int]:
    """Return the numbers of clusters that `n_clusters` stands for, rising."""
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
    """Return the numbers of clusters that a choice needs: a bend takes both of its neighbours."""
    if len(candidates) == 1:
        return candidates
    return sorted({k + step for k in candidates for step in (-1, 0, 1)} - {1})


def _is_structureless(affinity: Affinity, eigenvalue: float, ncut: float, n_clusters: int) -> bool:
    """Return whether a random graph would split about as well.

    The leading eigenvalue decides, since chance alone gives a sparse graph a low NCut.
    """
    if not affinity.relations and np.count_nonzero(affinity.attribute_alphas) == 1:
        return False  # a lone attribute is its own partition
    is_flat = affinity.attributes is None and ncut / (n_clusters - 1) > _FLAT_CUT
    return eigenvalue < (_FLAT_MARGIN if is_flat else _MARGIN) * _chance_eigenvalue(affinity)


def _chance_eigenvalue(affinity: Affinity) -> float:
    """Return about the largest eigenvalue of the graph with its edges and categories shuffled."""
    # The bound that is returned last peaks at 0.5, and would fall again beyond it.
    variance = min(_edge_variance(affinity), 0.5)
    spike = 0.0
    if affinity.attributes is not None:
        # The upper edge of the Marchenko-Pastur law, for independent attributes.
        alphas = affinity.attribute_alphas / affinity.degrees.mean()
        n_contrasts = np.count_nonzero(affinity.attributes.sizes) - len(alphas)
        spike = alphas.max() * (1 + np.sqrt(n_contrasts / affinity.n_nodes)) ** 2
    if spike**2 > variance:
        return spike + variance / spike
    return 2 * np.sqrt(variance * (1 - variance))  # the upper edge of the Kesten-McKay law


def _edge_variance(affinity: Affinity) -> float:
    """Return the mean squared length of a row of the normalised relations, less their constant."""
    if not affinity.relations:
        return 0.0
    rows = slice(None, None, ceil(affinity.n_nodes / _LARGEST_SAMPLE))
    weights = reduce(add, (alpha * matrix[rows] for alpha, matrix in affinity.relations))
    degrees = affinity.degrees
    others = degrees.sum() - degrees[rows]  # an empty diagonal is no noise
    lengths = weights**2 @ (1 / degrees) - weights.sum(axis=1) ** 2 / others
    return max(float(np.mean(lengths / degrees[rows])), 0.0)


def _advice(affinity: Affinity) -> str:
    """Return what to do about a graph that shows no cluster structure."""
    if len(affinity.relations) + np.count_nonzero(affinity.attribute_alphas) > 1:
        return "A modality of noise can drown the others: fit each relation alone, and see weights."
    if _chance_eigenvalue(affinity) > _TOO_SPARSE:
        return "It has too few edges a node to tell; for brains, raise the density."
    return "Do not interpret these clusters."
