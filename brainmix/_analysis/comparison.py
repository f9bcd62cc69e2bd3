"""Test whether groups differ, and where."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from brainmix._analysis import groups
from brainmix._analysis.clustering import (
    ClusterCount,
    blank,
    check_cohort,
    cluster_pooled,
    region_table,
)
from brainmix._analysis.confounds import confound_warnings
from brainmix._analysis.design import Columns, Design, make_design
from brainmix._analysis.draws import Draws
from brainmix._analysis.partitions import numbered
from brainmix._analysis.permutation import permutation_test
from brainmix._analysis.results import Clustering, Comparison
from brainmix._analysis.stability import bootstrap
from brainmix._analysis.tables import table
from brainmix._checks import check_count
from brainmix._cohort import Cohort
from brainmix._cohort.modalities import blend, mean_relations
from brainmix._cohort.reading import Graphs
from brainmix._errors import BrainmixError, warn
from brainmix._resources import require_memory
from brainmix._text import listing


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
    """
    check_cohort(cohort)
    draws = Draws.checked(random_state, n_bootstraps, n_jobs)
    n_permutations = check_count("n_permutations (--permutations)", n_permutations, 1)
    columns = Columns.find(cohort.participants, group, covariates, strata)
    already_warned = set(cohort.warnings)
    cohort = cohort._without(columns.incomplete(cohort.participants))
    design = make_design(cohort.participants, columns)
    members = [
        cohort._graphs.take(np.flatnonzero(design.groups == i)) for i in range(len(design.names))
    ]
    covered = np.array([np.any([r.present for r in graphs.records], axis=0) for graphs in members])
    tested = np.all(covered, axis=0)
    _check_feasible(tested, len(members), n_permutations, n_jobs)

    pooled = cluster_pooled(cohort, n_clusters, subject_clusters, reference, draws)
    operators, regularization = cohort._graphs.operators, pooled.parameters["regularization"]
    test = permutation_test(operators, design, tested, regularization, n_permutations, draws)
    findings, described, spreads = _describe_groups(cohort, design, members, pooled, draws)
    for name, values in test.regional.items():
        findings[name] = np.full(len(tested), np.nan)
        findings[name][tested] = values
    for name in "cluster", "stability", "outlier_score", "n_subjects":
        findings[name] = pooled.regions[name]

    doubts = design.warnings + confound_warnings(cohort, design, pooled.subjects, spreads)
    if (untested := covered.any(axis=0) & ~tested).any():
        names = listing(pooled.regions["name"][untested])
        doubts.append(f"Left out of the test, as a whole group has no data there: {names}.")
    if n_permutations < 19:
        doubts.append(f"With {n_permutations} permutations, p cannot reach 0.05.")
    asked = {
        "group": columns.group,
        "covariates": columns.covariates,
        "strata": columns.strata,
        "n_permutations": n_permutations,
    }
    extended: dict[str, Any] = vars(pooled) | {
        "regions": region_table(cohort.atlas.regions, findings),
        "parameters": pooled.parameters | asked,
        "notes": pooled.notes + design.notes,
        "warnings": pooled.warnings + doubts,
    }
    result = Comparison(
        **extended,
        **described,
        p_value=test.p_value,
        effect_size=test.effect_size,
        statistic=test.statistic,
        null=test.null,
    )
    warn(text for text in result.warnings if text not in already_warned)
    return result


def _check_feasible(
    tested: np.ndarray, n_groups: int, n_permutations: int, n_jobs: int | None
) -> None:
    if tested.sum() < 3:
        raise BrainmixError("Fewer than three regions have data in every group.")
    for_null = 4 * 8 * n_permutations * len(tested)
    for_a_worker = 4e8 + 4 * 4 * n_groups * len(tested) ** 2
    require_memory(
        for_null + for_a_worker * effective_n_jobs(n_jobs or 1),
        f"A test of {len(tested):,} regions with {n_permutations:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )


def _describe_groups(
    cohort: Cohort, design: Design, members: list[Graphs], pooled: Clustering, draws: Draws
) -> tuple[dict[str, Any], dict[str, Any], np.ndarray]:
    """Return columns for the regions, fields of the result, and each subject's spread."""
    means = [graphs.operators.mean() for graphs in members]
    pooled_labels = pooled.regions["cluster"].fillna(0).to_numpy(dtype=int) - 1
    labels = groups.matched_clusters(means, design.sizes, pooled_labels, draws.seed)
    scale = np.sum(np.average(means, axis=0, weights=design.sizes) ** 2)

    clusters, stabilities, connectivity, coassignment = {}, {}, {}, {}
    squares = np.empty(len(cohort))
    for i, (name, graphs) in enumerate(zip(design.names, members, strict=True)):
        clusters[f"cluster_{name}"] = numbered(labels[i])
        stability, together = bootstrap(graphs.operators, labels[i], pooled.n_clusters, draws)
        stabilities[f"stability_{name}"] = stability
        if together is not None:
            coassignment[name] = together
        connectivity[name] = blank(blend(mean_relations(graphs), cohort._settings), labels[i] < 0)
        squares[design.groups == i] = groups.squared_distances(graphs.operators, means[i]) / scale

    def group_means(values: Any) -> np.ndarray:
        return np.bincount(design.groups, values) / design.sizes

    summary = {
        "group": design.names,
        "n_subjects": design.sizes,
        "spread": np.sqrt(group_means(squares)),
        **{f"mean_{n}": group_means(pooled.subjects[f"mean_{n}"]) for n in members[0].relations},
    }
    described = {
        "groups": table(summary),
        "group_agreement": groups.agreement_table(
            cohort._graphs.operators, design, labels, pooled.n_clusters, draws
        ),
        "group_connectivity": connectivity,
        "group_coassignment": coassignment,
    }
    columns = clusters | stabilities | {"changed": groups.changed(labels)}
    return columns, described, np.sqrt(squares)
