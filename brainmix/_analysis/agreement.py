"""How far two partitions agree. Labels count from 0, and -1 marks a region with no data."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from brainmix._atlas import Atlas
from brainmix._errors import BrainmixError
from brainmix._inputs import read_partition


@dataclass(frozen=True, eq=False)
class Agreement:
    """Clusters scored against a reference partition, over the regions that are in both.

    Attributes
    ----------
    name : str
        The reference's column or file.
    nmi, ari : float
        Normalised mutual information and adjusted Rand index. Both are 1 for equal partitions.
    table : DataFrame
        Counts of regions, with a row a cluster and a column for each label of the reference.
    """

    name: str
    nmi: float
    ari: float
    table: pd.DataFrame


def score_partition(atlas: Atlas, clusters: pd.Series, reference: Any) -> Agreement:
    name = str(reference) if isinstance(reference, str | PathLike) else "reference"
    labels = read_partition(reference, atlas).reset_index(drop=True)
    both = labels.notna() & clusters.notna()
    ours, theirs = clusters[both].astype(int), labels[both].astype(str)
    if theirs.nunique() < 2:
        raise BrainmixError(f"The reference {name} has under two labels among clustered regions.")
    table = pd.crosstab(ours, theirs).rename_axis(index="cluster", columns=None)
    pair = ours.to_numpy(), pd.factorize(theirs)[0]
    return Agreement(name, nmi(*pair), ari(*pair), table)


def nmi(first: np.ndarray, second: np.ndarray) -> float:
    return float(normalized_mutual_info_score(*_in_both(first, second)))


def ari(first: np.ndarray, second: np.ndarray) -> float:
    return float(adjusted_rand_score(*_in_both(first, second)))


def match_labels(labels: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Renumber `labels` to overlap most with `reference`. Extra clusters get new numbers."""
    size = max(labels.max(), reference.max()) + 1
    overlap = np.zeros((size, size))
    np.add.at(overlap, _in_both(labels, reference), 1)
    new_numbers = linear_sum_assignment(overlap, maximize=True)[1]
    return np.where(labels >= 0, new_numbers[labels], -1)


def _in_both(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = (first >= 0) & (second >= 0)
    return first[both], second[both]
