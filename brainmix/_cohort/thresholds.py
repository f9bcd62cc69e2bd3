"""A subject's signed edges to the strongest few, which make their graph."""

import numpy as np

from brainmix._arrays import edge_matrix, edge_numbers, n_edges, regions_with, triangles
from brainmix._cohort.cleaning import regions_present
from brainmix._cohort.settings import GraphSettings
from brainmix._messages import Fact, note


def strongest_edges(edges: np.ndarray, settings: GraphSettings) -> tuple[np.ndarray, list[Fact]]:
    """Return the edges with 0 for each that is not kept, and what was done."""
    steps = []
    if (edges < 0).any():
        is_absolute = settings.negatives == "absolute"
        steps.append(note("negatives_absolute" if is_absolute else "negatives_dropped"))
    strengths = np.fmax(np.abs(edges) if settings.negatives == "absolute" else edges, 0)
    choose = _strongest_by_region if settings.threshold == "regional" else _strongest_overall
    kept, thresholding = choose(strengths, regions_present(edges), settings.density)
    return kept, steps + thresholding


def _strongest_overall(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Fact]]:
    wanted = max(round(density * n_edges(int(present.sum()))), 1)
    if np.count_nonzero(strengths) <= wanted:
        return strengths, [note("all_edges_kept", density=density)]

    keep = strengths >= np.partition(strengths, -wanted)[-wanted]
    steps = [note("thresholded", density=density)]
    if np.count_nonzero(keep) > wanted:
        # Choosing among ties would make the graph depend on the order of the regions.
        steps.append(note("ties_kept"))
    cut_off = regions_with(strengths > 0) & ~regions_with(keep)
    if cut_off.any():
        # Without an edge, a region that has data would land in an arbitrary cluster.
        own = edge_numbers(len(present))[cut_off]
        is_strongest = strengths[own] == strengths[own].max(axis=1, keepdims=True)
        keep[own[is_strongest]] = True
        steps.append(note("last_edge_kept"))
    return strengths * keep, steps


def _strongest_by_region(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Fact]]:
    wanted = max(round(density * (present.sum() - 1)), 1)
    rows = edge_matrix(strengths)
    rows *= rows >= np.partition(rows, -wanted, axis=1)[:, [-wanted]]
    totals = rows.sum(axis=1, keepdims=True)
    upper, lower = triangles(rows / np.where(totals > 0, totals, 1))
    return (upper + lower) / 2, [note("thresholded_by_region", density=density)]
