"""What to know before trusting a fit."""

import numpy as np

from brainmix._messages import Fact, doubt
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
