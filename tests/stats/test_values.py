"""Codes for missing, misspelled categories, and conditions on the participants."""

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import QUICK, refuses, study

MATRICES, TABLE = study((12, 12), 12, noise=0.05)
IQ = list(range(80, 128, 2))


def cohort_with(missing=(), **columns):
    return bm.Cohort.from_arrays({"sc": MATRICES}, TABLE.assign(**columns), missing=missing)


def compared(cohort, group="group", **design):
    return bm.compare_groups(cohort, group, n_permutations=19, n_clusters=3, **design, **QUICK)


def warned(result):
    return " ".join(warning for warning in result.warnings if "column" in warning)


@pytest.mark.parametrize("n_coded", [1, 8, 13])
@pytest.mark.parametrize(
    "code", [-9999, -999.0, 999, 9999, 888, -99, -1, 999.9, ".", "?", "unknown"]
)
def test_a_code_for_missing_stops_the_test_until_it_is_declared(code, n_coded):
    iq = pd.Series(IQ, dtype=object)
    iq[np.r_[0:24:2, 1][:n_coded]] = code
    with refuses("--missing"):
        compared(cohort_with(iq=iq), covariates="iq")
    declared = cohort_with([code], iq=iq)
    assert declared.participants["iq"].isna().sum() == n_coded
    if n_coded == 8:
        assert len(compared(declared, covariates="iq").inputs["dropped"]) == n_coded


@pytest.mark.parametrize(
    "values",
    [[77, 88, 99, 98, *IQ[4:]], [-1, 1] * 12, [0, 99, *range(3, 90, 4)], np.linspace(-9, 9, 24)],
)
def test_true_values_are_no_codes(values):
    assert not warned(compared(cohort_with(score=values), covariates="score"))


def test_a_short_code_can_be_declared_for_one_column():
    columns = {"ados": [-1, *range(23)], "change": np.arange(24) % 7 - 1}
    with refuses("--missing ados=-1"):
        compared(cohort_with(**columns), covariates="ados")
    table = cohort_with({"ADOS": [-1]}, **columns).participants
    assert list(table[["ados", "change"]].isna().sum()) == [1, 0]
    with refuses("missing names iq"):
        cohort_with({"iq": [-1]})


@pytest.mark.parametrize(
    ("code", "others"),
    [(-1, np.linspace(0.05, 0.4, 20)), (-99, np.linspace(0.5, 99.5, 20)), (9, [1, 2, 3, 4] * 5)],
)
def test_a_short_code_stops_a_test_and_a_selection(code, others):
    cohort = cohort_with(score=[code] * 4 + list(others))
    with refuses(f"'score' holds {code}"):
        compared(cohort, covariates="score")
    with refuses(f"'score' holds {code}"):
        cohort.select("score<50")


def test_a_code_in_an_attribute_stops_the_test_until_it_is_declared():
    sizes = np.random.default_rng(0).uniform(2, 3, (24, 12))
    sizes[3, 4] = -9999
    given = {"inputs": MATRICES, "attributes": {"size": sizes}}
    with refuses("'size' holds -9999"):
        compared(bm.load_cohort(TABLE, **given))
    assert (
        "size: no value for region_5" in bm.load_cohort(TABLE, **given, missing=-9999).warnings[0]
    )


@pytest.mark.parametrize("code", ["-9999", "?", "Unknown", "n.a."])
def test_a_code_is_no_group_unless_it_is_named_as_one(code):
    cohort = cohort_with(group=["a", "b", code] * 8)
    with refuses("code for a missing"):
        compared(cohort)
    assert len(compared(cohort, levels=["a", "b", code]).groups) == 3


def test_a_score_given_as_groups_points_to_associate():
    result = compared(cohort_with(score=np.arange(24) // 4), "score")
    assert "brainmix associate" in " ".join(result.notes)
    with refuses("associate"):
        compared(cohort_with(score=[-9999, 1, 2, 3, 4, 5] * 4), "score")


def test_genotypes_keep_their_case_and_other_words_do_not():
    cohort = cohort_with(gene=["AA", "Aa", "aa"] * 8, group=["Ctrl", "ctrl", "ill", "ill"] * 6)
    assert list(compared(cohort, "gene").groups["n_subjects"]) == [8, 8, 8]
    assert len(cohort.select(gene="Aa")) == 8
    assert list(compared(cohort).groups["n_subjects"]) == [12, 12]
    assert "Ctrl, ctrl in the column group taken for one value" in cohort.notes


@pytest.mark.parametrize("typo", ["north.", "nort", "no rth", "norht"])
def test_a_misspelled_category_is_named_with_both_spellings(typo):
    cohort = cohort_with(site=[typo, *TABLE["site"][1:]])
    for design in {"strata": "site"}, {"covariates": "site"}, {"group": "site"}:
        with refuses(f"both {typo!r} and 'north'"):
            compared(cohort, **design)


def test_punctuation_after_a_final_s_is_a_misspelling_too():
    with refuses("both 'Leeds.' and 'Leeds'"):
        compared(cohort_with(site=["Leeds.", *["York", "Leeds"] * 11, "York"]), strata="site")


def test_numbered_sites_are_no_misspellings():
    assert not warned(compared(cohort_with(site=["UM_1", "UM_2", "UM_11"] * 8), strata="site"))


@pytest.mark.parametrize(
    ("conditions", "rows"),
    [
        (["iq<84"], [1]),
        (["iq <= 84"], [1, 2]),
        (["IQ>122"], [22, 23]),
        (["iq>=122", "site!=south"], [22]),
        (["iq!=82,84", "iq<90"], [3, 4]),
        (["iq=82,84"], [1, 2]),
        (["stage>mid", "iq<92"], [2, 5]),
    ],
)
def test_conditions_choose_rows_and_never_one_that_lacks_the_value(conditions, rows):
    stage = pd.Categorical(["early", "mid", "late"] * 8, ["early", "mid", "late"], ordered=True)
    table = TABLE.assign(iq=[np.nan, *IQ[1:]], stage=stage)
    selected = bm.Cohort.from_arrays({"sc": MATRICES}, table).select(*conditions)
    loaded = bm.Cohort.from_arrays({"sc": MATRICES}, table, where=conditions)
    for cohort in selected, loaded:
        assert list(cohort.participants["participant_id"]) == list(TABLE["participant_id"][rows])


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("iq<90", "holds -9999.*it meets iq<90"),
        ("site>3", "holds text"),
        ("age>old", "with a number"),
        ("site!=nroth", "Its values are: north, south"),
        ("age", "A condition is like"),
        ("age>200", "No participant meets"),
    ],
)
def test_a_condition_that_would_mislead_is_refused(condition, message):
    cohort = cohort_with(iq=[-9999, *IQ[1:]])
    assert len(cohort.select("iq>0")) == 23
    with refuses(message):
        cohort.select(condition)


def from_text(folder, separator=",", **columns):
    table = pd.concat(
        [TABLE, *(pd.Series(cells, name=name.strip("_")) for name, cells in columns.items())],
        axis=1,
    )
    table.to_csv(folder / "p.csv", sep=separator, index=False)
    return bm.Cohort.from_arrays({"sc": MATRICES}, folder / "p.csv")


def test_a_repeated_heading_stops_only_what_uses_it(tmp_path):
    cohort = from_text(tmp_path, iq=IQ, iq_=IQ[::-1], group=TABLE["group"])
    assert len(compared(cohort).subjects) == 24
    with refuses(r"no column 'iq'.*iq \(1\), iq \(2\)"):
        compared(cohort, covariates="iq")


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_point_among_decimal_commas_marks_thousands_or_stops_what_uses_it(separator, tmp_path):
    columns = {
        "fd": ["0,25", "0,5"] * 12,
        "dose": ["8.500", "950"] * 12,
        "icv": ["8.500", "9.250"] * 12,
    }
    cohort = from_text(tmp_path, separator, **columns)
    assert list(cohort.participants["dose"][:2]) == [8500, 950]
    with refuses("could be 8.500 or 8500"):
        compared(cohort, covariates="icv")


def test_na_is_a_category_unless_the_table_writes_missing_so(tmp_path):
    areas = ["AS", "EU", "NA"] * 8
    assert len(compared(from_text(tmp_path, area=areas), strata="area").subjects) == 24
    assert from_text(tmp_path, area=areas, iq=["NA", *IQ[1:]]).participants["area"].count() == 16


def test_two_conditions_on_one_column_both_hold():
    where = [{"age": TABLE["age"][:3]}, {"age": TABLE["age"][2:5]}]
    assert len(bm.Cohort.from_arrays(MATRICES, TABLE, where=where)) == 1


@pytest.mark.parametrize("name", ["name", "color"])
def test_a_group_may_have_any_name_and_a_column_any_neighbour(name):
    result = compared(
        cohort_with(group=np.repeat([name, "shape"], 12), participant_group=["x", "y"] * 12)
    )
    assert set(result.clusters(name)) == {1, 2, 3}
    assert (
        bm.plot_cluster_pairs(result).axes[1].get_xticklabels()[0].get_text() == f"{name}\nn = 12"
    )
