from contextlib import nullcontext

import pytest
from openpyxl import Workbook

import brainmix as bm
from tests.helpers import QUICK, correlations, names_of, refuses, study


@pytest.fixture
def workbook():
    workbook = Workbook()
    header = [None, "id", "age", "continent", "note"]
    for row in [], header, [None, 7, 20.5, "NA", "late"], [None, "008", 31, "EU", None]:
        workbook.active.append(row)
    return workbook


def participants_of(workbook, folder):
    workbook.save(folder / "a.xlsx")
    return bm.Cohort.from_arrays(correlations(2), folder / "a.xlsx").participants


def test_cells_keep_their_place_and_the_zeros_that_the_sheet_shows(workbook, tmp_path):
    workbook.active["B3"].number_format = "000"
    hidden = workbook.create_sheet("old")
    hidden["A1"], hidden.sheet_state = "x", "hidden"
    table = participants_of(workbook, tmp_path)
    assert list(table["participant_id"]) == ["007", "008"]
    assert list(table["age"].astype(float)) == [20.5, 31]
    assert list(table["continent"]) == ["NA", "EU"]
    assert list(table["note"].isna()) == [False, True]


@pytest.mark.parametrize("heading", ["age", "mean_fd", "site", "unused"])
def test_a_formula_that_was_never_computed_stops_only_what_uses_it(heading, tmp_path):
    matrices, table = study((6, 6), 12)
    table.assign(**{heading: "=1+1"}).to_excel(tmp_path / "a.xlsx", index=False)
    cohort = bm.Cohort.from_arrays(matrices, tmp_path / "a.xlsx")
    with nullcontext() if heading == "unused" else refuses("cell [A-Z]2 .*formula"):
        bm.compare_groups(cohort, "group", covariates="age", n_permutations=19, **QUICK)
    with refuses("cell [A-Z]2 .*formula"):
        bm.load_cohort(inputs=tmp_path / "a.xlsx")


@pytest.mark.parametrize("title", ["Read me", "Sheet0"])
def test_a_sheet_that_describes_the_others_is_passed_over(title, workbook, tmp_path):
    expected = participants_of(workbook, tmp_path)
    workbook.create_sheet(title, 0)["A1"] = "Exported from the study's database on Monday."
    assert participants_of(workbook, tmp_path).equals(expected)


def test_of_several_sheets_one_must_be_named(workbook, tmp_path):
    workbook.create_sheet("More")["A1"] = "Insula"
    with refuses("::SHEET.*Sheet, More"):
        participants_of(workbook, tmp_path)
    assert names_of(f"{tmp_path}/a.xlsx::more") == ["Insula"]
