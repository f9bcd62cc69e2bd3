"""The groups' balance, and the QC-FC correlations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import brainmix as bm
from tests.helpers import QUICK, correlations, methods, study


def compared(matrices, table, atlas=None, **design):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, atlas=atlas)
    return bm.compare_groups(cohort, "group", n_permutations=999, **QUICK, **design)


def balance(result):
    return {row.column: (row.test, row.p_value) for row in result.balance.itertuples()}


def test_the_balance_of_independent_subjects_is_scipys():
    matrices, table = study((14, 26), n_regions=12)
    table.loc[0, "age"], table["scanner"] = np.nan, ["old"] * 3 + ["new"] * 37
    result = compared(matrices, table, covariates="sex")
    ages = [values.dropna() for _, values in table.groupby("group")["age"]]
    sexes, scanners = (pd.crosstab(table[name], table["group"]) for name in ("sex", "scanner"))
    found = balance(result)
    assert found["age"] == ("Welch's t", stats.ttest_ind(*ages, equal_var=False).pvalue)
    assert found["sex"] == ("Chi-squared", stats.chi2_contingency(sexes, False).pvalue)
    assert found["scanner"] == ("Fisher's exact", stats.fisher_exact(scanners).pvalue)
    rows = bm.reporting.sample_table(result).set_index("Sample")
    assert rows.loc["age, missing", ["a", "b"]].tolist() == ["1", "0"]
    assert rows.loc["scanner: new", "p"] == "0.037"
    assert "Fisher's exact" in methods(result)
    assert "Welch" not in methods(result), "age is not in the model, so it is not saved"


def test_three_small_groups_get_tests_that_hold_for_them():
    matrices, table = study((6, 6, 6), n_regions=12)
    table["site"] = list("xxxxxyyyyyyzzzzzzx")
    found = balance(compared(matrices, table))
    assert found["age"][0] == "Alexander-Govern"
    assert found["site"][0] == "Chi-squared, Monte Carlo"
    assert found["site"][1] < 0.005


@pytest.mark.parametrize("column", [[-9999, *range(20, 39)], ["unknown", *range(20, 39)]])
def test_a_column_outside_the_model_with_a_code_is_not_averaged(column):
    matrices, table = study(n_regions=12)
    assert "age" not in balance(compared(matrices, table.assign(age=column)))


def test_repeated_scans_are_not_counted_as_people():
    """With five scans each and unequal variances, a t-test on the scans rejects in about 40%."""
    people = np.arange(30).repeat(5)
    groups, p_values = people >= 10, []
    for seed in range(100):
        ages = np.random.default_rng(seed).normal(size=30)[people] * (2 - groups)
        result = bm.stats.sign_flip_test(ages, groups, blocks=people, n_permutations=199)
        p_values.append(result.p_value)
    assert 0.01 <= np.mean(np.array(p_values) <= 0.05) <= 0.12


def test_within_people_only_what_changes_is_tested():
    matrices, table = study((12, 12), n_regions=12)
    ages = np.linspace(20, 70, 12)
    table = table.assign(person=[*range(12)] * 2, age=[*ages, *ages + 1], sex=list("FM") * 12)
    found = balance(compared(matrices, table, blocks="person"))
    assert found["age"][0] == "Sign-flip"
    assert found["age"][1] < 0.005
    assert pd.isna(found["sex"][0])


@pytest.fixture(scope="module")
def moving():
    """Motion raises short edges, and the first three subjects lack a region."""
    motion = np.random.default_rng(0).gamma(3, 0.05, 40)
    points = bm.load_atlas("desikan68").regions[["x", "y", "z"]].to_numpy()
    nearness = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 40)
    matrices = 0.6 * correlations(40, 68) + 0.5 * motion[:, None, None] * nearness
    matrices[:3, 5] = matrices[:3, :, 5] = np.nan
    return matrices, pd.DataFrame({"group": ["a", "b"] * 20, "mean_fd": motion})


def test_qc_fc_is_each_edges_correlation_with_motion(moving, tmp_path):
    matrices, table = moving
    result = bm.load_result(compared(matrices, table, "desikan68").save(tmp_path, figures=False))
    edges = pd.DataFrame(matrices[:, *np.triu_indices(68, 1)])
    tests = [
        stats.pearsonr(values.dropna(), table["mean_fd"][values.notna()])
        for _, values in edges.items()
    ]
    r, p_values = np.array(tests).T
    [found] = result.qc_fc.to_dict("records")
    distances = pdist(result.regions[["x", "y", "z"]])
    assert found["median_abs_r"] == pytest.approx(np.median(np.abs(r)), abs=1e-4)
    assert found["share_significant"] == pytest.approx(np.mean(p_values < 0.05), abs=1e-3)
    assert found["distance_dependence"] == pytest.approx(stats.spearmanr(r, distances)[0], abs=1e-3)
    assert found["distance_dependence"] < -0.3
    assert found["median_by_chance"] == pytest.approx(0.674 / np.sqrt(38), abs=0.003)
    assert 'id="figure-qc-fc"' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "(QC-FC)" in methods(result)


def test_qc_fc_takes_one_scan_of_each_person(moving):
    matrices, table = moving
    result = compared(matrices, table.assign(person=np.arange(40) // 2), blocks="person")
    [found] = result.qc_fc.to_dict("records")
    assert found["n_subjects"] == 20
    assert np.isnan(found["distance_dependence"])
