"""Small files that declare much are read, or refused, in a process with little memory."""

import gzip
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced RLIMIT_AS")

MATRIX = np.arange(144.0).reshape(12, 12)
READ = """
import resource, sys
import h5py, openpyxl, psutil, scipy.io
from brainmix import BrainmixError
from brainmix.io import read_array
from brainmix._utils.compute import available_memory

memory = psutil.Process().memory_info()
cap = memory.vms - memory.rss + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
assert available_memory() < 400_000_000
try:
    print(read_array(sys.argv[1]).values.tolist())
except BrainmixError as error:
    print(error)
"""


def read_capped(source):
    command = [sys.executable, "-c", READ, str(source)]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=60
    ).stdout.strip()


@pytest.mark.parametrize(
    ("value", "expected"), [(None, str(MATRIX.tolist())), (1, "as far as XFD20000")], ids=["", "1"]
)
def test_a_far_cell_of_a_workbook(tmp_path, value, expected):
    workbook = Workbook()
    for row in MATRIX.tolist():
        workbook.active.append(row)
    workbook.active.cell(20000, 16384, value).number_format = "0.00"
    workbook.save(tmp_path / "m.xlsx")
    assert expected in read_capped(tmp_path / "m.xlsx")


def test_wide_names_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["fc"] = MATRIX
        file.create_dataset("names", (12,), "S40000000", compression="gzip")
    assert "needs about 480.0 MB" in read_capped(tmp_path / "m.h5")


def test_wide_names_in_npz(tmp_path):
    np.savez(tmp_path / "m.npz", fc=MATRIX)
    with (
        zipfile.ZipFile(tmp_path / "m.npz", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("names.npy", "w") as file,
    ):
        np.save(file, np.zeros(12, "<U10000000"))
    assert "needs about 480.0 MB" in read_capped(tmp_path / "m.npz")


def test_wide_text_in_npy(tmp_path):
    np.lib.format.open_memmap(tmp_path / "m.npy", "w+", "<U4000000", (40,))
    assert "needs about 640.0 MB" in read_capped(tmp_path / "m.npy")


def test_a_variable_is_read_without_its_large_neighbour(tmp_path):
    big = np.zeros((8000, 8000), np.uint8)
    savemat(path := tmp_path / "m.mat", {"big": big, "m": MATRIX}, do_compression=True)
    assert read_capped(f"{path}::m") == str(MATRIX.tolist())
    assert "8000 x 8000 values needs about 512.0 MB" in read_capped(f"{path}::big")


def test_text_that_expands_too_far(tmp_path):
    (tmp_path / "m.csv.gz").write_bytes(gzip.compress(b"0," * 2**23) * 1000)
    assert "bytes or more needs about" in read_capped(tmp_path / "m.csv.gz")


def test_a_small_sparse_matrix_with_large_parts(tmp_path):
    data, indices = np.zeros(60_000_000, np.int8), np.zeros(1, int)
    parts = {"format": "csr", "shape": (2, 2), "indptr": [0, 0, 0], "indices": indices}
    np.savez_compressed(tmp_path / "m.npz", data=data, **parts)
    assert "60000000 values needs about 480.0 MB" in read_capped(tmp_path / "m.npz")
