"""Cells and struct arrays."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from brainmix import BrainmixError
from brainmix.io import read_array
from tests.writers import matlab_dataset, matlab_v73

MATRICES = np.random.default_rng(0).random((3, 2, 5, 5))  # people by sessions


def save_v5(path):
    cell = np.empty((3, 2), object)
    for index in np.ndindex(3, 2):
        cell[index] = MATRICES[index]
    savemat(path, {"fc": cell}, do_compression=True)


def save_v73(path):
    def fill(file):
        hidden = file.create_group("#refs#")
        cell = file.create_dataset("fc", (2, 3), h5py.ref_dtype)
        for i, j in np.ndindex(3, 2):
            cell[j, i] = matlab_dataset(hidden, f"{i}{j}", MATRICES[i, j]).ref

    matlab_v73(path, fill)


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_people_by_sessions_are_read_whole_or_by_column_or_row(tmp_path, save):
    save(path := tmp_path / "m.mat")
    np.testing.assert_array_equal(read_array(path).values, MATRICES)
    np.testing.assert_array_equal(read_array(f"{path}::fc/:,2").values, MATRICES[:, 1])
    np.testing.assert_array_equal(read_array(f"{path}::fc/3,:").values, MATRICES[2])


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("ids", [("c", "a", "b"), (7, 3, 5)])
def test_a_struct_array_has_one_subject_an_element(tmp_path, compressed, ids):
    people = [(id, MATRICES[i, 0], np.ones((9 + i, 5))) for i, id in enumerate(ids)]
    subj = np.array(people, [("id", object), ("fc", object), ("ts", object)])
    savemat(path := tmp_path / "m.mat", {"subj": subj}, do_compression=compressed)
    array = read_array(f"{path}::subj/fc")
    np.testing.assert_array_equal(array.values, MATRICES[:, 0])
    assert (array.subject_axis, list(array.scans["participant_id"])) == (0, list(map(str, ids)))
    np.testing.assert_array_equal(read_array(f"{path}::subj/2/fc").values, MATRICES[1, 0])
    with pytest.raises(BrainmixError, match=r"9 x 5.*element 2.*10 x 5"):
        read_array(f"{path}::subj/ts")


def test_an_element_of_a_grid_of_structs_is_found_by_row_and_column(tmp_path):
    structs = np.empty((2, 3), dtype=[("fc", object)])
    for row, column in np.ndindex(2, 3):
        structs[row, column] = (np.full((4, 4), 10.0 * row + column),)
    savemat(tmp_path / "a.mat", {"s": structs})
    assert (read_array(f"{tmp_path}/a.mat::s/2/3/fc").values == 12).all()


def test_a_table_that_only_matlab_can_decode_hides_no_other_variable(tmp_path):
    def element(kind, content):
        return struct.pack("II", kind, len(content)) + content + bytes(-len(content) % 8)

    savemat(path := tmp_path / "m.mat", {"fc": MATRICES[0, 0]})
    content, opaque_class = path.read_bytes(), element(6, struct.pack("II", 17, 0))
    names = b"".join(element(1, name) for name in (b"people", b"MCOS", b"table"))
    path.write_bytes(
        content[:128] + element(14, opaque_class + names + content[128:]) + content[128:]
    )
    np.testing.assert_array_equal(read_array(path).values, MATRICES[0, 0])
