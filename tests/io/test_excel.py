import pytest
from openpyxl import Workbook

from brainmix._io import read_grid
from tests.helpers import refuses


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


def test_a_formula_that_was_never_computed_is_no_missing_value(workbook, tmp_path):
    workbook.active["C4"] = "=C3+1"
    with refuses("C4 is a formula without a stored result"):
        rows_of(workbook, tmp_path)


def test_of_several_sheets_one_must_be_named(workbook, tmp_path):
    workbook.create_sheet("More")["A1"] = "x"
    with refuses("name one of its sheets.*Sheet, More"):
        rows_of(workbook, tmp_path)
    assert read_grid(f"{tmp_path}/a.xlsx::more").rows == [["x"]]
