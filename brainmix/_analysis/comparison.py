"""Test whether groups differ, and where."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from brainmix._analysis.assembly import Request, assemble, new_warnings
from brainmix._analysis.embedding import compare_embeddings
from brainmix._checks import check_count
from brainmix._clusters import (
    ClusterCount,
    Groups,
    cluster_pooled,
    describe_clusters,
    describe_groups,
)
from brainmix._cohort import Cohort, sample_of
from brainmix._design import Columns, make_design
from brainmix._errors import warn
from brainmix._results import Comparison


def compare_groups(
    cohort: Cohort,
    group: str,
    *,
    covariates: str | Iterable[str] | None = None,
    strata: str | None = None,
    n_permutations: int = 9999,
    n_clusters: ClusterCount = "auto",
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    reference: Any = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Test whether two or more groups differ in their embedding, overall and at each region.

    Parameters
    ----------
    cohort : Cohort
    group : str
        The column of the participants table that holds the groups.
    covariates : list of str, optional
        Columns to adjust for, by Freedman-Lane. Numbers enter linearly and text as categories.
    strata : str, optional
        A column, such as the site, within which subjects are permuted. It is adjusted for too.
    n_permutations : int, default=9999
    n_clusters : int, "auto" or range, default="auto"
        Chosen once, on all groups pooled. The p-values do not depend on it.
    n_bootstraps : int, default=100
        Resamples for each group's stability, and permuted groups for the chance level of NMI
        and ARI. 0 skips both.
    subject_clusters, reference, random_state, n_jobs
        As for `cluster_regions`.

    Returns
    -------
    Comparison

    Notes
    -----
    With A = D^(-1/2) W D^(-1/2) less its trivial component, the statistic is the size-weighted
    scatter of the groups' A² about their mean, and p = (b + 1) / (B + 1). Subjects must be
    independent: repeated scans of one person are not.

    Examples
    --------
    >>> import brainmix as bm
    >>> cohort = bm.datasets.simulate_cohort()
    >>> result = bm.compare_groups(cohort, "group", covariates=["age"], n_permutations=999)
    >>> result.p_value
    0.001
    """
    sample = sample_of(cohort)
    request = Request.checked(sample, n_clusters, reference, random_state, n_bootstraps, n_jobs)
    draws = request.draws
    n_permutations = check_count("n_permutations (--permutations)", n_permutations, 1)
    columns = Columns.find(sample.participants, group, covariates, strata)
    sample = sample.without(columns.exclusions(sample.participants, sample.ids))
    design = make_design(sample.participants, columns)
    groups = Groups(sample, design.names, design.grouping)

    pooled = cluster_pooled(sample, request.n_clusters, draws.seed)
    test = compare_embeddings(groups, design, pooled, n_permutations, draws)
    clusters = describe_clusters(sample, pooled, subject_clusters, draws)
    parts = [describe_groups(groups, pooled, draws), test, clusters]
    asked = asdict(columns) | {"n_permutations": n_permutations}
    result = assemble(Comparison, sample, request, pooled, parts, asked)
    warn(new_warnings(result, cohort))
    return result
