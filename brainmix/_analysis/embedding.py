"""The permutation test on the groups' embeddings, as a part of a result."""

import numpy as np
from joblib import effective_n_jobs

from brainmix._analysis.confounds import confound_doubts
from brainmix._clusters import Description, Groups
from brainmix._cohort import Sample
from brainmix._compute import Draws, require_memory
from brainmix._design import Design
from brainmix._inference import embedding_test
from brainmix._messages import BrainmixError, gap, threat
from brainmix._tables import padded
from brainmix.core import Method


def compare_embeddings(
    sample: Sample, design: Design, labels: np.ndarray, n_permutations: int, draws: Draws
) -> Description:
    """It does not use the clusters' `labels`."""
    groups = Groups(sample, design.names, design.grouping)
    coverage = groups.coverage()
    tested = np.all(coverage, axis=0)
    if tested.sum() < 3:
        raise BrainmixError("Fewer than three regions have data in every group.")
    _check_it_fits(len(tested), len(groups.names), n_permutations, draws.n_jobs)
    test = embedding_test(
        sample.graphs.operators,
        groups.grouping,
        design.model,
        tested,
        Method.regularization,
        n_permutations,
        draws,
    )
    fields = {
        "test": "embedding",
        "p_value": test.p_value,
        "effect_size": test.effect_size,
        "statistic": test.statistic,
        "null": test.null,
    }
    columns = {name: padded(values, tested) for name, values in test.regional.items()}
    facts = design.facts + confound_doubts(sample, design, groups.spreads)
    untested = sample.atlas.regions["name"][coverage.any(axis=0) & ~tested]
    if len(untested):
        facts.append(gap("untested_regions", regions=untested))
    if n_permutations < 19:
        facts.append(threat("few_permutations", n=n_permutations))
    return Description(fields, columns, facts)


def _check_it_fits(n_regions: int, n_groups: int, n_permutations: int, n_jobs: int | None) -> None:
    for_null = 4 * 8 * n_permutations * n_regions
    for_a_worker = 4e8 + 4 * 4 * n_groups * n_regions**2
    require_memory(
        for_null + for_a_worker * effective_n_jobs(n_jobs or 1),
        f"A test of {n_regions:,} regions with {n_permutations:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )
