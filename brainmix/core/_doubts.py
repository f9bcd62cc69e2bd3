"""What to know before trusting a fit."""

import numpy as np

from brainmix._text import count
from brainmix.core._affinity import Affinity
from brainmix.core._noise import chance_eigenvalue, is_structureless
from brainmix.core._solvers import Spectrum

_NO_GAP = 0.9  # of the leading eigenvalue
_TOO_SPARSE = 0.85  # what chance gives with about four edges a node


def fit_doubts(
    affinity: Affinity,
    spectrum: Spectrum,
    ncut: float,
    k: int,
    candidates: list[int],
    labels: np.ndarray,
) -> list[str]:
    doubts, values, most = [], spectrum.eigenvalues, candidates[-1]
    if not spectrum.converged:
        doubts.append(
            f"Algorithm 1 did not converge in {len(spectrum.history)} steps. Raise max_iter or "
            "tol, or use solver='auto'."
        )
    elif is_structureless(affinity, values[0], ncut, k):
        doubts.append(
            f"The graph shows no clear cluster structure (NCut {ncut:.2f} for k = {k}): a random "
            f"graph splits about as well. {_advice(affinity)}"
        )
    elif len(candidates) > 1 and len(values) >= most and values[most - 1] > _NO_GAP * values[0]:
        doubts.append(
            f"The graph seems to have more than {most} clusters, so the choice of k = {k} means "
            f"little. Try a wider range, such as 2 to {3 * most}."
        )
    if labels.max() + 1 < k:
        doubts.append(f"The embedding has room for only {labels.max() + 1} of {k} clusters.")
    if n_isolated := int(affinity.isolated.sum()):
        doubts.append(
            f"Nothing places {count(n_isolated, 'node')} without an edge or an attribute: their "
            "labels mean nothing."
        )
    return doubts


def _advice(affinity: Affinity) -> str:
    if len(affinity.relations) + np.count_nonzero(affinity.attribute_alphas) > 1:
        return "A modality of noise can drown the others: fit each relation alone, and see weights."
    if chance_eigenvalue(affinity) > _TOO_SPARSE:
        return "It has too few edges a node to tell; for brains, raise the density."
    return "Do not interpret these clusters."
