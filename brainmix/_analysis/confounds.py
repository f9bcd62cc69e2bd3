"""Differences between groups that can pass for a difference in their networks."""

import numpy as np
import pandas as pd
from scipy.stats import chi2, kruskal

from brainmix._analysis.design import Design
from brainmix._cohort import Cohort
from brainmix._text import ALPHA, listing

_COVERAGE = "A difference in coverage can pass for one in connectivity."


def confound_warnings(
    cohort: Cohort, design: Design, subjects: pd.DataFrame, spreads: np.ndarray
) -> list[str]:
    suspects = [
        (
            f"mean connectivity of {name}",
            subjects[f"mean_{name}"].to_numpy(),
            "Thresholds of equal density can then create a difference.",
        )
        for name in cohort._graphs.relations
    ]
    suspects += [
        ("spread", spreads, "A group that is merely noisier can trigger the test."),
        ("their number of regions with no data", subjects["missing_regions"].to_numpy(), _COVERAGE),
    ]
    warnings = [
        f"The groups differ in {what} ({evidence}). {risk}"
        for what, values, risk in suspects
        if (evidence := _imbalance(values, design))
    ]
    if len(uneven := cohort.atlas.regions["name"][_unevenly_covered(cohort, design)]):
        warnings.append(
            f"The groups differ in how often an input or attribute lacks {listing(uneven)}. "
            f"{_COVERAGE} Repeat the test without those regions or those subjects."
        )
    return warnings


def _imbalance(values: np.ndarray, design: Design) -> str | None:
    """Describe how the groups differ in `values`, or return None if they do not."""
    if np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    samples = [values[design.groups == group] for group in range(len(design.names))]
    p_value = kruskal(*samples).pvalue
    if p_value > ALPHA:
        return None
    means = (f"{s.mean():.3g} in {name}" for name, s in zip(design.names, samples, strict=True))
    return f"{', '.join(means)}; Kruskal-Wallis p = {p_value:.2g}"


def _unevenly_covered(cohort: Cohort, design: Design) -> np.ndarray:
    """Flag regions by a chi-squared test, corrected for the number that only some subjects lack."""
    lacking = np.array(
        [
            np.any([record.incomplete, *(c.isna() for c in record.categories.values())], axis=0)
            for record in cohort._graphs.records
        ]
    )
    rates = np.array([lacking[design.groups == i].mean(axis=0) for i in range(len(design.names))])
    overall = lacking.mean(axis=0)
    variance = overall * (1 - overall)
    statistics = design.sizes @ (rates - overall) ** 2 / np.where(variance > 0, variance, np.inf)
    return chi2.sf(statistics, len(rates) - 1) * max(np.count_nonzero(variance), 1) <= ALPHA
