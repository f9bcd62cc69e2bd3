"""Test whether groups differ, and where."""

from collections.abc import Iterable
from typing import Any

from brainmix._analysis.assembly import Request, assemble, new_warnings
from brainmix._analysis.connectivity import describe_connectivity
from brainmix._analysis.embedding import compare_embeddings
from brainmix._checks import check_choice, check_count
from brainmix._clusters import (
    ClusterCount,
    Groups,
    cluster_pooled,
    describe_clusters,
    describe_groups,
)
from brainmix._cohort import Cohort, sample_of
from brainmix._design import Columns, make_design
from brainmix._errors import BrainmixError, warn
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
        Columns to adjust for. Numbers enter linearly and text as categories.
    strata : str, optional
        A column of categories to adjust for, such as the site.
    blocks : str, optional
        A column whose rows are not independent where they share a value: the person, or the
        family. Groups that vary within blocks, as before and after do, are compared within them.
    levels : list, optional
        The groups in order. Estimates are each later group minus the first. By default numbers
        rise, an ordered categorical keeps its order, and text is sorted.
    test : {"connectivity", "embedding"}, default="connectivity"
        The sign-flip score test of the unthresholded data, or the permutation test of brainmix
        0.1. That one takes a noisier group for a different one, and gives no direction.
    n_permutations : int, default=9999
        The number of sign flips, or permutations. With few blocks, every flip is made once.
    n_clusters : int, "auto" or range, default="auto"
        Chosen once, on all groups pooled. Only the test of pairs of clusters depends on it.
    n_bootstraps : int, default=100
        Resamples for each group's stability, and permuted groups for the chance level of NMI
        and ARI. 0 skips both.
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
    draws = request.draws
    n_permutations = check_count("n_permutations (--permutations)", n_permutations, 1)
    _check_test(test, blocks)
    columns = Columns.find(
        sample.participants,
        group=group,
        covariates=covariates,
        strata=strata,
        blocks=blocks,
        levels=levels,
    )
    sample = sample.without(columns.exclusions(sample.participants, sample.ids))
    design = make_design(sample.participants, columns, for_flips=test == "connectivity")
    groups = Groups(sample, design.names, design.grouping)

    pooled = cluster_pooled(sample, request.n_clusters, draws.seed)
    if test == "connectivity":
        tested = describe_connectivity(sample, design, pooled.labels, n_permutations, draws)
    else:
        tested = compare_embeddings(groups, design, pooled, n_permutations, draws)
    clusters = describe_clusters(sample, pooled, design.model.blocks, subject_clusters, draws)
    parts = [describe_groups(groups, pooled, draws), tested, clusters]
    asked = design.parameters() | {"n_permutations": n_permutations}
    result = assemble(Comparison, sample, request, pooled, parts, asked)
    warn(new_warnings(result, cohort))
    return result


def _check_test(test: str, blocks: str | None) -> None:
    check_choice("test", test, ["connectivity", "embedding"])
    if test == "embedding" and blocks is not None:
        raise BrainmixError(
            "The embedding test needs independent subjects. For blocks, use the default test."
        )
