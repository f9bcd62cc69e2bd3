"""A raw connectivity matrix to a relation, or to a regional attribute."""

from dataclasses import dataclass

import numpy as np

from brainmix._cohort.stack import positions, regions_with, triangles, unpack
from brainmix._inputs import is_symmetric, nearly_equal


@dataclass(frozen=True)
class Symmetric:
    """A packed symmetric matrix, with zeros on the diagonal and wherever it has no data."""

    values: np.ndarray
    present: np.ndarray  # regions with any data
    gaps: np.ndarray  # regions with data for only some of their edges
    mean: float  # over the edges that have data
    notes: list[str]


def symmetrize(raw: np.ndarray) -> Symmetric:
    upper, lower = triangles(raw)
    if nearly_equal(upper, lower):  # and so finite: the usual case, which a large cohort wants fast
        values = (upper + lower) * 0.5
        present = regions_with(values != 0)
        return Symmetric(values, present, present & False, _mean(values, present, 0), [])
    matrix, notes = _reconcile_triangles(raw)
    values = np.nan_to_num(triangles(matrix)[0])
    present = regions_with(values != 0)
    unknown = np.isnan(matrix) & present & present[:, None]
    mean = _mean(values, present, unknown.sum() // 2)
    return Symmetric(values, present, unknown.any(axis=1), mean, notes)


def _mean(values: np.ndarray, present: np.ndarray, n_unknown: int) -> float:
    n_present = np.count_nonzero(present)
    return values.sum() / max(n_present * (n_present - 1) / 2 - n_unknown, 1)


def _reconcile_triangles(raw: np.ndarray) -> tuple[np.ndarray, list[str]]:
    values = np.where(np.isinf(raw), np.nan, raw).astype(float)
    np.fill_diagonal(values, 0)
    known = np.nan_to_num(values)
    for half, other in (np.triu, np.tril), (np.tril, np.triu):
        if half(known).any() and not other(known).any():
            return half(values) + half(values).T, ["triangular matrix mirrored"]
    # Averaging would give a region without a row half of its column.
    values[~known.any(axis=1)] = np.nan
    notes = [] if is_symmetric(known) else ["asymmetric matrix averaged with its transpose"]
    return (values + values.T) / 2, notes


def threshold(
    matrix: Symmetric, density: float, negatives: str
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the strongest edges, packed; the regions that have one; and what was done."""
    values, notes = matrix.values, []
    if values.min() < 0:
        absolute = negatives == "absolute"
        values = np.abs(values) if absolute else values
        notes.append(f"negative weights {'made absolute' if absolute else 'dropped'}")

    n_present = np.count_nonzero(matrix.present)
    wanted = max(round(density * n_present * (n_present - 1) / 2), 1)
    positive = values > 0
    if np.count_nonzero(positive) <= wanted:
        notes.append(f"all edges kept, as they are at most {density * 100:g}% of pairs")
        return np.maximum(values, 0), regions_with(positive), notes

    keep = values >= np.partition(values, -wanted)[-wanted]
    notes.append(f"strongest {density * 100:g}% of possible edges kept")
    if np.count_nonzero(keep) > wanted:
        # Choosing among ties would make the graph depend on the order of the regions.
        notes.append("edges tied at the threshold all kept")
    linked = regions_with(keep)
    if not linked.all() and (cut_off := regions_with(positive) & ~linked).any():
        # Without an edge, a region that has data would land in an arbitrary cluster.
        rows = positions(len(linked))[cut_off]
        keep[rows[values[rows] == values[rows].max(axis=1, keepdims=True)]] = True
        linked |= cut_off
        notes.append("regions left without an edge kept their strongest one")
    return values * keep, linked, notes


def edge_mean(measure: Symmetric) -> np.ndarray:
    """Average a measure over each region's existing edges; NaN for a region with none."""
    values = unpack(measure.values)
    n_edges = np.count_nonzero(values, axis=1)
    return values.sum(axis=1) / np.where(n_edges, n_edges, np.nan)
