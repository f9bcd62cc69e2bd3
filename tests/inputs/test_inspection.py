import numpy as np
import pytest

import brainmix as bm
from tests import writers
from tests.helpers import brain, names_of, study


def test_a_matrix_is_described(tmp_path):
    matrix = np.triu(np.full((68, 68), 2.0), 1)
    matrix[4] = matrix[:, 4] = 0
    facts = bm.inspect_file(writers.csv(tmp_path, matrix, None))
    assert facts["format"] == "text, separated by commas"
    assert (facts["shape"], facts["range"]) == ("68 x 68", "0 to 2")
    assert facts["symmetry"].startswith("triangular")
    assert facts["density"].startswith(f"{67 * 66 / (68 * 67):.1%}")
    assert facts["missing regions"] == "region 5"
    assert facts["atlases of this size"] == "desikan68, lausanne68"


@pytest.mark.parametrize("writer", writers.UNNAMED + writers.NAMED)
def test_it_says_how_each_format_joins_the_atlas(writer, tmp_path):
    facts = bm.inspect_file(writer(tmp_path, brain()[0], names_of("desikan68")), "desikan68")
    assert facts["read as"].startswith("a matrix of 68 regions")
    assert facts["joined"].endswith("name" if writer in writers.NAMED else "position")


def test_keys_stacks_and_tables_are_told_apart(tmp_path):
    matrices, participants = study()
    np.savez(tmp_path / "a.npz", sc=matrices, fc=matrices[0])
    assert bm.inspect_file(tmp_path / "a.npz")["keys"] == "sc (20 x 30 x 30), fc (30 x 30)"
    assert bm.inspect_file(f"{tmp_path}/a.npz::sc")["subjects"].startswith("20, along axis 1")
    participants.to_csv(tmp_path / "p.csv", index=False)
    assert bm.inspect_file(tmp_path / "p.csv")["columns"] == "participant_id, group, age, sex, site"
