"""Test whether connectivity goes with a score, and where."""

from collections.abc import Iterable
from typing import Any

from brainmix._analysis.assembly import Request, assemble, new_warnings
from brainmix._analysis.inquiry import Inquiry
from brainmix._analysis.investigation import investigate
from brainmix._clusters import ClusterCount
from brainmix._cohort import Cohort, sample_of
from brainmix._messages import warn
from brainmix._results import Association


def associate(
    cohort: Cohort,
    predictor: str,
    *,
    covariates: str | Iterable[str] | None = None,
    strata: str | None = None,
    blocks: str | None = None,
    levels: Iterable[Any] | None = None,
    n_permutations: int = 9999,
    n_clusters: ClusterCount = "auto",
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    reference: Any = None,
    robustness: bool = False,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Association:
    """Test whether connectivity goes with a score, an age or an interaction, and where.

    Parameters
    ----------
    cohort : Cohort
    predictor : str
        A column of the participants table; estimates are slopes, for one unit of it. Or columns
        joined by colons, as in ``"group:age"``: their interaction, adjusted for each alone and
        for the product of each with each covariate and stratum.
    levels : list, optional
        The order of a categorical column in `predictor`.
    covariates, strata, blocks, n_permutations, robustness
        As for `compare_groups`.
    n_clusters, n_bootstraps, subject_clusters, reference, random_state, n_jobs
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
    request = Request.checked(sample, n_clusters, reference, random_state, n_bootstraps, n_jobs)
    terms = {"covariates": covariates, "strata": strata, "blocks": blocks, "levels": levels}
    inquiry = Inquiry.checked(sample, "connectivity", n_permutations, predictor=predictor, **terms)
    sample = inquiry.complete_cases(sample)
    design = inquiry.design(sample)
    pooled, parts = investigate(
        sample, design, inquiry, request, subject_clusters=subject_clusters, robustness=robustness
    )
    result = assemble(Association, sample, request, pooled, parts)
    warn(new_warnings(result, cohort))
    return result
