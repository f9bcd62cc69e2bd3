"""Test whether groups differ, and where."""

from collections.abc import Iterable
from typing import Any

from brainmix._analysis.assembly import Request, assemble, new_warnings
from brainmix._analysis.inquiry import Inquiry
from brainmix._analysis.investigation import investigate
from brainmix._clusters import (
    ClusterCount,
    Groups,
    describe_groups,
)
from brainmix._cohort import Cohort, sample_of
from brainmix._messages import warn
from brainmix._results import Comparison


def compare_groups(
    cohort: Cohort,
    group: str,
    *,
    covariates: str | Iterable[str] | None = None,
    strata: str | None = None,
    blocks: str | None = None,
    levels: Iterable[Any] | None = None,
    test: str = "connectivity",
    n_permutations: int = 9999,
    n_clusters: ClusterCount = "auto",
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    reference: Any = None,
    robustness: bool = False,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Test whether groups differ: in which input, between which clusters, where and which way.

    Parameters
    ----------
    cohort : Cohort
    group : str
        The column of the participants table that holds two or more groups.
    covariates : list of str, optional
        Columns to adjust for. Numbers enter linearly and text as categories. Also terms such as
        ``"age^2"``, ``"log(mean_fd)"`` and ``"site:age"``.
    strata : str, optional
        A column of categories to adjust for, such as the site.
    blocks : str, optional
        A column whose rows are not independent where they share a value: the person, or the
        family. Each block counts once. Groups that vary within blocks, as before and after do, are
        compared within them.
    levels : list, optional
        The groups in order. Estimates are each later group minus the first. By default numbers
        rise, an ordered categorical keeps its order, and text is sorted.
    test : {"connectivity", "embedding"}, default="connectivity"
        The sign-flip score test of the unthresholded data, or the permutation test of brainmix
        0.1. That one takes unequal variances for a difference, and gives no direction.
    n_permutations : int, default=9999
        The number of sign flips, or permutations. With few blocks, every flip is made once.
    n_clusters : int, "auto" or range, default="auto"
        Chosen once, on all groups pooled. The tests of pairs of clusters and of network measures
        depend on it, and through them the omnibus test.
    n_bootstraps : int, default=100
        Resamples for each group's stability, and permuted groups for the chance level of NMI
        and ARI. 0 skips both.
    robustness : bool, default=False
        Also try the variants of `cluster_regions`, and test again without unusual subjects,
        without each covariate and without each site.
    subject_clusters, reference, random_state, n_jobs
        As for `cluster_regions`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import brainmix as bm
    >>> cohort = bm.datasets.simulate_cohort()
    >>> result = bm.compare_groups(cohort, "group", covariates=["age"], n_permutations=999)
    >>> result.p_value
    0.001
    >>> result.regions.query("p_fwe <= 0.05")["name"].str[10:].tolist()
    ['LH_Default_pCunPCC_1', 'LH_Default_pCunPCC_2', 'RH_Default_pCunPCC_1', 'RH_Default_pCunPCC_2']
    """
    sample = sample_of(cohort)
    request = Request.checked(sample, n_clusters, reference, random_state, n_bootstraps, n_jobs)
    terms = {"covariates": covariates, "strata": strata, "blocks": blocks, "levels": levels}
    inquiry = Inquiry.checked(sample, test, n_permutations, group=group, **terms)
    sample = inquiry.complete_cases(sample)
    design = inquiry.design(sample)
    pooled, parts = investigate(
        sample, design, inquiry, request, subject_clusters=subject_clusters, robustness=robustness
    )
    groups = describe_groups(Groups(sample, design.names, design.grouping), pooled, request.draws)
    result = assemble(Comparison, sample, request, pooled, [groups, *parts])
    warn(new_warnings(result, cohort))
    return result
