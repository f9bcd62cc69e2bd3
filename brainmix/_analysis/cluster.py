"""The verb `cluster_regions`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from brainmix._analysis.description import describe_clusters
from brainmix._analysis.options import ClusterCount, ClusterOptions
from brainmix._analysis.partitions import PooledClusters, cluster_pooled
from brainmix._analysis.record import make_result
from brainmix._analysis.robustness import robustness_of_clusters
from brainmix._analysis.sample import describe_sample
from brainmix._analysis.stability import doubt_about_k
from brainmix._analysis.subjects import describe_subjects
from brainmix._cohort.checks import checked_for_clustering
from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._cohort.sample import Sample
from brainmix._results.classes import Clustering
from brainmix._utils.arguments import pick
from brainmix._utils.people import people_codes
from brainmix._utils.tables import ID
from brainmix._utils.text import sample_size


def cluster_regions(
    cohort: Cohort,
    n_clusters: ClusterCount = "auto",
    *,
    networks: Any = None,
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    cohort_weight: float = 0.7,
    reference: Any = None,
    robustness: bool = False,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Clustering:
    """Cluster the regions of one brain, or of a cohort's mean graph, with SpectralMix.

    Parameters
    ----------
    cohort : Cohort
    n_clusters : int, "auto" or range, default="auto"
        A number, or the candidates among which the elbow of NCut chooses. "auto" is 2 to 6.
    networks : optional
        Use this partition, and search for no clusters: ``"yeo7"``, an atlas column, a file, a label
        a region, or an earlier result or its folder. Regions outside it are grouped by anatomy. An
        earlier result's cohort also informs the individual clusters.
    n_bootstraps : int, default=100
        Resamples of the subjects, for stability and the support of each k. 0 skips them.
    subject_clusters : bool, default=True
        Also find each subject's individual clusters, informed by the cohort.
    cohort_weight : float, default=0.7
        How far a subject is shrunk towards the cohort for that, from 0 to 1. Ideally it is 1 minus
        the test-retest reliability of an edge, so long scans and tractography can take less.
    reference : optional
        A partition to score the clusters against: an atlas column, a file, or a label a region.
    robustness : bool, default=False
        Also cluster at other densities, with the other threshold, with each input alone and
        without attributes, and say how far each agrees.
    random_state : int or None, default=0
        None draws a seed, which the result records.
    n_jobs : int, optional
        The number of joblib workers; -1 uses every core. It does not change the result.

    Returns
    -------
    Clustering

    Examples
    --------
    >>> import brainmix as bm
    >>> controls = bm.datasets.simulate_cohort().select(group="control")
    >>> result = bm.cluster_regions(controls)
    >>> result
    <Clustering: 100 regions in 4 clusters, n = 20>
    >>> result.clusters().value_counts().tolist()
    [29, 28, 26, 17]
    """
    sample = sample_of(cohort)
    options = pick(ClusterOptions, locals()).checked_for(sample)
    sample = checked_for_clustering(sample)
    pooled = cluster_pooled(sample, options)
    clusters = describe_clusters(sample, pooled, options, people_codes(sample.participants))
    parts = [
        replace(clusters, headline=_headline(sample, pooled, clusters.fields["scales"])),
        describe_subjects(sample, pooled, options),
        robustness_of_clusters(sample, pooled, options),
        describe_sample(sample),
    ]
    return make_result(Clustering, cluster_regions, cohort, sample, options.parameters(), parts)


def _headline(sample: Sample, pooled: PooledClusters, scales: pd.DataFrame | None) -> str:
    subjects = sample_size(len(sample), sample.participants[ID].nunique(), None)
    whose = "this brain" if len(sample) == 1 else f"these {subjects}"
    regions = f"The {pooled.present.sum()} regions of {whose}"
    if pooled.given:
        return f"{regions} lie in {pooled.n_clusters} networks."
    claim = f"{regions} fall into {pooled.n_clusters} clusters"
    doubt = doubt_about_k(pooled, scales)
    return f"{claim}, but that number is no clear choice: {doubt}." if doubt else f"{claim}."
