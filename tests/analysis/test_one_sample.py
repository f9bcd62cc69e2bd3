"""Is the mean different from 0?"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import brainmix as bm
from tests.helpers import QUICK, assert_same_result, finding, methods, no_warning, refuses

NETWORKS = list("xyz") * 6
EDGES = np.triu_indices(18, 1)


def changes(n_subjects=20, fall=0.0):
    """Noise about 0, in which the edges within the network x fall."""
    upper = np.triu(np.random.default_rng(0).normal(0, 0.1, (n_subjects, 18, 18)), 1)
    upper[:, ::3, ::3] -= fall * np.triu(np.ones((6, 6)), 1)
    return upper + upper.swapaxes(1, 2)


def analysed(matrices, table=None, **options):
    cohort = bm.Cohort.from_arrays({"change": matrices}, table, kind="weights")
    return bm.one_sample(cohort, **{"n_permutations": 199} | options)


def test_negative_means_are_found_with_the_interval_of_a_t_test(tmp_path):
    matrices = changes(fall=0.25)
    with no_warning():
        result = analysed(matrices)
    expected = stats.ttest_1samp(matrices[:, *EDGES], 0)
    np.testing.assert_allclose(
        result.edges[["ci_low", "ci_high"]].T, expected.confidence_interval()
    )
    np.testing.assert_allclose(result.edges["cohens_d"], expected.statistic / np.sqrt(20))
    assert result.p_value == 1 / 200
    assert "15 below 0" in finding(result)
    assert result.cluster_pairs is None
    assert "dropped" not in str(result)
    assert "cluster" not in methods(result)
    assert_same_result(bm.load_result(result.save(tmp_path)), result)
    assert 'id="figure-edges"' in (tmp_path / "report.html").read_text(encoding="utf-8")
    for plot in bm.plot_cluster_pairs, bm.plot_clusters:
        with refuses("networks|clusters"):
            plot(result)


def test_with_few_subjects_it_is_the_exact_sign_flip_test():
    values = changes(8)[:, *EDGES]
    values /= np.linalg.norm(values, axis=0)
    sums = (np.array(list(product([1, -1], repeat=8))) @ values) ** 2
    result = analysed(changes(8))
    assert result.tests["p_fwe"][0] == np.mean(sums.sum(axis=1) >= sums[0].sum() - 1e-9)
    assert finding(result).startswith("There is no evidence")


def test_given_networks_are_tested_in_pairs():
    result = analysed(changes(fall=0.05), networks=NETWORKS)
    [pair] = result.cluster_pairs.query("p_fwe <= 0.05").itertuples()
    assert (pair.name_a, pair.name_b) == ("x", "x")
    assert pair.ci_low < -0.05 < pair.ci_high
    assert "Within x, change is below 0" in finding(result)


def test_networks_from_the_same_values_are_refused():
    cohort = bm.Cohort.from_arrays({"change": changes()})
    with refuses("same values"):
        bm.one_sample(cohort, networks=bm.cluster_regions(cohort, 3, **QUICK))


def test_covariates_leave_the_mean_and_take_their_variance():
    rng, matrices = np.random.default_rng(1), changes(24)
    table = pd.DataFrame({"age": rng.uniform(20, 60, 24), "site": ["a"] * 6 + ["b"] * 18})
    matrices += 0.01 * (table["age"].to_numpy()[:, None, None] - 35) * (1 - np.eye(18))
    edge = analysed(matrices, table, covariates="linear(age)", strata="site").edges.iloc[0]
    terms = np.column_stack([table["age"], table["site"] == "b"])
    fit = sm.OLS(matrices[:, 0, 1], sm.add_constant(terms - terms.mean(axis=0))).fit()
    assert edge["estimate"] == pytest.approx(matrices[:, 0, 1].mean())
    assert edge["std_error"] == pytest.approx(fit.HC2_se[0])
    alone = analysed(matrices, table.assign(site=["c", *table["site"][1:]]), strata="site")
    assert alone.edges["estimate"][0] == pytest.approx(edge["estimate"])


def test_a_persons_scans_count_once():
    matrices, person = changes(20, fall=0.05), np.r_[range(10), [0] * 7, 1, 2, 3]
    means = np.array([matrices[person == each].mean(axis=0) for each in range(10)])
    with refuses("--blocks"):
        analysed(matrices, {"person": person})
    found, expected = analysed(matrices, {"person": person}, blocks="person"), analysed(means)
    columns = ["estimate", "ci_low", "z_score", "p_fwe"]
    np.testing.assert_allclose(found.edges[columns], expected.edges[columns], atol=1e-4)


def test_too_few_subjects_are_refused():
    with refuses("Too few subjects"):
        analysed(changes(5))


def test_one_large_edge_does_not_make_the_whole_brains_effect_size():
    matrices = changes()
    matrices[:, 0, 1] = matrices[:, 1, 0] = matrices[:, 0, 1] + 50
    assert analysed(matrices).effect_size == pytest.approx(np.sqrt(1 / 153), abs=0.05)


def test_real_changes_load_without_a_stop_or_a_warning(data):
    files = sorted((data / "lausanne_schizophrenia/lausanne68").glob("*_fc.csv"))
    scans = np.array([np.loadtxt(file, delimiter=",") for file in files])
    for shift in 0, 0.12:
        matrices = ((scans[27:] - scans[:27]) / 4 - shift) * (1 - np.eye(68))
        with no_warning():
            cohort = bm.Cohort.from_arrays({"change": matrices}, atlas="lausanne68")
            bm.one_sample(cohort, n_permutations=19)
