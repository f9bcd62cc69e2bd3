"""Differences between groups that the test of embeddings can take for one in their networks."""

import numpy as np
from scipy.stats import chi2, kruskal

from brainmix._cohort import Sample
from brainmix._design import Design
from brainmix._messages import ALPHA, Fact, threat


def confound_doubts(sample: Sample, design: Design, spreads: np.ndarray) -> list[Fact]:
    doubts = []
    for name in sample.store.edges:
        means = np.array([member.means[name] for member in sample.store.members])
        doubts += _imbalance("uneven_strength", means, design, input=name)
    doubts += _imbalance("uneven_spread", spreads, design)
    n_missing = np.array([record.incomplete.sum() for record in sample.graphs.records])
    doubts += _imbalance("uneven_gaps", n_missing, design)
    uneven = sample.atlas.regions["name"][_unevenly_covered(sample, design)]
    if len(uneven):
        doubts.append(threat("uneven_coverage", regions=uneven))
    return doubts


def _imbalance(kind: str, values: np.ndarray, design: Design, **others: str) -> list[Fact]:
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return []
    samples = [values[design.grouping.codes == code] for code in range(len(design.names))]
    p_value = kruskal(*samples).pvalue
    if p_value > ALPHA:
        return []
    means = zip(design.names, map(np.mean, samples), strict=True)
    return [threat(kind, means=means, p=p_value, **others)]


def _unevenly_covered(sample: Sample, design: Design) -> np.ndarray:
    """Flag regions by a chi-squared test, corrected for the number that only some subjects lack."""
    lacking = np.array([record.lacking for record in sample.graphs.records])
    codes, sizes = design.grouping.codes, design.grouping.sizes
    rates = np.array([lacking[codes == code].mean(axis=0) for code in range(len(sizes))])
    overall = lacking.mean(axis=0)
    variance = overall * (1 - overall)
    statistics = sizes @ (rates - overall) ** 2 / np.where(variance > 0, variance, np.inf)
    n_tests = max(np.count_nonzero(variance), 1)
    return chi2.sf(statistics, len(rates) - 1) * n_tests <= ALPHA
