"""Whether a graph shows more structure than chance gives."""

from functools import reduce
from operator import add

import numpy as np

from brainmix.core._affinity import Affinity

_MARGIN, _FLAT_MARGIN = 1.05, 1.5
_FLAT_CUT = 0.9  # of NCut / (k - 1), which is 1 for clusters that ignore the graph
_LARGEST_SAMPLE = 500


def is_structureless(affinity: Affinity, eigenvalue: float, ncut: float, n_clusters: int) -> bool:
    """Judge by the leading eigenvalue, since chance alone gives a sparse graph a low NCut."""
    if not affinity.relations and np.count_nonzero(affinity.attribute_alphas) == 1:
        return False  # a lone attribute is its own partition
    is_flat = affinity.attributes is None and ncut / (n_clusters - 1) > _FLAT_CUT
    return eigenvalue < (_FLAT_MARGIN if is_flat else _MARGIN) * chance_eigenvalue(affinity)


def chance_eigenvalue(affinity: Affinity) -> float:
    """About the largest eigenvalue of the graph with its edges and categories shuffled."""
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
    """The mean squared length of a row of the normalised relations, less their constant part."""
    if not affinity.relations:
        return 0.0
    rows = slice(None, None, -(-affinity.n_nodes // _LARGEST_SAMPLE))
    weights = reduce(add, (alpha * matrix[rows] for alpha, matrix in affinity.relations))
    degrees = affinity.degrees
    others = degrees.sum() - degrees[rows]  # an empty diagonal is no noise
    lengths = weights**2 @ (1 / degrees) - weights.sum(axis=1) ** 2 / others
    return max(float(np.mean(lengths / degrees[rows])), 0.0)
