"""Test whether groups are balanced in a column of the participants table."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from brainmix.stats._design import Design
from brainmix.stats._features import Features
from brainmix.stats._flips import SignFlips
from brainmix.stats._levels import test_features, test_sums

_FEWEST_EXPECTED = 5  # in every cell, for the chi-squared distribution to hold
# By their names in a table.
BALANCE_TESTS = {
    "Welch's t": "Welch's t-test",
    "Alexander-Govern": "the Alexander-Govern test",
    "Chi-squared": "Pearson's chi-squared test",
    "Fisher's exact": "Fisher's exact test",
    "Chi-squared, Monte Carlo": "a chi-squared test with a Monte Carlo p-value",
    "Sign-flip": "a sign-flip score test over the blocks",
}


def balance_test(
    column: pd.Series, design: Design, n_resamples: int, seed: int
) -> tuple[str, float]:
    """Return the test's name and its p, or NaN. `column` holds floats, or else categories."""
    groups, model = design.factors[0].values, design.model
    if len(np.unique(model.blocks)) < len(model):  # the classical tests need independent rows
        unadjusted = replace(model, nuisance=model.nuisance[:, :1])
        values = column.to_frame() if column.dtype.kind == "f" else pd.get_dummies(column)
        features = Features.of("", np.where(column.isna().to_frame(), np.nan, values))
        test = test_features(SignFlips(unadjusted, n_resamples, seed), [features])
        return "Sign-flip", test_sums(test).table["p_fwe"].item()
    if column.dtype.kind == "f":
        return _of_means([values.dropna().to_numpy() for _, values in column.groupby(groups)])
    return _of_counts(pd.crosstab(column.to_numpy(), groups).to_numpy(), n_resamples, seed)


def _of_means(samples: list[np.ndarray]) -> tuple[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a constant or tiny group gives NaN
        if len(samples) == 2:
            return "Welch's t", stats.ttest_ind(*samples, equal_var=False).pvalue
        is_testable = all(len(set(sample)) > 1 for sample in samples)
        return "Alexander-Govern", stats.alexandergovern(*samples).pvalue if is_testable else np.nan


def _of_counts(counts: np.ndarray, n_resamples: int, seed: int) -> tuple[str, float]:
    if min(counts.shape) < 2:
        return "Chi-squared", np.nan
    statistic, p_value, _, expected = stats.chi2_contingency(counts, correction=False)
    if expected.min() >= _FEWEST_EXPECTED:
        return "Chi-squared", p_value
    if counts.shape == (2, 2):
        return "Fisher's exact", stats.fisher_exact(counts).pvalue
    tables = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=seed).rvs(n_resamples)
    null = np.sum((tables - expected) ** 2 / expected, axis=(1, 2))
    # The observed table counts as a draw, so that p is never 0.
    return "Chi-squared, Monte Carlo", (1 + np.sum(null >= statistic - 1e-9)) / (1 + n_resamples)
