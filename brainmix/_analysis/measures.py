"""Network measures: each subject's connectivity within and between the pooled clusters."""

import numpy as np
import pandas as pd

from brainmix._cohort.sample import Sample
from brainmix._utils.people import key_columns
from brainmix._utils.stack import KnownSums, Stack
from brainmix._utils.tables import beside
from brainmix.stats._features import by_pair, by_region_and_cluster

MEASURES = "within", "between", "segregation", "participation"


def network_measures(edges: Stack, labels: np.ndarray) -> dict[str, np.ndarray]:
    """Return each measure as subjects x clusters, over the edges that a subject has."""
    means = MeanMeasures(labels)
    links = KnownSums(by_region_and_cluster(labels, labels >= 0))
    parts = [
        [*means(chunk).values(), _participation(links(np.fmax(chunk, 0))[0], labels)]
        for _, chunk in edges.chunks()
    ]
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
        columns[name] = np.stack([of_input[name] for of_input in measures], axis=1).ravel()
    columns["cluster_size"] = np.full(len(subjects), np.nan)
    if individual is not None:
        sizes = (individual[:, :, None] == np.arange(len(names))).sum(axis=1)
        columns["cluster_size"] = sizes[subjects, clusters]
    keys = sample.participants[["participant_id", *key_columns(sample.participants)[1:]]]
    return beside(keys.iloc[subjects], columns, "participant_")


class MeanMeasures:
    """Computes the measures that rest on mean edges alone, for chunks of subjects x edges."""

    def __init__(self, labels: np.ndarray) -> None:
        self.add_up = KnownSums(by_pair(labels))
        first, second = (
            np.eye(labels.max() + 1)[clusters] for clusters in np.triu_indices(labels.max() + 1)
        )
        self.inside = first * second  # pairs of clusters x clusters
        self.outside = first + second - 2 * self.inside

    def __call__(self, chunk: np.ndarray) -> dict[str, np.ndarray]:
        sums, counts = self.add_up(chunk)
        within, between = (
            _ratio(sums @ pair_set, counts @ pair_set) for pair_set in (self.inside, self.outside)
        )
        return {
            "within": within,
            "between": between,
            "segregation": _ratio(within - between, within),
        }


def _participation(strengths: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return each cluster's mean coefficient, from subjects x (placed regions x clusters)."""
    members = np.eye(labels.max() + 1)[labels[labels >= 0]]
    strengths = strengths.reshape(len(strengths), *members.shape)
    of_regions = 1 - _ratio((strengths**2).sum(axis=2), strengths.sum(axis=2) ** 2)
    return _ratio(np.nan_to_num(of_regions) @ members, ~np.isnan(of_regions) @ members)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)
