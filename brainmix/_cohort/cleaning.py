"""Turn a raw connectivity matrix into symmetric, signed edges, with NaN for no data."""

import numpy as np

from brainmix._cohort.evidence import is_symmetric, nearly_equal, scrubbed
from brainmix._utils.edges import edge_ends, edge_matrix, known_edges, regions_with, triangles
from brainmix._utils.messages import BrainmixError, Message, gap, note
from brainmix._utils.text import listing

MIRRORED = note("triangular matrix mirrored", method="mirrored the triangular matrix")
SYMMETRIZED = note(
    "asymmetric matrix averaged with its transpose", method="averaged the matrix with its transpose"
)


def clean_edges(raw: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    """Return a matrix's edges, one for each pair of regions, and the steps taken."""
    upper, lower = triangles(raw)
    steps: list[Message] = []
    # The usual case, finite and symmetric, is kept fast for the sake of large cohorts.
    if nearly_equal(upper, lower):
        edges = (upper + lower) * 0.5
    else:
        matrix, steps = _reconcile_triangles(raw)
        edges = triangles(matrix)[0]
    present = regions_present(edges)
    if not present.all():
        edges[~_among(present)] = np.nan  # a row of zeros is no measurement
    return edges, steps


def _reconcile_triangles(raw: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    """Return a symmetric matrix, by mirroring a lone triangle or else averaging the two."""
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


def regions_present(edges: np.ndarray) -> np.ndarray:
    """Return a flag for each region that has any data."""
    return regions_with(np.abs(edges) > 0)


def _among(regions: np.ndarray) -> np.ndarray:
    """Return a flag for each edge that joins two of the flagged regions."""
    first, second = edge_ends(len(regions))
    return regions[first] & regions[second]


def find_gaps(edges: np.ndarray, names: np.ndarray) -> list[Message]:
    """Return a message on the regions without data, and one on those that lack some edges."""
    missing = np.isnan(edges)
    if not missing.any():
        return []
    present = regions_present(edges)
    partly_missing = regions_with(missing & _among(present))
    gaps = []
    if not present.all():
        absent = names[~present]
        gaps.append(gap(f"no data for {listing(absent)}", regions=absent))
    if partly_missing.any():
        partial = names[partly_missing]
        text = f"NaN or Inf, read as no data, in some edges of {listing(partial)}"
        gaps.append(gap(text, regions=partial))
    return gaps


def mean_edge(edges: np.ndarray) -> float:
    """Return the mean of the edges that have data, or 0 if none has."""
    known = known_edges(edges)
    return float(known.sum() / max(len(known), 1))


def mean_by_region(edges: np.ndarray) -> np.ndarray:
    """Return a measure's mean over each region's existing edges; NaN for a region with none."""
    values = edge_matrix(np.nan_to_num(edges))
    n_existing = np.count_nonzero(values, axis=1)
    return values.sum(axis=1) / np.where(n_existing, n_existing, np.nan)


def without_scrubbed(series: np.ndarray) -> tuple[np.ndarray, list[Message]]:
    """Return time series with NaN in each volume that was scrubbed."""
    if not (is_scrubbed := scrubbed(series)).any():
        return series, []
    step = note("volumes that are 0 in every region, or far below all others, left out as scrubbed")
    return np.where(is_scrubbed[:, None], np.nan, series), [step]
