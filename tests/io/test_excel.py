from contextlib import nullcontext

import pytest
from openpyxl import Workbook

import brainmix as bm
from brainmix.io._table import read_grid
from tests.helpers import QUICK, refuses, study


@pytest.fixture
def workbook():
    workbook = Workbook()
    for row in [], [None, "id", "age", "note"], [None, 7, 20.5, "NA"], [None, "008", 31, None]:
        workbook.active.append(row)
    return workbook


def rows_of(workbook, folder):
    workbook.save(folder / "a.xlsx")
    return read_grid(folder / "a.xlsx").rows


def test_cells_keep_their_place_and_the_zeros_that_the_sheet_shows(workbook, tmp_path):
    workbook.active["B3"].number_format = "000"
    hidden = workbook.create_sheet("old")
    hidden["A1"], hidden.sheet_state = "x", "hidden"
    assert rows_of(workbook, tmp_path)[2:] == [["", "007", "20.5", "NA"], ["", "008", "31", ""]]


@pytest.mark.parametrize("heading", ["age", "mean_fd", "site", "unused"])
def test_a_formula_that_was_never_computed_stops_only_what_uses_it(heading, tmp_path):
    matrices, table = study((6, 6), 12)
    table.assign(**{heading: "=1+1"}).to_excel(tmp_path / "a.xlsx", index=False)
    cohort = bm.Cohort.from_arrays(matrices, tmp_path / "a.xlsx")
    with nullcontext() if heading == "unused" else refuses("2 is a formula without a stored"):
        bm.compare_groups(cohort, "group", covariates="age", n_permutations=19, **QUICK)
    with refuses("is a formula"):
        bm.load_cohort(inputs=tmp_path / "a.xlsx")


@pytest.mark.parametrize("title", ["Read me", "Sheet0"])
def test_a_sheet_that_describes_the_others_is_passed_over(title, workbook, tmp_path):
    expected = rows_of(workbook, tmp_path)
    workbook.create_sheet(title, 0)["A1"] = "Exported from the study's database on Monday."
    assert rows_of(workbook, tmp_path) == expected


def test_of_several_sheets_one_must_be_named(workbook, tmp_path):
    workbook.create_sheet("More")["A1"] = "x"
    with refuses("name one of its sheets.*Sheet, More"):
        rows_of(workbook, tmp_path)
    assert read_grid(f"{tmp_path}/a.xlsx::more").rows == [["x"]]
