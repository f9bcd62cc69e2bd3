"""All modalities of a graph as one weighted adjacency matrix W, which is seldom formed.

The last two functions are for small dense matrices, such as a brain's, that are formed anyway.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
import pandas as pd

from brainmix.core._attributes import Attributes
from brainmix.core._graph import MultiGraph, checked_weights, divide_weight
from brainmix.core._relations import Matrix, in_single_precision, times

_MOST_TO_ADD_UP = 200_000  # stored values in a relation


@dataclass(frozen=True, eq=False)
class Affinity:
    """W = sum of alpha_r W_r + sum of alpha_j G_j (G_j' G_j)^-1 G_j' + a uniform link."""

    n_nodes: int
    relations: list[tuple[float, Matrix]]  # Each with its alpha.
    attributes: Attributes | None = None
    attribute_alphas: np.ndarray = field(default_factory=lambda: np.zeros(0))
    uniform_link: float = 0.0
    alphas: pd.Series | None = None  # Of every modality, by name.

    @classmethod
    def of(cls, graph: MultiGraph, weights: Mapping[str, float] | None = None) -> "Affinity":
        """Return a graph's affinity, where each modality has its share of a mean degree of 1."""
        attributes = graph._attributes
        totals = [matrix.sum() for matrix in graph.relations.values()]
        if attributes is not None:
            totals.extend(attributes.sum_by_attribute(attributes.sizes))
        shares = pd.Series(modality_shares(graph, weights), name="alpha")
        alphas = graph.n_nodes * shares / totals
        of_relations, of_attributes = np.split(alphas.to_numpy(), [len(graph.relations)])
        weighted = zip(of_relations, graph.relations.values(), strict=True)
        relations = [(alpha, matrix) for alpha, matrix in weighted if alpha]
        if not of_attributes.any():
            attributes = None
        return cls(graph.n_nodes, relations, attributes, of_attributes, alphas=alphas)

    @classmethod
    def of_matrix(cls, matrix: np.ndarray) -> "Affinity":
        """Return the affinity of one matrix that is known to be valid, with its diagonal."""
        return cls(len(matrix), [(len(matrix) / matrix.sum(), matrix)])

    def regularized(self, regularization: float) -> "Affinity":
        """Return a copy whose uniform link adds this fraction of the mean degree to each node."""
        return replace(self, uniform_link=regularization / self.n_nodes)

    def approximate(self) -> "Affinity":
        """Return a copy in single precision, whose products are faster."""
        # Scaled first, as single precision cannot hold every unit of weight.
        terms = [(1.0, in_single_precision(matrix, alpha)) for alpha, matrix in self.relations]
        return replace(self, relations=terms)

    @cached_property
    def lowest_eigenvalue(self) -> float:
        """A lower bound for D^-1 W. Only the relations' terms have negative eigenvalues."""
        return -float(np.max(self._relation_degrees / self.degrees))

    @cached_property
    def degrees(self) -> np.ndarray:
        ones = np.ones((self.n_nodes, 1))
        of_attributes = np.ravel(ones * self._attribute_product(ones))
        return self._relation_degrees + of_attributes + self.uniform_link * self.n_nodes

    @cached_property
    def isolated(self) -> np.ndarray:
        """Flags for the nodes that have nothing but the uniform link."""
        return self.degrees <= self.uniform_link * self.n_nodes

    @property
    def _relation_degrees(self) -> np.ndarray | float:
        return sum(alpha * matrix.sum(axis=1) for alpha, matrix in self.relations)

    def __matmul__(self, values: np.ndarray) -> np.ndarray:
        product = self._attribute_product(values) + self.uniform_link * values.sum(axis=0)
        for alpha, matrix in self._terms:
            product = product + alpha * times(matrix, values)
        return product

    @cached_property
    def _terms(self) -> list[tuple[float, Matrix]]:
        """The relations, added up if they are so sparse that a product's overhead would count."""
        is_large = any(matrix.size > _MOST_TO_ADD_UP for _, matrix in self.relations)
        if len(self.relations) < 2 or is_large:
            return self.relations
        return [(1.0, reduce(add, (alpha * matrix for alpha, matrix in self.relations)))]

    def _attribute_product(self, values: np.ndarray) -> np.ndarray | float:
        """Return the attributes' part of W @ values, without forming their dense matrices."""
        if self.attributes is None:
            return 0.0
        alphas = self.attribute_alphas[self.attributes.owners, None]
        return self.attributes.sum_by_node(alphas * self.attributes.mean_by_category(values))

    def toarray(self) -> np.ndarray:
        matrix = np.full((self.n_nodes, self.n_nodes), self.uniform_link)
        for alpha, relation in self.relations:
            matrix += alpha * (relation if isinstance(relation, np.ndarray) else relation.toarray())
        if self.attributes is not None:
            matrix += self._attribute_product(np.eye(self.n_nodes))
        return matrix

    def objective(self, embedding: np.ndarray, eigenvalues: np.ndarray) -> float:
        """Return the paper's Eq. 1 at a solution: tr(O' (D - W) O), less the uniform link."""
        spread = self.n_nodes * np.vdot(embedding, embedding) - np.sum(embedding.sum(axis=0) ** 2)
        # With W o = lambda D o and O' D O = I, the trace is the sum of 1 - lambda.
        return float(np.sum(1 - eigenvalues) - self.uniform_link * spread)


def modality_shares(graph: MultiGraph, weights: Mapping[str, float] | None) -> dict[str, float]:
    """Return each modality's fraction of the total weight, relations first."""
    names = [*graph.relations, *graph.attribute_names]
    return divide_weight(1, names, graph.weights | checked_weights(weights, names))


def category_operator(codes: np.ndarray) -> np.ndarray:
    """Return G (G'G)^-1 G' for one attribute's indicator matrix G, with a total weight of 1.

    A code of -1 is a missing value.
    """
    codes = codes.astype(np.intp)
    known = codes >= 0
    sizes = np.bincount(codes + 1)[codes + 1]
    return np.equal.outer(codes, codes) * (known / sizes / max(known.sum(), 1))


def normalize(matrices: np.ndarray, regularization: float) -> np.ndarray:
    """Return D^-1/2 W D^-1/2, less its trivial component, in place of each W of a stack.

    `regularization` first links all nodes, by that share of the mean degree.
    """
    n_nodes = matrices.shape[-1]
    degrees = matrices @ np.ones(n_nodes, dtype=matrices.dtype)
    lift = regularization * degrees.mean(axis=-1, keepdims=True)
    # A mean that is adjusted for covariates can have negative weights, and so a negative degree.
    roots = np.sqrt(degrees.clip(min=0) + lift)
    scale = 1 / roots
    matrices *= scale[..., :, None]
    matrices *= scale[..., None, :]
    # The uniform link and the trivial component are both of rank one.
    link = scale * lift / n_nodes
    trivial = roots / np.vecdot(roots, roots)[..., None]
    matrices += np.stack([link, -trivial], axis=-1) @ np.stack([scale, roots], axis=-2)
    return matrices
