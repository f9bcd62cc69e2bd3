"""What `inspect_file` says of a file or of a whole input."""

import numpy as np
import pytest

import brainmix as bm
from tests import writers
from tests.helpers import brain, names_of, series, study


def test_a_matrix_is_described(tmp_path):
    matrix = np.triu(np.full((68, 68), 2.0), 1)
    matrix[4] = matrix[:, 4] = 0
    lines = bm.inspect_file(writers.csv(tmp_path, matrix, None))
    assert "commas" in lines["format"]
    assert (lines["shape"], lines["range"]) == ("68 x 68", "0 to 2")
    assert lines["symmetry"].startswith("triangular")
    assert lines["density"].startswith("100.0%")
    assert lines["missing regions"] == "region_5"
    assert lines["atlases of this size"] == "desikan68, lausanne68"


@pytest.mark.parametrize("writer", writers.UNNAMED + writers.NAMED)
def test_it_says_how_each_format_joins_the_atlas(writer, tmp_path):
    lines = bm.inspect_file(writer(tmp_path, brain()[0], names_of("desikan68")), "desikan68")
    assert lines["read as"].startswith("a matrix of 68 regions")
    assert lines["joined"].endswith("name" if writer in writers.NAMED else "position")


def test_keys_stacks_and_tables_are_told_apart(tmp_path):
    matrices, participants = study()
    np.savez(tmp_path / "a.npz", sc=matrices, fc=matrices[0])
    assert bm.inspect_file(tmp_path / "a.npz")["keys"] == "sc (20 x 30 x 30), fc (30 x 30)"
    assert bm.inspect_file(f"{tmp_path}/a.npz::sc")["subjects"].startswith("20, along axis 1")
    participants.to_csv(tmp_path / "p.csv", index=False)
    assert bm.inspect_file(tmp_path / "p.csv")["columns"] == "participant_id, group, age, sex, site"


def test_a_whole_input_shows_each_decision_with_its_evidence(tmp_path):
    rng, table = np.random.default_rng(0), study((3, 3))[1]
    for number, subject in enumerate(table["participant_id"]):
        np.savetxt(tmp_path / f"{subject}.txt", series(rng, n_times=50 + 9 * (number % 5)).T)
    lines = bm.inspect_file(tmp_path / "{participant_id}.txt", participants=table)
    assert lines["read as"].startswith("time series")
    assert "a row a region of 24" in lines["read as"]
    assert "one length in 6 files" in lines["read as"]
    assert lines["subjects"] == "6"
    assert lines["unit"].startswith("correlation")
    assert lines["one kind"].startswith("yes")
    (tmp_path / "sub-06.txt").write_text((tmp_path / "sub-01.txt").read_text())
    assert "twice: sub-01.txt and sub-06.txt" in bm.inspect_file(tmp_path / "*.txt")["one kind"]
    assert "sub-01.txt: it is 50 x 24" in bm.inspect_file(tmp_path / "*.txt", "aal90")["stops"]


def test_a_pattern_that_fits_no_file_stops(tmp_path):
    with pytest.raises(bm.BrainmixError, match="no such file"):
        bm.inspect_file(tmp_path / "*.csv")
