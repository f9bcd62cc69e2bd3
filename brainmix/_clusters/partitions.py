"""Partitions of operators in which some regions may have no data. Those get the label -1."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brainmix._arrays import Stack, unpack
from brainmix._cohort import Sample
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, detail
from brainmix._parallel import one_thread
from brainmix._resources import require_memory
from brainmix._tables import padded
from brainmix.core import Method, Search, cluster_candidates, with_neighbours

ClusterCount = int | str | Iterable[int]


@dataclass(frozen=True)
class Pooled:
    """The clusters of all subjects together. Arrays have a row for every region."""

    operator: np.ndarray  # packed
    labels: np.ndarray
    embedding: np.ndarray
    eigenvalues: np.ndarray
    ncut_curve: pd.Series
    method: Method
    facts: list[Fact]

    @property
    def n_clusters(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def present(self) -> np.ndarray:
        return self.labels >= 0


def cluster_pooled(sample: Sample, n_clusters: ClusterCount, seed: int) -> Pooled:
    _check_it_fits(sample)
    packed = sample.graphs.operators.mean()
    operator, present = _where_present(packed)
    try:
        candidates = cluster_candidates(n_clusters, len(operator))
    except BrainmixError as error:
        raise BrainmixError(f"{error} (The nodes are the regions that have data.)") from None
    tried = with_neighbours(candidates)
    with one_thread():
        search = Search(operator, tried[-1], Method(seed=seed))
        k = search.choose(candidates)
        curve = pd.Series({size: search.ncut(size) for size in tried}, name="ncut")
        facts = search.doubts(k, candidates)
    if search.assignment(k).is_raw:
        facts.append(detail("raw_dimensions"))
    return Pooled(
        operator=packed,
        labels=padded(search.labels(k), present, -1),
        embedding=padded(search.spectrum(k).embedding, present),
        eigenvalues=search.spectrum(k).eigenvalues,
        ncut_curve=curve.rename_axis("k"),
        method=search.method,
        facts=facts,
    )


def partition_packed(packed: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """Return labels from 0, or -1 for all regions if too few have data."""
    operator, present = _where_present(packed)
    if len(operator) <= n_clusters:
        return np.full(len(present), -1)
    search = Search(operator, n_clusters, Method(seed=seed))
    return padded(search.labels(n_clusters), present, -1)


def partition_means(stack: Stack, weights: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """Partition the weighted mean of the subjects, for each row of `weights`."""
    return np.array([partition_packed(mean, n_clusters, seed) for mean in stack.combine(weights)])


def _where_present(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    operator = unpack(packed)
    present = np.any(operator, axis=1)
    return operator[np.ix_(present, present)], present


def _check_it_fits(sample: Sample) -> None:
    n_regions = len(sample.atlas)
    n_modalities = len(sample.store.edges) + len(sample.store.attribute_names)
    needed = 8 * n_regions**2 * (8 + 3 * n_modalities)
    require_memory(needed, f"Clustering {n_regions:,} regions", "Use a coarser atlas.")
