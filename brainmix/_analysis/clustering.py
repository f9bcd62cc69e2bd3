"""Cluster the regions of a brain or a cohort."""

from typing import Any

from brainmix._analysis.assembly import Request, assemble, new_warnings
from brainmix._analysis.robustness import check_robustness
from brainmix._clusters import ClusterCount, cluster_pooled, describe_clusters
from brainmix._cohort import Cohort, sample_of
from brainmix._design import people_codes
from brainmix._messages import warn
from brainmix._results import Clustering


def cluster_regions(
    cohort: Cohort,
    n_clusters: ClusterCount = "auto",
    *,
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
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
    n_bootstraps : int, default=100
        Resamples of the subjects, for stability and the support of each k. 0 skips them.
    subject_clusters : bool, default=True
        Also cluster each subject alone.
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
    request = Request.checked(sample, n_clusters, reference, random_state, n_bootstraps, n_jobs)
    pooled = cluster_pooled(sample, request.n_clusters, request.draws.seed)
    people = people_codes(sample.participants)
    clusters = describe_clusters(sample, pooled, people, subject_clusters, request.draws)
    parts = [clusters]
    if robustness:
        parts.append(check_robustness(sample, pooled, clusters, request.draws))
    result = assemble(Clustering, sample, request, pooled, parts)
    warn(new_warnings(result, cohort))
    return result
