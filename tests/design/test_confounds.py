"""Warnings of what goes with the predictor, and is not in the model."""

import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, study

OPTIONS = {"n_clusters": 3, "n_permutations": 19, **QUICK}
MATRICES, TABLE = study((40, 40), 12)
IS_B, RNG = np.repeat([0, 1], 40), np.random.default_rng(0)
FAST = RNG.lognormal(-2 + IS_B, 0.5)
MOSTLY = np.where((np.arange(80) % 5 > 0) == IS_B, 1, 2)


def advice(columns, **design):
    cohort = bm.Cohort.from_arrays({"fc": MATRICES}, TABLE.assign(**columns))
    verb = bm.associate if "predictor" in design else bm.compare_groups
    design = design if "predictor" in design else {"group": "group"} | design
    warnings = verb(cohort, **design, **OPTIONS).warnings
    return [warning.rpartition(". Add ")[2] for warning in warnings]


@pytest.mark.parametrize(
    ("columns", "design", "expected"),
    [
        ({"site": MOSTLY}, {}, ["--strata site."]),
        ({"site": MOSTLY}, {"strata": "site"}, []),
        ({"site": MOSTLY}, {"predictor": "group:age"}, ["--strata site."]),
        ({"Scanner": MOSTLY}, {"strata": "sex"}, ["--covariates Scanner --categorical Scanner."]),
        ({"site": MOSTLY, "n_volumes": 100 * MOSTLY}, {"strata": "site"}, []),
        ({"n_volumes": 100 * MOSTLY}, {}, ["--covariates n_volumes."]),
        ({"meanFD": FAST}, {}, ["--covariates 'meanFD,log(meanFD)'."]),
        ({"mean_fd": FAST}, {"covariates": "mean_fd"}, ["--covariates 'log(mean_fd)'."]),
        ({"mean_fd": FAST}, {"covariates": ["mean_fd", "log(mean_fd)"]}, []),
        ({"mean_fd": FAST}, {"predictor": "mean_fd"}, []),
        ({"mean_fd": np.r_[np.nan, FAST[1:] - 0.2]}, {}, ["--covariates mean_fd."]),
        ({"mean_fd": RNG.permutation(FAST), "n_volumes": np.resize([90, 180], 80)}, {}, []),
        ({"emotion": FAST, "lesion_site": MOSTLY}, {}, []),
        (
            {"site": IS_B},
            {},
            ["site is collinear with group, so no model can tell their effects apart."],
        ),
    ],
)
def test_a_confound_is_named_with_its_flag_and_nothing_else_is(columns, design, expected):
    assert advice(columns, **design) == expected


def series(lengths):
    rng, shared = np.random.default_rng(0), np.arange(12) % 3
    return [rng.normal(size=(n, 3))[:, shared] + rng.normal(size=(n, 12)) for n in lengths]


def test_series_of_different_lengths_give_a_column_to_adjust_for():
    cohort = bm.load_cohort(TABLE, inputs={"fc": series(40 * MOSTLY)})
    assert list(cohort.participants["n_volumes"]) == list(40 * MOSTLY)
    with pytest.warns(bm.BrainmixWarning, match="n_volumes is associated with group"):
        bm.compare_groups(cohort, "group", **OPTIONS)
    adjusted = bm.compare_groups(cohort, "group", covariates="n_volumes", **OPTIONS)
    assert not any("n_volumes" in warning for warning in adjusted.warnings)


def test_equal_lengths_add_no_column_and_the_users_own_is_kept():
    table = TABLE[:4]
    assert "n_volumes" not in bm.load_cohort(table, inputs={"fc": series([40] * 4)}).participants
    cohort = bm.load_cohort(table.assign(n_volumes=200), inputs={"fc": series([40, 50, 40, 50])})
    assert list(cohort.participants["n_volumes"]) == [200] * 4
    assert list(cohort.participants["n_volumes_fc"]) == [40, 50, 40, 50]


def test_what_goes_with_one_factor_is_not_said_to_go_with_the_interaction():
    cohort = bm.Cohort.from_arrays({"fc": MATRICES}, TABLE.assign(site=MOSTLY))
    [warning] = bm.associate(cohort, "group:age", **OPTIONS).warnings
    assert warning.startswith("site is associated with group (p")


def test_repeating_each_scan_does_not_make_a_confound_of_chance():
    person = np.arange(80) // 4
    motion = np.random.default_rng(0).random(20)[person] + 0.3 * (person % 2)
    columns = {"person": person, "family": person // 2, "group": person % 2, "mean_fd": motion}
    assert advice(columns, blocks="family") == []


def test_a_few_people_with_many_visits_show_a_confound():
    visits = {"person": np.arange(80) % 8, "day": np.arange(80) // 8}
    design = {"predictor": "day", "blocks": "person"}
    assert advice(visits | {"n_volumes": 200 - 5 * visits["day"] + RNG.normal(0, 9, 80)}, **design)
    warnings = advice(visits | {"scanner": visits["day"] // 5}, group="day", blocks="person")
    assert "scanner is collinear with day" in " ".join(warnings)


def test_a_length_that_the_site_fixes_is_adjusted_for_with_the_site():
    columns = {"site": MOSTLY, "n_volumes": 100 * MOSTLY}
    assert not advice(columns, predictor="group:age", strata="site")
