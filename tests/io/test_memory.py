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

memory = psutil.Process().memory_info()
cap = memory.vms - memory.rss + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for source in sys.argv[1:]:
    try:
        print(read_array(source).values.tolist())
    except BrainmixError as error:
        print(error)
"""


def far_cell_of_a_workbook(path, value):
    workbook = Workbook()
    for row in MATRIX.tolist():
        workbook.active.append(row)
    workbook.active.cell(20000, 16384, value).number_format = "0.00"
    workbook.save(path)


def wide_names_in_hdf5(path):
    with h5py.File(path, "w") as file:
        file["fc"] = MATRIX
        file.create_dataset("names", (12,), "S40000000", compression="gzip")


def wide_names_in_npz(path):
    np.savez(path, fc=MATRIX)
    header = {"descr": "<U10000000", "fortran_order": False, "shape": (12,)}
    with zipfile.ZipFile(path, "a") as archive, archive.open("names.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)


def small_sparse_matrix_with_large_parts(path):
    data, indices = np.zeros(60_000_000, np.int8), np.zeros(1, int)
    parts = {"format": "csr", "shape": (2, 2), "indptr": [0, 0, 0], "indices": indices}
    np.savez_compressed(path, data=data, **parts)


# What reading each source must print: the matrix, or the reason for refusing it.
EXPECTED = {
    "far_format.xlsx": str(MATRIX.tolist()),
    "far_value.xlsx": "XFD20000",
    "wide_names.h5": "480.0 MB",
    "wide_names.npz": "480.0 MB",
    "wide_text.npy": "640.0 MB",
    "neighbours.mat::small": str(MATRIX.tolist()),
    "neighbours.mat::large": "512.0 MB",
    "expanding.csv.gz": "bytes or more",
    "sparse.npz": "480.0 MB",
}


def test_files_that_declare_much_are_read_or_refused_within_400_mb(tmp_path):
    far_cell_of_a_workbook(tmp_path / "far_format.xlsx", None)
    far_cell_of_a_workbook(tmp_path / "far_value.xlsx", 1)
    wide_names_in_hdf5(tmp_path / "wide_names.h5")
    wide_names_in_npz(tmp_path / "wide_names.npz")
    np.lib.format.open_memmap(tmp_path / "wide_text.npy", "w+", "<U4000000", (40,))
    neighbours = {"large": np.zeros((8000, 8000), np.uint8), "small": MATRIX}
    savemat(tmp_path / "neighbours.mat", neighbours, do_compression=True)
    (tmp_path / "expanding.csv.gz").write_bytes(gzip.compress(b"0," * 2**23) * 1000)
    small_sparse_matrix_with_large_parts(tmp_path / "sparse.npz")

    # One process reads them all, as starting it takes longer than any of them.
    command = [sys.executable, "-c", READ, *(str(tmp_path / source) for source in EXPECTED)]
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=60)
    for (source, expected), line in zip(EXPECTED.items(), run.stdout.splitlines(), strict=True):
        assert expected in line, source
