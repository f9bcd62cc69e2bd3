"""Run the permutation test of the groups' embeddings, and warn of what can confound it."""

import numpy as np
from joblib import effective_n_jobs
from scipy.stats import chi2, kruskal

from brainmix._clusters import Groups
from brainmix._cohort import Sample
from brainmix._compute import require_memory
from brainmix._design import Design
from brainmix._inference import embedding_test
from brainmix._messages import ALPHA, BrainmixError, Fact, gap, threat
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields
from brainmix._tables import padded
from brainmix.core import Method


def test_embeddings(sample: Sample, design: Design, options: TestOptions) -> ResultPart[TestFields]:
    """Run the permutation test of release 0.1, as a whole and for each region."""
    groups = Groups(sample, design.group_names, design.grouping)
    coverage = groups.coverage()
    tested = np.all(coverage, axis=0)
    if tested.sum() < 3:
        raise BrainmixError("Fewer than three regions have data in every group.")
    _check_it_fits(len(tested), len(groups.names), options.n_permutations, options.n_jobs)
    test = embedding_test(
        sample.graphs.operators,
        groups.grouping,
        design.model,
        tested,
        Method.regularization,
        options.n_permutations,
        options.random_state,
        options.n_jobs,
    )
    fields: TestFields = {
        "test": "embedding",
        "p_value": test.p_value,
        "effect_size": test.effect_size,
        "statistic": test.statistic,
        "null": test.null,
    }
    columns = {name: padded(values, tested) for name, values in test.regional.items()}
    facts = _confound_doubts(sample, design, groups.spreads)
    untested = sample.atlas.regions["name"][coverage.any(axis=0) & ~tested]
    if len(untested):
        facts.append(gap("untested_regions", regions=untested))
    return ResultPart(fields, columns, facts=facts)


def _check_it_fits(n_regions: int, n_groups: int, n_permutations: int, n_jobs: int | None) -> None:
    for_null = 4 * 8 * n_permutations * n_regions
    for_a_worker = 4e8 + 4 * 4 * n_groups * n_regions**2
    require_memory(
        for_null + for_a_worker * effective_n_jobs(n_jobs or 1),
        f"A test of {n_regions:,} regions with {n_permutations:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )


def _confound_doubts(sample: Sample, design: Design, spreads: np.ndarray) -> list[Fact]:
    doubts = []
    for name in sample.store.edges:
        means = np.array([subject.means[name] for subject in sample.store.subjects])
        doubts += _imbalance("uneven_strength", means, design, input=name)
    doubts += _imbalance("uneven_spread", spreads, design)
    n_missing = np.array([summary.incomplete.sum() for summary in sample.graphs.summaries])
    doubts += _imbalance("uneven_gaps", n_missing, design)
    uneven = sample.atlas.regions["name"][_unevenly_covered(sample, design)]
    if len(uneven):
        doubts.append(threat("uneven_coverage", regions=uneven))
    return doubts


def _imbalance(kind: str, values: np.ndarray, design: Design, **others: str) -> list[Fact]:
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return []
    samples = [values[design.grouping.codes == code] for code in range(len(design.group_names))]
    p_value = kruskal(*samples).pvalue
    if p_value > ALPHA:
        return []
    means = zip(design.group_names, map(np.mean, samples), strict=True)
    return [threat(kind, means=means, p=p_value, **others)]


def _unevenly_covered(sample: Sample, design: Design) -> np.ndarray:
    """Flag regions by a chi-squared test, corrected for the number that only some subjects lack."""
    lacking = np.array([summary.lacking for summary in sample.graphs.summaries])
    codes, sizes = design.grouping.codes, design.grouping.sizes
    rates = np.array([lacking[codes == code].mean(axis=0) for code in range(len(sizes))])
    overall = lacking.mean(axis=0)
    variance = overall * (1 - overall)
    statistics = sizes @ (rates - overall) ** 2 / np.where(variance > 0, variance, np.inf)
    n_tests = max(np.count_nonzero(variance), 1)
    return chi2.sf(statistics, len(rates) - 1) * n_tests <= ALPHA
