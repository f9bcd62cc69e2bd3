"""Network measures: each subject's connectivity within and between the pooled clusters."""

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._arrays import Stack, edge_ends
from brainmix._cohort import Sample
from brainmix._inputs import key_columns
from brainmix._tables import beside

MEASURES = "within", "between", "segregation", "participation"


def network_measures(edges: Stack, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Each measure as subjects x clusters, over the edges that a subject has."""
    links = _links(labels)
    parts = [_measure_chunk(chunk, links, labels) for _, chunk in edges.chunks()]
    return dict(zip(MEASURES, np.concatenate(parts, axis=1), strict=True))


def measure_table(
    sample: Sample, labels: np.ndarray, names: dict[int, str], individual: np.ndarray | None
) -> pd.DataFrame:
    """Return `network_measures`. `individual` has each subject's own clusters, if any."""
    inputs = list(sample.store.edges)
    measures = [network_measures(edges, labels) for edges in sample.store.edges.values()]
    subjects, numbers, clusters = np.indices((len(sample), len(inputs), len(names))).reshape(3, -1)
    columns = {
        "input": np.array(inputs)[numbers],
        "cluster": clusters + 1,
        "cluster_name": np.array(list(names.values()))[clusters],
    }
    for name in MEASURES:
        columns[name] = np.stack([own[name] for own in measures], axis=1).ravel()
    columns["cluster_size"] = np.full(len(subjects), np.nan)
    if individual is not None:
        sizes = (individual[:, :, None] == np.arange(len(names))).sum(axis=1)
        columns["cluster_size"] = sizes[subjects, clusters]
    keys = sample.participants[["participant_id", *key_columns(sample.participants)[1:]]]
    return beside(keys.iloc[subjects], columns, "participant_")


def mean_measures(chunk: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    """The measures that rest on mean edges alone, for a chunk of subjects x edges."""
    first, second = (labels[ends] for ends in edge_ends(len(labels)))
    is_placed, shape = (first >= 0) & (second >= 0), (len(first), labels.max() + 1)

    def members(flags: np.ndarray, clusters: np.ndarray) -> sparse.csr_array:
        edges = np.flatnonzero(flags & is_placed)
        return sparse.csr_array((np.ones(len(edges)), (edges, clusters[edges])), shape)

    inside = members(first == second, first)
    outside = members(first != second, first) + members(first != second, second)
    values, counts = _known(chunk)
    within, between = (_ratio(values @ own, counts @ own) for own in (inside, outside))
    return {"within": within, "between": between, "segregation": _ratio(within - between, within)}


def _measure_chunk(chunk: np.ndarray, links: sparse.csr_array, labels: np.ndarray) -> np.ndarray:
    strengths = _by_region(np.fmax(chunk, 0), links, labels)
    of_regions = 1 - _ratio((strengths**2).sum(axis=2), strengths.sum(axis=2) ** 2)
    total, n_regions = (own @ _members(labels).T for own in _known(of_regions))
    return np.array([*mean_measures(chunk, labels).values(), _ratio(total, n_regions)])


def _links(labels: np.ndarray) -> sparse.csr_array:
    """(Regions x clusters) x edges, with a 1 where the edge joins the region to the cluster."""
    first, second = edge_ends(len(labels))
    n_clusters = labels.max() + 1
    edges = np.flatnonzero((labels[first] >= 0) & (labels[second] >= 0))
    starts, ends = np.r_[first[edges], second[edges]], np.r_[second[edges], first[edges]]
    cells = starts * n_clusters + labels[ends], np.tile(edges, 2)
    return sparse.csr_array((np.ones(len(starts)), cells), (len(labels) * n_clusters, len(first)))


def _by_region(values: np.ndarray, links: sparse.csr_array, labels: np.ndarray) -> np.ndarray:
    """Sum each subject's edges from each region to each cluster: subjects x regions x clusters."""
    return np.array([links @ own for own in values]).reshape(len(values), len(labels), -1)


def _members(labels: np.ndarray) -> np.ndarray:
    return (labels == np.arange(labels.max() + 1)[:, None]).astype(float)


def _known(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values with 0 where one is missing, and 1 for each that is not."""
    is_known = ~np.isnan(values)
    return np.where(is_known, values, 0), is_known.astype(float)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)
