"""Clusters scored against a reference partition."""

from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from brainmix._cohort.attributes import read_partition
from brainmix._utils.messages import BrainmixError
from brainmix._utils.partitions import ari, nmi
from brainmix.atlases._atlas import Atlas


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


def score_partition(
    atlas: Atlas, clusters: pd.Series, reference: Any, trusted: Collection[str]
) -> Agreement:
    """Return the clusters' agreement with a reference, over the regions that are in both."""
    name = str(reference) if isinstance(reference, str | PathLike) else "reference"
    labels = read_partition(reference, atlas, trusted)[0].reset_index(drop=True)
    both = labels.notna() & clusters.notna()
    ours = clusters[both].astype(int)
    theirs = labels[both].astype(str)
    if theirs.nunique() < 2:
        raise BrainmixError(f"The reference {name} has under two labels among clustered regions.")
    table = pd.crosstab(ours, theirs).rename_axis(index="cluster", columns=None)
    pair = ours.to_numpy(), pd.factorize(theirs)[0]
    return Agreement(name, nmi(*pair), ari(*pair), table)
