"""A raw connectivity matrix to a relation, or to a regional attribute."""

from dataclasses import dataclass

import numpy as np

from brainmix._cohort.stack import upper_triangle
from brainmix._inputs import is_symmetric


@dataclass(frozen=True)
class Symmetric:
    """A symmetric matrix with zeros on the diagonal and wherever it has no data."""

    values: np.ndarray
    present: np.ndarray  # regions with any data
    gaps: np.ndarray  # regions with data for only some of their edges
    mean: float  # over the edges that have data
    notes: list[str]


def symmetrize(raw: np.ndarray) -> Symmetric:
    values = np.array(raw, dtype=float, order="C")
    np.fill_diagonal(values, 0)
    if is_symmetric(values):  # and so finite: the usual case, which a large cohort wants fast
        values += values.T.copy()
        values *= 0.5
        present = np.any(values != 0, axis=1)
        n_edges = present.sum() * (present.sum() - 1)
        return Symmetric(values, present, present & False, values.sum() / max(n_edges, 1), [])
    values, notes = _reconcile_triangles(values)
    unknown = ~np.isfinite(values)
    values[unknown] = 0
    present = np.any(values, axis=1)
    unknown &= present
    unknown[~present] = False
    n_edges = present.sum() * (present.sum() - 1) - np.count_nonzero(unknown)
    return Symmetric(values, present, unknown.any(axis=1), values.sum() / max(n_edges, 1), notes)


def _reconcile_triangles(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    values[np.isinf(values)] = np.nan
    known = np.nan_to_num(values)
    for half, other in (np.triu, np.tril), (np.tril, np.triu):
        if half(known).any() and not other(known).any():
            return half(values) + half(values).T, ["triangular matrix mirrored"]
    # Averaging would give a region without a row half of its column.
    values[~known.any(axis=1)] = np.nan
    notes = [] if is_symmetric(known) else ["asymmetric matrix averaged with its transpose"]
    return (values + values.T) / 2, notes


def threshold(matrix: Symmetric, density: float, negatives: str) -> tuple[np.ndarray, list[str]]:
    """Keep the strongest edges, and return them with notes on what was done."""
    values, notes = matrix.values, []
    if values.min() < 0:
        absolute = negatives == "absolute"
        values = np.abs(values) if absolute else np.maximum(values, 0)
        notes.append(f"negative weights {'made absolute' if absolute else 'dropped'}")

    n_present = int(matrix.present.sum())
    wanted = max(round(density * n_present * (n_present - 1) / 2), 1)
    edges = values.take(upper_triangle(len(values)))
    if np.count_nonzero(edges > 0) <= wanted:
        return values, [*notes, f"all edges kept, as they are at most {density * 100:g}% of pairs"]

    cutoff = np.partition(edges, -wanted)[-wanted]
    keep = values >= cutoff
    notes.append(f"strongest {density * 100:g}% of possible edges kept")
    if np.count_nonzero(keep) > 2 * wanted:
        # Choosing among ties would make the graph depend on the order of the regions.
        notes.append("edges tied at the threshold all kept")
    cut_off = np.flatnonzero(~keep.any(axis=1))
    cut_off = cut_off[values[cut_off].any(axis=1)]
    if len(cut_off):
        # Without an edge, a region that has data would land in an arbitrary cluster.
        strongest = values[cut_off] == values[cut_off].max(axis=1, keepdims=True)
        keep[cut_off] |= strongest
        keep[:, cut_off] |= strongest.T
        notes.append("regions left without an edge kept their strongest one")
    return values * keep, notes


def edge_mean(measure: Symmetric) -> np.ndarray:
    """Average a measure over each region's existing edges; NaN for a region with none."""
    n_edges = np.count_nonzero(measure.values, axis=1)
    return measure.values.sum(axis=1) / np.where(n_edges, n_edges, np.nan)
