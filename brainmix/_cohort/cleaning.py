"""Turn a raw connectivity matrix into symmetric, signed edges, with NaN for no data."""

import numpy as np

from brainmix._cohort.evidence import is_symmetric, nearly_equal, scrubbed
from brainmix._utils.edges import edge_ends, edge_matrix, regions_with, triangles
from brainmix._utils.messages import BrainmixError, Message, gap, note
from brainmix._utils.text import listing

MIRRORED = note("triangular matrix mirrored", method="mirrored the triangular matrix")
SYMMETRIZED = note(
    "asymmetric matrix averaged with its transpose", method="averaged the matrix with its transpose"
)


def clean_edges(raw: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    upper, lower = triangles(raw)
    steps: list[Message] = []
    if nearly_equal(upper, lower):  # and so finite: the usual case, which a large cohort wants fast
        edges = (upper + lower) * 0.5
    else:
        matrix, steps = _reconcile_triangles(raw)
        edges = triangles(matrix)[0]
    present = regions_present(edges)
    if not present.all():
        edges[~_among(present)] = np.nan  # a row of zeros is no measurement
    return edges, steps


def without_scrubbed(series: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    """Return time series with NaN in each volume that was scrubbed."""
    if not (is_scrubbed := scrubbed(series)).any():
        return series, []
    step = note("volumes that are 0 in every region, or far below all others, left out as scrubbed")
    return np.where(is_scrubbed[:, None], np.nan, series), [step]


def regions_present(edges: np.ndarray) -> np.ndarray:
    """The regions that have any data."""
    return regions_with(np.abs(edges) > 0)


def find_gaps(edges: np.ndarray, names: np.ndarray) -> list[Message]:
    missing = np.isnan(edges)
    if not missing.any():
        return []
    present = regions_present(edges)
    partly_missing = regions_with(missing & _among(present))
    gaps = []
    if not present.all():
        gaps.append(gap(f"no data for {listing(names[~present])}", regions=names[~present]))
    if partly_missing.any():
        lack = gap(
            f"NaN or Inf, read as no data, in some edges of {listing(names[partly_missing])}",
            regions=names[partly_missing],
        )
        gaps.append(lack)
    return gaps


def mean_edge(edges: np.ndarray) -> float:
    known = edges[~np.isnan(edges)] if np.isnan(edges.sum()) else edges
    return float(known.sum() / max(len(known), 1))


def mean_by_region(edges: np.ndarray) -> np.ndarray:
    """Average a measure over each region's existing edges; NaN for a region with none."""
    values = edge_matrix(np.nan_to_num(edges))
    n_existing = np.count_nonzero(values, axis=1)
    return values.sum(axis=1) / np.where(n_existing, n_existing, np.nan)


def _among(regions: np.ndarray) -> np.ndarray:
    """Which edges join two of the flagged regions."""
    first, second = edge_ends(len(regions))
    return regions[first] & regions[second]


def _reconcile_triangles(raw: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    values = np.where(np.isinf(raw), np.nan, raw).astype(float)
    np.fill_diagonal(values, 0)
    known = np.nan_to_num(values)
    for half, other in (np.triu, np.tril), (np.tril, np.triu):
        if half(known).any() and not other(known).any():
            return half(values) + half(values).T, [MIRRORED]
    if known.any() and nearly_equal(known, -known.T):
        raise BrainmixError(
            "the matrix is antisymmetric, as net directed flow is, so it cancels with its "
            "transpose. brainmix needs undirected strengths: give the absolute values."
        )
    # Averaging would give a region without a row half of its column.
    values[~known.any(axis=1)] = np.nan
    steps = [] if is_symmetric(known) else [SYMMETRIZED]
    return (values + values.T) / 2, steps
