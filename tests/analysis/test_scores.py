"""Several scores in one call, each pair of groups, and curves."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.collections import PolyCollection

import brainmix as bm
from tests.helpers import QUICK, assert_comes_back, finding, methods, no_warning, refuses, study

WITHIN = np.outer(*[np.arange(30) % 3 == 0] * 2) & ~np.eye(30, dtype=bool)
OPTIONS = {"n_clusters": 3, "n_permutations": 199, **QUICK}


def cohort_of(matrices, table):
    return bm.Cohort.from_arrays({"fc": matrices}, table.drop(columns="site"), kind="fisher_z")


@pytest.fixture(scope="module")
def cohort():
    """A network weakens with iq, which ten subjects lack. `twin` is a copy of `noise`."""
    matrices, table = study((50,), noise=0.05)
    iq, noise = np.random.default_rng(0).normal(size=(2, 50))
    matrices -= 0.02 * iq[:, None, None] * WITHIN
    iq[:10], noise[[0, 20]] = np.nan, np.nan
    return cohort_of(matrices, table.assign(iq=iq, noise=noise, twin=noise))


@pytest.fixture(scope="module")
def several(cohort):
    options = OPTIONS | {"covariates": "sex", "measures": "efficiency", "components": 3.1}
    return bm.associate(cohort, ["noise", "iq", "curve(age)"], **options)


def test_each_score_has_its_own_subjects_and_estimates(cohort, several):
    assert list(several.predictors["n_subjects"]) == [48, 40, 50]
    assert list(several.predictors["p_fwe"] <= 0.05) == [False, True, False]
    assert several.p_value == several.predictors["p_fwe"].min()
    alone = bm.associate(cohort, "iq", covariates="sex", **OPTIONS)
    columns = ["estimate", "ci_low", "partial_r", "z_score"]
    of_iq = several.edges.query("predictor == 'iq'")
    np.testing.assert_allclose(of_iq[columns], alone.edges[columns], atol=1e-5)
    assert list(alone.predictors["p_fwe"]) == [alone.p_value]
    assert set(several.regions.query("p_fwe <= 0.05")["predictor"]) == {"iq"}
    assert "1 of 3 scores: iq (n = 40" in finding(several)
    assert "fc falls with iq" in finding(several)
    assert not several.inputs["dropped"]


def test_every_table_is_corrected_over_the_scores_but_not_for_a_copy(cohort):
    cohort = cohort.select("iq>-9")
    one, copies, two = (
        bm.associate(cohort, scores, components=2, measures="efficiency", **OPTIONS)
        for scores in ("noise", ["noise", "twin"], ["noise", "age"])
    )
    for name in "edges", "cluster_pairs", "tests", "measures", "components", "strength":
        of_copies, of_two = (
            getattr(result, name).query("predictor == 'noise'")["p_fwe"].to_numpy()
            for result in (copies, two)
        )
        # They differ from one score's only in the draw of the flips.
        np.testing.assert_allclose(of_copies, getattr(one, name)["p_fwe"], atol=0.15)
        assert of_two.sum() > of_copies.sum()
    assert list(copies.predictors["p_fwe"]) == list(copies.predictors["p_uncorrected"])
    assert finding(copies).startswith("There is no evidence")


def test_several_scores_are_saved_drawn_and_reported(several, tmp_path):
    [panel] = bm.plot_contrasts(several).axes
    assert panel.images[0].get_array().shape[:2] == (3, 6)
    [frame] = panel.patches
    red, _, blue, _ = panel.images[0].get_array()[1, round(frame.get_x() + 0.5)]
    assert (frame.get_y(), blue > red) == (0.5, True)
    assert_comes_back(several, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f'id="figure-{name}"' in page for name in ("contrasts", "measures", "components"))
    assert "same sign in all tests" in methods(several)


@pytest.mark.parametrize(
    ("predictor", "options", "message"),
    [
        (["iq", "IQ"], {}, "twice"),
        (["iq", "group"], {}, "group: .*must vary"),
        (["iq", "age"], {"robustness": True}, "one predictor"),
        ([], {}, "needs a predictor"),
        ("curve(sex)", {}, "different numbers"),
        ("sex:curve(age)", {}, "interaction"),
        ("curve(age)", {"covariates": "age"}, "no covariate"),
    ],
)
def test_predictors_that_cannot_be_tested_say_why(cohort, predictor, options, message):
    with refuses(message):
        bm.associate(cohort, predictor, **OPTIONS | options)


def test_several_scores_are_not_replicated_as_one(cohort, several):
    with refuses("several scores"):
        bm.replicate(several, cohort)


def test_a_curve_finds_the_hill_that_a_line_misses():
    matrices, table = study((61,), noise=0.05)
    age = np.linspace(10, 70, 61)
    matrices -= 0.1 * ((age[:, None, None] - 40) / 24) ** 2 * WITHIN  # 0.1 lower at the outer knots
    cohort = cohort_of(matrices, table.assign(age=age))
    assert bm.associate(cohort, "age", **OPTIONS).p_value > 0.05
    with no_warning():
        result = bm.associate(cohort, "Curve(Age)", **OPTIONS)
    [pair] = result.cluster_pairs.query("p_fwe <= 0.05").itertuples()
    assert pair.estimate_bend == pytest.approx(-0.1, abs=0.02)
    assert pair.ci_low_slope < 0 < pair.ci_high_slope
    assert "concave in age" in finding(result)

    curve = result.curves.query(f"feature == '{pair.cluster_a} with {pair.cluster_b}'")
    spline = "cr(age, knots=[40], lower_bound=16, upper_bound=64) - 1"
    data = pd.DataFrame({"age": age, "y": matrices[:, WITHIN].mean(axis=1)})
    fit = sm.OLS.from_formula(f"y ~ {spline}", data).fit(cov_type="HC2")
    expected = fit.get_prediction(pd.DataFrame({"age": curve["value"]}))
    np.testing.assert_allclose(curve["fitted"], expected.predicted_mean)
    np.testing.assert_allclose(curve["ci_high"] - curve["fitted"], 2.06 * expected.se_mean, 0.1)
    panel = bm.plot_cluster_pairs(result).axes[1]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), curve["fitted"])
    assert panel.findobj(PolyCollection)


def test_the_pairs_of_groups_that_differ_are_named(tmp_path):
    matrices, table = study((12, 12, 12), noise=0.05)
    matrices[12:24] -= 0.05 * WITHIN
    cohort = cohort_of(matrices, table)
    result = bm.compare_groups(cohort, "group", covariates="age", **OPTIONS)
    pairs = result.group_pairs.set_index("contrast")
    assert dict(pairs["p_fwe"] <= 0.05) == {
        "b minus a": True,
        "c minus a": False,
        "c minus b": True,
    }
    assert (pairs["p_fwe"] >= pairs["p_uncorrected"]).all()
    differ, same = finding(result).splitlines()[1].split("no evidence")
    assert ("a and b" in differ, "b and c" in differ, "a and c" in same) == (True, True, True)

    from_b = bm.compare_groups(cohort, "group", covariates="age", levels=list("bca"), **OPTIONS)
    found = result.contrast_pairs.query("contrast == 'c minus b'")
    np.testing.assert_allclose(
        found[["estimate", "ci_low"]], from_b.cluster_pairs[["estimate_c", "ci_low_c"]]
    )
    assert len(bm.plot_contrasts(result).axes[0].patches) == 2
    assert_comes_back(result.rename_clusters({1: "First"}), tmp_path, report=False)
