"""Warnings about a fit, such as that the graph has no more structure than a random one."""

from functools import reduce
from operator import add

import numpy as np

from brainmix._utils.messages import Fact, doubt
from brainmix.core._affinity import Affinity
from brainmix.core._solvers import Spectrum

_NO_GAP = 0.9  # of the leading eigenvalue
_TOO_SPARSE = 0.85  # what chance gives with about four edges a node
_MARGIN, _FLAT_MARGIN = 1.05, 1.5
_FLAT_CUT = 0.9  # of NCut / (k - 1), which is 1 for clusters that ignore the graph
_LARGEST_SAMPLE = 500


def fit_doubts(
    affinity: Affinity,
    spectrum: Spectrum,
    ncut: float,
    k: int,
    candidates: list[int],
    labels: np.ndarray,
) -> list[Fact]:
    doubts = []
    values, most = spectrum.eigenvalues, candidates[-1]
    has_no_gap = len(values) >= most and values[most - 1] > _NO_GAP * values[0]
    if not spectrum.converged:
        doubts.append(doubt("not_converged", n_steps=len(spectrum.history)))
    elif is_structureless(affinity, values[0], ncut, k):
        doubts.append(_no_structure(affinity, ncut=ncut, k=k))
    elif len(candidates) > 1 and has_no_gap:
        doubts.append(doubt("more_clusters", most=most, k=k, wider=3 * most))
    if labels.max() + 1 < k:
        doubts.append(doubt("fewer_clusters", found=labels.max() + 1, k=k))
    if affinity.isolated.any():
        doubts.append(doubt("isolated_nodes", n=affinity.isolated.sum()))
    return doubts


def _no_structure(affinity: Affinity, **values: float) -> Fact:
    if len(affinity.relations) + np.count_nonzero(affinity.attribute_alphas) > 1:
        return doubt("no_structure_in_mixture", **values)
    if chance_eigenvalue(affinity) > _TOO_SPARSE:
        return doubt("no_structure_in_sparse", **values)
    return doubt("no_structure", **values)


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
