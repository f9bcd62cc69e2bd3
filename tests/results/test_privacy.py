"""A saved folder holds the ids and the columns that were used, and no others."""

import json
from pathlib import Path

import numpy as np
import pytest

import brainmix as bm
from tests.helpers import QUICK, refuses, study

BARE = {"figures": False, "report": False}
MATRICES, TABLE = study(n_regions=12)
TABLE = TABLE.assign(
    full_name=[
        "ann madeup",
        "Ann Madeup",
        *(f"Madeup {letter}" for letter in "bcdefghijklmnopqrs"),
    ],
    birth_date=[f"1987-04-{day:02}" for day in range(1, 21)],
    mean_fd=np.linspace(0.1, 0.3, 20)[np.arange(20) * 7 % 20],
    agreement="signed",
)


def users_columns(folder):
    columns = list(bm.load_result(folder).subjects)
    return columns[: columns.index("ncut")]


def saved_text(folder):
    return "".join(path.read_bytes().decode("latin-1") for path in folder.iterdir()).lower()


@pytest.fixture(scope="module")
def result():
    cohort = bm.Cohort.from_arrays({"fc": MATRICES}, TABLE)
    return bm.compare_groups(cohort, "group", covariates="log(age)", n_permutations=19, **QUICK)


def test_no_file_holds_an_unused_column_and_the_result_in_memory_has_all(result, tmp_path):
    result.save(tmp_path)
    assert users_columns(tmp_path) == ["participant_id", "group", "age", "site", "mean_fd"]
    for private in "madeup", "1987-04", "full_name", "sex: f":
        assert private not in saved_text(tmp_path)
    assert set(TABLE) <= set(result.subjects)
    assert "Ann Madeup" in " ".join(result.notes)


def test_keep_adds_columns_which_stay_when_the_result_is_saved_again(result, tmp_path):
    loaded = bm.load_result(result.save(tmp_path / "first", keep=["Sex", "agreement"], **BARE))
    again = loaded.save(tmp_path / "again")
    assert {"sex", "participant_agreement"} < set(users_columns(again))
    assert "sex: f" in saved_text(again)
    with refuses("keep.*no column 'iq'"):
        result.save(tmp_path / "other", keep="iq")
    assert not (tmp_path / "other").exists()


def test_scans_keep_the_column_that_tells_them_apart_and_not_their_date(tmp_path):
    table = TABLE.assign(
        participant_id=np.tile(TABLE["participant_id"][:10], 2),
        scan_date=TABLE["birth_date"],
        session=TABLE["group"],
    ).drop(columns="mean_fd")
    result = bm.cluster_regions(bm.Cohort.from_arrays({"fc": MATRICES}, table), 3, **QUICK)
    assert users_columns(result.save(tmp_path, **BARE)) == ["participant_id", "session"]
    assert "1987-04" not in saved_text(tmp_path)


def test_an_earlier_result_loses_its_unused_columns_when_it_is_saved_again(tmp_path):
    folder = Path(__file__).parent / "saved/v3-comparison"
    assert "sex" in users_columns(folder)
    assert "sex" not in users_columns(bm.load_result(folder).save(tmp_path, **BARE))
    before, after = (json.loads((path / "summary.json").read_text()) for path in (folder, tmp_path))
    assert before["finding"] == after["finding"]
