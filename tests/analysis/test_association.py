import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, assert_comes_back, methods, refuses, study

WITHIN = (np.outer(*[np.arange(30) % 3 == 0] * 2)) & ~np.eye(30, dtype=bool)


def associated(matrices, table, predictor, **options):
    cohort = bm.Cohort.from_arrays({"fc": matrices}, table, kind="fisher_z")
    return bm.associate(
        cohort, predictor, **{"n_permutations": 199, "n_clusters": 3, **QUICK} | options
    )


def leading_pair(result):
    return result.cluster_pairs.loc[result.cluster_pairs["z_score"].abs().idxmax()]


def test_a_slope_comes_back_in_the_units_of_the_input_and_the_predictor(tmp_path):
    matrices, table = study((20, 20), noise=0.05)
    matrices -= 0.004 * table["age"].to_numpy()[:, None, None] * WITHIN
    result = associated(matrices, table, "age", covariates=["sex"], strata="site")
    pair = leading_pair(result)
    assert pair["ci_low"] < -0.004 < pair["ci_high"] < 0
    assert "fc falls with age (per unit of age: -0.00" in str(result)
    assert "adjusted for sex and site" in methods(result)
    assert_comes_back(result, tmp_path)
    assert {"tests.tsv", "cluster_pairs.tsv", "edges.tsv"} <= {p.name for p in tmp_path.iterdir()}


def test_an_interaction_is_adjusted_for_both_main_effects():
    matrices, table = study((20, 20), noise=0.05)
    age, is_b = (
        table["age"].to_numpy()[:, None, None],
        (table["group"] == "b").to_numpy()[:, None, None],
    )
    matrices += (0.1 * is_b - 0.004 * age) * WITHIN
    assert associated(matrices, table, "group:age").p_value > 0.05
    result = associated(
        matrices + 0.003 * age * is_b * WITHIN, table, "age:group", levels=["b", "a"]
    )
    assert leading_pair(result)["estimate"] == pytest.approx(-0.003, rel=0.15)
    assert "the slope of fc on age is lower in a than in b" in str(result)


def test_a_change_over_time_that_differs_between_arms():
    matrices, table = study((20, 20), noise=0.05)
    table = table.assign(person=table.index // 2, visit=np.resize([1, 2], 40))
    matrices += np.random.default_rng(0).normal(0, 0.2, 20).repeat(2)[:, None, None] * WITHIN
    matrices[21::2] += 0.05 * WITHIN
    result = associated(matrices, table, "group:visit", blocks="person")
    assert leading_pair(result)["estimate"] == pytest.approx(0.05, abs=0.01)
    assert "within the 20 people" in str(result)


@pytest.mark.parametrize(
    ("predictor", "options", "message"),
    [
        ("one", {}, "must vary.*'one'"),
        ("age", {"covariates": ["months"]}, "covariate 'months' coincides with the predictor"),
        ("age", {"covariates": ["age"]}, "covariate 'age' coincides"),
        ("group:ward", {}, "coincide|never occurs"),
        ("age:age", {}, "names a column twice"),
        ("age:iq", {}, "no column 'iq'"),
        ("age", {"levels": ["a", "b"]}, "levels orders categories"),
        ("first", {}, "rests on a single subject"),
        ("empty", {}, "No subject has every value.*20 lack empty"),
        ("later", {"blocks": "pair", "covariates": "site"}, "Together, .*blocks 'pair' coincide"),
    ],
)
def test_a_predictor_that_cannot_be_tested_says_why(predictor, options, message):
    matrices, table = study()
    rows = table.index
    table = table.assign(one=1, months=12 * table["age"], ward=table["group"], empty=np.nan)
    table = table.assign(first=1.0 * (rows == 0), pair=rows // 2, later=rows % 2 + rows // 2 / 10)
    with refuses(message):
        associated(matrices, table, predictor, **options)


@pytest.mark.parametrize(
    ("levels", "arms", "visits"),
    [
        ("10", "10", "012"),
        ("102", "01", "102"),
        ("10102", "10", "102"),
        ("21010", "10", "210"),
    ],
)
def test_levels_orders_one_factor_or_each_in_turn(levels, arms, visits):
    table = {"arm": list("01" * 18), "visit": list("012" * 12)}
    table = pd.DataFrame(table, dtype="category")
    result = associated(study((18, 18))[0], table, "arm:visit", levels=list(levels))
    assert result.parameters["factors"] == {"arm": list(arms), "visit": list(visits)}
