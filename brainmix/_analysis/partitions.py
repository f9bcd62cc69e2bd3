"""Partitions of operators in which some regions may have no data."""

from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.stack import Stack, unpack
from brainmix.core import Method, Search


def partition_packed(packed: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """Return labels from 0, with -1 for regions without data, or for all if too few have any."""
    operator = unpack(packed)
    present = operator.any(axis=1)
    labels = np.full(len(operator), -1)
    if present.sum() > n_clusters:
        search = Search(operator[np.ix_(present, present)], n_clusters, Method(seed=seed))
        labels[present] = search.labels(n_clusters)
    return labels


def partition_means(stack: Stack, weights: np.ndarray, n_clusters: int, seed: int) -> np.ndarray:
    """Partition the weighted mean of the subjects, for each row of `weights`."""
    return np.array([partition_packed(mean, n_clusters, seed) for mean in stack.combine(weights)])


def numbered(labels: np.ndarray) -> Any:
    """Return labels as users see them: from 1, and missing where a region has no data."""
    return pd.arrays.IntegerArray(labels.astype(np.int64) + 1, labels < 0)
