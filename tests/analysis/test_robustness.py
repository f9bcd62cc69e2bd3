import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_comes_back, methods, study

WITHIN = np.outer(*[np.arange(30) % 3 == 0] * 2) & ~np.eye(30, dtype=bool)
OPTIONS = {"n_clusters": 3, "n_permutations": 199, "robustness": True, **QUICK}


def compared(matrices, table, trust=(), **design):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z", trust=trust)
    return bm.compare_groups(cohort, "group", **design, **OPTIONS)


def p_values(result):
    return result.robustness.set_index("variant")["p_value"]


def test_a_real_effect_survives_every_variant(tmp_path):
    matrices, table = study((20, 20), noise=0.05)
    matrices[20:] -= 0.1 * WITHIN
    result = compared(matrices, table, covariates=["age", "sex"], strata="site")
    assert list(p_values(result).index) == [
        *("density 0.1", "density 0.3", "global threshold"),
        *(
            "without covariate age",
            "without covariate sex",
            "without site north",
            "without site south",
        ),
    ]
    assert list(result.robustness["n_subjects"]) == [40] * 5 + [20] * 2
    assert (p_values(result) <= 0.01).all()
    for found in result.cluster_pairs, result.regions:
        assert list(found["robustness"].notna()) == list(found["p_fwe"] <= 0.05)
        assert found["robustness"].max() == 1
    assert "also significant in 4 of 4 sensitivity analyses" in str(result)
    assert "at a time (density 0.1; density 0.3; global threshold; without" in methods(result)
    assert_comes_back(result, tmp_path, report=False)


def test_an_effect_that_one_site_carries_shows_up():
    matrices, table = study((24, 24), noise=0.05)
    matrices[24::2] -= 0.1 * WITHIN
    result = compared(matrices, table, strata="site")
    assert result.p_value <= 0.05 < p_values(result)["without site north"]
    assert "also significant in 1 of 2 sensitivity analyses" in str(result)
    assert ", without site north)" in str(result)
    assert result.regions["robustness"].max() == 0.5


def test_an_effect_that_outliers_carry_shows_up():
    matrices, table = study((20, 30), noise=0.05)
    order = np.ix_(*[np.random.default_rng(0).permutation(30)] * 2)
    matrices[:8] = [matrix[order] for matrix in matrices[:8]]
    result = compared(matrices, table.drop(columns="site"), trust="fc")
    assert result.p_value <= 0.05 < p_values(result)["without 8 unusual subjects"]


def test_a_null_result_is_not_rescued_by_its_best_variant():
    matrices, table = study((20, 20), noise=0.05)
    table["age"] = 10 * (table["group"] == "b") + np.random.default_rng(0).normal(0, 4, 40)
    matrices += 0.01 * table["age"].to_numpy()[:, None, None] * WITHIN
    result = compared(matrices, table, covariates="age")
    finding = str(result).partition("\n\n")[0]
    assert p_values(result)["without covariate age"] <= 0.05 < result.p_value
    assert "also not significant in 2 of 3" in finding
    assert "without covariate age" not in finding


def test_a_variant_that_cannot_be_tested_says_why():
    matrices, table = study((6, 12))
    table["site"] = ["north"] * 12 + ["south"] * 6
    row = compared(matrices, table).robustness.set_index("variant").loc["without site north"]
    assert np.isnan(row["p_value"])
    assert "two or more groups" in row["problem"]


def test_each_variant_of_the_clusters_equals_that_analysis():
    inputs = {"sc": study(noise=0.9)[0], "fc": study(noise=0.9, seed=1, moved=range(9))[0]}
    size = {"attributes": {"size": np.arange(30.0)}}
    result = bm.cluster_regions(bm.Cohort.from_arrays(inputs, **size), 3, robustness=True, **QUICK)
    others = {
        "density 0.1": bm.Cohort.from_arrays(inputs, **size, density=0.1),
        "density 0.3": bm.Cohort.from_arrays(inputs, **size, density=0.3),
        "global threshold": bm.Cohort.from_arrays(inputs, **size, threshold="global"),
        "sc alone": bm.Cohort.from_arrays({"sc": inputs["sc"]}),
        "fc alone": bm.Cohort.from_arrays({"fc": inputs["fc"]}),
        "without attributes": bm.Cohort.from_arrays(inputs),
    }
    expected = {
        n: result.score(list(bm.cluster_regions(c, 3, **QUICK).clusters())).ari
        for n, c in others.items()
    }
    assert dict(result.robustness[["variant", "ari"]].to_numpy()) == pytest.approx(expected)
    assert min(expected.values()) < 0.9


def test_an_association_is_checked_too():
    matrices, table = study((15, 15), noise=0.05)
    matrices += 0.004 * table["age"].to_numpy()[:, None, None] * WITHIN
    cohort = bm.Cohort.from_arrays({"fc": matrices, "sc": study((15, 15), seed=1)[0]}, table)
    found = p_values(bm.associate(cohort, "age", **OPTIONS))
    assert found["fc alone"] <= 0.05 < found["sc alone"]


def test_a_variant_without_motion_does_not_adjust_for_it_by_default():
    matrices, table = study((20, 20), noise=0.05)
    motion = np.random.default_rng(0).normal(np.repeat([0.2, 0.3], 20), 0.05)
    matrices += motion[:, None, None] * WITHIN
    result = compared(matrices, table.assign(mean_fd=motion), covariates="mean_fd")
    assert p_values(result)["without covariate mean_fd"] <= 0.05 < result.p_value
