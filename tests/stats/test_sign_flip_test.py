"""The test on plain arrays."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import brainmix as bm
from tests.helpers import QUICK, no_warning, refuses, study

GROUP = np.repeat(["a", "b"], 15)
VALUES = np.random.default_rng(0).normal(size=(30, 5))
AGE = np.random.default_rng(1).uniform(20, 60, 30)


def flipped(values=VALUES, predictor=GROUP, **options):
    return bm.stats.sign_flip_test(values, predictor, n_permutations=199, **options)


@pytest.mark.parametrize("blocks", [None, "person"])
def test_it_is_the_test_that_a_comparison_gives_its_edges(blocks):
    matrices, table = study((12, 12), 12, moved=[0])
    matrices[:3, 1, 2] = matrices[:3, 2, 1] = np.nan
    table = table.drop(columns="site").assign(person=table.index // 2)
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z", trust="person")
    design = {"covariates": ["age", "sex"], "blocks": blocks, "n_permutations": 199}
    edges = bm.compare_groups(cohort, "group", **design, **QUICK).edges
    effects = flipped(
        matrices[:, *np.triu_indices(12, 1)],
        table["group"],
        covariates=table[["age", "sex"]],
        blocks=table.get(blocks),
    ).effects
    pd.testing.assert_frame_equal(effects.iloc[:, 1:], edges.iloc[:, 3:], atol=1e-6)
    assert (effects["p_fwe"] <= 0.05).any()


def test_a_slope_and_its_error_are_those_of_statsmodels():
    values = pd.DataFrame({"volume": VALUES[:, 0] * AGE + 2 * AGE, "noise": VALUES[:, 1]})
    with no_warning():
        result = flipped(values, AGE, covariates={"sex": GROUP, "linear(iq)": VALUES[:, 2]})
    regressors = np.column_stack([AGE, np.ones(30), GROUP == "b", VALUES[:, 2]])
    fit = sm.OLS(values["volume"].to_numpy(), regressors).fit()
    volume = result.effects.set_index("feature").loc["volume"]
    assert volume["estimate"] == pytest.approx(fit.params[0])
    assert volume["std_error"] == pytest.approx(fit.HC2_se[0])
    assert list(result.effects["p_fwe"] <= 0.05) == [True, False]


def test_one_value_a_subject_within_people_has_the_paired_interval():
    [effect] = flipped(VALUES[:, 0], blocks=np.tile(range(15), 2)).effects.itertuples()
    expected = stats.ttest_rel(VALUES[15:, 0], VALUES[:15, 0]).confidence_interval()
    assert (effect.ci_low, effect.ci_high) == pytest.approx(expected)


def test_an_ordered_categorical_sets_the_signs_and_numbers_can_be_groups():
    doses = np.repeat([0, 10, 20], 10)
    groups = pd.Categorical(doses, [20, 10, 0], ordered=True)
    effects = flipped(doses + VALUES[:, 0], groups).effects
    assert list(effects["estimate"]) == pytest.approx([-10, -20], abs=1)
    assert effects["p_fwe"].nunique() == 1


def test_a_row_without_a_covariate_is_left_out_and_named():
    ages = np.r_[AGE[:4], -9999, AGE[5:]]
    with refuses("-9999"):
        flipped(covariates={"age": ages})
    with pytest.warns(bm.BrainmixWarning, match="row 4"):
        result = flipped(covariates={"age": ages}, missing=[-9999])
    others = np.arange(30) != 4
    expected = flipped(VALUES[others], GROUP[others], covariates={"age": AGE[others]})
    assert result.n_subjects == 29
    pd.testing.assert_frame_equal(result.effects, expected.effects)


def test_a_constant_feature_and_one_that_a_group_lacks_are_not_tested():
    values = VALUES.copy()
    values[:, 0], values[15:, 1], values[:2, 2] = 7, np.nan, np.nan
    assert list(flipped(values).effects["p_fwe"].isna()) == [True, True, False, False, False]


def test_a_small_noisy_group_is_seldom_found():
    """Here a t-test with Bonferroni's correction rejects in over half of the runs."""
    is_small = np.arange(60) < 15
    p_values = []
    for seed in range(100):
        values = np.random.default_rng(seed).normal(size=(60, 20)) * (1 + 2 * is_small[:, None])
        p_values.append(flipped(values, is_small, random_state=seed).p_value)
    assert np.mean(np.array(p_values) <= 0.05) <= 0.11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"predictor": GROUP[1:]}, "values 30, predictor 29"),
        ({"predictor": "group"}, "predictor must be an array"),
        ({"values": np.ones((30, 4, 4))}, "shape"),
        ({"values": GROUP}, "only numbers"),
        ({"values": np.ones(30)}, "nothing to test"),
        ({"values": np.r_[-9999, VALUES[1:, 0]]}, "-9999"),
        ({"values": pd.DataFrame(VALUES), "predictor": pd.Series(GROUP)[::-1]}, "indexes"),
        ({"covariates": {"ward": GROUP}}, "ward"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with refuses(message):
        flipped(**arguments)
