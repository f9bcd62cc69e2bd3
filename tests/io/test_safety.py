import pickle
from pathlib import Path

import h5py
import nibabel as nib
import numpy as np
import pytest

import brainmix as bm
from tests import writers
from tests.helpers import brain, names_of, refuses


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["m.npy", "m.npz", "m.pkl", "m.csv"])
def test_nothing_is_unpickled(name, tmp_path):
    trap = np.full((4, 4), Trap(tmp_path / "sprung"))
    if name == "m.npy":
        np.save(tmp_path / name, trap)
    elif name == "m.npz":
        np.savez(tmp_path / name, m=trap)
    else:
        (tmp_path / name).write_bytes(pickle.dumps(trap))
    with refuses("pickle|no array of numbers"):
        bm.load_cohort(inputs=tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_headers_that_claim_terabytes_are_refused(tmp_path):
    with (tmp_path / "m.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file.create_dataset("m", (10**6, 10**6), "f8", chunks=(8, 8))
    header = nib.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    (tmp_path / "m.nii").write_bytes(header.binaryblock + bytes(4))
    for name in "m.npy", "m.h5", "m.nii":
        with refuses("GB of memory"):
            bm.inspect_file(tmp_path / name)


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("writer", writers.UNNAMED + writers.NAMED)
def test_a_truncated_file_gets_a_plain_error(writer, kept, tmp_path):
    source = str(writer(tmp_path, brain()[0], names_of("desikan68")))
    path = Path(source.partition("::")[0])
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with refuses(path.name):
        bm.load_cohort(inputs=source, atlas="desikan68")


@pytest.mark.parametrize("n_rows", [30, 67])
def test_a_matrix_cut_between_rows_does_not_pass_for_time_series(n_rows, tmp_path):
    with refuses("matrix.* truncated"):
        bm.load_cohort(inputs=writers.csv(tmp_path, brain()[0][:n_rows], None), atlas="desikan68")
