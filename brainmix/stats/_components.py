"""The network-based statistic (Zalesky et al., 2010): connected sets of edges past a threshold.

A component's size is its number of edges. Its null distribution is that of the largest component
under each sign flip, in either direction and any input.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2

from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import edge_ends
from brainmix._utils.stack import Stack
from brainmix._utils.tables import table
from brainmix.stats._levels import FeatureTest, Level, maximum_p

_FLIPS_AT_ONCE = 250
_EDGES_AT_ONCE = 2000  # so that their scores fit the processor's cache


@dataclass(frozen=True)
class ComponentTest(Level):
    """The level at which each component is a hypothesis. Its table has the largest first."""

    membership: np.ndarray  # inputs x edges: the row of each edge's component, or -1


def test_components(edges: FeatureTest, n_regions: int, threshold: float) -> ComponentTest:
    """Return the components of the edges whose z passes the `threshold`, in each direction.

    With several contrasts z has no direction, and the threshold is that with the same p.
    """
    flips = edges.flips
    n_contrasts = flips.contrasts.shape[1]
    limit = np.sqrt(chi2.isf(chi2.sf(threshold**2, 1), n_contrasts))
    directions = ("any", "") if n_contrasts > 1 else ("positive", "negative")

    def task(batch: range) -> Callable[[], np.ndarray]:
        inputs = [scores.residuals.rows.portable() for scores in edges.scores]
        contrasts = flips.contrasts[batch.start : batch.stop]
        return partial(_largest_sizes, inputs, contrasts, n_regions, limit)

    pieces = batches(len(flips), _FLIPS_AT_ONCE)
    found = run_batches(task, pieces, "Finding components", flips.n_jobs, threads=True)
    largest = np.concatenate(list(found)).astype(float)

    # The observed scores are those of the table of edges, which are corrected for skewness.
    observed = np.array([scores.observed for scores in edges.scores])
    inputs, passing = np.nonzero(np.abs(observed) > limit)
    graphs = 2 * inputs + (observed[inputs, passing] < 0)
    labels, nodes = _label_components(graphs, passing, n_regions)
    _, first, labels, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    order = np.argsort(-sizes, kind="stable")
    largest[0] = sizes.max(initial=0)
    membership = np.full(observed.shape, -1)
    membership[inputs, passing] = np.argsort(order)[labels]
    rows = {
        "component": np.arange(1, len(order) + 1),
        "input": [edges.scores[input].features.name for input in inputs[first[order]]],
        "direction": [directions[graph % 2] for graph in graphs[first[order]]],
        "n_edges": sizes[order],
        "n_regions": np.array([len(np.unique(nodes[:, labels == each])) for each in order], int),
        "p_fwe": maximum_p(sizes[order], largest),
    }
    return ComponentTest(largest, table(pd.DataFrame(rows)), membership)


def _largest_sizes(
    inputs: list[Stack], contrasts: np.ndarray, n_regions: int, limit: float
) -> np.ndarray:
    """Return the size of the largest component under each of these flips."""
    n_flips, n_contrasts, n_subjects = contrasts.shape
    largest = np.zeros(n_flips, dtype=int)
    for residuals in inputs:
        graphs, passing = [], []
        for piece in batches(len(residuals), _EDGES_AT_ONCE):
            scores = residuals.take(piece).read() @ contrasts.reshape(-1, n_subjects).T
            if n_contrasts > 1:
                scores = np.linalg.norm(scores.reshape(len(piece), n_flips, n_contrasts), axis=2)
            rows, flips = np.divmod(np.flatnonzero(np.abs(scores) > limit), n_flips)
            graphs.append(2 * flips + (scores[rows, flips] < 0))
            passing.append(piece.start + rows)
        of_edges = np.concatenate(graphs)
        labels, _ = _label_components(of_edges, np.concatenate(passing), n_regions)
        np.maximum.at(largest, of_edges // 2, np.bincount(labels)[labels])
    return largest


def _label_components(
    graphs: np.ndarray, edges: np.ndarray, n_regions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a label for each edge's component within its graph, and 2 x the edges' regions."""
    regions = np.array([ends[edges] for ends in edge_ends(n_regions)])
    # Side by side, all graphs are one, which a single search splits.
    first, second = graphs * n_regions + regions
    n_nodes = (graphs.max(initial=0) + 1) * n_regions
    links = sparse.coo_array((np.ones(len(edges), bool), (first, second)), (n_nodes, n_nodes))
    return connected_components(links, directed=False)[1][first], regions
