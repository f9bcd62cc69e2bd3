"""The verb `associate`."""

from collections.abc import Iterable
from typing import Any

from brainmix._analysis.description import describe_clusters
from brainmix._analysis.finding import what_differs
from brainmix._analysis.options import ClusterCount, TestOptions
from brainmix._analysis.partitions import cluster_pooled
from brainmix._analysis.record import Part, make_result
from brainmix._analysis.robustness import robustness_of_test
from brainmix._analysis.sample import describe_sample, describe_scores
from brainmix._analysis.scores import design_scores, predictor_table, test_scores
from brainmix._analysis.subjects import describe_subjects
from brainmix._analysis.testing import design_test, run_test
from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._cohort.sample import Sample
from brainmix._results.classes import Association
from brainmix._utils.arguments import listed, pick
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, p_text
from brainmix.stats._design import Design


def associate(
    cohort: Cohort,
    predictor: str | Iterable[str],
    *,
    covariates: str | Iterable[str] | None = None,
    unadjusted: str | Iterable[str] | None = None,
    strata: str | None = None,
    blocks: str | None = None,
    levels: Iterable[Any] | None = None,
    measures: Any = None,
    components: float | None = None,
    edges_of: str | Iterable[str] | None = None,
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
    predictor : str or list of str
        A column of the participants table; estimates are slopes, for one unit of it. Or columns
        joined by colons, as in ``"group:age"``: their interaction, adjusted for each alone and
        for the product of each with each covariate and stratum. Or ``"curve(age)"``: its slope and
        its bend together. Several predictors are each tested in the subjects who have them, and
        every family-wise p is corrected over all.
    levels : list, optional
        The order of a categorical column in `predictor`, or of several one after another, as in
        ``["placebo", "drug", "pre", "post"]``.
    covariates, unadjusted, strata, blocks, measures, components, edges_of
        As for `compare_groups`.
    n_permutations, robustness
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
    options = pick(TestOptions, locals()).checked_for(sample)
    predictors = listed(predictor)
    if not predictors:
        raise BrainmixError("associate needs a predictor: a column of the participants table.")
    run = _test_several if len(predictors) > 1 else _test_one
    sample, parts = run(sample, predictors, options)
    return make_result(Association, associate, cohort, sample, options.parameters(), parts)


def _test_one(
    sample: Sample, predictors: list[Any], options: TestOptions
) -> tuple[Sample, list[Part]]:
    sample, design = design_test(sample, options, predictor=predictors[0])
    pooled = cluster_pooled(sample, options)
    test = run_test(sample, design, pooled.partition, options)
    subjects = describe_subjects(sample, pooled, options, design.model)
    p_values = [test.fields["p_value"]]
    fields = {"predictors": predictor_table([design], p_values, p_values)}
    return sample, [
        test + Part(fields=fields, headline=_headline(design, test.fields)),
        describe_clusters(sample, pooled, options, design.model.blocks, is_beside_test=True),
        subjects,
        robustness_of_test(sample, design, pooled, test, subjects.subjects["unusual"], options),
        describe_sample(sample, design, options),
    ]


def _test_several(
    sample: Sample, predictors: list[Any], options: TestOptions
) -> tuple[Sample, list[Part]]:
    sample, blocks, scores = design_scores(sample, predictors, options)
    pooled = cluster_pooled(sample, options)
    return sample, [
        test_scores(sample, scores, pooled.partition, options),
        describe_clusters(sample, pooled, options, blocks, is_beside_test=True),
        describe_subjects(sample, pooled, options),
        describe_scores(sample, [score.design for score in scores], blocks),
    ]


def _headline(design: Design, fields: dict[str, Any]) -> str:
    p_value = fields["p_value"]
    evidence = ", ".join([design.n_text, f"omnibus {p_text(p_value)}", *design.qualifiers()])
    claim = f"associated with {design.predictor_text} ({evidence})."
    if p_value > ALPHA:
        return f"There is no evidence that connectivity is {claim}"
    subject = what_differs(fields)
    return f"{subject.capitalize()} {'is' if subject == 'connectivity' else 'are'} {claim}"
