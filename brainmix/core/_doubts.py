"""Warnings about a fit, such as that the graph has no more structure than a random one."""

from collections.abc import Callable
from functools import reduce
from operator import add

import numpy as np

from brainmix._utils.messages import Message, warning
from brainmix._utils.text import count
from brainmix.core._affinity import Affinity
from brainmix.core._solvers import Spectrum

_NO_GAP = 0.9  # of the leading eigenvalue
_TOO_SPARSE = 0.85  # what chance gives with about four edges a node
_MARGIN, _FLAT_MARGIN = 1.05, 1.5
_FLAT_CUT = 0.9  # of NCut / (k - 1), which is 1 for clusters that ignore the graph
_LARGEST_SAMPLE = 500


def fit_warnings(
    affinity: Affinity,
    spectrum: Spectrum,
    ncut: float,
    k: int,
    candidates: list[int],
    labels: np.ndarray,
    has_structure: Callable[[], bool],
) -> list[Message]:
    """Return the warnings. `has_structure` is asked only if the graph itself shows none."""
    messages = []
    values, most = spectrum.eigenvalues, candidates[-1]
    has_no_gap = len(values) >= most and values[most - 1] > _NO_GAP * values[0]
    if not spectrum.converged:
        caution = warning(
            f"Algorithm 1 did not converge in {len(spectrum.history)} steps. Raise max_iter or "
            "tol, or use solver='auto'."
        )
        messages.append(caution)
    elif is_structureless(affinity, values[0], ncut, k):
        if not has_structure():
            messages.append(_no_structure(affinity, ncut, k))
    elif len(candidates) > 1 and has_no_gap:
        caution = warning(
            f"The graph seems to have more than {most} clusters, so the choice of k = {k} means "
            f"little. Try a wider range, such as 2 to {3 * most}."
        )
        messages.append(caution)
    if labels.max() + 1 < k:
        caution = warning(f"The embedding has room for only {labels.max() + 1} of {k} clusters.")
        messages.append(caution)
    if affinity.isolated.any():
        caution = warning(
            f"Nothing places {count(affinity.isolated.sum(), 'node')} without an edge or an "
            "attribute: their labels mean nothing."
        )
        messages.append(caution)
    return messages


def _no_structure(affinity: Affinity, ncut: float, k: int) -> Message:
    advice = "Do not interpret these clusters."
    if len(affinity.relations) + np.count_nonzero(affinity.attribute_alphas) > 1:
        advice = (
            "A modality of noise can drown the others: fit each relation alone, and see weights."
        )
    elif chance_eigenvalue(affinity) > _TOO_SPARSE:
        advice = "It has too few edges a node to tell; for brains, raise the density."
    return warning(
        f"The graph shows no clear cluster structure (NCut {ncut:.2f} for k = {k}): a random graph "
        f"splits about as well. {advice}"
    )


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
