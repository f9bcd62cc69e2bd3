"""Warnings about a cohort's clusters, such as that they only split the hemispheres."""

from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.partitions import PooledClusters, best_partition
from brainmix._cohort.graphs import Modalities
from brainmix._cohort.sample import Sample
from brainmix._utils.edges import edge_ends, pack, unpack
from brainmix._utils.messages import Fact, doubt, gap, note
from brainmix._utils.partitions import nmi
from brainmix.atlases._atlas import x_signs
from brainmix.core import indicators

# Limits on NMI. At 0.7, two clusters are the hemispheres for about 19 regions in 20.
_RESTATES = 0.7
_ADDS = 0.1
_TAKES_OVER = 0.3
_CLEAR_CLUSTERS = 0.8  # the correlation of the weights with lying inside a cluster
_LOOSE = 0.2  # the share of a cluster's weight that stays inside it
_FEWEST_TO_RESAMPLE = 5


def of_search(
    pooled: PooledClusters,
    sample: Sample,
    modalities: Modalities,
    connectivity: np.ndarray,
    seed: int,
) -> list[Fact]:
    """Return the warnings about clusters that brainmix has found itself."""
    return [
        *_of_fit(pooled, sample),
        *_of_attributes(modalities, connectivity, pooled.labels, seed),
        *_of_cohesion(pooled, sample.graph_options.threshold),
        *_of_hemispheres(sample.atlas.regions, pooled.labels),
    ]


def _of_fit(pooled: PooledClusters, sample: Sample) -> list[Fact]:
    """Return the fit's warnings, without "no structure" where the raw weights show some.

    A small, thresholded graph may look like chance though the weights show clear clusters.
    """
    others = [fact for fact in pooled.facts if not fact.kind.startswith("no_structure")]
    if len(others) == len(pooled.facts):
        return others
    first, second = edge_ends(len(pooled.labels))
    is_inside = pd.Series(pooled.labels[first] == pooled.labels[second], dtype=float)
    for edges in sample.store.edges.values():
        mean = pd.Series(edges.known_mean())
        if (
            mean.nunique() > 2
            and is_inside.nunique() > 1
            and mean.corr(is_inside) > _CLEAR_CLUSTERS
        ):
            return others
    return pooled.facts


def _of_attributes(
    modalities: Modalities, connectivity: np.ndarray, labels: np.ndarray, seed: int
) -> list[Fact]:
    if not modalities.attributes:
        return []
    without_attributes = best_partition(pack(connectivity), labels.max() + 1, seed)
    doubts = []
    for name, categories in modalities.categories.items():
        codes = categories.cat.codes.to_numpy()
        score, unaided = nmi(labels, codes), nmi(without_attributes, codes)
        # Where connectivity finds the same by itself, the attribute has decided nothing.
        if score - unaided >= (_ADDS if score >= _RESTATES else _TAKES_OVER):
            doubts.append(doubt("restates_attribute", name=name, nmi=score, unaided=unaided))
    return doubts


def _of_cohesion(pooled: PooledClusters, threshold: str) -> list[Fact]:
    """Call out a cluster that keeps little of its weight, where the others keep much of theirs."""
    members = indicators(pooled.labels)
    links = unpack(pooled.operator) @ members
    volumes = links.sum(axis=0)
    inside = (members * links).sum(axis=0) / volumes
    strengths = volumes / members.sum(axis=0)
    doubts = []
    for cluster, share in enumerate(inside):
        others = np.delete(inside, cluster)
        if len(others) and share < min(_LOOSE, np.median(others) / 2):
            is_bare = threshold == "global" and strengths[cluster] < strengths.mean() / 2
            values = {"cluster": cluster + 1, "share": share}
            doubts.append(
                doubt("bare_cluster", **values) if is_bare else doubt("loose_cluster", **values)
            )
    return doubts


def _of_hemispheres(regions: pd.DataFrame, labels: np.ndarray) -> list[Fact]:
    signs = x_signs(regions)
    left, right = (signs < 0) & (labels >= 0), (signs > 0) & (labels >= 0)
    if not (left.any() and right.any()):
        return []
    score = nmi(labels, np.select([left, right], [0, 1], -1))
    return [doubt("splits_hemispheres", nmi=score)] if score >= _RESTATES else []


def of_regions(regions: pd.DataFrame, labels: np.ndarray) -> list[Fact]:
    absent = regions["name"][labels < 0]
    return [gap("never_present", regions=absent)] if len(absent) else []


def of_subjects(ids: list[str], subjects: dict[str, Any], *, is_resampled: bool) -> list[Fact]:
    doubts = []
    unusual = np.array(ids)[subjects["unusual"]]
    if len(unusual):
        doubts.append(note("unusual_subjects", ids=unusual))
    if is_resampled and len(ids) < _FEWEST_TO_RESAMPLE:
        doubts.append(doubt("few_to_resample", n=len(ids)))
    return doubts
