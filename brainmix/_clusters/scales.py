"""The clusters at every number of them, and the evidence for each number."""

from itertools import pairwise

import numpy as np
import pandas as pd

from brainmix._arrays import match_labels
from brainmix._clusters.partitions import Pooled
from brainmix._clusters.stability import Bootstrap
from brainmix._tables import numbered, table


def scale_table(pooled: Pooled, resamples: Bootstrap) -> pd.DataFrame:
    support, stability = [], []
    for k in pooled.scales["k"]:
        support.append(resamples.support(k) if k in pooled.candidates else np.nan)
        stability.append(pd.Series(resamples.stability(k)).mean())
    return pooled.scales.assign(support=support, stability=stability)


def partition_table(pooled: Pooled, names: pd.Series) -> pd.DataFrame:
    """Each k is matched to its neighbour, outwards from the reported clusters."""
    scales = list(pooled.scales["k"])
    reported = scales.index(pooled.k)
    matched = {pooled.k: pooled.labels}
    for outwards in scales[reported:], scales[reported::-1]:
        for nearer, k in pairwise(outwards):
            matched[k] = _numbered_like(pooled.partitions[k], matched[nearer])
    return table({"name": names} | {f"k{k}": numbered(matched[k]) for k in scales})


def _numbered_like(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """A merged cluster takes the number of one of its parts, and a new one the next number."""
    numbers, codes = np.unique(reference[reference >= 0], return_inverse=True)
    compact = np.full(len(reference), -1)
    compact[reference >= 0] = codes
    fresh = numbers[-1] + 1 + np.arange(labels.max() + 1)
    return np.append(numbers, [*fresh, -1])[match_labels(labels, compact)]
