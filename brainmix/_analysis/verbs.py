"""The verbs. Each lists its steps from the cohort to the result."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from brainmix._analysis.description import describe_clusters
from brainmix._analysis.first_study import check_and_record, first_options, first_study, in_terms_of
from brainmix._analysis.groups import Groups, describe_groups
from brainmix._analysis.partitions import cluster_pooled
from brainmix._analysis.record import checked_and_seeded, new_warnings, shared_fields
from brainmix._analysis.replication import test_replication
from brainmix._analysis.robustness import robustness_of_clusters, robustness_of_test
from brainmix._analysis.sample import describe_sample
from brainmix._analysis.strength import test_strength
from brainmix._analysis.testing import design_test, run_test
from brainmix._cohort.checks import checked_for_clustering
from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._options import (
    AssociateOptions,
    ClusterCount,
    ClusterOptions,
    CompareOptions,
    ReplicateOptions,
)
from brainmix._results import Association, Clustering, Comparison, Replication
from brainmix._utils.messages import warn
from brainmix._utils.people import people_codes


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
    options = checked_and_seeded(ClusterOptions.of(locals()), sample)
    sample = checked_for_clustering(sample)
    pooled = cluster_pooled(sample, options)
    clusters = describe_clusters(sample, pooled, options, people_codes(sample.participants))
    variants = robustness_of_clusters(sample, pooled, options)
    quality = describe_sample(sample, options)
    shared = shared_fields(sample, options, [clusters, variants, quality])
    result = Clustering(**shared, **clusters.fields, **variants.fields, **quality.fields)
    warn(new_warnings(result, cohort))
    return result


def compare_groups(
    cohort: Cohort,
    group: str,
    *,
    covariates: str | Iterable[str] | None = None,
    unadjusted: str | Iterable[str] | None = None,
    strata: str | None = None,
    blocks: str | None = None,
    levels: Iterable[Any] | None = None,
    n_permutations: int = 9999,
    n_clusters: ClusterCount = "auto",
    networks: Any = None,
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    cohort_weight: float = 0.7,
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
        Columns to adjust for. Text and sites enter as categories, and other numbers on a curve (a
        restricted cubic spline). Terms such as ``"linear(age)"``, ``"age^2"`` and
        ``"log(mean_fd)"`` replace that curve, and ``"site:age"`` is an interaction.
    unadjusted : list of str, optional
        Columns of sites or head motion not to adjust for. All others that the table has, such as
        ``site``, ``scanner`` and ``mean_fd``, are adjusted for without being named.
    strata : str, optional
        A column of categories to adjust for, such as the site.
    blocks : str, optional
        A column whose rows are not independent where they share a value: the person, or the
        family. Each block counts once. Groups that vary within blocks, as before and after do, are
        compared within them.
    levels : list, optional
        The groups in order. Estimates are each later group minus the first. By default numbers
        rise, an ordered categorical keeps its order, and text is sorted.
    n_permutations : int, default=9999
        The number of sign flips. With few blocks, every flip is made once.
    n_clusters : int, "auto" or range, default="auto"
        Chosen once, on all groups pooled. The tests of pairs of clusters and of network measures
        depend on it, and through them the omnibus test.
    n_bootstraps : int, default=100
        Resamples for each group's stability, and permuted groups for the chance level of NMI
        and ARI. 0 skips both.
    robustness : bool, default=False
        Also try the variants of `cluster_regions`, and test again without outliers,
        without each covariate and without each site.
    networks, subject_clusters, cohort_weight, reference, random_state, n_jobs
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
    options = checked_and_seeded(CompareOptions.of(locals()), sample)
    sample, design = design_test(sample, options, group=group)
    pooled = cluster_pooled(sample, options)
    tested = run_test(sample, design, pooled.partition, options)
    strength = test_strength(sample, design, pooled.partition, tested.fields["p_value"], options)
    clusters = describe_clusters(sample, pooled, options, design.model.blocks, design.model)
    groups = describe_groups(Groups(sample, design.group_names, design.grouping), pooled, options)
    tested, variants = robustness_of_test(sample, design, pooled, clusters, tested, options)
    quality = describe_sample(sample, options, design)
    shared = shared_fields(sample, options, [groups, tested, strength, clusters, variants, quality])
    result = Comparison(
        **shared,
        **groups.fields,
        **tested.fields,
        **strength.fields,
        **clusters.fields,
        **variants.fields,
        **quality.fields,
    )
    warn(new_warnings(result, cohort))
    return result


def associate(
    cohort: Cohort,
    predictor: str,
    *,
    covariates: str | Iterable[str] | None = None,
    unadjusted: str | Iterable[str] | None = None,
    strata: str | None = None,
    blocks: str | None = None,
    levels: Iterable[Any] | None = None,
    n_permutations: int = 9999,
    n_clusters: ClusterCount = "auto",
    networks: Any = None,
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    cohort_weight: float = 0.7,
    reference: Any = None,
    robustness: bool = False,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Association:
    """Test whether connectivity is associated with a score, an age or an interaction.

    Parameters
    ----------
    cohort : Cohort
    predictor : str
        A column of the participants table; estimates are slopes, for one unit of it. Or columns
        joined by colons, as in ``"group:age"``: their interaction, adjusted for each alone and
        for the product of each with each covariate and stratum.
    levels : list, optional
        The order of a categorical column in `predictor`.
    covariates, unadjusted, strata, blocks, n_permutations, robustness
        As for `compare_groups`.
    n_clusters, networks, n_bootstraps, subject_clusters, cohort_weight
        As for `cluster_regions`.
    reference, random_state, n_jobs
        As for `cluster_regions`.

    Returns
    -------
    Association

    Examples
    --------
    >>> import brainmix as bm
    >>> cohort = bm.datasets.simulate_cohort()  # in which age has no effect
    >>> result = bm.associate(cohort, "age", covariates=["group"], n_permutations=999)
    >>> result.p_value > 0.05
    True
    >>> result.cluster_pairs["contrast"][0]
    'per unit of age'
    """
    sample = sample_of(cohort)
    options = checked_and_seeded(AssociateOptions.of(locals()), sample)
    sample, design = design_test(sample, options, predictor=predictor)
    pooled = cluster_pooled(sample, options)
    tested = run_test(sample, design, pooled.partition, options)
    strength = test_strength(sample, design, pooled.partition, tested.fields["p_value"], options)
    clusters = describe_clusters(sample, pooled, options, design.model.blocks, design.model)
    tested, variants = robustness_of_test(sample, design, pooled, clusters, tested, options)
    quality = describe_sample(sample, options, design)
    shared = shared_fields(sample, options, [tested, strength, clusters, variants, quality])
    result = Association(
        **shared,
        **tested.fields,
        **strength.fields,
        **clusters.fields,
        **variants.fields,
        **quality.fields,
    )
    warn(new_warnings(result, cohort))
    return result


def replicate(
    result: Comparison | Association | str | PathLike[str],
    cohort: Cohort,
    *,
    columns: Mapping[str, str] | None = None,
    levels: Mapping[Any, Any] | None = None,
    unadjusted: str | Iterable[str] | None = None,
    blocks: str | None = None,
    n_permutations: int = 9999,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Replication:
    """Test whether a finding holds in new subjects.

    The clusters, the model and the order of the groups are the first study's. Each new subject is
    scored on that study's pattern of edges, and the score is tested one-sided.

    Parameters
    ----------
    result : Comparison, Association or path
        The first study, or its folder.
    cohort : Cohort
        The new subjects, with the same regions, and inputs of the same names.
    columns : dict, optional
        The names here of the first study's columns, as in ``{"group": "dx"}``.
    levels : dict, optional
        The names here of its groups, as in ``{"td": "control"}``.
    unadjusted : list of str, optional
        The new cohort's sites and head motion are adjusted for, whatever the first study did,
        unless they are named here.
    blocks : str, optional
        The person or family, if the new rows depend on each other in another way than the first.
    n_permutations, random_state, n_jobs
        As for `compare_groups`.

    Returns
    -------
    Replication

    Examples
    --------
    >>> import brainmix as bm
    >>> first = bm.compare_groups(bm.datasets.simulate_cohort(), "group", n_permutations=999)
    >>> again = bm.replicate(first, bm.datasets.simulate_cohort(random_state=1))
    >>> again.p_value < 0.001, again.auc > 0.8
    (True, True)
    """
    asked, first = ReplicateOptions.of(locals()), first_study(result)
    sample = in_terms_of(first, sample_of(cohort), asked)
    options = checked_and_seeded(first_options(first, asked), sample)
    group, predictor = first.parameters.get("group"), first.parameters.get("predictor")
    sample, design = design_test(sample, options, group=group, predictor=predictor)
    pooled = cluster_pooled(sample, options)
    record = check_and_record(first, sample, asked)
    tested = test_replication(first, sample, design, options)
    clusters = describe_clusters(sample, pooled, options, design.model.blocks, design.model)
    quality = describe_sample(sample, options, design)
    shared = shared_fields(sample, options, [tested, clusters, record, quality])
    replication = Replication(**shared, **tested.fields, **clusters.fields, **quality.fields)
    warn(new_warnings(replication, cohort))
    return replication
